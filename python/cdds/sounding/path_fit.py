# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths of one burst.

With the data decided, every sample is a pilot, and least squares gives each frame's taps. Paths are
then taken out of those, the strongest first, and all are refined together after each. A path has a
gain for each pair of antennas, and each transmit antenna's copy lies one step away.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize

from .. import dsp
from ..frames.burst_frame import BurstFrame
from ..frames.burst_signals import ROLL_OFF
from ..planning.overhead import Steps

MAX_PATHS = 12
#: A further path must explain this share of all power, and this many times a value's noise.
LEAST_SHARE, LEAST_OVER_NOISE = 3e-4, 25
SEARCH_STEP_SYMBOLS = 0.25
#: A path shows on one antenna alone if that has this share of its power.
LONE_SHARE = 0.9
#: Beyond the frame's range, paths are sought in so many frames, and so far to each side.
FAR_FRAMES, FAR_SYMBOLS = 4, 256


@dataclass(frozen=True)
class BurstPaths:
    """Against the receiver's own timing and carrier for this burst."""

    delays: NDArray  #: in symbols, at the burst's middle
    dopplers: NDArray  #: in bins
    gains: NDArray  #: [rx, tx, path], at the preamble's first symbol
    unexplained: float  #: the share of the power, noise included

    @property
    def powers(self) -> NDArray:
        return np.mean(abs(self.gains) ** 2, axis=(0, 1))


def raised_cosine(t: NDArray) -> NDArray:
    return np.sinc(t) * np.pi / 4 * (np.sinc(ROLL_OFF * t + 0.5) + np.sinc(ROLL_OFF * t - 0.5))


def frame_taps(frame: BurstFrame, burst: Any) -> tuple[NDArray, NDArray, NDArray]:
    """[frame, tap, function, rx], in the units of the samples; the frames that were sent; and
    [frame, rx, sample], what those taps leave unexplained."""
    modem = dsp.Modem(frame.replace(modulation=burst.modulation))
    sent = modem.modulate(modem.insert_pilot(modem.map(burst.llr > 0)))
    heard = modem.modulate(burst.received) * np.sqrt(burst.noise_power)[:, None]
    places = np.arange(frame.size) - (frame.first_tap + np.arange(frame.taps))[:, None]
    basis, taps = frame.basis.astype(np.float32), []
    for own, answer in zip(sent, heard, strict=True):
        echoes = (own[places % frame.size][:, None] * basis).reshape(-1, frame.size)
        conjugates = echoes.conj()
        gram = conjugates @ echoes.T + 1e-6 * frame.size * np.eye(len(echoes))
        # Not LAPACK's Hermitian solver: in OpenBLAS 0.3.21 that reads past its matrix, and crashes.
        taps.append(np.linalg.solve(gram, conjugates @ answer.T))
        answer -= taps[-1].T @ echoes
    return np.reshape(taps, (len(sent), frame.taps, len(basis), -1)), sent, heard


def far_path(sent: NDArray, left: NDArray) -> tuple[float, float, float] | None:
    """The peak of the cross-ambiguity function between what was sent and what is left, over all
    Doppler bins. A path off the grid spreads over the cells around it."""
    size, sent, left = sent.shape[1], sent[:FAR_FRAMES], left[:FAR_FRAMES]
    lags = np.arange(-min(FAR_SYMBOLS, size // 2), min(FAR_SYMBOLS, size // 2))

    def powers_at(lag: int) -> NDArray:
        products = left * np.roll(sent, lag, axis=1).conj()[:, None]
        return np.mean(abs(fft.fft(products, norm="forward")) ** 2, axis=(0, 1))

    powers = np.array([powers_at(lag) for lag in lags]) / np.mean(abs(sent) ** 2) ** 2
    lag, doppler = np.unravel_index(powers.argmax(), powers.shape)
    if powers[lag, doppler] < LEAST_OVER_NOISE * powers.mean():
        return None
    around = np.roll(powers[max(lag - 1, 0) : lag + 2], 1 - doppler, axis=1)[:, :3]
    return float(lags[lag]), float((doppler + size // 2) % size - size // 2), float(around.sum())


class PathFit:
    def __init__(self, frame: BurstFrame, burst: Any, steps: Steps | None = None) -> None:
        self._frame, (taps, self._sent, self._left) = frame, frame_taps(frame, burst)
        self._shape, self._taps = taps.shape, taps.reshape(-1, taps.shape[-1])
        self._starts = (np.arange(len(taps)) + 1) * frame.samples / frame.size  # in frames of N
        self._lags = frame.first_tap + np.arange(frame.taps)
        self._steps = np.array(steps or frame.steps)
        # The basis is smooth, so runs of it can stand for its samples.
        runs = next(
            n
            for n in range(min(32 * len(frame.basis) // 4, frame.size), frame.size + 1)
            if frame.size % n == 0
        )
        self._basis = frame.basis.reshape(-1, runs, frame.size // runs).mean(axis=2) / runs
        self._times = (np.arange(runs) + 0.5) / runs - 0.5 / frame.size

    def _in_time(self, dopplers: NDArray) -> NDArray:
        """[path, tx, frame, function]. A step turns within each frame, and starts anew."""
        within = np.exp(
            2j * np.pi * (dopplers[:, None] + self._steps[:, 0])[..., None] * self._times
        )
        across = np.exp(2j * np.pi * dopplers[:, None] * self._starts)
        return (within @ self._basis.T)[:, :, None] * across[:, None, :, None]

    def _in_delay(self, delays: NDArray, drift: float) -> NDArray:
        """[path, tx, frame, tap]. `drift` is in symbols a frame."""
        late = (
            delays[:, None, None]
            + self._steps[:, 1, None]
            + drift * (self._starts - self._starts.mean())
        )
        turns = np.exp(-2j * np.pi * self._steps[:, :1] * self._lags / self._frame.size)
        return raised_cosine(self._lags - late[..., None]) * turns[:, None]

    def _atoms(self, values: NDArray) -> NDArray:
        """[path and tx, value], for the drift and then each path's delay and Doppler."""
        in_delay, in_time = self._in_delay(values[1::2], values[0]), self._in_time(values[2::2])
        return (in_delay[..., None] * in_time[:, :, :, None]).reshape(-1, len(self._taps))

    def _project(self, atoms: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
        """The atoms' gains that fit each column best, and what is left."""
        conjugates = atoms.conj()
        # Without the loading, two paths could close in on each other, with huge gains that cancel.
        gram = conjugates @ atoms.T + 1e-4 * len(self._starts) * np.eye(len(atoms))
        gains = np.linalg.solve(gram, conjugates @ columns)
        return gains, columns - atoms.T @ gains

    def _solve(self, values: NDArray) -> tuple[NDArray, NDArray]:
        return self._project(self._atoms(values), self._taps)

    def _jacobian(self, values: NDArray) -> NDArray:
        """Of what is left, by Kaufman's form of variable projection. A path's atoms depend on no
        other path, so all delays are moved at once, and so are all Dopplers."""
        atoms, step = self._atoms(values), 1e-6
        gains = self._project(atoms, self._taps)[0].reshape(len(values) // 2, len(self._steps), -1)

        def by_path(moved: slice) -> NDArray:
            others = values.copy()
            others[moved] += step
            changes = (self._atoms(others) - atoms).reshape(*gains.shape[:2], -1)
            return changes.swapaxes(1, 2) @ gains / step

        slopes = np.empty((len(values), *self._taps.shape), complex)
        slopes[0] = by_path(np.s_[:1]).sum(axis=0)
        slopes[1::2], slopes[2::2] = by_path(np.s_[1::2]), by_path(np.s_[2::2])
        left = self._project(atoms, slopes.swapaxes(0, 1).reshape(len(self._taps), -1))[1]
        by_value = left.reshape(len(left), len(values), -1).swapaxes(0, 1).copy()
        return -by_value.reshape(len(values), -1).view(float).T

    @cached_property
    def _searched_dopplers(self) -> tuple[NDArray, NDArray]:
        """In bins, and what matches them: [tx, frame, function, Doppler]."""
        reach = self._frame.doppler_span / 2 + 1 + abs(self._steps[:, 0]).max()
        dopplers = np.arange(-reach, reach, 0.25 / len(self._starts))
        return dopplers, self._in_time(dopplers).conj().transpose(1, 2, 3, 0).copy()

    def _strongest(self, left: NDArray, drift: float) -> list[float]:
        first = -2 - np.ptp(self._steps[:, 1])
        delays = np.arange(first, self._frame.delay_span + 2, SEARCH_STEP_SYMBOLS)
        dopplers, in_time = self._searched_dopplers
        in_delay = self._in_delay(delays, drift).conj().transpose(1, 2, 0, 3)
        tracks = in_delay @ left.reshape(*self._shape[:2], -1)
        tracks = tracks.reshape(*tracks.shape[:3], *self._shape[2:]).transpose(0, 2, 4, 1, 3)
        matches = tracks.reshape(len(tracks), -1, in_time[0, ..., 0].size) @ in_time.reshape(
            len(tracks), -1, len(dopplers)
        )
        powers = (
            (abs(matches) ** 2)
            .reshape(len(tracks), len(delays), -1, len(dopplers))
            .sum(axis=(0, 2))
        )
        delay, doppler = np.unravel_index(powers.argmax(), powers.shape)
        return [float(delays[delay]), float(dopplers[doppler])]

    def far_path(self) -> tuple[float, float, float] | None:
        return far_path(self._sent, self._left)

    def _gains(self, values: NDArray) -> NDArray:
        return self._solve(values)[0].reshape(len(values) // 2, len(self._steps), -1).T

    def _gathered(self, values: NDArray) -> NDArray:
        """A path that shows on one antenna alone fits as well on another, the steps' difference
        away. Of those places it takes the one nearest to the other paths."""
        places, steps = values[1:].reshape(-1, 2).copy(), self._steps[:, ::-1]
        powers = np.sum(abs(self._gains(values)) ** 2, axis=0)
        is_lone = powers.max(axis=0) > LONE_SHARE * powers.sum(axis=0)
        weights = powers.sum(axis=0) * np.where(is_lone, 1e-3, 1)
        middle = np.average(places, axis=0, weights=weights)
        ranges = np.array([self._frame.max_delay, 2 * self._frame.max_doppler]) + 0.1
        for path in np.flatnonzero(is_lone):
            others = places[path] + steps[powers[:, path].argmax()] - steps
            beyond = np.maximum(abs(others - middle) - ranges, 0).sum(axis=1)
            if beyond.min() < beyond[powers[:, path].argmax()] - 0.5:
                places[path] = others[beyond.argmin()]
        return np.append(values[0], places)

    def paths(self) -> BurstPaths:
        def errors(values: NDArray) -> NDArray:
            return self._solve(values)[1].ravel().view(float) / np.sqrt(total)

        def slopes(values: NDArray) -> NDArray:
            return self._jacobian(values) / np.sqrt(total)

        values, left = np.zeros(1), self._taps
        total = energy = np.sum(abs(left) ** 2)
        while len(values) < 2 * MAX_PATHS:
            start = np.append(values, self._strongest(left, values[0]))
            scales = np.append(0.01, np.tile([0.2, 0.2 / len(self._starts)], len(start) // 2))
            more = optimize.least_squares(
                errors, start, slopes, x_scale=scales, ftol=1e-2, max_nfev=6
            ).x
            rest = self._solve(more)[1]
            gained = energy - (remaining := np.sum(abs(rest) ** 2))
            noise = remaining / rest.size * len(self._steps) * rest.shape[1]
            if len(values) > 1 and gained < max(LEAST_SHARE * total, LEAST_OVER_NOISE * noise):
                break
            values, left, energy = more, rest, remaining
        values = self._gathered(values)
        return BurstPaths(values[1::2], values[2::2], self._gains(values), float(energy / total))
