# SPDX-License-Identifier: GPL-3.0-or-later
"""Against values from a separate dense model of the paper, which fix every sign and index."""

import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from support import assert_single_precision

VALUES = np.load(Path(__file__).with_name("dense_model.npz"))
STEPS = [(0, 0), (1, 1), (-2, 9), (19, 20)]
SHAPES = [
    {"size": 12, "c1": 1 / 8, "c2": 1 / 288},
    {"size": 15, "c1": 3 / 30},
    {"size": 256},
    {"size": 255},
    {"waveform": "otfs", "size": 12, "doppler_bins": 4},
    {"waveform": "otfs", "size": 35, "doppler_bins": 5},
    {"waveform": "otfs", "size": 256, "doppler_bins": 32},
]
GUARDED = [*SHAPES[2:4], {"waveform": "otfs", "size": 13 * 19, "doppler_bins": 13}, SHAPES[-1]]


@pytest.fixture(params=range(len(SHAPES)))
def case(request):
    frame = cdds.Frame(steps=STEPS, pilot="none", **SHAPES[request.param])
    return frame, lambda name: VALUES[f"{name}_{request.param}"]


def test_modulators(case):
    frame, value = case
    modem = dsp.Modem(frame)
    assert_single_precision(modem.add_prefix(modem.modulate(value("x"))), value("sent"))
    assert_single_precision(modem.demodulate(value("x")), value("demodulated"))


def test_precoders(case):
    frame, value = case
    assert_single_precision(dsp.Precoder(frame).apply(value("x")), value("time"))
    for compensate in (True, False):
        shifted = dsp.Precoder(frame, "modulation", compensate).apply(value("x"))
        assert_single_precision(shifted, value(f"modulation_{compensate}"))


@pytest.mark.parametrize("compensate", [True, False])
def test_otfs_rotation_comes_once_before_cdds(compensate):
    frame = cdds.Frame(**SHAPES[5], steps=STEPS, pilot="none", phase_rotation=True)
    shifted = dsp.Precoder(frame, "modulation", compensate).apply(VALUES["x_5"])
    assert_single_precision(dsp.Modem(frame).modulate(shifted), VALUES[f"rotated_{compensate}"])


def test_channel(case, simd):
    frame, value = case
    cells = [(0.2, 0), (-0.9, 1), (3, 4)]
    # The model's Doppler phase starts after the prefix, and ours at it.
    turns = np.exp(-2j * np.pi * np.array(cells)[:, 0] * frame.prefix / frame.size)
    gains = value("gains") * turns * math.sqrt(3)
    channel = cdds.Channel(paths=cells, sample_rate_hz=frame.size, fading="none", gains=gains)
    heard = dsp.Emulator(channel, math.inf).process(value("sent"))
    assert_single_precision(heard[0], value("heard"))


@pytest.mark.parametrize("number", range(len(GUARDED)))
def test_guard_and_estimator(number):
    frame = cdds.Frame(steps=STEPS[:2], **GUARDED[number])
    assert np.array_equal(frame.data_indices, np.flatnonzero(~VALUES[f"guard_{number}"]))
    estimates = dsp.ThresholdEstimator(frame).estimate(VALUES[f"cells_{number}"])
    assert VALUES[f"paths_{number}"].any()
    assert_single_precision(
        reference.split_estimate(frame, estimates)[2], VALUES[f"paths_{number}"]
    )
