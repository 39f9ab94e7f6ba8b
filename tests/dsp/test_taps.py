# SPDX-License-Identifier: GPL-3.0-or-later
"""The basis estimator and the tap detector against dense numpy."""

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from support import gaussian

COMMON = {"max_delay": 2, "max_doppler": 1, "steps": [(0, 0), (1, 0)], "code": "none"}
SHAPES = [
    {"size": 256},
    {"size": 240, "modulation": "bpsk"},
    {"size": 272, "modulation": "16qam"},
    {"size": 256, "waveform": "otfs", "modulation": "64qam"},
    {"size": 512, "max_delay": 28, "max_doppler": 0.1},
]
SNR_DB = {"bpsk": 5, "qpsk": 9, "16qam": 16, "64qam": 22}


@pytest.fixture(params=SHAPES, ids=str)
def frame(request):
    return cdds.BurstFrame(**{**COMMON, **request.param})


def draw(frame, rng, snr_db, antennas=1):
    """Bits, demodulated frames with noise of power 1, and the true channel as an estimate."""
    bits = rng.integers(2, size=frame.data_bits)
    sent = reference.insert_pilot(frame, reference.map_bits(frame, bits))
    n, delays = np.arange(frame.size), frame.first_tap + np.arange(frame.taps)
    symbols, truths = [], []
    for _ in range(antennas):
        taps = np.zeros((frame.taps, frame.size), complex)
        for gain in np.exp(2j * np.pi * rng.uniform(size=3)) * [1, 0.5, 0.3]:
            t = delays - rng.uniform(0, frame.delay_span)
            doppler = rng.uniform(-0.5, 0.5) * frame.doppler_span
            pulse = np.sinc(t) * np.cos(np.pi * t / 4) / (1 - t**2 / 4)
            taps += gain * np.outer(pulse, np.exp(2j * np.pi * doppler * n / frame.size))
        taps *= np.sqrt(10 ** (snr_db / 10) * frame.size) / np.linalg.norm(taps)
        symbols.append(reference.tap_matrix(frame, taps) @ sent + gaussian(rng, frame.size))
        truths.append([1, 0, *(taps @ frame.basis.T / frame.size).ravel()])
    return bits, np.array(symbols), np.array(truths)


def test_estimator_matches_the_equations(frame, simd, rng):
    _, symbols, _ = draw(frame, rng, 20)
    expected = reference.basis_estimate(frame, symbols[0])
    assert np.linalg.norm(
        dsp.BasisEstimator(frame).estimate(symbols[0]) - expected
    ) < 1e-4 * np.linalg.norm(expected)


def test_an_estimate_does_not_depend_on_the_frames_beside_it(frame, simd, rng):
    symbols, estimator = gaussian(rng, 11, frame.size), dsp.BasisEstimator(frame)
    symbols[4] = np.nan
    together = estimator.estimate(symbols)
    assert np.array_equal(together, [estimator.estimate(each) for each in symbols])
    assert [bool(each.any()) for each in together] == [n != 4 for n in range(11)]


def test_estimator_knows_its_own_error(frame, rng):
    symbols, truths = (
        np.concatenate(part)
        for part in list(zip(*(draw(frame, rng, 20) for _ in range(12)), strict=True))[1:]
    )
    estimates = dsp.BasisEstimator(frame).estimate(symbols)
    error = np.mean(np.sum(abs(estimates - truths)[:, 2:] ** 2, axis=1)) * frame.mean_power
    assert error < 0.05 * 100
    assert error == pytest.approx(estimates[:, 1].real.mean(), rel=0.5)


@pytest.mark.parametrize("antennas", [1, 2])
def test_lmmse_matches_the_exact_solution(frame, antennas, simd, rng):
    _, symbols, truths = draw(frame, rng, SNR_DB[frame.modulation], antennas)
    expected = reference.detect_taps(frame, symbols, truths, iterations=1)
    llr = dsp.TapDetector(frame, antennas, "lmmse").detect(symbols, truths)
    assert np.linalg.norm(llr - expected) < 0.06 * np.linalg.norm(expected)


def test_ep_is_as_good_as_the_exact_iteration_and_beats_lmmse(simd, rng):
    frame = cdds.BurstFrame(size=256, **COMMON)
    errors = np.zeros(3)
    for _ in range(12):
        bits, symbols, truths = draw(frame, rng, 7)
        ours = [dsp.TapDetector(frame, 1, kind).detect(symbols, truths) for kind in ("ep", "lmmse")]
        errors += np.sum(
            np.greater([reference.detect_taps(frame, symbols, truths), *ours], 0) != bits, axis=1
        )
    exact, ep, lmmse = errors
    assert exact > 30
    assert ep < 1.2 * exact
    assert ep < 0.9 * lmmse


def test_estimated_channels_are_detected_and_bad_antennas_are_left_out(frame, simd, rng):
    bits, symbols, _ = draw(frame, rng, SNR_DB[frame.modulation] + 12, antennas=3)
    detector = dsp.TapDetector(frame, 3)
    for bad in (np.nan, 0):
        symbols[1] = bad
        assert np.array_equal(
            detector.detect(symbols, dsp.BasisEstimator(frame).estimate(symbols)) > 0, bits
        )
    assert not detector.detect(symbols * np.nan, np.ones((3, frame.tap_estimate_length))).any()
