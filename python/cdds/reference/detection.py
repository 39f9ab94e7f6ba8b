# SPDX-License-Identifier: GPL-3.0-or-later
"""QAM, and detection by message passing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..frames.frame import Frame
from .estimation import split_estimate
from .waveform import path_response

#: A decision is confident when it is 99 times as likely as the next best.
CONFIDENT_LLR = np.log(99)


def constellation(bits_per_symbol: int) -> tuple[NDArray, NDArray]:
    """The points of 3GPP TS 38.211, 5.1 (but BPSK is real), and each point's bits."""
    bits = np.arange(1 << bits_per_symbol)[:, None] >> np.arange(bits_per_symbol) & 1
    points = np.zeros(len(bits), complex)
    for axis, direction in enumerate([1, 1j][:bits_per_symbol]):
        level = np.zeros(len(bits))
        for depth, sign in enumerate(1 - 2 * bits[:, axis::2].T[::-1]):
            level = sign * (2**depth - level)
        points += direction * level
    return points / np.sqrt(np.mean(abs(points) ** 2)), bits


def map_bits(frame: Frame, bits: NDArray) -> NDArray:
    """(..., data_bits) to (..., data_symbols)."""
    groups = bits.reshape(*bits.shape[:-1], -1, frame.bits_per_symbol)
    return constellation(frame.bits_per_symbol)[0][groups @ 2 ** np.arange(frame.bits_per_symbol)]


def factor_graph(frame: Frame, symbols: NDArray, estimate: NDArray) -> tuple[NDArray, ...]:
    """y, cells and h such that y[cells[d, m]] holds h[d, m] x[m], with noise of power 1."""
    y = np.zeros(symbols.shape, complex)
    diagonals: dict[tuple[int, int], list[NDArray]] = {}
    for rx, (noise, error, gains) in enumerate(zip(*split_estimate(frame, estimate), strict=True)):
        power = max(noise + error, 1e-5 * np.sum(abs(gains) ** 2))
        if not (gains.any() and np.isfinite(power) and np.isfinite(symbols[rx]).all()):
            continue
        y[rx] = symbols[rx] / np.sqrt(power)
        for delay, column in np.argwhere(gains):
            cells, phases = path_response(frame, column - frame.window[0], delay)
            # Paths that land on the same cells, as all delays do in OFDM, are one diagonal.
            diagonal = diagonals.setdefault((rx, cells[0]), [cells + rx * frame.size, 0 * phases])
            diagonal[1] += gains[delay, column] * phases / np.sqrt(power)
    shape = (len(diagonals), frame.size)
    cells = np.array([cells for cells, _ in diagonals.values()], int).reshape(shape)
    h = np.array([h for _, h in diagonals.values()], complex).reshape(shape)
    return y.ravel(), cells[:, frame.data_indices], h[:, frame.data_indices]


def scores(points: NDArray, match: NDArray, precision: NDArray) -> NDArray:
    """The log-likelihood of each point, along a new last axis."""
    return 2 * (match[..., None] * points.conj()).real - precision[..., None] * abs(points) ** 2


def ratios(score: NDArray, labels: NDArray) -> NDArray:
    """Max-log ln P(1)/P(0), as (symbols, bits)."""
    return np.stack([score[:, b == 1].max(1) - score[:, b == 0].max(1) for b in labels.T], 1)


def moments(points: NDArray, match: NDArray, precision: NDArray) -> tuple[NDArray, NDArray]:
    score = scores(points, match, precision)
    p = np.exp(score - score.max(axis=-1, keepdims=True))
    p /= p.sum(axis=-1, keepdims=True)
    mean = p @ points
    return mean, np.maximum(p @ abs(points) ** 2 - abs(mean) ** 2, 0)


def message_passing(
    frame: Frame,
    symbols: NDArray,
    estimate: NDArray,
    kind: str = "mp",
    max_iterations: int = 30,
    damping: float = 0.7,
    groups: Sequence[NDArray] | None = None,
) -> NDArray:
    """One frame, (rx, size), and its estimate, (rx, estimate_length), to ln P(1)/P(0).

    Each cell takes the other symbols in it for Gaussian noise. With kind "ep" a symbol divides
    its posterior by a cell's message, rather than leave that message out. `groups` lists the
    data symbols that are updated together, in turn; a single group is flooding. The result is
    that of the iteration with most confident decisions.
    """
    points, labels = constellation(frame.bits_per_symbol)
    residual, cells, h = factor_graph(frame, symbols, estimate)
    mean, variance = np.zeros_like(h), abs(h) ** 2  # of h x, as each cell sees it
    spread = 1 + np.bincount(cells.ravel(), variance.ravel(), len(residual))
    match, precision = np.zeros(frame.data_symbols, complex), np.zeros(frame.data_symbols)
    if groups is None:
        groups = [np.arange(first, frame.data_symbols, 16) for first in range(16)]

    best, best_confidence, best_iteration, decisions = np.zeros(0), 0.0, 0, np.zeros(0, bool)
    steady_axes = 0
    for iteration in range(1, max_iterations + 1):
        for m in groups:
            trust = 1 / np.maximum(spread[cells[:, m]] - variance[:, m], 1)
            heard = h[:, m].conj() * (residual[cells[:, m]] + mean[:, m]) * trust
            weight = abs(h[:, m]) ** 2 * trust
            match[m], precision[m] = heard.sum(axis=0), weight.sum(axis=0)
            if kind == "mp":
                x_mean, x_variance = moments(points, match[m] - heard, precision[m] - weight)
            else:
                x_mean, x_variance = moments(points, match[m], precision[m])
                x_variance = x_variance / np.maximum(1 - x_variance * weight, 0.2)
                x_mean = x_mean + (weight * x_mean - heard) * x_variance

            # Damping mixes the old message with the new, so their distance adds variance.
            leap = h[:, m] * x_mean - mean[:, m]
            growth = (
                abs(h[:, m]) ** 2 * x_variance - variance[:, m] + (1 - damping) * abs(leap) ** 2
            )
            mean[:, m] += damping * leap
            variance[:, m] += damping * growth
            np.subtract.at(residual, cells[:, m], damping * leap)
            np.add.at(spread, cells[:, m], damping * growth)

        llr = ratios(scores(points, match, precision), labels)
        weakest = [abs(llr[:, axis::2]).min(axis=1) for axis in range(min(2, len(labels.T)))]
        confidence = float(np.mean(np.greater(weakest, CONFIDENT_LLR)))
        if confidence > best_confidence:
            best_iteration = iteration
        if confidence >= best_confidence:
            best, best_confidence = llr, confidence
        is_steady = iteration > 1 and np.sum((llr > 0) != decisions) <= np.size(weakest) // 1024
        steady_axes = steady_axes + np.size(weakest) if is_steady else 0
        stuck = confidence < best_confidence - 0.2 or iteration >= best_iteration + 5
        if confidence == 1 or steady_axes >= 1024 or stuck:
            break
        decisions = llr > 0
    return best.ravel()
