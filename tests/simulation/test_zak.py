# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS: its window, its fold, and the estimate that needs no model."""

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.systems import make_link
from support import cli_json, gaussian

ZAK = {"frame.waveform": "zak-otfs", "diversity.tx_antennas": 1, "channel.snr_db": np.inf}


def prediction_error_db(roll_off, rng):
    """Of a frame, from what a lone pilot's echoes say of the same channel."""
    link = make_link(Study.load("two-path", {**ZAK, "frame.doppler_roll_off": roll_off}), 400)
    frame, delays = link.frame, link.frame.first_tap + np.arange(link.frame.taps)
    errors = powers = 0
    for seed in range(20):
        symbols = gaussian(rng, frame.size)
        heard = link.carry(symbols, link.air(seed))[0]
        estimate = link.read_off(link.carry(frame.pilot_symbols, link.air(seed)), delays)
        taps = estimate[0, 2:].reshape(frame.taps, -1) @ frame.basis
        sent = dsp.Modem(frame).modulate(symbols)
        predicted = sum(tap * np.roll(sent, l) for l, tap in zip(delays, taps, strict=True))
        errors, powers = errors + np.var(heard - predicted), powers + np.var(heard)
    return 10 * np.log10(errors / powers)


def test_the_window_makes_the_channel_predictable_from_one_pilot(rng):
    assert prediction_error_db(0, rng) == pytest.approx(-18, abs=2.5)
    assert prediction_error_db(0.25, rng) < -42


def test_the_window_costs_its_roll_off_in_time():
    settings = [f"--set={key}={value}" for key, value in ZAK.items()]
    (point,) = cli_json("sweep", "cable", *settings, "--snr-db", 30, "--max-frames", 20)["points"]
    frame = Study.load("cable", ZAK).frame
    assert point["bit_errors"] == 0
    assert point["goodput_bits_per_second"] == pytest.approx(6.144e6 * frame.data_bits / 1280)


def test_no_flowgraph_takes_it():
    with pytest.raises(cdds.SettingError, match="sweep"):
        cdds.Scenario.load("two-path", ZAK)
    with pytest.raises(cdds.SettingError, match="sweep"):
        cdds.BurstFrame(waveform="zak-otfs")
