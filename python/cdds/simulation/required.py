# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which a curve reaches an error rate, read between its points."""

import collections
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .experiment import SNR_KEY, as_text

Row = Mapping[str, Any]


def bracket(rows: Sequence[Row], field: str, target: float) -> tuple[Row, Row] | None:
    """The two neighbours between which the field last falls through the target."""
    pairs = list(itertools.pairwise(sorted(rows, key=lambda row: row["snr_db"])))
    return next((each for each in pairs[::-1] if each[0][field] > target >= each[1][field]), None)


def crossing_db(rows: Sequence[Row], field: str, target: float) -> float | None:
    """On a logarithmic scale, on which a rate of 0 makes it fall at once."""
    if not (ends := bracket(rows, field, target)):
        return None
    (start, above), (end, below) = ((row["snr_db"], row[field]) for row in ends)
    share = math.log(above / target) / math.log(above / below) if below else 0
    return start + share * (end - start)


def required_snrs(results: Row) -> list[dict[str, Any]]:
    """For each curve and value. The interval's ends are where the rate's own limits cross."""
    metric, target = results["paired_metric"], results["target"]
    tracks = collections.defaultdict(list)
    for row in results["points"]:
        value = None if results["varied"] == SNR_KEY else row["value"]
        if isinstance(row["snr_db"], float) and row[metric] is not None:
            tracks[row["curve"], as_text(value)].append(row)
    found = []
    for rows in tracks.values():
        first, ends = rows[0], bracket(rows, metric, target)
        snr_db = crossing_db(rows, metric, target) if ends and ends[1][metric] else None
        is_known = snr_db is not None and first["eb_n0_db"] is not None
        found.append(
            {
                "curve": first["curve"],
                "value": None if results["varied"] == SNR_KEY else first["value"],
                "snr_db": snr_db,
                "snr_db_low": crossing_db(rows, f"{metric}_low", target),
                "snr_db_high": crossing_db(rows, f"{metric}_high", target),
                "eb_n0_db": snr_db + first["eb_n0_db"] - first["snr_db"] if is_known else None,
                "trials": sum(row["trials"] for row in rows),
            }
        )
    return found


def mean_of_searches(field: str, whole: Row, searches: Sequence[Row]) -> list[dict[str, Any]]:
    """The rows of `required` or `gains` in the sum of independent searches.

    Each search has its own SNRs, so the sum's points zigzag, and their last crossing would be that
    of the unluckiest. The searches' own figures are averaged instead, weighted by their trials.
    """
    trials = [sum(point["trials"] for point in each["points"]) for each in searches]
    rows = [dict(row) for row in whole[field]]
    for row in rows:
        for name in row.keys() & {"snr_db", "eb_n0_db", "gain_db", "eb_n0_gain_db"}:
            keys = [key for key in (name, f"{name}_low", f"{name}_high") if key in row]
            known = [
                (weight, *map(own.get, keys))
                for search, weight in zip(searches, trials, strict=True)
                for own in search[field]
                if all(own.get(key) == row.get(key) for key in ("curve", "value", "over", "rate"))
                and None not in map(own.get, keys)
            ]
            if known:
                weights, values, *ends = np.transpose(known)
                weights /= weights.sum()
                row[name] = mean = float(weights @ values)
                for key, end, side in zip(keys[1:], ends, (-1, 1), strict=False):
                    row[key] = mean + side * math.hypot(*(weights * (end - values)))
    return rows
