# SPDX-License-Identifier: GPL-3.0-or-later
"""Each curve against the first, with 95 % intervals that profit from their shared channels.

Trial n of every point belongs to the same group. The jackknife leaves one group out of all points
at once, and sees how far the result moves: a deep fade that both curves met then cancels.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .counts import GROUPS, Counts, Tally, student_quantile
from .experiment import LEVEL_KEYS, SNR_KEY, as_text


@dataclass(frozen=True)
class Measured:
    row: dict[str, Any]  #: a point's results
    trials: int
    tally: Tally

    @property
    def errors(self) -> NDArray:
        return np.array(self.tally.errors_by_group, float)

    @property
    def rates(self) -> NDArray:
        """The error rate of all trials, then without each group. What is not known is NaN."""
        trials = (self.trials - np.arange(GROUPS) + GROUPS - 1) // GROUPS
        errors, tally = self.errors, self.tally
        if errors.sum() != tally.errors or self.trials < 2:  # the first release kept no groups
            errors[:] = math.nan
        sent = tally.sent * (1 - trials / self.trials)
        return np.append(tally.rate, (tally.errors - errors) / sent)


#: Two neighbouring points of a curve, one on each side of an error rate.
Bracket = tuple[Measured, Measured]


def with_interval(name: str, values: NDArray, carriers: int) -> dict[str, float | None]:
    """From values laid out as `rates`. `carriers` counts the groups that show the scatter."""
    value = float(values[0])
    if not np.isfinite(values).all():
        return {**unknown(name), name: value}
    standard_error = math.sqrt((GROUPS - 1) * np.var(values[1:]))
    half = student_quantile(min(max(carriers, 1), GROUPS - 1)) * standard_error
    return {name: value, f"{name}_low": value - half, f"{name}_high": value + half}


def difference(point: Measured, first: Measured) -> dict[str, Any]:
    """With few errors the jackknife knows less than the two points' own intervals, which give
    Newcombe's for their difference. Shared channels only make that one the safer."""
    carriers = np.count_nonzero(point.errors != first.errors)
    paired: dict[str, Any] = with_interval("difference", point.rates - first.rates, carriers)
    if paired["difference_low"] is None:
        return paired
    (own_below, own_above), (its_below, its_above) = (
        np.subtract(Counts(each.trials).interval(each.tally), each.tally.rate)
        for each in (point, first)
    )
    low = paired["difference"] - math.hypot(own_below, its_above)
    high = paired["difference"] + math.hypot(own_above, its_below)
    if paired["difference"] and np.ptp(point.rates - first.rates) < 1e-12:  # no scatter to judge by
        return paired | {"difference_low": low, "difference_high": high}
    return paired | {
        "difference_low": max(paired["difference_low"], low),
        "difference_high": min(paired["difference_high"], high),
    }


def unknown(name: str) -> dict[str, float | None]:
    return dict.fromkeys([name, f"{name}_low", f"{name}_high"])


class Pairing:
    def __init__(self, results: Mapping[str, Any]) -> None:
        self._results, self._metric = results, results["paired_metric"]
        self._labels = [curve["label"] for curve in results["curves"]]
        curves: dict[str, list[Measured]] = {label: [] for label in self._labels}
        for row in results["points"]:
            counts = Counts.from_json(row["counts"])
            if (tally := counts.tally_of(self._metric)).sent:
                curves[row["curve"]].append(Measured(row, counts.trials, tally))
        self._curves = list(curves.values())

    def _place(self, point: Measured) -> tuple[str, Any]:
        """A search has several SNRs at one value."""
        return as_text(point.row["value"]), self._results["target"] and point.row["snr_db"]

    def add_differences(self) -> None:
        """Gives each point its error rate less the first curve's at the same value."""
        for row in self._results["points"]:
            row.update(unknown("difference"))
        firsts = {self._place(point): point for point in self._curves[0]}
        for point in itertools.chain(*self._curves[1:]):
            if not (first := firsts.get(self._place(point))):
                continue
            if point.tally.errors or first.tally.errors:
                point.row.update(difference(point, first))
            else:  # there is no scatter to judge by
                point.row["difference"] = 0.0

    def gains(self) -> list[dict[str, Any]]:
        """By default at the lowest power of ten that the first curve and most others cross."""
        key, wanted = self._results["varied"], self._results["gain_at"] or self._results["target"]
        if key not in LEVEL_KEYS or len(self._curves) < 2:
            return []
        rate = wanted or max((10.0**-n for n in range(12, 0, -1)), key=self._curves_crossing)
        if not (wanted or self._curves_crossing(rate) > 1):
            return []
        first, *others = (bracket(points, rate) for points in self._curves)
        return [
            {
                "curve": label,
                "over": self._labels[0],
                "metric": self._metric,
                "rate": rate,
                **gain("gain_db", first, other, rate, "value"),
                **gain("eb_n0_gain_db", first if key == SNR_KEY else None, other, rate, "eb_n0_db"),
            }
            for label, other in zip(self._labels[1:], others, strict=True)
        ]

    def _curves_crossing(self, rate: float) -> int:
        crosses = [bracket(points, rate) is not None for points in self._curves]
        return crosses[0] * sum(crosses)


def bracket(points: Sequence[Measured], rate: float) -> Bracket | None:
    """Where the curve last falls through the rate. A point without errors has no logarithm."""
    finite = [each for each in points if not isinstance(each.row["value"], str)]
    finite.sort(key=lambda point: point.row["value"])
    for before, after in reversed(list(itertools.pairwise(finite))):
        if before.tally.rate > rate >= after.tally.rate > 0:
            return before, after
    return None


def gain(
    name: str, first: Bracket | None, other: Bracket | None, rate: float, level_field: str
) -> dict[str, float | None]:
    if not (first and other) or first[0].row[level_field] is None:
        return unknown(name)

    def crossing_db(ends: Bracket) -> NDArray:
        start, end = (point.row[level_field] for point in ends)
        above, below = (np.log(point.rates) for point in ends)
        share = (above - math.log(rate)) / np.where(np.isinf(below), math.nan, above - below)
        return start + share * (end - start)

    with np.errstate(divide="ignore", invalid="ignore"):
        gains = crossing_db(first) - crossing_db(other)
    return with_interval(name, gains, min(np.count_nonzero(each.errors) for each in first + other))
