# SPDX-License-Identifier: GPL-3.0-or-later
"""Known paths: the cheapest steps that keep all shifted paths apart, the paper's problem (52).

No difference of two steps may equal a difference of two paths, so the steps are a clique. Boxes
around the shifted paths are tried from the cheapest. The work is counted, not timed, so that
every machine finds the same steps.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .overhead import Cell, Steps, pilot_overhead, reach

#: Where a shift by (dopplers, delays) lands in the frame.
Landing = Callable[[NDArray, NDArray], NDArray]

MAX_BOXES = 1500
MAX_CANDIDATES = 256
MAX_REFUSALS = 24
#: In visits to a candidate. Past the total, each box gets only a glance.
WORK_IN_TOTAL = 200_000
WORK_PER_BOX = 100_000
WORK_PER_GLANCE = 1500


def unbounded(dopplers: NDArray, delays: NDArray) -> NDArray:
    return dopplers + delays * 2**24


def boxes(waveform: str, least: Cell, scheme: str) -> Iterator[Cell]:
    """Each (largest |Doppler|, delay) from `least` up, cheapest first."""
    waiting = [(0, *least)]
    for _ in range(MAX_BOXES):
        _, k, l = heapq.heappop(waiting)
        yield k, l
        if scheme != "dodd":
            heapq.heappush(waiting, (pilot_overhead(waveform, k, l + 1), k, l + 1))
        if scheme != "cdd" and l == least[1]:
            heapq.heappush(waiting, (pilot_overhead(waveform, k + 1, l), k + 1, l))


class DisjointSearch:
    """`fits` says whether a frame can hold the steps; `landing` prunes, if it is known ahead."""

    def __init__(
        self,
        paths: Sequence[Cell],
        fits: Callable[[Steps], bool],
        landing: Landing = unbounded,
    ) -> None:
        self._paths = sorted(set(paths))
        self._fits, self._landing = fits, landing
        dopplers, delays = np.array(self._paths).T
        self._clashes = np.unique(landing(dopplers[:, None] - dopplers, delays[:, None] - delays))
        self._work = self._work_limit = 0
        #: Whether every cheaper box was searched to its end.
        self.is_proven = True

    def cheapest(self, waveform: str, antennas: int, scheme: str = "cdds") -> Steps | None:
        refusals = 0
        for box in boxes(waveform, reach(self._paths), scheme):
            if (2 * box[0] + 1) * (box[1] + 1) < antennas * len(self._paths):
                continue
            if self._work > 2 * WORK_IN_TOTAL:
                break
            allowance = WORK_PER_BOX if self._work < WORK_IN_TOTAL else WORK_PER_GLANCE
            self._work_limit = self._work + allowance
            candidates = self._candidates(box, scheme)
            for steps in self._cliques_of(candidates[:MAX_CANDIDATES], antennas):
                if self._fits(steps):
                    return steps
                if (refusals := refusals + 1) == MAX_REFUSALS:
                    self.is_proven = False
                    return None
            if self._work > self._work_limit or len(candidates) > MAX_CANDIDATES:
                self.is_proven = False
        self.is_proven = False
        return None

    def _is_free(self, shifts: NDArray) -> NDArray:
        landed = self._landing(shifts[..., 0], shifts[..., 1])
        self._work += 200 + landed.size // 16
        nearest = np.searchsorted(self._clashes, landed) % len(self._clashes)
        return self._clashes[nearest] != landed

    def _candidates(self, box: Cell, scheme: str) -> NDArray:
        """The steps that stay in the box and avoid the first antenna's paths, smallest first."""
        dopplers = [k for k, _ in self._paths]
        low, high = (0, 0) if scheme == "cdd" else (-box[0] - min(dopplers), box[0] - max(dopplers))
        k, l = np.mgrid[low : high + 1, : box[1] - reach(self._paths)[1] + 1].reshape(2, -1)
        steps = np.stack([k, l], axis=1)[np.lexsort((-k, l, abs(k)))]
        return steps[self._is_free(steps)]

    def _cliques_of(self, candidates: NDArray, antennas: int) -> Iterator[Steps]:
        is_pair = self._is_free(candidates[:, None] - candidates)
        partners = [
            int.from_bytes(row.tobytes(), "little")
            for row in np.packbits(is_pair, axis=1, bitorder="little")
        ]
        for chosen in self._extend(partners, (1 << len(partners)) - 1, antennas - 1):
            yield ((0, 0), *((int(k), int(l)) for k, l in candidates[chosen]))

    def _extend(self, partners: list[int], open_set: int, missing: int) -> Iterator[list[int]]:
        if not missing:
            yield []
            return
        while self._work <= self._work_limit and self._may_hold(partners, open_set, missing):
            first = (open_set & -open_set).bit_length() - 1
            open_set ^= 1 << first
            for rest in self._extend(partners, open_set & partners[first], missing - 1):
                yield [first, *rest]

    def _may_hold(self, partners: list[int], open_set: int, size: int) -> bool:
        """A clique takes at most one from each set of steps that all clash with each other."""
        self._work += 4
        for _ in range(size - 1):
            clashing = open_set
            while clashing:
                lowest = clashing & -clashing
                open_set ^= lowest
                clashing &= ~(partners[lowest.bit_length() - 1] | lowest)
                self._work += 1
        return open_set != 0
