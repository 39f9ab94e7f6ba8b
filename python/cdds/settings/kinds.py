# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of value that a setting takes: each checks one, and says what it would accept."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import SettingError, flag, number, one_of, whole

DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
HERTZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
BIT_RATES = {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}
NANOSECONDS = {"ns": 1, "us": 1e3, "µs": 1e3, "μs": 1e3, "ms": 1e6, "s": 1e9}
SPEEDS = {"km/h": 1, "m/s": 3.6, "mph": 1.609344}
DECIBELS = {"dB": 1}


@dataclass(frozen=True)
class Kind:
    check: Callable[[str, Any], Any]  #: takes the setting's name and its value
    takes: str  #: for the manual
    choices: tuple[str, ...] = ()


def unquoted(value: Any) -> Any:
    """A number or a truth value that was written as text; JSON holds infinity so."""
    if not isinstance(value, str):
        return value
    bare = value.strip().lower().replace("−", "-")
    if re.fullmatch(f"{DECIMAL}|[-+]?inf", bare):
        return int(bare) if re.fullmatch(r"[-+]?\d{1,20}", bare) else float(bare)
    return {"true": True, "false": False}.get(bare, value)


def short(value: float) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")


def word(choices: Collection[str]) -> Kind:
    takes = ", ".join(f"`{each}`" for each in choices)
    return Kind(lambda name, value: one_of(name, value, choices), takes, tuple(choices))


def count(least: int, most: int) -> Kind:
    return Kind(lambda name, value: whole(name, unquoted(value), least, most), f"{least} to {most}")


def quantity(
    least: float, most: float = math.inf, units: Mapping[str, float] | None = None
) -> Kind:
    """A number, or text such as "5.9 GHz"."""

    def check(name: str, value: Any) -> float:
        value = unquoted(value)
        if units and isinstance(value, str):
            scales = {unit.lower(): scale for unit, scale in units.items()}
            match = re.fullmatch(rf"\s*({DECIMAL})\s*(\S+)\s*", value.lower().replace("−", "-"))
            if not match or match[2] not in scales:
                raise SettingError(
                    f"{name} = {value!r} is not a number: write one with a decimal point, "
                    f"alone or with one of {', '.join(units)}."
                )
            value = float(match[1]) * scales[match[2]]
        return number(name, value, least, most)

    return Kind(check, f"{short(least)} to {short(most)}")


def checked_text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise SettingError(f"{name} = {value!r} is not text: put it in quotes.")
    return value


SWITCH = Kind(lambda name, value: flag(name, unquoted(value)), "`true`, `false`")
TEXT = Kind(checked_text, "text")
