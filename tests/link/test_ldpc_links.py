# SPDX-License-Identifier: GPL-3.0-or-later
"""On-air format 2 through the whole chain. docs/performance.md has the long runs."""

import numpy as np
import pytest
from burst_support import jakes_channel, payloads, run_link
from gnuradio import cdds
from gnuradio.cdds import dsp
from gnuradio.cdds.frames.burst_plan import BurstPlan

both = pytest.mark.parametrize("waveform", ["afdm", "otfs"])
PRESETS = ("cable", "two-path", "highway", "mmwave")
ONE_PERCENT_DB = {
    ("qpsk", "ldpc-1/2"): (3, 10.5, 5, 4.5),
    ("16qam", "ldpc-3/4"): (12.5, 22, 17, 16.5),
    ("qpsk", "ldpc-1/5"): (-2, 4.5, 0.5, 0),
}
TABLE = pytest.mark.parametrize(
    ("preset", "modulation", "code", "snr_db"),
    [
        (p, *mode, db)
        for mode, row in ONE_PERCENT_DB.items()
        for p, db in zip(PRESETS, row, strict=True)
    ],
)


@both
@TABLE
def test_one_percent_at_most_is_lost(waveform, preset, modulation, code, snr_db):
    frame = {"waveform": waveform, "modulation": modulation, "code": code}
    snr = {"snr_db": snr_db + (waveform == "otfs")}
    results = run_link(f"{preset}-ldpc", 0.25, {"frame": frame, "channel": snr})
    # So few bursts cannot show 1 %; one may fail.
    assert results["packets_missing"] <= results["packets_sent"] / results["bursts_sent"] + 1


@both
@TABLE
def test_a_receiver_that_is_told_no_mode_crosses_a_separate_channel(
    waveform, preset, modulation, code, snr_db, rng
):
    frame = cdds.Scenario.load(f"{preset}-ldpc", {"frame.waveform": waveform}).frame
    mode = {"modulation": modulation, "code": code}
    plan = BurstPlan(frame.replace(**mode), 400)
    packets = payloads(12 * plan.packets)
    sent = dsp.BurstTransmitter(frame).transmit(packets, **mode)
    heard = jakes_channel(sent, preset, snr_db + 0.5 + (waveform == "otfs"), 2 * plan.symbols, rng)
    arrived = [each for burst in dsp.BurstReceiver(frame).receive(heard) for each in burst.payloads]
    assert set(arrived) <= set(packets)
    assert len(arrived) >= len(packets) - plan.packets


@both
@pytest.mark.parametrize("preset", PRESETS)
def test_the_payload_rate_is_that_of_format_1_and_the_fastest_mode_loses_nothing(waveform, preset):
    old, new = (
        BurstPlan(
            cdds.Scenario.load(preset, {"frame": {"waveform": waveform, "code": code}}).frame, 400
        )
        for code in ("conv-1/2", "ldpc-1/2")
    )
    assert new.packets / new.symbols >= old.packets / old.symbols
    frame = {"waveform": waveform, "modulation": "64qam", "code": "ldpc-5/6"}
    assert run_link(f"{preset}-ldpc", 0.1, {"frame": frame, "channel.snr_db": 40})["delivered"] == 1


@both
@pytest.mark.parametrize(
    "settings",
    [
        {"diversity.tx_antennas": 8, "channel.rx_antennas": 4, "channel.snr_db": 0},
        {"diversity.tx_antennas": 3, "channel.rx_antennas": 3, "diversity.domain": "modulation"},
        {"diversity.tx_antennas": 1, "frame.modulation": "bpsk"},
        {"receiver.detector": "lmmse"},
        {"frame.size": 256, "frame.code": "ldpc-1/3"},
        {"frame.size": 4096, "frame.modulation": "16qam", "channel.snr_db": 20},
        {"frame.max_offset_hz": 80e3, "faults.carrier_offset_hz": -75e3, "faults.clock_ppm": 45},
        {"faults.linewidth_hz": 20, "faults.iq_gain_db": 0.3, "faults.iq_phase_degrees": 2},
    ],
    ids=str,
)
def test_other_links_deliver(waveform, settings):
    usual = {"frame.waveform": waveform, "channel.snr_db": 16}
    assert run_link("two-path-ldpc", 0.05, {**usual, **settings})["delivered"] == 1


def test_turbo_rounds_save_packets():
    one, all_rounds = (
        run_link("mmwave-ldpc", 0.1, {"channel.snr_db": 3.7, "receiver.max_iterations": rounds})
        for rounds in (1, 8)
    )
    assert one["delivered"] < 0.7
    assert all_rounds["delivered"] > 0.95


@pytest.mark.parametrize(("preset", "snr_db"), list(zip(PRESETS, (-4, 2.5, -1.5, -2), strict=True)))
def test_bursts_are_found_2_db_below_the_weakest_code(preset, snr_db):
    scenario = cdds.Scenario.load(f"{preset}-ldpc", {"channel.snr_db": snr_db})
    scenario.channel = scenario.channel.replace(redraw_on_bursts=True)
    air, burst = dsp.Air(scenario), dsp.BurstTransmitter(scenario.frame).transmit([b"a"])
    receiver = dsp.BurstReceiver(scenario.frame, max_iterations=1)
    results = receiver.receive(np.hstack([air.carry(burst) for _ in range(600)]))
    assert len({round(each.sample / burst.shape[1]) for each in results}) >= 594


def test_a_frame_that_is_lost_costs_no_packet(rng):
    frame = cdds.Scenario.load("cable-ldpc").frame
    sent = dsp.BurstTransmitter(frame).transmit(payloads(4))[0]
    sent[10_000:12_500] = 0
    heard = sent + 0.01 * rng.standard_normal(2 * len(sent)).view(complex)
    assert dsp.BurstReceiver(frame).receive(heard)[0].payloads == payloads(4)
