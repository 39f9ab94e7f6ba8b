# SPDX-License-Identifier: GPL-3.0-or-later
"""Refusals that name the setting, its value and what would fit."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any


class SettingError(ValueError):
    """A setting that cannot work."""


def nearest(word: str, choices: Collection[str]) -> str:
    """A question that offers the choice most like `word`, if one is close."""
    close = difflib.get_close_matches(word, choices, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """The choice that `value` spells, whatever its case, spaces and hyphens."""

    def bare(word: str) -> str:
        return "".join(letter for letter in word.lower() if letter not in " -_")

    for choice in choices:
        if isinstance(value, str) and bare(value) == bare(choice):
            return choice
    raise SettingError(
        f"{name} = {value} is unknown: use one of {', '.join(choices)}."
        + nearest(str(value).lower(), choices)
    )


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SettingError(f"{name} = {value!r} is not a number.")
    real: Any = value
    if not least <= real <= most:
        raise SettingError(f"{name} = {value} is out of range: use {least:.10g} to {most:.10g}.")
    try:
        return float(real)
    except OverflowError:
        raise SettingError(f"{name} = {value} is too large: use at most 308 digits.") from None


def whole(name: str, value: Any, least: float, most: float) -> int:
    if not number(name, value, least, most).is_integer():
        raise SettingError(f"{name} = {value} is not a whole number.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"{name} = {value!r} is neither true nor false.")
    return value


def rows(name: str, value: Any, form: str, lengths: Collection[int], most: int) -> list[list[Any]]:
    """A list of one to `most` short lists, which `form` shows."""
    try:
        table = [list(row) for row in value]
    except TypeError:
        table = []
    if isinstance(value, str) or not table or any(len(row) not in lengths for row in table):
        raise SettingError(f"{name} = {value} has the wrong form: use [{form}, ...].")
    if len(table) > most:
        raise SettingError(f"{name} has {len(table)} entries: give at most {most}.")
    return table
