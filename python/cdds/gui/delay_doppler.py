# SPDX-License-Identifier: GPL-3.0-or-later
"""The basis estimator's taps as a picture, and which antenna each of its peaks comes from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..frames.burst_frame import BurstFrame

POINTS_PER_CELL = 8
MOST_PATHS = 4
#: Above the first sidelobe of a path, at -13 dB.
WEAKEST_PATH = 0.12


def fine_axis(first: float, last: float) -> NDArray:
    ends = np.round(np.array([first, last]) * POINTS_PER_CELL)
    return np.arange(ends[0], ends[1] + 1) / POINTS_PER_CELL


class DelayDopplerMap:
    """Power over [delay, Doppler], from the timing and carrier that the receiver chose."""

    def __init__(self, frame: BurstFrame) -> None:
        self._frame = frame
        self.delays = fine_axis(-1.5, frame.delay_span + 1.5)
        self.dopplers = fine_axis(-frame.doppler_span / 2 - 1, frame.doppler_span / 2 + 1)
        taps = frame.first_tap + np.arange(frame.taps)
        self._to_delays = np.sinc(self.delays[:, None] - taps)
        cycles = np.outer(np.arange(frame.size), self.dopplers) / frame.size
        self._to_dopplers = frame.basis @ np.exp(-2j * np.pi * cycles) / frame.size

    def power(self, estimate: NDArray) -> NDArray:
        """Of all receive antennas together, with a peak of 1."""
        each = estimate.reshape(-1, self._frame.tap_estimate_length)[:, 2:]
        coefficients = np.nan_to_num(each).reshape(len(each), self._frame.taps, -1)
        # einsum, because a matrix product would wake BLAS's threads, which then spin.
        by_doppler = np.einsum("rtq,qk->rtk", coefficients, self._to_dopplers)
        gains = np.einsum("lt,rtk->rlk", self._to_delays, by_doppler)
        power = np.sum(abs(gains) ** 2, axis=0)
        return power / (power.max() or 1)

    def paths(self, power: NDArray, steps: Sequence[Sequence[int]]) -> list[tuple[float, float]]:
        """The (doppler, delay) of the physical paths whose copies, a step apart, fit it best."""
        left = power.copy()
        shifts = [(POINTS_PER_CELL * l, POINTS_PER_CELL * k) for k, l in steps]
        rows, columns = np.indices(power.shape)
        found: list[tuple[float, float]] = []
        while shifts and len(found) < MOST_PATHS and left.max() > WEAKEST_PATH:
            # In amplitude, so that two copies count for more than one of twice the power.
            fit = sum(moved_back(np.sqrt(left), *shift) for shift in shifts)
            row, column = np.unravel_index(np.argmax(fit), power.shape)
            found.append((self.dopplers[column], self.delays[row]))
            for down, right in shifts:
                distance = np.hypot(rows - row - down, columns - column - right)
                left[distance < POINTS_PER_CELL] = 0
        return found


def averaged(average: NDArray | None, power: NDArray, weight: float) -> NDArray:
    """The receiver centres each burst afresh, by the paths that have not faded; so each new
    picture is first moved to where it fits the others best."""
    if average is None:
        return power
    shape = 2 * np.array(power.shape)
    # Weak paths must count too, or the strongest would always be laid on the strongest.
    old, new = (np.minimum(each / (each.max() or 1), WEAKEST_PATH) for each in (average, power))
    spectra = np.fft.rfft2([new, old], shape.tolist())
    fit = np.fft.irfft2(spectra[0] * spectra[1].conj())
    down, right = (np.unravel_index(np.argmax(fit), fit.shape) + shape // 2) % shape - shape // 2
    # The average yields a little, so that it stays where the receiver mostly puts the paths.
    own_down, own_right = np.sign([down, right])
    power = moved_back(power, down - own_down, right - own_right)
    return (1 - weight) * moved_back(average, -own_down, -own_right) + weight * power


def moved_back(values: NDArray, down: int, right: int) -> NDArray:
    """result[r, c] = values[r + down, c + right], or 0 outside."""
    padded = np.pad(values, [(abs(down),) * 2, (abs(right),) * 2])
    return padded[abs(down) + down :, abs(right) + right :][: len(values), : values.shape[1]]
