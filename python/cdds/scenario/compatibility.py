# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that are each valid, and make no sense together."""

from collections.abc import Mapping
from typing import Any

from ..errors import SettingError
from .settings import SETTINGS

Values = tuple[Any, ...]

#: If the first key has one of its values, the second must have one of its own.
NEEDS: list[tuple[str, Values, str, Values]] = [
    ("frame.code", ("conv-1/2", "conv-3/4"), "frame.timing", ("bursts",)),
    ("receiver.estimator", ("basis",), "frame.timing", ("bursts",)),
    ("receiver.estimator", ("perfect",), "frame.timing", ("known",)),
    ("receiver.estimator", ("threshold",), "frame.pilot", ("impulse",)),
    ("receiver.estimator", ("basis",), "receiver.detector", ("ep", "lmmse")),
    ("receiver.detector", ("lmmse",), "receiver.estimator", ("basis",)),
    ("receiver.estimator", ("perfect",), "diversity.phase_compensation", (True,)),
    ("diversity.phase_compensation", (False,), "diversity.domain", ("modulation",)),
    ("frame.timing", ("bursts",), "frame.waveform", ("afdm", "otfs")),
    ("frame.pilot", ("spread",), "frame.timing", ("bursts",)),
]


def as_toml(value: Any) -> str:
    return str(value).lower()


def is_on_grid(settings: Mapping[str, Any]) -> bool:
    if paths := settings["channel.paths"]:
        whole = all(doppler % 1 == 0 == delay % 1 for doppler, delay, _ in paths)
        return whole and settings["channel.fading"] != "jakes"
    return settings["channel.profile"] == "awgn" or settings["channel.on_grid"]


def check_combination(settings: Mapping[str, Any]) -> None:
    for key, values, other, allowed in NEEDS:
        if settings[key] in values and settings[other] not in allowed:
            choices = " or ".join(map(as_toml, allowed))
            raise SettingError(
                f"{key} = {as_toml(settings[key])} does not go with {other} = "
                f"{as_toml(settings[other])}: it needs {other} = {choices}."
            )
    if settings["receiver.estimator"] == "perfect" and not is_on_grid(settings):
        raise SettingError(
            "receiver.estimator = perfect describes paths on the grid: use whole numbers in "
            "channel.paths, or channel.on_grid = true with fading = block."
        )
    for key, setting in SETTINGS.items():
        is_fault = key.startswith("faults.") and settings[key] != setting.default
        if is_fault and settings["frame.timing"] == "known":
            raise SettingError(
                f"{key} = {settings[key]:g} needs frame.timing = bursts: with known timing "
                f"nothing synchronises. Use the preset two-path, or set it to {setting.default:g}."
            )
