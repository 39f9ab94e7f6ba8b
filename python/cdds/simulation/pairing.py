# SPDX-License-Identifier: GPL-3.0-or-later
"""Each curve against the first, with 95 % intervals that profit from their shared channels.

Trial n of every point belongs to the same group. The jackknife leaves one group out of all points
at once, and sees how far the result moves: a deep fade that both curves met then cancels.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .counts import GROUPS, student_quantile
from .experiment import LEVEL_KEYS, SNR_KEY, as_text
from .point import Point
from .sweep import Sweep

#: Two neighbouring points of a curve, one on each side of an error rate.
Bracket = tuple[Point, Point]


def rates(point: Point, metric: str) -> NDArray:
    """The error rate of all trials, and then without each group. What is not known is NaN."""
    counts, tally = point.counts, point.counts.tally_of(metric)
    trials = (counts.trials - np.arange(GROUPS) + GROUPS - 1) // GROUPS
    errors = np.array(tally.errors_by_group, float)
    if errors.sum() != tally.errors or counts.trials < 2:  # the first release kept no groups
        errors[:] = math.nan
    sent = tally.sent * (1 - trials / counts.trials)
    return np.append(tally.errors / tally.sent, (tally.errors - errors) / sent)


def with_interval(name: str, values: NDArray, carriers: int) -> dict[str, float | None]:
    """From values laid out as `rates`. `carriers` counts the groups that show the scatter."""
    value = float(values[0])
    if not np.isfinite(values).all():
        return {**unknown(name), name: value}
    standard_error = math.sqrt((GROUPS - 1) * np.var(values[1:]))
    half = student_quantile(min(max(carriers, 1), GROUPS - 1)) * standard_error
    return {name: value, f"{name}_low": value - half, f"{name}_high": value + half}


def unknown(name: str) -> dict[str, float | None]:
    return dict.fromkeys([name, f"{name}_low", f"{name}_high"])


class Pairing:
    def __init__(self, sweep: Sweep) -> None:
        self._experiment, self.metric = sweep.experiment, sweep.error_metric
        counted = [each for each in sweep.points if each.counts.tally_of(self.metric).sent]
        self._curves = [
            [point for point in counted if point.curve is curve]
            for curve in sweep.experiment.curves
        ]
        self._first = {as_text(point.value): point for point in self._curves[0]}

    def _errors(self, point: Point) -> NDArray:
        return np.array(point.counts.tally_of(self.metric).errors_by_group)

    def difference(self, point: Point) -> dict[str, float | None]:
        """Its error rate less the first curve's at the same value."""
        first = self._first.get(as_text(point.value))
        if not first or first is point or not point.counts.tally_of(self.metric).sent:
            return unknown("difference")
        ours, theirs = rates(point, self.metric), rates(first, self.metric)
        if not (ours[0] or theirs[0]):  # without errors there is no scatter to judge by
            return {**unknown("difference"), "difference": 0.0}
        carriers = np.count_nonzero(self._errors(point) != self._errors(first))
        return with_interval("difference", ours - theirs, carriers)

    def gains(self) -> list[dict[str, Any]]:
        """By default at the lowest power of ten that the first curve and most others cross."""
        experiment = self._experiment
        if experiment.key not in LEVEL_KEYS or len(self._curves) < 2:
            return []
        rate = experiment.gain_at or max(
            (10.0**-power for power in range(12, 0, -1)), key=self._curves_crossing
        )
        if not (experiment.gain_at or self._curves_crossing(rate) > 1):
            return []
        first, *others = (self._bracket(points, rate) for points in self._curves)
        return [
            {
                "curve": curve.label,
                "over": experiment.curves[0].label,
                "metric": self.metric,
                "rate": rate,
                **self._gain("gain_db", first, other, rate, lambda point: point.value),
                **self._gain(
                    "eb_n0_gain_db",
                    first if experiment.key == SNR_KEY else None,
                    other,
                    rate,
                    lambda point: point.budget.eb_n0_db,
                ),
            }
            for curve, other in zip(experiment.curves[1:], others, strict=True)
        ]

    def _curves_crossing(self, rate: float) -> int:
        crosses = [self._bracket(points, rate) is not None for points in self._curves]
        return crosses[0] * sum(crosses)

    def _bracket(self, points: Sequence[Point], rate: float) -> Bracket | None:
        """Where the curve last falls through the rate. A point without errors has no logarithm."""
        finite = [each for each in points if math.isfinite(each.value)]
        finite.sort(key=lambda point: point.value)
        for before, after in reversed(list(itertools.pairwise(finite))):
            above, below = (each.counts.tally_of(self.metric).rate for each in (before, after))
            if above > rate >= below > 0:
                return before, after
        return None

    def _gain(
        self,
        name: str,
        first: Bracket | None,
        other: Bracket | None,
        rate: float,
        level_db: Callable[[Point], Any],
    ) -> dict[str, float | None]:
        if not (first and other):
            return unknown(name)

        def crossing_db(bracket: Bracket) -> NDArray:
            start, end = map(level_db, bracket)
            above, below = (np.log(rates(point, self.metric)) for point in bracket)
            share = (above - math.log(rate)) / np.where(np.isinf(below), math.nan, above - below)
            return start + share * (end - start)

        with np.errstate(divide="ignore", invalid="ignore"):
            gains = crossing_db(first) - crossing_db(other)
        carriers = min(np.count_nonzero(self._errors(point)) for point in first + other)
        return with_interval(name, gains, carriers)
