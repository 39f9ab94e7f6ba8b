# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter against one written from docs/formats.md alone."""

from fractions import Fraction

import numpy as np
import pytest
from air_format import interleaved, packet_bits, scrambled
from air_format_2 import burst_bits
from air_format_ofdm import OfdmFrames
from burst_support import FRAME, LDPC, noise, payloads, receive, send
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from scipy import signal


def burst(frame, packets, version=1):
    code = ["none", "conv-1/2", "conv-3/4"].index(frame.code)
    parts = []
    for sequence, payload in enumerate(packets):
        flags = version << 4 | code << 2 | (sequence == len(packets) - 1)
        parts.append(packet_bits(flags, len(payload), sequence, payload))
    bits = np.concatenate(parts)
    return samples_of(frame, scrambled(np.pad(bits, (0, -len(bits) % frame.data_bits))))


def ldpc_burst(frame, packets, **header):
    rate = Fraction(frame.code.removeprefix("ldpc-"))
    bits = burst_bits(frame.data_symbols, frame.bits_per_symbol, rate, packets, **header)
    return samples_of(frame, bits.ravel())


def samples_of(frame, bits):
    free = np.sort(frame.data_indices)
    symbols = np.tile(frame.pilot_symbols, (len(bits) // frame.data_bits, 1)).astype(complex)
    data = reference.map_bits(frame, bits.reshape(len(symbols), -1))
    symbols[:, free] = [interleaved(row) for row in data]
    frames = reference.modulate(frame, symbols) / np.sqrt(frame.mean_power)
    return shaped(frame, reference.precode(frame, np.vstack([preamble_of(frame), frames])))


def preamble_of(frame):
    period, place, preamble, j = frame.preamble_period, 0, [], -1
    segment = frame.size // (8 * period) * period
    for n in range(frame.size):
        m = n % segment % (4 * period)
        j += m == 0
        flip = "+++--+--"[min(n // segment, 7)] == "-"
        place = ((2 * (5 * j % period) + 1) * m * m + flip * m) / (2 * period) + j**3 % 67 / 67
        preamble.append(np.exp(2j * np.pi * place))
    return np.array(preamble)


def shaped(frame, frames):
    """From [frame, antenna, n]."""
    turns = np.exp(1j * np.pi * np.arange(frame.tx_antennas) ** 2 / frame.tx_antennas)
    antennas = turns[:, None] * np.hstack(reference.add_prefix(frame, frames))
    t = np.arange(-16, 17) / 2 + 1e-7
    pulse = (np.sin(np.pi * t * 0.75) + t * np.cos(np.pi * t * 1.25)) / (np.pi * t * (1 - t**2))
    padded = np.pad(antennas, [(0, 0), (128, 64 + frame.prefix)])
    return (
        0.2
        * np.sqrt(2)
        * signal.upfirdn(pulse / np.linalg.norm(pulse), padded, 2)[:, : 2 * padded.shape[1]]
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"code": "conv-3/4", "modulation": "16qam", "size": 400},
        {"code": "none", "waveform": "otfs", "steps": [(0, 0), (1, 0), (0, 2)]},
    ],
    ids=str,
)
def test_the_samples_are_those_of_the_specification(settings):
    frame, packets = FRAME.replace(**settings), [b"a", *payloads(2, 333)]
    assert abs(send(frame, packets) - burst(frame, packets)).max() < 1e-5


@pytest.mark.parametrize(
    ("settings", "lengths"),
    [
        ({}, [400] * 4),
        ({"code": "ldpc-1/5", "modulation": "bpsk"}, [100]),
        ({"code": "ldpc-1/3", "size": 256, "max_doppler": 1}, [1, 36, 37]),
        ({"code": "ldpc-2/3", "modulation": "16qam", "waveform": "otfs"}, [477, 479, 3]),
        ({"code": "ldpc-3/4", "modulation": "64qam"}, [2048, 2048]),
        ({"code": "ldpc-5/6", "size": 512}, [32]),
    ],
    ids=str,
)
def test_so_are_those_of_format_2(settings, lengths, rng):
    frame, packets = LDPC.replace(**settings), [rng.bytes(length) for length in lengths]
    transmitter = dsp.BurstTransmitter(frame, stream=654_321)
    transmitter.bursts([b"a"] * 5)
    expected = ldpc_burst(frame, packets, stream=654_321, sequence=5, ends_file=True)
    assert abs(transmitter.transmit(packets, end_of_file=True) - expected).max() < 1e-5


@pytest.mark.parametrize(
    ("size", "max_doppler", "max_delay", "steps", "branches"),
    [
        (1024, 3, 4, [(0, 0), (1, 0)], 1),
        (1024, 0.3, 15.4, [(0, 0), (0, 3)], 1),
        (1024, 1.85, 15.4, [(0, 0), (1, 0)], 1),
        (400, 2, 1, [(0, 0)], 1),
        (1024, 1.85, 15.4, [(0, 0), (0, 0)], 2),
    ],
)
def test_so_are_those_of_ofdm(size, max_doppler, max_delay, steps, branches, rng):
    given = {"size": size, "max_doppler": max_doppler, "max_delay": max_delay, "steps": steps}
    frame = cdds.BurstFrame(waveform="ofdm", alamouti=branches == 2, **given)
    packets, spans = [rng.bytes(100), rng.bytes(100)], np.ptp(steps, axis=0)
    ofdm = OfdmFrames(size, 2 * max_doppler + spans[0], max_delay + spans[1], branches)
    bits = burst_bits(len(ofdm.data), 2, Fraction(1, 2), packets, stream=7)
    data = reference.map_bits(frame, bits.reshape(-1, 2 * len(ofdm.data)))
    preambles = [np.roll(preamble_of(frame), n * (int(max_delay) + 10)) for n in range(branches)]
    shifted = reference.precode(frame, np.array([preambles, *map(ofdm.samples, data)]))
    antennas = np.arange(len(steps))
    expected = shaped(frame, shifted[:, antennas % branches, antennas])
    assert abs(dsp.BurstTransmitter(frame, stream=7).transmit(packets) - expected).max() < 1e-5


def test_records_and_redundancy_versions_that_we_do_not_send_are_read():
    frame, packets = LDPC.replace(code="ldpc-1/5"), [b"first", b"second"]
    samples = ldpc_burst(frame, packets, records=b"\x70\x03abc", redundancy=2, sequence=2**32 - 1)[
        0
    ]
    result = receive(LDPC, samples + noise(len(samples), 30))
    assert (result.packets, [each["sequence"] for each in result.metadata]) == (
        packets,
        [2**32 - 1, 0],
    )


@pytest.mark.parametrize(("frame", "make"), [(FRAME, burst), (LDPC, ldpc_burst)], ids=["1", "2"])
def test_a_later_format_is_named_and_not_delivered(frame, make):
    samples = make(frame, payloads(1), version=3)[0]
    result = receive(frame, samples + noise(len(samples), 30))
    assert (result.packets, result.report["headers_foreign"]) == ([], 1)
    assert "format version" in result.report["hint"]


@pytest.mark.parametrize("waveform", ["afdm", "otfs", "ofdm"])
def test_level_peaks_and_spectrum_suit_a_dac(waveform):
    samples = send(cdds.BurstFrame(waveform=waveform, max_delay=16, max_doppler=2), payloads(60))[0]
    assert 0.19 < np.std(samples) <= 0.2
    assert abs(samples).max() < 0.2 * 10 ** (12.5 / 20)
    frequencies, density = signal.welch(samples, nperseg=256, return_onesided=False)
    assert density[abs(frequencies) > 0.35].max() < 1e-4 * density.max()


def test_oddm_is_the_digital_form_of_its_formula(rng):
    """x(t) = Σ X[k, l] a(t − l − L q) e(k q / K) / √K, with a the root-raised cosine."""
    frame = cdds.BurstFrame(waveform="oddm", size=256, max_delay=1, max_doppler=1, code="none")
    sent = cdds.dsp.BurstTransmitter(frame).transmit([rng.bytes(20)])[0]
    (burst,) = cdds.dsp.BurstReceiver(frame, details=True).receive(sent)
    modem, bins = cdds.dsp.Modem(frame), frame.doppler_bins
    grid = modem.insert_pilot(modem.map(burst.llr[0] > 0)).reshape(-1, bins)
    expected = np.zeros(2 * frame.size + len(frame.pulse), complex)
    for (l, k), symbol in np.ndenumerate(grid):
        for q in range(bins):
            place = 2 * (l + len(grid) * q)
            turn = np.exp(2j * np.pi * k * q / bins)
            expected[place : place + len(frame.pulse)] += (
                symbol * frame.pulse * turn / np.sqrt(bins)
            )
    start, inner = (
        2 * (frame.lead_symbols + frame.samples + frame.prefix),
        slice(40, 2 * frame.size - 8),
    )
    ours, expected = sent[start:][inner], expected[inner]
    assert np.allclose(ours / np.linalg.norm(ours), expected / np.linalg.norm(expected), atol=1e-6)
