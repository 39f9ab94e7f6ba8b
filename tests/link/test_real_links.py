# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates through the whole chain: offset, drift, DC, clipping and real acquisition."""

import pytest
from burst_support import jakes_channel, noise, payloads, receive, run_link, send
from gnuradio import cdds
from gnuradio.cdds.frames.burst_plan import BurstPlan

UNCODED = {"frame.code": "none"}
both = pytest.mark.parametrize("waveform", ["afdm", "otfs"])


@both
@pytest.mark.parametrize(
    ("preset", "changes", "qpsk_db", "qam_db"),
    [
        ("two-path", {}, 19, 29),
        ("highway", {}, 17, 26),
        ("mmwave", {}, 16, 26),
        ("cable", {}, 16, 24),
        ("cable", {"diversity.tx_antennas": 1}, 15, 23),
        ("cable", {"faults.antenna_imbalance_db": 0}, 21, None),
    ],
)
def test_uncoded_error_rates(waveform, preset, changes, qpsk_db, qam_db):
    for modulation, snr_db, most_ber, most_fer in [
        ("qpsk", qpsk_db, 1e-3, 0.08),
        ("16qam", qam_db, 2e-3, 0.15),
    ]:
        if snr_db:
            settings = {
                "frame.waveform": waveform,
                "frame.modulation": modulation,
                "channel.snr_db": snr_db,
            }
            results = run_link(
                preset, 0.8 if preset == "two-path" else 0.3, {**UNCODED, **changes, **settings}
            )
            assert results["ber"] <= most_ber
            assert results["frame_errors"] <= most_fer * results["frames"]


@both
@pytest.mark.parametrize(
    ("preset", "code", "snr_db", "least_share", "least_rate"),
    [
        ("two-path", "ldpc-1/2", 14, 0.97, 4e6),
        ("two-path", "conv-1/2", 19, 0.97, 3.5e6),
        ("highway", "conv-1/2", 17, 0.97, 3.2e6),
        ("mmwave", "conv-1/2", 16, 0.97, 2.8e6),
        ("two-path", "none", 19, 0.92, 0),
        ("highway", "none", 17, 0.92, 0),
        ("mmwave", "none", 17, 0.92, 0),
    ],
)
def test_packets_cross_a_separate_jakes_channel(
    waveform, preset, code, snr_db, least_share, least_rate, rng
):
    frame = cdds.Scenario.load(preset, {"frame.waveform": waveform, "frame.code": code}).frame
    plan = BurstPlan(frame, 400)
    packets = payloads(40 * plan.packets)
    sent = send(frame, packets)
    result = receive(
        frame, jakes_channel(sent, preset, snr_db, 2 * frame.burst_symbols(plan.frames), rng)
    )
    rate = 3200 * len(result.packets) / sent.shape[1] * frame.sample_rate_hz
    print(f"{preset} {waveform} {code}: {len(result.packets)} of {len(packets)}, {rate:.3g} bit/s")
    assert set(result.packets) <= set(packets)
    assert len(result.packets) >= least_share * len(packets)
    assert rate >= least_rate


def test_more_antennas_at_the_same_power_need_less_snr():
    def ber(tx, rx, snr_db, seconds=1):
        settings = {
            "diversity.tx_antennas": tx,
            "channel.rx_antennas": rx,
            "channel.snr_db": snr_db,
        }
        return run_link("two-path", seconds, {**UNCODED, **settings})["ber"]

    assert ber(2, 1, 16, seconds=2) < 1e-3 < ber(1, 1, 19, seconds=4)
    assert max(ber(4, 1, 14), ber(2, 2, 11)) < 1e-3 < ber(2, 1, 14)


@both
def test_any_one_antenna_decodes_alone(waveform):
    frame = cdds.Scenario.load(
        "two-path", {"frame.waveform": waveform, "diversity.tx_antennas": 8}
    ).frame
    for antenna in send(frame, payloads(3)):
        assert receive(frame, antenna + noise(len(antenna), 25)).packets == payloads(3)


@both
@pytest.mark.parametrize(
    "settings",
    [
        {"diversity.tx_antennas": 8, "channel.rx_antennas": 4},
        {"diversity.tx_antennas": 3, "channel.rx_antennas": 3, "diversity.domain": "modulation"},
        {
            "frame.code": "conv-3/4",
            "frame.modulation": "64qam",
            "channel.snr_db": 34,
            "channel.rx_antennas": 2,
        },
        {"frame.code": "conv-1/2", "frame.modulation": "bpsk", "channel.snr_db": 14},
        {"frame.code": "conv-1/2", "receiver.detector": "lmmse", "channel.snr_db": 22},
        {"faults.linewidth_hz": 20, "faults.iq_gain_db": 0.3, "faults.iq_phase_degrees": 2},
        {"channel.speed_kmh": 0, "channel.snr_db": 25},
        {"channel.paths": [[-3, 0], [3, 4]], "channel.snr_db": 25},
        {"channel.profile": "etu", "channel.speed_kmh": 100},
    ],
    ids=str,
)
def test_other_links_deliver(waveform, settings):
    assert run_link("two-path", 0.08, {"frame.waveform": waveform, **settings})["delivered"] >= 0.97


@both
@pytest.mark.parametrize("size", [128, 256, 1200, 4096, 16384])
@pytest.mark.parametrize(("rate_hz", "offset_hz"), [(1e6, 40e3), (1e6, -40e3), (25e6, 40e3)])
def test_40_khz_and_20_ppm_at_any_size_and_rate(waveform, size, rate_hz, offset_hz):
    settings = {
        "frame": {"waveform": waveform, "size": size, "symbol_rate_hz": rate_hz, "max_delay": 1},
        "faults": {"carrier_offset_hz": offset_hz},
    }
    results = run_link("cable", 1e5 / rate_hz, settings)
    assert results["delivered"] == 1
    assert results["carrier_offset_hz"] == pytest.approx(offset_hz, abs=rate_hz / size)


def test_the_smallest_frame_finds_every_burst():
    results = run_link("cable", 0.1, {"frame.size": 160}, packet_bytes=20)
    assert results["preambles"] == results["bursts_sent"] > 150


@both
@pytest.mark.parametrize(("code", "ppm"), [("conv-1/2", -20), ("conv-1/2", 20), ("ldpc-1/2", 20)])
def test_the_longest_packet_survives_clock_drift(waveform, code, ppm):
    frame = {"waveform": waveform, "modulation": "bpsk", "code": code}
    settings = {"frame": frame, "faults.clock_ppm": ppm}
    assert run_link("mmwave", 0.1, settings, packet_bytes=2048)["delivered"] == 1


@both
@pytest.mark.parametrize(("preset", "snr_db"), [("cable", 20), ("two-path", 25), ("highway", 20)])
def test_antennas_300_ns_apart(waveform, preset, snr_db):
    settings = {"frame.waveform": waveform, "faults.antenna_skew_ns": 300, "channel.snr_db": snr_db}
    assert run_link(preset, 0.1, settings)["delivered"] >= 0.99
