# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import math

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from support import assert_single_precision, grid_channel, simulate

STEPS = [(0, 0), (1, 1), (-1, 0)]
SHAPES = [
    {"size": 1024},
    {"size": 255},
    {"size": 512, "c1": 12 / 1024},
    {"size": 256, "max_delay": 1, "max_doppler": 0},
    {"waveform": "otfs", "size": 16 * 48, "doppler_bins": 16, "phase_rotation": True},
    {"waveform": "otfs", "size": 1024, "doppler_bins": 32, "max_delay": 15, "max_doppler": 6},
]


@pytest.fixture(params=SHAPES, ids=str)
def frame(request):
    return cdds.Frame(steps=STEPS, **request.param)


def test_threshold_estimator_matches_the_equations(frame):
    _, symbols, _ = simulate(frame, grid_channel(frame, 2), 14, frames=20)
    assert_single_precision(
        dsp.ThresholdEstimator(frame).estimate(symbols),
        reference.threshold_estimate(frame, symbols),
    )


@pytest.mark.parametrize("domain", ["time", "modulation"])
def test_paths_in_the_corners_are_estimated_without_leakage(frame, domain):
    corners = set(itertools.product([-frame.max_doppler, frame.max_doppler], [0, frame.max_delay]))
    channel = grid_channel(frame, paths=sorted(corners))
    _, symbols, truths = simulate(frame, channel, math.inf, frames=3, domain=domain)
    assert abs(dsp.ThresholdEstimator(frame).estimate(symbols) - truths).max() < 1e-5


@pytest.mark.parametrize("snr_db", [0, 14, 30])
def test_the_noise_is_measured(frame, snr_db):
    frame = frame.replace(pilot_boost_db=40 - snr_db)
    _, symbols, _ = simulate(frame, grid_channel(frame), snr_db, frames=200)
    noise, _, _ = reference.split_estimate(frame, dsp.ThresholdEstimator(frame).estimate(symbols))
    measured_db = -10 * np.log10(noise)
    assert measured_db.mean() == pytest.approx(snr_db, abs=0.5)
    assert measured_db.std() < 1.2


@pytest.mark.parametrize("value", [0, math.nan, math.inf])
def test_silence_and_bad_samples_give_no_paths(value):
    frame = cdds.Frame()
    assert not dsp.ThresholdEstimator(frame).estimate(np.full(1024, value)).any()


def test_the_perfect_estimate_owns_up_to_paths_off_the_grid():
    frame = cdds.Frame()
    channel = grid_channel(frame, paths=[(1, 1), (0.5, 2), (0, 9)], fading="none")
    estimate = dsp.perfect_estimate(frame, dsp.Emulator(channel, 0).rays(), 0.1)
    noise, error, gains = reference.split_estimate(frame, estimate[0])
    assert (noise, error, np.sum(abs(gains) ** 2)) == pytest.approx((0.1, 2 / 3, 1 / 3))
