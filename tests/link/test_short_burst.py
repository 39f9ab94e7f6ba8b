# SPDX-License-Identifier: GPL-3.0-or-later
"""On-air format 3, from its specification to the preset urllc."""

import binascii
import math
from pathlib import Path

import nr_ldpc
import numpy as np
import pytest
from air_format import interleaved, scrambled
from burst_support import jakes_channel, noise, payloads, receive, send
from gnuradio import cdds
from gnuradio.cdds import dsp, runs
from gnuradio.cdds.simulation import run_sweep
from scipy import signal

URLLC = cdds.Scenario.load("urllc")
SHORT = URLLC.frame
RECORDINGS = Path(__file__).parents[1] / "recordings"


def e(x):
    return np.exp(2j * np.pi * x)


def specified_burst(size, steps, longest, payload, stream, number, ends_file):
    """Written from docs/formats.md alone, for a channel whose range does not decide M."""
    is_padded = len(payload) < longest
    word = (is_padded << 21 | ends_file << 20 | stream).to_bytes(3, "big")
    word += number.to_bytes(4, "big") + payload
    word += bytes(longest - len(payload) - 1) + bytes([len(payload)]) if is_padded else b""
    word += binascii.crc32(word).to_bytes(4, "big")
    plain = scrambled(np.unpackbits(np.frombuffer(word, np.uint8)))
    signs = 1 - 2.0 * nr_ldpc.encode(plain, 2 * (size - 129), 2, 0)
    pilot = math.sqrt((size - 1) * 0.18 / 0.82)
    known = e(np.arange(128) ** 3 % 131 / 131)
    x = interleaved(np.r_[pilot, known, (signs[::2] + 1j * signs[1::2]) / math.sqrt(2)])

    spacing = next(m for m in range(math.ceil(0.75 * size**0.5), size) if size % (2 * m) == 0)
    n = np.arange(size)
    frame = e(spacing * n**2 / (2 * size)) * np.fft.ifft(x * e((5**0.5 - 1) / 2 * n**2))
    frame /= np.sqrt(np.mean(abs(frame) ** 2) * len(steps))
    antennas = np.pad([e(k * n / size) * np.roll(frame, l) for k, l in steps], [(0, 0), (16, 80)])
    t = np.arange(-16, 17) / 2 + 1e-7
    pulse = (np.sin(np.pi * t * 0.75) + t * np.cos(np.pi * t * 1.25)) / (np.pi * t * (1 - t**2))
    shaped = signal.upfirdn(pulse / np.linalg.norm(pulse), antennas, 2)
    turns = np.exp(1j * np.pi * np.arange(len(steps))[:, None] ** 2 / len(steps))
    return 0.2 * math.sqrt(2) * turns * shaped[:, : 2 * antennas.shape[1]]


def through_the_air(scenario, count, transmitter=None):
    transmitter, air = transmitter or dsp.BurstTransmitter.of(scenario), dsp.Air(scenario, 1)
    return np.hstack([air.carry(each) for each in transmitter.bursts(payloads(count, 32))])


def heard(samples, frame=SHORT):
    samples = np.atleast_2d(samples)
    bursts = dsp.BurstReceiver(frame, len(samples)).receive(samples)
    return [each for burst in bursts for each in burst.payloads]


@pytest.mark.parametrize(("size", "longest", "length"), [(1440, 32, 32), (1024, 50, 7)])
def test_the_samples_are_those_of_the_specification(size, longest, length, rng):
    frame, payload = SHORT.replace(size=size, max_packet_bytes=longest), rng.bytes(length)
    transmitter = dsp.BurstTransmitter(frame, stream=654_321)
    transmitter.bursts([b"a"] * 5)
    expected = specified_burst(size, frame.steps, longest, payload, 654_321, 5, True)
    assert abs(transmitter.transmit([payload], end_of_file=True) - expected).max() < 1e-5


def test_the_fields_are_as_wide_as_in_format_2():
    samples = specified_burst(1440, SHORT.steps, 32, b"\0", 2**20 - 1, 2**32 - 1, True).sum(axis=0)
    (burst,) = dsp.BurstReceiver(SHORT).receive([samples])
    (packet,) = burst.packets
    fields = (packet.payload, packet.stream, packet.sequence, packet.end_of_file)
    assert fields == (b"\0", 2**20 - 1, 2**32 - 1, True)


@pytest.mark.parametrize("antennas", [1, 2, 4, 8])
def test_a_burst_lasts_a_quarter_of_a_millisecond(antennas):
    frame = URLLC.replace({"diversity.tx_antennas": antennas}).frame
    assert frame.burst_symbols(1) / frame.symbol_rate_hz == pytest.approx(0.25e-3)


@pytest.mark.parametrize(
    ("tx", "rx", "snr_db"),
    [(1, 1, 10), (2, 1, 4), (4, 1, 1.5), (8, 1, 0), (4, 2, -2), (4, 4, -5.5)],
)
def test_weak_bursts_are_received(tx, rx, snr_db):
    """At these SNRs under one in 200 is lost, and format 2 would lose most."""
    scenario = URLLC.replace(
        {"diversity.tx_antennas": tx, "channel.rx_antennas": rx, "channel.snr_db": snr_db}
    )
    assert len(set(heard(through_the_air(scenario, 200), scenario.frame))) >= 197


def test_bursts_back_to_back_through_jakes_fading(rng):
    sent = dsp.BurstTransmitter(SHORT).transmit(payloads(100, 32))
    samples = jakes_channel(sent, "three-path", 3.5, 2 * SHORT.burst_symbols(1), rng)
    assert len(heard(samples)) >= 99


def test_the_steps_may_move_and_an_antenna_may_be_off():
    scenario = URLLC.replace({"channel.snr_db": 6, "frame.step_room": [2, 15]})
    transmitter = dsp.BurstTransmitter.of(scenario)
    transmitter.set_steps([(2, 13), (0, 0), (-2, 3), (-1, 8)])
    transmitter.set_antennas_on([True, False, True, True])
    assert heard(through_the_air(scenario, 100, transmitter), scenario.frame) == payloads(100, 32)


def test_a_lone_burst_is_out_with_its_last_sample(rng):
    """However long the silence before it was, and so wherever the looks fall."""
    scenario = URLLC.replace({"channel.snr_db": 8})
    transmitter, air, receiver = (
        dsp.BurstTransmitter(SHORT),
        dsp.Air(scenario),
        dsp.BurstReceiver(SHORT),
    )
    for payload in payloads(40, 32):
        sent = np.pad(transmitter.transmit([payload]), [(0, 0), (rng.integers(20_000), 0)])
        bursts = receiver.receive(air.carry(sent), more=True)
        assert [each.payloads for each in bursts] == [[payload]]


def test_the_results_depend_neither_on_the_cuts_nor_on_the_workers():
    samples = through_the_air(URLLC.replace({"channel.snr_db": -2}), 40)
    whole = receive(SHORT, samples, workers=1)
    pieces = receive(SHORT, samples, items_at_a_time=333, workers=3)
    assert 20 < len(whole.packets) < 40
    assert (pieces.packets, pieces.metadata) == (whole.packets, whole.metadata)


@pytest.mark.parametrize("snr_db", [-2, 10, 35])
def test_a_burst_is_measured(snr_db):
    frame = SHORT.replace(steps=[(0, 0)])
    sent = send(frame, payloads(60, 32))[0]
    samples = sent * e(-15e3 / frame.sample_rate_hz * np.arange(len(sent)))
    result = receive(frame, samples + noise(len(sent), snr_db) + 0.1)
    assert result.report["snr_db"] == pytest.approx(snr_db, abs=0.5)
    assert result.report["carrier_offset_hz"] == pytest.approx(-15e3, abs=1.5e3)  # a third of a bin


@pytest.mark.parametrize("kind", ["noise", "tone", "zeros", "format 2"])
def test_other_signals_are_no_bursts(kind):
    samples = noise(1_000_000, 10) * (kind != "zeros")
    samples += 0.2 * (kind == "tone") * e(0.01 * np.arange(len(samples)))
    if kind == "format 2":
        samples = dsp.BurstTransmitter(cdds.BurstFrame()).transmit(payloads(100))[0]
    assert dsp.BurstReceiver(SHORT).receive([samples]) == []


@pytest.mark.parametrize("kind", ["tone", "pulses"])
def test_interference_20_db_above_the_signal_is_taken_out(kind):
    pulses = {"faults.pulse_dbc": 20, "faults.pulse_rate_hz": 4000} if kind == "pulses" else {}
    samples = through_the_air(URLLC.replace({"channel.snr_db": 6, **pulses}), 100)
    samples += 2 * (kind == "tone") * e(0.0123 * np.arange(samples.shape[1]))
    assert len(heard(samples)) >= 98


def test_a_file_is_copied_without_a_flag(tmp_path, rng):
    (tmp_path / "file").write_bytes(data := rng.bytes(1000))
    report = runs.link("urllc", send=tmp_path / "file", receive=tmp_path / "copy", seed=1)
    assert (report["packets_received"], (tmp_path / "copy").read_bytes()) == (32, data)


def test_a_sweep_has_a_bound_and_no_raw_bit_error_rate():
    (point,) = run_sweep("urllc", values=[-3], max_frames=50, workers=1)["points"]
    assert 0 < point["outage_bound"] < point["packet_error_rate"] < 1
    assert (point["raw_ber"], point["lost_at_header"]) == (None, 0)


@pytest.mark.parametrize("scenario", [None, "urllc"])
@pytest.mark.parametrize(("version", "code"), [(2, "ldpc-1/2"), (3, "ldpc-short")])
def test_the_recordings_of_urllc_are_read(scenario, version, code, tmp_path):
    recording = RECORDINGS / f"urllc-format-{version}.sigmf-meta"
    report = runs.rx(scenario, inputs=recording, receive=tmp_path / "copy")
    assert report["rx_code"] == code
    assert (tmp_path / "copy").read_bytes() == b"A packet of 32 bytes, and a shorter one.\n"


def test_a_file_of_version_1_keeps_the_first_urllc(tmp_path):
    (tmp_path / "old.toml").write_text('version = 1\nbase = "urllc"\n')
    frame = cdds.Scenario.load(tmp_path / "old.toml").frame
    # A recorded campaign of version 1 is read so.
    assert repr(cdds.Scenario.load("urllc", {"version": 1}).frame) == repr(frame)
    assert (frame.code, frame.size, frame.max_packets) == ("ldpc-1/2", 640, 1)
    assert frame.steps == ((0, 0), (1, 0), (-1, 0), (2, 0))


@pytest.mark.parametrize(
    "setting",
    [
        {"frame.waveform": "otfs"},
        {"frame.modulation": "16qam"},
        {"frame.size": 1456},
        {"frame.c1": 0.0123},
        {"frame.max_packet_bytes": 200},
        {"frame.max_offset_hz": 100e3},
        {"diversity.scheme": "alamouti-cdds"},
        {"receiver.estimator": "threshold"},
    ],
    ids=str,
)
def test_a_setting_that_it_does_not_take_is_named(setting):
    with pytest.raises(cdds.SettingError, match="ldpc-short") as refusal:
        dsp.BurstReceiver.of(URLLC.replace(setting))
    assert next(iter(setting)) in str(refusal.value)


@pytest.mark.parametrize(
    "block",
    ["packet_encoder", "preamble_inserter", "synchroniser", "basis_estimator", "packet_decoder",
     "packet_station"],
)  # fmt: skip
def test_so_is_a_block(block):
    with pytest.raises(ValueError, match="ldpc-short"):
        getattr(cdds, block)(SHORT)


def test_so_is_a_packet_that_is_too_long():
    with pytest.raises(ValueError, match=r"33 bytes.*frame\.max_packet_bytes = 32"):
        dsp.BurstTransmitter(SHORT).transmit([bytes(33)])
