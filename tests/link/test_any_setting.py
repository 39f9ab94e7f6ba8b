# SPDX-License-Identifier: GPL-3.0-or-later
"""Without noise, a setting that is accepted works. CDDS_SETTINGS says how many are tried."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.settings.table import BITS_PER_SYMBOL, CODE_FORMATS, SETTINGS
from gnuradio.cdds.settings.toml import tomllib

BURSTS = 3
CODES = [code for code, version in CODE_FORMATS.items() if version <= 2]
HARD_SETTINGS = tomllib.loads(Path(__file__).with_name("hard_settings.toml").read_text())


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
        "frame.code": choose(*CODES),
        "diversity.tx_antennas": choose(1, 2, 2, 3, 4, 8),
        "channel.rx_antennas": choose(1, 1, 2, 4),
        "channel.profile": choose("random", *SETTINGS["channel.profile"].kind.choices),
        "channel.fading": choose("block", "jakes", "phase"),
        "channel.speed_kmh": choose(0, 3, 30, 120, 300, 500),
        "faults.carrier_offset_hz": rng.uniform(-1, 1) * min(40e3, rate_hz / 8),
        "faults.clock_ppm": choose(0, 20, -20),
    }


def lost_share(settings, seed, length=200):
    scenario = cdds.Scenario({**settings, "channel.snr_db": np.inf})
    count = BURSTS * BurstPlan(scenario.frame, length).packets
    packets = [np.random.default_rng(n).bytes(length) for n in range(count)]
    air = dsp.Air(scenario, seed)
    heard = np.hstack(
        [air.carry(each) for each in dsp.BurstTransmitter(scenario.frame).bursts(packets)]
    )
    receiver = dsp.BurstReceiver(scenario.frame, scenario.channel.rx_antennas)
    receiver.receive(heard)
    return receiver.report(count)["packets_lost"] / count


def as_advised(settings):
    """The settings, with each size that a refusal names; None if their range fits no frame."""
    for _ in range(3):
        try:
            cdds.Scenario(settings)
        except cdds.SettingError as error:
            advice = re.search(r"Use frame.size = (\d+)", str(error))
            refusal = str(error)
        else:
            return settings
        if not advice:
            assert re.search(r"max_delay = .*[Ll]ower the range|^frame.max_doppler = ", refusal)
            return None
        settings = {**settings, "frame.size": int(advice[1])}
    pytest.fail(f"the advice does not help: {refusal}")


@pytest.mark.parametrize("seed", range(int(os.environ.get("CDDS_SETTINGS", 50))))
def test_every_packet_arrives_or_the_refusal_says_what_would_fit(seed):
    if settings := as_advised(draw(seed)):
        is_dense = settings["frame.modulation"] == "64qam"
        has_floor = is_dense and settings["frame.code"] in ("none", "conv-3/4")
        assert lost_share(settings, seed) <= (0.1 if has_floor else 0), settings


@pytest.mark.parametrize("name", HARD_SETTINGS)
def test_every_packet_arrives_on_a_hard_channel(name):
    settings = dict(HARD_SETTINGS[name])
    seed = settings.pop("seed")
    assert lost_share(settings, seed) == 0
