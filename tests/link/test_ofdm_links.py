# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM in the burst modem."""

import numpy as np
import pytest
from burst_support import jakes_channel, payloads
from gnuradio import cdds
from gnuradio.cdds import dsp, reference, runs
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.reference.taps import split_taps, tap_matrix
from gnuradio.cdds.scenario.rates import payload_rate
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.systems import make_link
from support import assert_single_precision, gaussian

OFDM = {"frame.waveform": "ofdm"}
ONE, ALAMOUTI = {"diversity.tx_antennas": 1}, {"diversity.scheme": "alamouti-cdds"}


def loss(preset, settings, bursts):
    """At AFDM's payload rate."""
    usual = {key: value for key, value in settings.items() if key.startswith("diversity.")}
    rate = {"frame.payload_bits_per_second": payload_rate(Study.load(preset, usual), 400)}
    counts = make_link(Study.load(preset, OFDM | rate | settings), 400).run(bursts, seed=1)
    return counts.packets.errors / counts.packets.sent


@pytest.mark.parametrize("settings", [{}, {"size": 400, "max_delay": 0}, {"subcarriers": 64}])
def test_the_transform_is_that_of_the_equations_and_takes_any_samples(settings, rng):
    frame = cdds.BurstFrame(waveform="ofdm", **settings)
    modem, values = dsp.Modem(frame), gaussian(rng, frame.size)
    assert_single_precision(modem.modulate(values), reference.modulate(frame, values))
    assert_single_precision(modem.demodulate(values), reference.demodulate(frame, values))
    assert_single_precision(modem.modulate(modem.demodulate(values)), values)


@pytest.mark.parametrize(("given", "grid"), [(None, (8, 125)), (64, (16, 60)), (256, (4, 252))])
def test_subcarriers_fill_the_frame(given, grid):
    frame = cdds.BurstFrame(waveform="ofdm", max_doppler=2, subcarriers=given)
    assert (frame.ofdm_symbols, frame.subcarriers) == grid


@pytest.mark.parametrize("kind", ["one-tap", "lmmse"])
def test_each_cell_has_the_ratios_of_its_own_gain(kind, rng):
    """On a channel at rest and within the prefix, one tap is the best that can be done."""
    frame = cdds.BurstFrame(waveform="ofdm", size=256, max_delay=4, max_doppler=0)
    constant = np.linalg.lstsq(frame.basis.T, np.ones(frame.size), rcond=None)[0]
    taps = np.zeros(frame.taps, complex)
    taps[-frame.first_tap :][[0, frame.ofdm.prefix]] = 2, 1.5j  # so only one window fits
    estimate = np.array([1, 0, *np.outer(taps, constant).ravel()])
    matrix = tap_matrix(frame, split_taps(frame, estimate)[2])
    modem, data = dsp.Modem(frame), frame.data_indices
    sent = modem.insert_pilot(modem.map(rng.integers(2, size=frame.data_bits)))
    received = matrix @ sent + modem.demodulate(gaussian(rng, frame.size))
    matched = (matrix.diagonal().conj() * received)[data] * frame.subcarriers / frame.ofdm.length
    expected = -np.sqrt(8) * matched.view(float)
    llr = dsp.TapDetector(frame, kind=kind).detect(received[None], estimate[None])
    error = np.linalg.norm(llr - expected) / np.linalg.norm(expected)
    assert error < (0.01 if kind == "one-tap" else 0.15)


@pytest.mark.parametrize(
    ("preset", "scheme", "snr_db"),
    [
        ("cable", ONE, 1.7),
        ("highway", ONE, 4.2),
        ("two-path", {}, 6.5),
        ("mmwave", {}, 3.3),
        ("mmwave", ALAMOUTI, 2.3),
    ],
    ids=str,
)
def test_a_tenth_at_most_is_lost_at_the_rate_of_afdm(preset, scheme, snr_db):
    assert loss(preset, scheme | {"channel.snr_db": snr_db}, 50) <= 0.1


@pytest.mark.parametrize("scheme", [ONE, ALAMOUTI], ids=str)
def test_one_tap_needs_more_signal_and_gains_from_rounds(scheme):
    def lost(snr_db, rounds=None):
        receiver = {"receiver.detector": "one-tap", "receiver.max_iterations": rounds}
        return loss("mmwave", scheme | receiver | {"channel.snr_db": snr_db}, 10)

    assert lost(3) > 0.5
    assert lost(4.3, rounds=8) == lost(8) == 0


@pytest.mark.parametrize(("scheme", "warns"), [("cdds", True), ("cdd", False)])
def test_a_sweep_says_when_its_own_steps_leak_past_one_tap(scheme, warns):
    study = Study.load(
        "highway", OFDM | {"receiver.detector": "one-tap", "diversity.scheme": scheme}
    )
    assert ("Doppler steps leak" in make_link(study, 400).assumes) == warns


@pytest.mark.parametrize(
    "settings",
    [
        {"diversity.tx_antennas": 8, "channel.rx_antennas": 4, "channel.snr_db": 0},
        {"diversity.scheme": "cdd", "diversity.tx_antennas": 4, "channel.rx_antennas": 2},
        {"diversity.scheme": "sf-alamouti", "frame.subcarriers": 64},
        ALAMOUTI | {"diversity.tx_antennas": 4, "channel.rx_antennas": 3},
        {"receiver.detector": "one-tap", "channel.rx_antennas": 2},
        {"frame.code": "conv-1/2", "channel.snr_db": 20},
        {"frame.size": 512, "frame.code": "ldpc-1/3", "frame.modulation": "bpsk"},
        {"frame.size": 4096, "frame.modulation": "16qam", "channel.snr_db": 20},
        {"frame.modulation": "64qam", "frame.code": "ldpc-5/6", "channel.snr_db": 35},
    ],
    ids=str,
)
def test_other_links_deliver(settings):
    report = runs.link("highway", OFDM | settings, frames=48, seed=1)
    assert report["packets_received"] == report["packets_sent"] > 0


@pytest.mark.parametrize(("preset", "snr_db"), [("two-path", 12), ("mmwave", 5.5)])
def test_it_crosses_a_separate_channel_from_tx_to_rx(preset, snr_db, tmp_path, rng):
    plan = BurstPlan(cdds.Scenario.load(preset, OFDM).frame, 400)
    (tmp_path / "sent").write_bytes(data := b"".join(payloads(8 * plan.packets)))
    runs.tx(preset, OFDM, send=tmp_path / "sent", out=tmp_path / "x")
    sent = np.array([np.fromfile(tmp_path / f"x-{n}.sigmf-data", np.complex64) for n in (0, 1)])
    heard = jakes_channel(sent, preset, snr_db, 2 * plan.symbols, rng)
    heard.astype(np.complex64).tofile(tmp_path / "y.cf32")
    runs.rx(preset, OFDM, inputs=tmp_path / "y.cf32", receive=tmp_path / "heard")
    assert (tmp_path / "heard").read_bytes() == data


def test_a_campaign_alternates_the_three_waveforms_at_one_rate(tmp_path):
    plan = {"compare": ["frame.waveform=afdm,otfs,ofdm"], "bursts": 3}
    runs.measure("mmwave", end="tx", out=tmp_path / "x", **plan)
    log = tmp_path / "log.csv"
    points = runs.measure("mmwave", inputs=tmp_path / "x-0.sigmf-meta", log=log, **plan)["points"]
    assert [(each["bursts"], each["packet_errors"]) for each in points] == [(3, 0)] * 3
    assert len({each["payload_bits_per_second"] for each in points}) == 1
    rows = [row for row in log.read_text().splitlines() if "waveform = " in row]
    assert [row.partition("waveform = ")[2][:4] for row in rows] == ["afdm", "otfs", "ofdm"] * 3
