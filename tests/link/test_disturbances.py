# SPDX-License-Identifier: GPL-3.0-or-later
"""Interference, bad antennas and a radio's own faults, in both formats."""

import numpy as np
import pmt
import pytest
from burst_support import FRAME, LDPC, LEVEL, both_formats, noise, payloads, through_cable
from gnuradio import analog, blocks, cdds, filter, gr
from gnuradio.cdds import dsp
from support import tag

PACKETS = payloads(24)


def heard_bursts(frame, snr_db=22):
    """The samples, and where each burst starts."""
    bursts = dsp.BurstTransmitter(frame).bursts(PACKETS)
    starts = np.cumsum([0, *(each.shape[1] for each in bursts[:-1])])
    return through_cable(np.hstack(bursts), snr_db, lead=0), starts


def arrived(frame, samples):
    samples = np.atleast_2d(samples)
    results = dsp.BurstReceiver(frame, len(samples)).receive(samples)
    return sum(payload in PACKETS for burst in results for payload in burst.payloads)


def pulses(count, starts, length, dbc):
    gate = np.zeros(count)
    for start in starts:
        gate[start : start + length] = 1
    return gate * noise(count, 3 - dbc, seed=5)


@both_formats
@pytest.mark.parametrize(("length", "dbc"), [(25, 20), (370, 20), (370, 10), (370, 40), (2400, 15)])
@pytest.mark.parametrize("place", [900, 3000, 12_000], ids=["preamble", "header", "data"])
def test_a_pulse_costs_hardly_more_than_the_samples_under_it(frame, length, dbc, place):
    if length > 2000 > place:
        place += 700  # the preamble's first half must be clean
    samples, starts = heard_bursts(frame)
    hits = pulses(len(samples), starts + place, length, dbc)
    assert arrived(frame, samples + hits) >= arrived(frame, samples * (hits == 0)) - 2


@pytest.mark.parametrize(
    ("modulation", "code", "snr_db"), [("qpsk", "ldpc-1/2", 3.5), ("16qam", "ldpc-3/4", 13)]
)
@pytest.mark.parametrize("share", [1, 0.75, 0.5])
def test_an_interferer_that_pauses_costs_no_more_than_a_steady_one(modulation, code, snr_db, share):
    frame = LDPC.replace(steps=[(0, 0)], modulation=modulation, code=code)
    samples, _ = heard_bursts(frame, 28)
    is_on = np.arange(len(samples))[::-1] % 24_000 < share * 24_000
    assert arrived(frame, samples + is_on * noise(len(samples), snr_db, 5)) == len(PACKETS)


@both_formats
@pytest.mark.parametrize(
    "fault", ["dead", "stuck", "noise", "jammed", "pulses", "faint pulses", "nan"]
)
@pytest.mark.parametrize("snr_db", [8, 22])
def test_a_bad_antenna_takes_nothing_from_the_good_one(frame, fault, snr_db):
    good, starts = heard_bursts(frame, snr_db)
    count = len(good)
    bad = {
        "dead": 0 * good,
        "stuck": 0 * good + 0.3,
        "noise": noise(count, 0, 3),
        "jammed": 1j * good + noise(count, -15, 3),
        "pulses": 1j * good + pulses(count, starts + 9000, 9000, 15),
        "faint pulses": 1j * good + pulses(count, starts + 9000, 9000, 3),
        "nan": good * np.nan,
    }[fault]
    assert arrived(frame, good) == arrived(frame, [bad, good]) == len(PACKETS)


@both_formats
@pytest.mark.parametrize("step_db", [-30, -6, 6, 30])
@pytest.mark.parametrize("place", [2400, 3300, 15_000])
def test_the_gain_may_step_inside_a_burst(frame, step_db, place):
    samples, starts = heard_bursts(frame)
    steps = np.searchsorted(starts + place, np.arange(len(samples)))
    assert arrived(frame, samples * 10 ** (steps % 2 * step_db / 20)) == len(PACKETS)


@pytest.mark.parametrize("code", ["conv-3/4", "ldpc-5/6"])
@pytest.mark.parametrize(
    "faults",
    [
        {"iq_gain_db": 2, "iq_phase_degrees": 10, "dc": 0.05, "carrier_offset_hz": 9e3},
        {"linewidth_hz": 50},
    ],
    ids=["iq", "phase"],
)
def test_64qam_outlives_iq_imbalance_and_phase_noise(code, faults):
    frame = FRAME.replace(modulation="64qam", code=code)
    radio = dsp.RadioFaults(1, frame.sample_rate_hz, seed=1, **faults)
    assert arrived(frame, radio.process(heard_bursts(frame, 35)[0][None])) == len(PACKETS)


@pytest.mark.parametrize("offset", [-1, 1])
def test_the_largest_carrier_offset_costs_64qam_nothing(offset):
    frame = FRAME.replace(modulation="64qam", code="conv-3/4", symbol_rate_hz=2e5)
    samples, _ = heard_bursts(frame, 40)
    turns = offset * frame.max_offset_hz / frame.sample_rate_hz * np.arange(len(samples))
    results = dsp.BurstReceiver(frame).receive(samples * np.exp(2j * np.pi * turns))
    assert [payload for burst in results for payload in burst.payloads] == PACKETS
    assert min(burst.snr_db for burst in results) > 36


def test_pulses_and_a_neighbour_have_the_power_and_the_place_asked_for():
    silence = np.zeros((2, 400_000), np.complex64)
    pulsing = {"pulse_level": 2, "pulse_us": 20, "pulse_rate_hz": 1000}
    beside = {"neighbour_level": 3, "neighbour_offset_hz": 2e5, "neighbour_bandwidth_hz": 1e5}
    hits, band = (
        dsp.RadioFaults(2, 1e6, seed=1, **each).process(silence) for each in (pulsing, beside)
    )
    assert np.mean(hits != 0) == pytest.approx(0.02, rel=0.15)
    assert np.var(hits[hits != 0]) == pytest.approx(4, rel=0.05)
    spectrum = abs(np.fft.fft(band[1])) ** 2 / band.shape[1] ** 2
    assert spectrum[abs(np.fft.fftfreq(len(spectrum), 1e-6) - 2e5) < 6e4].sum() == pytest.approx(
        9, rel=0.05
    )
    assert abs(np.vdot(*band)) < 0.05 * np.vdot(band[0], band[0]).real
    radio = dsp.RadioFaults(2, 1e6, seed=1, **pulsing, **beside)
    pieces = np.hstack([radio.process(each) for each in np.split(silence, [1, 777, 5000], axis=1)])
    assert np.allclose(pieces, hits + band, atol=1e-4)


def test_a_link_outlives_the_pulses_and_the_neighbour_of_its_scenario():
    faults = {"faults.pulse_dbc": 20, "faults.pulse_rate_hz": 500, "faults.neighbour_dbc": 15}
    scenario = cdds.Scenario.load("cable-ldpc", {"channel.snr_db": 15, **faults})
    air = dsp.Air(scenario, seed=1)
    heard = np.hstack(
        [air.carry(each) for each in dsp.BurstTransmitter(scenario.frame).bursts(PACKETS)]
    )
    assert np.var(heard) > 30 * LEVEL**2
    assert arrived(scenario.frame, heard) == len(PACKETS)


def test_stock_blocks_and_the_tags_that_they_pass_on_cost_nothing():
    samples, _ = heard_bursts(LDPC)
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC)
    source = blocks.vector_source_c([])
    times = {n: pmt.from_double(n / LDPC.sample_rate_hz) for n in range(0, len(samples), 7001)}
    source.set_data(
        samples.tolist(),
        [tag(n, "rx_time", pmt.make_tuple(pmt.from_uint64(9), t)) for n, t in times.items()],
    )
    up, down = filter.rational_resampler_ccc(5, 3), filter.rational_resampler_ccc(3, 5)
    graph.connect(source, up, analog.agc2_cc(1e-3, 1e-3, 0.5, 1), down, receiver)
    graph.run()
    assert (receiver.report()["packets_received"], receiver.report()["gaps"]) == (len(PACKETS), 0)


def test_a_moved_attempt_may_read_more_of_a_cut_burst_than_the_first():
    """Such an attempt is not one at Alamouti's other branch, which this burst lacks."""
    rng = np.random.default_rng(510)
    sent = [rng.bytes(rng.integers(8, 800)) for _ in range(12)]
    samples = np.array([1, 0.5j]) @ np.hstack(list(dsp.BurstTransmitter(LDPC).bursts(sent)))
    for end in range(96970, 96980):
        results = dsp.BurstReceiver(LDPC, workers=1).receive(samples[:end])
        heard = [payload for burst in results for payload in burst.payloads]
        assert 8 <= len(heard) < len(sent)
        assert heard == sent[: len(heard)]


@pytest.mark.parametrize(("frame", "snr_db"), [(FRAME, 12), (LDPC, 5)], ids=["1", "2"])
@pytest.mark.parametrize("bins", [0.03, 0.1, 0.3])
def test_a_tone_that_the_preamble_takes_for_dc_costs_nothing(frame, snr_db, bins):
    samples, _ = heard_bursts(frame, snr_db)
    tone = 0.7 * LEVEL * np.exp(1j * np.pi * bins / frame.size * np.arange(len(samples)))
    assert arrived(frame, samples + tone) == len(PACKETS)
