# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which a curve reaches an error rate, read between its points."""

import collections
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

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
