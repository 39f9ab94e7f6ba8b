# SPDX-License-Identifier: GPL-3.0-or-later
"""Without noise, a setting that is accepted works. CDDS_SETTINGS says how many are tried."""

import os

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.settings.table import BITS_PER_SYMBOL, CODE_FORMATS, SETTINGS

BURSTS = 3
WEAK_CODES = ("none", "conv-3/4")
HARD_SEEDS = {
    "eight Doppler steps cancel on a flat channel": 336,
    "eight delay steps cancel on a flat channel": 576,
    "only the guard makes up for the nulls": 1704,
    "the clock drifts through long frames": 1285,
    "a line of sight pushes faint paths over the edge": 1452,
    "faint paths lie many bins from a line of sight": 3842,
    "the preamble meets a path in a fade": 3142,
}


def draw(seed):
    rng = np.random.default_rng(seed)

    def choose(*values):
        return values[rng.integers(len(values))]

    rate_hz = choose(2e5, 1e6, 1.92e6, 3.84e6, 6.144e6, 15.36e6)
    return {
        "frame.waveform": choose("afdm", "otfs"),
        "frame.size": choose(128, 256, 384, 512, 1024, 1024, 1536, 2048, 4096),
        "frame.symbol_rate_hz": rate_hz,
        "frame.modulation": choose(*BITS_PER_SYMBOL),
        "frame.code": choose(*(code for code, version in CODE_FORMATS.items() if version < 3)),
        "diversity.tx_antennas": choose(1, 2, 2, 3, 4, 8),
        "channel.rx_antennas": choose(1, 1, 2, 4),
        "channel.profile": choose("random", *SETTINGS["channel.profile"].kind.choices),
        "channel.fading": choose("block", "jakes", "phase"),
        "channel.speed_kmh": choose(0, 3, 30, 120, 300, 500),
        "channel.snr_db": np.inf,
        "faults.carrier_offset_hz": rng.uniform(-1, 1) * min(40e3, rate_hz / 8),
        "faults.clock_ppm": choose(0, 20, -20),
    }


def lost_packets(scenario, seed, length=200):
    count = BURSTS * BurstPlan(scenario.frame, length).packets
    packets = [np.random.default_rng(n).bytes(length) for n in range(count)]
    air = dsp.Air(scenario, seed)
    heard = np.hstack(
        [air.carry(each) for each in dsp.BurstTransmitter(scenario.frame).bursts(packets)]
    )
    receiver = dsp.BurstReceiver(scenario.frame, scenario.channel.rx_antennas)
    receiver.receive(heard)
    return receiver.report(count)["packets_lost"]


def has_known_floor(settings):
    """Where docs/receiver.md says that most of it lies."""
    return settings["frame.modulation"] == "64qam" and settings["frame.code"] in WEAK_CODES


@pytest.mark.parametrize("seed", range(int(os.environ.get("CDDS_SETTINGS", 60))))
def test_every_packet_arrives_or_the_refusal_says_what_would_fit(seed):
    try:
        scenario = cdds.Scenario(draw(seed))
    except cdds.SettingError as error:
        refusal = str(error).lower()
    else:
        lost = lost_packets(scenario, seed)
        if lost and has_known_floor(draw(seed)):
            pytest.xfail(f"{lost} packets were lost")
        assert lost == 0, draw(seed)
        return
    assert "use " in refusal or "lower " in refusal


@pytest.mark.parametrize("seed", HARD_SEEDS.values(), ids=HARD_SEEDS.keys())
def test_every_packet_arrives_on_a_hard_channel(seed):
    assert lost_packets(cdds.Scenario(draw(seed)), seed) == 0
