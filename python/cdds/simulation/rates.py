# SPDX-License-Identifier: GPL-3.0-or-later
"""The payload rate to which each point of a sweep or a campaign is held."""

import collections
import json
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import SettingError
from ..frames.burst_frame import RATE_KEY
from ..frames.burst_plan import RATE_TOLERANCE
from ..scenario.rates import RATE_SETTERS, can_be_held, setting_for
from ..settings.versions import as_asked
from .experiment import LEVEL_KEYS, Experiment, as_text
from .point import Point

#: A point's `frame.payload_bits_per_second`; None is its own rate.
Rates = dict[Point, float | None]


def held_points(
    experiment: Experiment, points: Sequence[Point], stored: Sequence[Mapping[str, Any]]
) -> list[Point]:
    """From points at their own rates. Those that are like `stored` rows get the rows' rates."""
    rivals = collections.defaultdict(list)
    for point in filter(lambda point: can_be_held(point.study), points):
        place = None if experiment.key in LEVEL_KEYS else as_text(point.value)
        rivals[place, tuple(point.study[key] for key in RATE_SETTERS)].append(point)
    rates = stored_rates(points, stored)
    for group in rivals.values():
        rates |= new_rates(experiment, group, rates)
    return [point.replace({RATE_KEY: rates.get(point)}) for point in points]


def stored_rates(points: Sequence[Point], rows: Sequence[Mapping[str, Any]]) -> Rates:
    def link(settings: Mapping[str, Any]) -> str:
        own = {**as_asked(settings), **dict.fromkeys([RATE_KEY, *LEVEL_KEYS])}
        return json.dumps(own, sort_keys=True)

    labels = {point.curve.label for point in points}
    # A curve may have been renamed since.
    found = {
        (link(row["settings"]), row["curve"] if row["curve"] in labels else None): row["settings"]
        for row in rows
    }
    return {
        point: found[key].get(RATE_KEY)
        for point in points
        for key in [(link(point.settings), label) for label in (None, point.curve.label)]
        if key in found and can_be_held(point.study)
    }


def new_rates(experiment: Experiment, rivals: list[Point], stored: Rates) -> Rates:
    def own(point: Point) -> float:
        return point.budget.payload_bits_per_second

    old = [point for point in rivals if point in stored]
    common = min(stored.get(point) or own(point) for point in old or rivals)

    def setting(point: Point) -> float | None:
        if own(point) < common * (1 - RATE_TOLERANCE):
            raise SettingError(
                f"the curve {point.curve.label} carries {own(point) / 1e6:.3g} Mbit/s, and the "
                f"stored ones were counted at {common / 1e6:.3g}: give --own-rates to add it at "
                "its own rate, or --out another folder to count all at the lower one."
            )
        return setting_for(point.study, common, experiment.packet_bytes)

    if experiment.own_rates or any(stored[point] != setting(point) for point in old):
        return {}
    return {point: setting(point) for point in rivals if point not in stored}
