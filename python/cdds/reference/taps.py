# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels off the grid: r[n] = sum_l h_l[n] s[(n - l) mod N], with h_l = coefficients @ basis."""

import numpy as np
from numpy.typing import NDArray

from ..frames.burst_frame import BurstFrame
from ..frames.estimator_design import tap_covariance, tap_delays
from .detection import constellation, moments, ratios, scores
from .waveform import demodulate, modulate

#: What the model cannot describe, as a share of the channel's power.
MODEL_ERROR = 1e-4


def basis_estimate(frame: BurstFrame, symbols: NDArray, noise_power: float = 1) -> NDArray:
    """One demodulated frame to its noise power, error power and coefficients, by LMMSE.

    The pilot's cells hold y = A c + leaking data + noise, where c has the covariance `prior`.
    """
    taps = tap_covariance(frame)
    prior = np.kron(taps, np.diag(frame.basis_powers))
    cells = modulate(frame, frame.pilot_cells[:, None] == np.arange(frame.size))
    echoes, leakage = [], 0
    for delay, tap_power in zip(tap_delays(frame), np.diag(taps), strict=True):
        for function, share in zip(frame.basis, frame.basis_powers, strict=True):
            # What this coefficient carries from every symbol into each of the pilot's cells.
            carried = demodulate(frame, np.roll(function * cells, -delay, axis=1)).conj()
            echoes.append(carried @ frame.pilot_symbols)
            data = carried[:, frame.data_indices]
            leakage += tap_power * share * data @ data.conj().T
    matrix = np.transpose(echoes)
    signal = max(np.mean(abs(symbols) ** 2) - noise_power, 0.1 * noise_power)
    noise = frame.mean_power * (noise_power / signal + MODEL_ERROR) * np.eye(len(cells))
    weights = np.linalg.solve(matrix @ prior @ matrix.conj().T + leakage + noise, matrix @ prior)
    coefficients = weights.conj().T @ symbols[frame.pilot_cells]
    unexplained = np.trace(prior - weights.conj().T @ matrix @ prior).real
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
