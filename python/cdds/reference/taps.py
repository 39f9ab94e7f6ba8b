# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels off the grid: r[n] = sum_l h_l[n] s[(n - l) mod N], with h_l = coefficients @ basis."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..scenario.burst_frame import BurstFrame
from ..scenario.burst_signals import ROLL_OFF
from .detection import constellation, moments, ratios, scores
from .waveform import demodulate, modulate, path_response

#: What the model cannot describe, as a share of the channel's power.
MODEL_ERROR = 1e-4


@dataclass(frozen=True)
class EstimatorDesign:
    """coefficients = synthesis @ (analysis @ y[cells] / (eigenvalues + noise)), at any noise."""

    cells: NDArray
    analysis: NDArray
    eigenvalues: NDArray
    synthesis: NDArray
    prior_power: float


def tap_delays(frame: BurstFrame) -> NDArray:
    return frame.first_tap + np.arange(frame.taps)


def tap_covariance(frame: BurstFrame) -> NDArray:
    """Of a path anywhere in the range, or a little outside it, seen through both pulses."""
    delays = np.linspace(-0.75, frame.delay_span + 0.75, 8 * frame.taps)
    t = tap_delays(frame)[:, None] - delays
    taper = np.pi / 4 * (np.sinc(ROLL_OFF * t + 0.5) + np.sinc(ROLL_OFF * t - 0.5))
    responses = np.sinc(t) * taper
    covariance = responses @ responses.T + 1e-3 * np.eye(frame.taps)
    return covariance / np.trace(covariance)


def leakage_covariance(frame: BurstFrame, tap_powers: NDArray) -> NDArray:
    """Of the data in the pilot's cells: a delay moves the data, and a Doppler smears it."""
    arriving = np.zeros(frame.size)
    for delay, power in zip(tap_delays(frame), tap_powers, strict=True):
        arriving[path_response(frame, 0, delay)[0][frame.data_indices]] += power

    def rows(cells: NDArray) -> NDArray:
        in_time = modulate(frame, cells[:, None] == np.arange(frame.size))
        smeared = sum(
            power * function * modulate(frame, arriving * demodulate(frame, function * in_time))
            for function, power in zip(frame.basis, frame.basis_powers, strict=True)
        )
        return demodulate(frame, smeared)[:, frame.pilot_cells]

    # All at once would take gigabytes in a large frame.
    pieces = 1 + len(frame.pilot_cells) * frame.size // 2**19
    return np.vstack([rows(cells) for cells in np.array_split(frame.pilot_cells, pieces)]).T


@lru_cache(maxsize=4)
def design_estimator(frame: BurstFrame) -> EstimatorDesign:
    """The LMMSE estimator for a channel of power 1."""
    if not isinstance(frame, BurstFrame):
        raise TypeError(f"the basis estimator needs a BurstFrame, not {frame!r}.")
    pilot = modulate(frame, frame.pilot_symbols)
    echoes = np.vstack(
        [
            demodulate(frame, frame.basis * np.roll(pilot, delay))[:, frame.pilot_cells]
            for delay in tap_delays(frame)
        ]
    ).T
    taps = tap_covariance(frame)
    prior = np.kron(taps, np.diag(frame.basis_powers))
    cross = prior @ echoes.conj().T
    eigenvalues, modes = np.linalg.eigh(echoes @ cross + leakage_covariance(frame, np.diag(taps)))
    return EstimatorDesign(
        frame.pilot_cells,
        modes.conj().T,
        np.maximum(eigenvalues, 0),
        cross @ modes,
        np.trace(prior),
    )


def basis_estimate(frame: BurstFrame, symbols: NDArray, noise_power: float = 1) -> NDArray:
    """One demodulated frame to its noise power, error power and coefficients."""
    design = design_estimator(frame)
    signal = max(np.mean(abs(symbols) ** 2) - noise_power, 0.1 * noise_power)
    weights = 1 / (design.eigenvalues + frame.mean_power * (noise_power / signal + MODEL_ERROR))
    coefficients = design.synthesis @ (weights * (design.analysis @ symbols[design.cells]))
    unexplained = design.prior_power - np.sum(weights * abs(design.synthesis) ** 2)
    return np.array([noise_power, signal * max(unexplained, MODEL_ERROR), *coefficients])


def split_taps(frame: BurstFrame, estimate: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The noise power, the error power and h[..., tap, n]; tap 0 has the delay first_tap."""
    coefficients = estimate[..., 2:].reshape(*estimate.shape[:-1], frame.taps, -1)
    return estimate[..., 0].real, estimate[..., 1].real, coefficients @ frame.basis


def tap_matrix(frame: BurstFrame, taps: NDArray) -> NDArray:
    """H with y = H x, between the symbols sent and the demodulated frame."""
    sent = modulate(frame, np.eye(frame.size))
    received = sum(
        h * np.roll(sent, delay, axis=1) for h, delay in zip(taps, tap_delays(frame), strict=True)
    )
    return demodulate(frame, received).T


def detect_taps(
    frame: BurstFrame,
    symbols: NDArray,
    estimate: NDArray,
    iterations: int = 6,
    damping: float = 0.8,
) -> NDArray:
    """Expectation propagation with one variance for all symbols; one iteration is LMMSE.

    Takes one frame, (rx, size), and its estimate, and returns ln P(1)/P(0). It solves exactly,
    with dense matrices, and does not refine the channel as the C++ does.
    """
    noise, error, taps = split_taps(frame, estimate)
    scales = 1 / np.sqrt(noise + error)
    matrix = np.vstack(
        [scale * tap_matrix(frame, h) for scale, h in zip(scales, taps, strict=True)]
    )
    y = (scales[:, None] * symbols).ravel()
    strengths, modes = np.linalg.eigh(matrix.conj().T @ matrix)
    points, labels = constellation(frame.bits_per_symbol)
    data, prior, variance = frame.data_indices, frame.pilot_symbols.astype(complex), 1.0
    for iteration in range(iterations):
        matched = modes.conj().T @ (matrix.conj().T @ (y - matrix @ prior))
        bias = np.mean(strengths / (strengths + 1 / variance))
        seen = (prior + modes @ (matched / (strengths + 1 / variance)) / bias)[data]
        precision = np.full(len(data), 1 / (variance * (1 / bias - 1)))
        means, variances = moments(points, seen * precision, precision)
        ratio = min(variances.mean() * precision[0], 0.9)
        weight = damping if iteration else 1
        prior[data] += weight * ((means - ratio * seen) / (1 - ratio) - prior[data])
        variance = max(variance + weight * (ratio / (1 - ratio) / precision[0] - variance), 1e-4)
    return ratios(scores(points, seen * precision, precision), labels).ravel()
