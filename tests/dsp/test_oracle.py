# SPDX-License-Identifier: GPL-3.0-or-later
"""Against a separate dense model of the paper, if GR_CDDS_ORACLE or a sibling folder has one."""

import math
import os
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from support import ROOT, assert_single_precision, gaussian, grid_channel, simulate

PATH = Path(os.environ.get("GR_CDDS_ORACLE", ROOT.parent / "shared/paper/oracle.py"))
if not PATH.exists():
    pytest.skip("no separate model to compare with", allow_module_level=True)
oracle = SimpleNamespace(**runpy.run_path(str(PATH)))

STEPS = [(0, 0), (1, 1), (-2, 9), (19, 20)]
SHAPES = [
    {"size": 12, "c1": 1 / 8, "c2": 1 / 288},
    {"size": 15, "c1": 3 / 30},
    {"size": 1024},
    {"size": 1023},
    {"waveform": "otfs", "size": 12, "doppler_bins": 4},
    {"waveform": "otfs", "size": 35, "doppler_bins": 5},
    {"waveform": "otfs", "size": 1024, "doppler_bins": 64},
]


def shape_of(frame):
    if frame.waveform == "otfs":
        return frame.doppler_bins, frame.size // frame.doppler_bins
    return frame.c1, frame.c2


def function(frame, name):
    return getattr(oracle, name.format(frame.waveform))


@pytest.fixture(params=SHAPES, ids=str)
def frame(request):
    return cdds.Frame(steps=STEPS, pilot="none", **request.param)


def test_modulators(frame, rng):
    modem, x = dsp.Modem(frame), gaussian(rng, frame.size)
    sent = function(frame, "{}_modulate")(x, *shape_of(frame), frame.prefix)
    assert_single_precision(modem.add_prefix(modem.modulate(x)), sent)
    assert_single_precision(
        modem.demodulate(x), function(frame, "{}_demodulate")(x, *shape_of(frame))
    )


def test_precoders(frame, rng):
    x = gaussian(rng, frame.size)
    expected = [oracle.td_cdds(x, step, frame.c1) / 2 for step in STEPS]
    assert_single_precision(dsp.Precoder(frame).apply(x), np.array(expected))
    for compensate in (True, False):
        shift = function(frame, "md_cdds_{}")
        expected = [shift(x, step, *shape_of(frame), compensate) / 2 for step in STEPS]
        assert_single_precision(
            dsp.Precoder(frame, "modulation", compensate).apply(x), np.array(expected)
        )


@pytest.mark.parametrize("compensate", [True, False])
def test_otfs_rotation_comes_once_before_cdds(compensate, rng):
    frame = cdds.Frame(
        waveform="otfs", size=35, doppler_bins=5, steps=STEPS, pilot="none", phase_rotation=True
    )
    x = gaussian(rng, 35)
    rotated = x * np.exp(1j * np.arange(35))
    expected = [
        oracle.otfs_modulate(oracle.md_cdds_otfs(rotated, step, 5, 7, compensate), 5, 7) / 2
        for step in STEPS
    ]
    shifted = dsp.Precoder(frame, "modulation", compensate).apply(x)
    assert_single_precision(dsp.Modem(frame).modulate(shifted), np.array(expected))


def test_channel(frame, rng, simd):
    cells, gains = [(0.2, 0), (-0.9, 1), (3, 4)], gaussian(rng, 3)
    sent = gaussian(rng, frame.samples)
    # The model's Doppler phase starts after the prefix, and ours at it.
    at_prefix = gains * np.exp(-2j * np.pi * np.array(cells)[:, 0] * frame.prefix / frame.size)
    channel = cdds.Channel(
        paths=cells, sample_rate_hz=frame.size, fading="none", gains=at_prefix * math.sqrt(3)
    )
    expected = oracle.apply_channel(
        sent, [(h, *cell) for h, cell in zip(gains, cells, strict=True)], frame.prefix
    )
    assert_single_precision(dsp.Emulator(channel, math.inf).process(sent[None])[0], expected)


@pytest.mark.parametrize(
    "shape",
    [*SHAPES[2:4], {"waveform": "otfs", "size": 13 * 37, "doppler_bins": 13}, SHAPES[-1]],
    ids=str,
)
def test_guard_and_estimator(shape):
    frame = cdds.Frame(steps=STEPS[:2], **shape)
    max_doppler, max_delay = frame.window

    def taps(cell):
        size = (frame.size,) if frame.waveform == "afdm" else ()
        return function(frame, "{}_taps")(cell, *size, *shape_of(frame))

    guard = oracle.guard_mask(taps, oracle.box(max_delay, max_doppler), frame.pilot_index)
    assert np.array_equal(frame.data_indices, np.flatnonzero(~guard))

    pilot = (frame.pilot_index, frame.pilot_symbols[frame.pilot_index])
    for y in simulate(frame, grid_channel(frame), 14, frames=10)[1][:, 0]:
        noise, _, gains = reference.split_estimate(frame, dsp.ThresholdEstimator(frame).estimate(y))
        expected = np.zeros_like(gains)
        for h, k, l in function(frame, "estimate_{}")(
            y, *shape_of(frame), max_delay, max_doppler, *pilot, noise
        ):
            expected[l, max_doppler + k] = h
        assert expected.any()
        assert_single_precision(gains, expected)
