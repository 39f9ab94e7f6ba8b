# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel estimate as a picture, and which antenna each of its peaks comes from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..frames.burst_frame import BurstFrame
from ..frames.frame import Frame
from ..settings.lists import MAX_RX_ANTENNAS

POINTS_PER_CELL = 8
MOST_PATHS = 4
#: A path on the grid is drawn as a spot about as wide as the peak of one off it.
SPOT_CELLS = 0.5
#: Above the first sidelobe of a path, at -13 dB.
WEAKEST_PATH = 0.12


def fine_axis(first: float, last: float) -> NDArray:
    ends = np.round(np.array([first, last]) * POINTS_PER_CELL)
    return np.arange(ends[0], ends[1] + 1) / POINTS_PER_CELL


def fine_axes(frame: Frame) -> tuple[NDArray, NDArray]:
    """The delays and the Dopplers at which the frame's paths can lie."""
    if isinstance(frame, BurstFrame):
        half = frame.doppler_span / 2 + 1
        return fine_axis(-1.5, frame.delay_span + 1.5), fine_axis(-half, half)
    dopplers, delays = frame.window
    return fine_axis(-1.5, delays + 1), fine_axis(-dopplers - 1, dopplers + 1)


def window_axes(frame: Frame) -> tuple[NDArray, NDArray]:
    """Those of the cells in the paper's estimate."""
    dopplers, delays = frame.window
    return np.arange(delays + 1), np.arange(-dopplers, dopplers + 1)


def holds_taps(frame: Frame, estimate: NDArray) -> bool:
    """Whether it is the basis estimator's, and not the paper's paths on the grid."""
    if not isinstance(frame, BurstFrame):
        return False
    antennas, rest = divmod(len(estimate), frame.tap_estimate_length)
    return not rest and antennas <= MAX_RX_ANTENNAS


def path_powers(frame: Frame, estimate: NDArray) -> NDArray:
    """Of the paper's estimate, over [delay, Doppler] and summed over the receive antennas."""
    gains = np.nan_to_num(estimate).reshape(-1, frame.estimate_length)[:, 2:]
    return np.sum(abs(gains) ** 2, axis=0).reshape(frame.window[1] + 1, -1)


class DelayDopplerMap:
    """Power over [delay, Doppler], from the timing and carrier that the receiver chose."""

    def __init__(self, frame: Frame, delays: NDArray, dopplers: NDArray) -> None:
        self._frame, self.delays, self.dopplers = frame, delays, dopplers
        self._spots = [
            np.exp(-(((points[:, None] - cells) / SPOT_CELLS) ** 2))
            for points, cells in zip((delays, dopplers), window_axes(frame), strict=True)
        ]
        if isinstance(frame, BurstFrame):
            taps = frame.first_tap + np.arange(frame.taps)
            self._to_delays = np.sinc(delays[:, None] - taps)
            cycles = np.outer(np.arange(frame.size), dopplers) / frame.size
            self._to_dopplers = frame.basis @ np.exp(-2j * np.pi * cycles) / frame.size

    def power(self, estimate: NDArray) -> NDArray:
        """Of all receive antennas together."""
        # einsum, because a matrix product would wake BLAS's threads, which then spin.
        if not holds_taps(self._frame, estimate):
            by_delay = np.einsum("lc,cd->ld", self._spots[0], path_powers(self._frame, estimate))
            return np.einsum("ld,kd->lk", by_delay, self._spots[1])
        shape = (self._to_delays.shape[1], len(self._to_dopplers))
        each = np.nan_to_num(estimate).reshape(-1, 2 + shape[0] * shape[1])[:, 2:]
        by_doppler = np.einsum("rtq,qk->rtk", each.reshape(-1, *shape), self._to_dopplers)
        return np.sum(abs(np.einsum("lt,rtk->rlk", self._to_delays, by_doppler)) ** 2, axis=0)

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


def aligned(average: NDArray, power: NDArray) -> tuple[NDArray, NDArray]:
    """The receiver centres each burst afresh, by the paths that have not faded; so each new
    picture is moved to where it fits the others best."""
    shape = 2 * np.array(power.shape)
    # Weak paths must count too, or the strongest would always be laid on the strongest.
    old, new = (np.minimum(each / (each.max() or 1), WEAKEST_PATH) for each in (average, power))
    spectra = np.fft.rfft2([new, old], shape.tolist())
    fit = np.fft.irfft2(spectra[0] * spectra[1].conj())
    down, right = (np.unravel_index(np.argmax(fit), fit.shape) + shape // 2) % shape - shape // 2
    # The average yields a little, so that it stays where the receiver mostly puts the paths.
    own_down, own_right = np.sign([down, right])
    power = moved_back(power, down - own_down, right - own_right)
    return moved_back(average, -own_down, -own_right), power


def moved_back(values: NDArray, down: int, right: int) -> NDArray:
    """result[r, c] = values[r + down, c + right], or 0 outside."""
    padded = np.pad(values, [(abs(down),) * 2, (abs(right),) * 2])
    return padded[abs(down) + down :, abs(right) + right :][: len(values), : values.shape[1]]
