# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths known by their statistics: how much steps overlap them, and how deep the fades are.

The received energy is a sum over the shifted paths. Its mean squared over its variance is the
number of equal Rayleigh paths that would fade as much: the effective diversity. That variance is
a sum over pairs of antennas, each of which depends only on the difference of their steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .overhead import Cell, Steps

OUTAGE = 0.01
#: New steps must promise this much more diversity, so that noise does not move them.
LEAST_GAIN = 1.05
MAX_QUADRATURE_POINTS = 4096
#: Costs are rounded before they are compared, so that all machines break ties alike.
DECIMALS = 6


@dataclass(frozen=True)
class PathLaw:
    """A path's share of the power, and its equally likely Dopplers and delays."""

    power: float
    dopplers: Sequence[float]
    delays: Sequence[float]
    is_spread: bool = False  #: it has all of its Dopplers at once


@lru_cache(maxsize=4)  # a plan's schemes all have the same paths
def likeness(places: tuple[tuple[float, ...], ...], most: int) -> NDArray:
    """[shift, p, q]: the mean of sinc²(shift + places[p] − places[q]), shifts from −most."""
    extent = max(map(max, places)) - min(map(min, places)) + most
    count = min(8 * math.ceil(extent) + 32, MAX_QUADRATURE_POINTS)
    lags = (np.arange(count) + 0.5) / count  # sinc² is the transform of a triangle
    spectra = np.array([np.exp(2j * np.pi * np.outer(each, lags)).mean(axis=0) for each in places])
    weighted = spectra * (2 * (1 - lags) / count)
    return np.array(
        [
            ((weighted * np.exp(2j * np.pi * shift * lags)) @ spectra.conj().T).real
            for shift in range(-most, most + 1)
        ]
    )


class Overlap:
    """For steps that differ by at most `most` in Doppler and in delay."""

    def __init__(self, paths: Sequence[PathLaw], most: Cell, never_coincide: bool = False) -> None:
        self._most = most
        in_doppler = likeness(tuple(tuple(path.dopplers) for path in paths), most[0])
        in_delay = likeness(tuple(tuple(path.delays) for path in paths), most[1])
        powers = np.array([path.power for path in paths])
        weights = np.outer(powers, powers) / powers.sum() ** 2
        own = np.diag(weights).copy()
        np.fill_diagonal(weights, 0)
        self._table = np.tensordot(in_doppler * weights, in_delay, axes=([1, 2], [1, 2]))
        if never_coincide and self._table[most] < 0.99 * weights.sum():
            self._table *= weights.sum() / (weights.sum() - self._table[most])
            self._table[most] = 0
        # All antennas share a path's place, so a step always parts it from itself.
        for p, path in enumerate(paths):
            if path.is_spread:
                self._table[:, most[1]] += own[p] * in_doppler[:, p, p]
            else:
                self._table[most] += own[p]

    def _between(self, steps: NDArray, others: NDArray) -> NDArray:
        places = steps[:, None] - others + self._most
        return self._table[places[..., 0], places[..., 1]]

    def diversity(self, steps: Sequence[Cell]) -> float:
        return float(len(steps) ** 2 / self._between(np.array(steps), np.array(steps)).sum())

    def best_steps(self, antennas: int, dopplers: range, delays: range) -> Steps:
        """Adds the step that overlaps least, then moves one at a time while that helps."""
        candidates = np.array(
            sorted(
                ((k, l) for k in dopplers for l in delays),
                key=lambda step: (abs(step[0]) + step[1], step[1], -step[0]),
            )
        )

        def costs(others: list[int]) -> NDArray:
            return self._between(candidates, candidates[others]).sum(axis=1).round(DECIMALS)

        chosen = [0]
        while len(chosen) < antennas:
            chosen.append(int(costs(chosen).argmin()))
        for antenna in [*range(1, antennas)] * 2:
            chosen[antenna] = int(costs(chosen[:antenna] + chosen[antenna + 1 :]).argmin())
        return tuple((int(k), int(l)) for k, l in candidates[sorted(chosen)])


def fade_margin_db(diversity: float) -> float:
    """How far below its mean the energy of that many equal Rayleigh paths lies 1 % of the time."""

    def share_below(energy: float) -> float:
        x = diversity * energy
        term = total = math.exp(diversity * math.log(x) - x - math.lgamma(diversity + 1))
        count = diversity
        while term > 1e-12 * total:
            count += 1
            term *= x / count
            total += term
        return total

    low_db, high_db = 0.0, 30.0
    for _ in range(24):
        middle_db = (low_db + high_db) / 2
        if share_below(10 ** (-middle_db / 10)) > OUTAGE:
            low_db = middle_db
        else:
            high_db = middle_db
    return low_db
