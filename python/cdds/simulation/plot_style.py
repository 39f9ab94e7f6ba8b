# SPDX-License-Identifier: GPL-3.0-or-later
"""How a sweep's figure looks: the keys of [sweep.plot] and of --plot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..errors import SettingError, flag, nearest, number, one_of
from ..settings.kinds import unquoted

#: In inches. A column and a page are as wide as those of IEEE's journals.
SIZES = {"screen": (8.0, 4.6), "column": (3.5, 2.7), "page": (7.16, 3.6)}
CORNERS = ("upper right", "upper left", "lower left", "lower right")
LEGEND_PLACES = ("beside", "above", "best", *CORNERS, "none")
MAX_TEXT_LENGTH = 200


@dataclass(frozen=True)
class PlotStyle:
    x_axis: str = "snr"
    #: Any size but the screen's is for print.
    size: tuple[float, float] = SIZES["screen"]
    font_points: float | None = None
    title: str | None = None
    x_label: str | None = None
    y_label: str | None = None
    #: One for each curve, in place of its own.
    labels: tuple[str, ...] = ()
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    legend: str | None = None
    math: bool = False

    @property
    def is_for_print(self) -> bool:
        return self.size != SIZES["screen"]

    def as_table(self) -> dict[str, Any]:
        """The keys from which `changed` makes it again."""
        return {key: value for key, value in vars(self).items() if value not in (None, ())}

    def changed(self, prefix: str, table: Mapping[str, Any]) -> "PlotStyle":
        """`prefix` says where the user wrote the keys."""
        changes = {}
        for key, value in table.items():
            if key not in CHECKS:
                raise SettingError(
                    f"{prefix}{key} is unknown: use one of {', '.join(CHECKS)}."
                    + nearest(key, CHECKS)
                )
            changes[key] = CHECKS[key](prefix + key, value)
        return replace(self, **changes)


def listed(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    return [each.strip() for each in str(value).split(",")]


def text(name: str, value: Any) -> str:
    if isinstance(value, list | dict) or len(str(value)) > MAX_TEXT_LENGTH:
        raise SettingError(
            f"{name} = {str(value)[:40]} is not text of at most {MAX_TEXT_LENGTH} characters: "
            "shorten it, or put it in quotes."
        )
    return str(value)


def pair(name: str, value: Any, form: str, least: float, most: float) -> tuple[float, float]:
    if len(parts := listed(value)) != 2:
        raise SettingError(f"{name} = {value} has the wrong form: use {form}.")
    first, second = (number(f"a number in {name}", unquoted(each), least, most) for each in parts)
    return first, second


def size(name: str, value: Any) -> tuple[float, float]:
    form = f"{', '.join(SIZES)} or [width, height] in inches"
    return SIZES.get(str(value).strip().lower()) or pair(name, value, form, 1.5, 20)


def limits(name: str, value: Any) -> tuple[float, float]:
    low, high = pair(name, value, "[low, high]", -1e15, 1e15)
    if low >= high:
        raise SettingError(f"{name} = {value} does not rise: use [low, high].")
    return low, high


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "x_axis": lambda name, axis: one_of(name, str(axis).replace("/", ""), ("snr", "eb-n0")),
    "size": size,
    "font_points": lambda name, points: number(name, unquoted(points), 4, 24),
    "title": text,
    "x_label": text,
    "y_label": text,
    "labels": lambda name, labels: tuple(text(name, each) for each in listed(labels)),
    "x_limits": limits,
    "y_limits": limits,
    "legend": lambda name, place: one_of(name, place, LEGEND_PLACES),
    "math": lambda name, value: flag(name, unquoted(value)),
}
