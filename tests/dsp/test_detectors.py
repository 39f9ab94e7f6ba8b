# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import math

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from gnuradio.cdds.reference.detection import factor_graph
from support import grid_channel, simulate

TWO = [(0, 0), (1, 1)]
LANES = {"avx512": 16, "avx3": 16, "avx10": 16, "avx2": 8, "scalar": 1}  # as in avx3_zen4
SNR_DB = {"bpsk": 4, "qpsk": 8, "16qam": 15, "64qam": 21}


@pytest.mark.parametrize("kind", ["mp", "ep"])
@pytest.mark.parametrize("modulation", SNR_DB)
def test_iterations_match_the_equations(kind, modulation, simd):
    """With the same order of updates, only the approximate functions differ."""
    frame = cdds.Frame(size=128, modulation=modulation, steps=TWO, max_delay=2, max_doppler=1)
    vectors = frame.size // LANES.get(simd.partition("_")[0], 4)
    turns = vectors // 2 if vectors >= 32 else vectors  # many vectors are updated in pairs
    groups = [np.flatnonzero(frame.data_indices % turns == turn) for turn in range(turns)]
    _, symbols, truths = simulate(frame, grid_channel(frame, 2), SNR_DB[modulation], frames=3)
    llr = dsp.Detector(frame, 2, kind, max_iterations=3).detect(symbols, truths)
    expected = [
        reference.message_passing(frame, y, h, kind, 3, groups=groups)
        for y, h in zip(symbols, truths, strict=True)
    ]
    assert np.linalg.norm(llr - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", ["mp", "ep"])
@pytest.mark.parametrize(
    "shape",
    [
        {"size": 1024},
        {"size": 251},
        {"size": 315},
        {"size": 60, "pilot": "none"},
        {"waveform": "otfs", "size": 1024, "doppler_bins": 32, "phase_rotation": True},
        {"waveform": "otfs", "size": 15 * 21, "doppler_bins": 15},
        {"waveform": "ofdm", "size": 64, "pilot": "none"},
        {"waveform": "ocdm", "size": 64, "pilot": "none"},
    ],
    ids=str,
)
def test_every_shape_is_detected(kind, shape, simd):
    frame = cdds.Frame(steps=TWO, **shape)
    bits, symbols, truths = simulate(frame, grid_channel(frame, 4), 20, frames=8)
    assert np.array_equal(dsp.Detector(frame, 4, kind).detect(symbols, truths) > 0, bits)


@pytest.mark.parametrize("kind", ["mp", "ep"])
def test_the_whole_run_agrees_with_numpy_and_its_ratios_are_honest(kind, simd):
    frame = cdds.Frame(size=256, steps=TWO, max_delay=2, max_doppler=1)
    bits, symbols, truths = simulate(frame, grid_channel(frame), 9, frames=200)
    llr = dsp.Detector(frame, 1, kind).detect(symbols, truths)
    expected = [reference.message_passing(frame, symbols[i], truths[i], kind) for i in range(10)]
    assert np.mean((llr[:10] > 0) == np.greater(expected, 0)) > 0.99
    predicted = np.mean(1 / (1 + np.exp(np.minimum(abs(llr), 50))))
    assert 0.9 * predicted < np.mean((llr > 0) != bits) < 1.5 * predicted


@pytest.mark.parametrize(
    "shape",
    [
        {"size": 12, "modulation": "bpsk", "c1": 1 / 8},
        {"size": 6, "modulation": "qpsk", "waveform": "otfs", "doppler_bins": 3},
        {"size": 3, "modulation": "16qam"},
        {"size": 2, "modulation": "64qam", "waveform": "ofdm"},
    ],
    ids=str,
)
@pytest.mark.parametrize("rx_antennas", [1, 2])
def test_maximum_likelihood_equals_trying_every_word(shape, rx_antennas):
    frame = cdds.Frame(steps=TWO, max_delay=1, max_doppler=1, pilot="none", **shape)
    words = np.array(list(itertools.product([0, 1], repeat=frame.data_bits)))
    candidates = reference.map_bits(frame, words)
    _, symbols, truths = simulate(frame, grid_channel(frame, rx_antennas), 5, frames=20)
    detector = dsp.Detector(frame, rx_antennas, "ml")
    for frames, truth in zip(symbols, truths, strict=True):
        y, cells, h = factor_graph(frame, frames, truth)
        matrix = np.zeros((len(y), frame.size), complex)
        matrix[cells, np.arange(frame.size)] = h
        distances = np.sum(abs(y - candidates @ matrix.T) ** 2, axis=1)
        expected = [distances[bit == 0].min() - distances[bit == 1].min() for bit in words.T]
        assert detector.detect(frames, truth) == pytest.approx(expected, abs=1e-3)
        assert np.array_equal(
            detector.detect(frames, truth, soft=False) > 0, words[distances.argmin()]
        )


@pytest.mark.parametrize("kind", ["mp", "ep", "ml"])
def test_level_does_not_matter_and_bad_samples_stay_in_their_frame(kind):
    frame = cdds.Frame(size=12, steps=TWO, max_delay=1, max_doppler=1, pilot="none")
    bits, symbols, truths = simulate(frame, grid_channel(frame, 3), math.inf, frames=6)
    for index, level in [(0, 1e-6), (1, 1e6)]:
        symbols[index] *= level
        truths[index] *= level
    symbols[2, :, 5], truths[3], symbols[4, 0, 0] = math.nan, 0, math.inf
    llr = dsp.Detector(frame, 3, kind).detect(symbols, truths)
    assert not llr[2:4].any()
    assert np.array_equal(llr[[0, 1, 4, 5]] > 0, bits[[0, 1, 4, 5]])


def test_paths_beyond_the_limit_count_as_noise():
    frame = cdds.Frame()
    channel = grid_channel(frame, paths=[(0, 0, -10), (1, 1)], fading="none")
    _, symbols, truths = simulate(frame, channel, 60, frames=1)
    llr = dsp.Detector(frame, max_paths=1).detect(symbols, truths)
    assert np.mean(abs(llr)) == pytest.approx(2 * 10, rel=0.05)  # twice the ratio of the powers


def test_message_passing_finishes_a_small_frame():
    """Raviteja's algorithm loses 1.2 % of these, and one that stops at a standstill 4.5 %."""
    frame = cdds.Frame(waveform="otfs", size=64, doppler_bins=8, pilot="none", max_delay=3)
    channel = grid_channel(frame, paths=[(0, 0), (1, 1), (2, 2), (3, 3)])
    bits, symbols, truths = simulate(frame, channel, 20, frames=1500)
    llr = dsp.Detector(frame, 1, "mp", max_iterations=200, damping=0.6).detect(symbols, truths)
    assert np.mean(((llr > 0) != bits).any(axis=1)) < 0.022
