# SPDX-License-Identifier: GPL-3.0-or-later
"""A link that is held to a payload rate, and comparisons at equal rates."""

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, runs
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.simulation.running import run_sweep

RATE = "payload_bits_per_second"
QUICK = {"values": [20], "max_frames": 1, "workers": 1, "shows_bound": False}
ONE, TWO = ({"diversity.tx_antennas": count} for count in (1, 2))
PAIRED = {"diversity.scheme": "alamouti-cdds"}


def rates(results):
    return [point[RATE] for point in results["points"]]


@pytest.mark.parametrize("rate", [0.5e6, 1.7e6, 2.6e6, 3.3e6, 4.1e6])
@pytest.mark.parametrize("length", [40, 400])
def test_bursts_have_the_rate_and_any_receiver_reads_them(rate, length, rng):
    frame = cdds.BurstFrame(payload_bits_per_second=rate)
    plan = BurstPlan(frame, length)
    packets = [rng.bytes(length) for _ in range(2 * plan.packets)]
    bursts = dsp.BurstTransmitter(frame).bursts(packets)
    assert [each.shape[1] for each in bursts] == [2 * plan.symbols] * 2
    samples = np.hstack(bursts)
    assert 8 * length * len(packets) / (samples.size / frame.sample_rate_hz) == pytest.approx(
        rate, rel=0.04
    )
    heard = dsp.BurstReceiver(cdds.BurstFrame()).receive(samples)
    assert [payload for burst in heard for payload in burst.payloads] == packets


def test_the_spare_cells_protect_the_packets():
    curves = {"own": {}, "held": {f"frame.{RATE}": "3.3 Mbit/s"}}
    flags = QUICK | {"values": [0], "max_frames": 64}
    own, held = run_sweep("cable", ONE, curves=curves, **flags)["points"]
    assert (own["packet_error_rate"], held["packet_error_rate"]) == (1, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({RATE: 6e6}, "it carries .* to 4.*e.06 bit/s"), ({RATE: 1e6, "code": "none"}, "use an ldpc")],
)
def test_a_rate_out_of_reach_is_refused(settings, message):
    with pytest.raises(cdds.SettingError, match=message):
        BurstPlan(cdds.BurstFrame(**settings), 400)


def test_schemes_are_compared_at_one_rate_unless_the_rate_is_what_is_compared():
    curves = {"one": ONE, "paired": PAIRED, "dense": ONE | {"frame.modulation": "16qam"}}
    own = rates(run_sweep("highway", curves=curves, own_rates=True, **QUICK))
    assert own[0] > 1.1 * own[1]
    held = rates(run_sweep("highway", curves=curves, **QUICK))
    assert held == pytest.approx([own[1], own[1], own[2]], rel=0.01)


def test_so_are_those_whose_snr_is_sought(tmp_path):
    flags = {"target": 0.5, "max_frames": 16, "workers": 1, "shows_bound": False, "out": tmp_path}
    for _ in ("new", "resumed"):
        found = rates(run_sweep("cable-ldpc", curves={"one": ONE, "paired": PAIRED}, **flags))
        assert len(found) > 2
        assert max(found) == pytest.approx(min(found), rel=0.01)


def test_a_stored_sweep_keeps_its_rates(tmp_path):
    def run(curves, folder, **flags):
        return rates(run_sweep("highway", curves=curves, out=tmp_path / folder, **QUICK, **flags))

    curves = {"two": TWO, "one": ONE}
    stored = run(curves, "a")
    with pytest.raises(cdds.SettingError, match="--own-rates"):
        run(curves | {"paired": PAIRED}, "a")
    *kept, added = run(curves | {"paired": PAIRED}, "a", own_rates=True)
    assert kept == stored
    assert added < 0.95 * stored[0]
    assert run(curves, "b", own_rates=True) == run(curves, "b") != stored


def test_a_campaign_counts_at_the_rates_of_its_sender(tmp_path):
    plan = {"overrides": {"diversity.steps": "auto"}, "bursts": 2}
    plan["compare"] = ["frame.max_delay=16,40"]
    found = {}
    for own_rates in (False, True):
        name = tmp_path / f"sent{own_rates}"
        runs.measure("highway", end="tx", out=name, own_rates=own_rates, **plan)
        report = runs.measure("highway", inputs=f"{name}-0.sigmf-meta", **plan)
        assert [(each["bursts"], each["packet_errors"]) for each in report["points"]] == [
            (2, 0)
        ] * 2
        found[own_rates] = rates(report)
    assert found[False] == pytest.approx([found[True][1]] * 2, rel=0.02)
    assert found[True][0] > 1.1 * found[True][1]


def test_a_link_and_its_single_antenna_have_one_rate():
    def sent(**flags):
        report = runs.link("mmwave", compare=True, frames=1, **flags)
        return report["one_antenna"]["sent_bits_per_second"] / report["sent_bits_per_second"]

    assert sent() == pytest.approx(1, abs=0.01)
    assert sent(own_rates=True) > 1.05
