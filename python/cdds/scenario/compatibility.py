# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that are each valid, and make no sense together."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import SettingError
from ..settings.table import ALAMOUTI_SCHEMES, CODE_FORMATS, SETTINGS
from ..waveforms import AFDM, OFDM, PATH_WAVEFORMS

Values = tuple[Any, ...]
#: If the first key has one of its values, the second must have one of its own.
Need = tuple[str, Values, str, Values]

CODES = tuple(code for code in CODE_FORMATS if code != "none")
LDPC_CODES = tuple(code for code in CODES if CODE_FORMATS[code] == 2)
NEEDS: list[Need] = [
    ("frame.code", CODES, "frame.timing", ("bursts",)),
    ("frame.code", LDPC_CODES, "receiver.estimator", ("basis",)),
    ("receiver.estimator", ("basis",), "frame.timing", ("bursts",)),
    ("receiver.estimator", ("perfect", "diagonal"), "frame.timing", ("known",)),
    ("receiver.estimator", ("threshold", "diagonal"), "frame.pilot", ("impulse",)),
    ("receiver.estimator", ("diagonal",), "frame.waveform", (AFDM,)),
    ("receiver.estimator", ("basis",), "receiver.detector", ("ep", "lmmse")),
    ("receiver.detector", ("lmmse",), "receiver.estimator", ("basis",)),
    ("diversity.phase_compensation", (False,), "diversity.domain", ("modulation",)),
    ("frame.timing", ("bursts",), "frame.waveform", PATH_WAVEFORMS),
    ("frame.pilot", ("spread",), "frame.timing", ("bursts",)),
    ("diversity.follow_channel", (True,), "diversity.scheme", ("cdds",)),
    ("receiver.assume_static", (True,), "diversity.scheme", ("alamouti",)),
    ("channel.redraw_in_pair", (True,), "diversity.scheme", ("alamouti",)),
]
SWEEP_HINT = "only `gr-cdds sweep` runs it"


def as_toml(value: Any) -> str:
    return str(value).lower()


def is_on_grid(settings: Mapping[str, Any]) -> bool:
    if paths := settings["channel.paths"]:
        whole = all(doppler % 1 == 0 == delay % 1 for doppler, delay, _ in paths)
        return whole and settings["channel.fading"] != "jakes"
    return settings["channel.profile"] == "awgn" or settings["channel.on_grid"]


def is_coded_ofdm(settings: Mapping[str, Any]) -> bool:
    return settings["frame.waveform"] == OFDM and settings["frame.timing"] == "bursts"


def check_needs(settings: Mapping[str, Any], needs: Sequence[Need]) -> None:
    for key, values, other, allowed in needs:
        if settings[key] in values and settings[other] not in allowed:
            choices = " or ".join(map(as_toml, allowed))
            raise SettingError(
                f"{key} = {as_toml(settings[key])} does not go with {other} = "
                f"{as_toml(settings[other])}: it needs {other} = {choices}."
            )


def check_combination(settings: Mapping[str, Any]) -> None:
    """What holds for flowgraphs and for simulations alike."""
    check_needs(settings, NEEDS)
    if settings["frame.doppler_margin"] and settings["frame.timing"] == "bursts":
        raise SettingError(
            f"frame.doppler_margin = {settings['frame.doppler_margin']} needs frame.timing = "
            "known: bursts have their own margin, and frame.max_doppler widens it."
        )
    if settings["frame.max_packets"] and settings["frame.timing"] == "known":
        raise SettingError(
            f"frame.max_packets = {settings['frame.max_packets']} needs frame.timing = bursts: "
            "frames with known timing carry no packets."
        )
    for key in ("channel.taps", "channel.orbit_km"):
        if settings[key] and settings["frame.timing"] == "known":
            raise SettingError(
                f"{key} = {settings[key]} needs frame.timing = bursts: use a preset such as "
                "two-path."
            )
    if settings["frame.subcarriers"]:
        raise SettingError(
            f"frame.subcarriers = {settings['frame.subcarriers']} is for coded OFDM: it needs "
            "frame.waveform = ofdm and frame.timing = bursts."
        )
    for key, setting in SETTINGS.items():
        is_fault = key.startswith("faults.") and settings[key] != setting.default
        if is_fault and settings["frame.timing"] == "known":
            raise SettingError(
                f"{key} = {settings[key]:g} needs frame.timing = bursts: with known timing "
                f"nothing synchronises. Use the preset two-path, or leave it out."
            )


def check_flowgraph(settings: Mapping[str, Any]) -> None:
    """Refuses the systems that exist only as simulations."""
    if settings["diversity.scheme"] in ALAMOUTI_SCHEMES:
        raise SettingError(
            f"diversity.scheme = {settings['diversity.scheme']} is a baseline, and {SWEEP_HINT}: "
            "use cdds, cdd or dodd here."
        )
    if settings["frame.pulse"] == "ideal":
        raise SettingError(
            f"frame.pulse = ideal is a model that no signal realises, and {SWEEP_HINT}: "
            "use rectangular here."
        )
    if is_coded_ofdm(settings):
        raise SettingError(
            "frame.timing = bursts with frame.waveform = ofdm is a baseline, and "
            f"{SWEEP_HINT}: here it needs frame.waveform = afdm or otfs."
        )
    check_combination(settings)
    check_needs(
        settings, [("receiver.estimator", ("perfect",), "diversity.phase_compensation", (True,))]
    )
    check_perfect_on_grid(settings)


def check_perfect_on_grid(settings: Mapping[str, Any]) -> None:
    if settings["receiver.estimator"] == "perfect" and not is_on_grid(settings):
        raise SettingError(
            "receiver.estimator = perfect describes paths on the grid: use whole numbers in "
            "channel.paths, or channel.on_grid = true with fading = block. `gr-cdds sweep` also "
            "takes fractional Dopplers in channel.paths, for shifts with receiver.detector = ml."
        )
