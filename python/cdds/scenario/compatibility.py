# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that are each valid, and make no sense together."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ..errors import SettingError
from ..settings.own_stage import OwnStage
from ..settings.table import (
    ALAMOUTI_CDDS,
    ALAMOUTI_SCHEMES,
    CODE_FORMATS,
    ONE_TAP,
    SETTINGS,
    SHIFT_SCHEMES,
    SHORT_CODE,
)
from ..waveforms import AFDM, BURST_WAVEFORMS, OFDM, ZAK_OTFS

Values = tuple[Any, ...]
#: If the first key has one of its values, the second must have one of its own.
Need = tuple[str, Values, str, Values]

CODES = tuple(code for code in CODE_FORMATS if code != "none")
TAP_ESTIMATORS = ("basis", "perfect")
TAP_DETECTORS = ("ep", "lmmse", ONE_TAP)
NEEDS: list[Need] = [
    ("frame.code", CODES, "frame.timing", ("bursts",)),
    ("frame.code", (SHORT_CODE,), "receiver.estimator", ("basis",)),
    ("receiver.estimator", ("basis",), "frame.timing", ("bursts",)),
    ("receiver.estimator", ("diagonal",), "frame.timing", ("known",)),
    ("receiver.synchroniser", ("preamble",), "frame.timing", ("bursts",)),
    ("diversity.scheme", (ALAMOUTI_CDDS,), "frame.timing", ("bursts",)),
    ("diversity.scheme", (ALAMOUTI_CDDS,), "receiver.estimator", TAP_ESTIMATORS),
    ("diversity.scheme", (ALAMOUTI_CDDS,), "diversity.phase_compensation", (True,)),
    ("receiver.estimator", ("threshold", "diagonal"), "frame.pilot", ("impulse",)),
    ("receiver.estimator", ("diagonal",), "frame.waveform", (AFDM,)),
    ("receiver.estimator", ("basis",), "receiver.detector", TAP_DETECTORS),
    ("receiver.detector", ("lmmse",), "receiver.estimator", TAP_ESTIMATORS),
    ("receiver.detector", (ONE_TAP,), "frame.timing", ("bursts",)),
    ("receiver.detector", (ONE_TAP,), "frame.waveform", (OFDM,)),
    ("diversity.phase_compensation", (False,), "diversity.domain", ("modulation",)),
    ("frame.timing", ("bursts",), "frame.waveform", BURST_WAVEFORMS),
    ("frame.pilot", ("spread",), "frame.timing", ("bursts",)),
    ("diversity.follow_channel", (True,), "diversity.scheme", ("cdds",)),
    ("receiver.assume_static", (True,), "diversity.scheme", ("alamouti",)),
    ("channel.redraw_in_pair", (True,), "diversity.scheme", ("alamouti",)),
]
BURST_NEEDS: list[Need] = [
    ("frame.waveform", (OFDM,), "receiver.estimator", TAP_ESTIMATORS),
    ("frame.waveform", (OFDM,), "diversity.domain", ("time",)),
    ("receiver.estimator", ("perfect",), "receiver.detector", TAP_DETECTORS),
    ("receiver.estimator", ("perfect",), "diversity.phase_compensation", (True,)),
]
#: A key, its values, the timing with which no flowgraph runs them, and what one would run.
SWEEP_ONLY: list[tuple[str, Values, str | None, str]] = [
    ("receiver.estimator", ("perfect",), "bursts", "frame.timing = known"),
    ("receiver.synchroniser", ("perfect",), "bursts", "frame.timing = known"),
    ("diversity.scheme", ALAMOUTI_SCHEMES, None, "cdds, cdd, dodd or alamouti-cdds"),
    ("receiver.detector", ("lmmse",), "known", "frame.timing = bursts"),
    ("frame.pulse", ("ideal",), None, "frame.pulse = rectangular"),
    ("frame.waveform", (ZAK_OTFS,), None, "frame.waveform = otfs"),
]
SWEEP_HINT = "only `gr-cdds sweep` runs it"


class Settings(Protocol):
    """A flat table, or a scenario."""

    def __getitem__(self, key: str, /) -> Any: ...


def as_toml(value: Any) -> str:
    return str(value).lower()


def is_on_grid(settings: Settings) -> bool:
    if paths := settings["channel.paths"]:
        whole = all(doppler % 1 == 0 == delay % 1 for doppler, delay, _ in paths)
        return whole and settings["channel.fading"] != "jakes"
    return settings["channel.profile"] == "awgn" or settings["channel.on_grid"]


def check_needs(settings: Settings, needs: Sequence[Need]) -> None:
    for key, values, other, allowed in needs:
        if settings[key] in values and settings[other] not in allowed:
            choices = " or ".join(map(as_toml, allowed))
            raise SettingError(
                f"{key} = {as_toml(settings[key])} does not go with {other} = "
                f"{as_toml(settings[other])}: it needs {other} = {choices}."
            )


def check_combination(settings: Settings) -> None:
    """What holds for flowgraphs and for simulations alike."""
    check_needs(settings, NEEDS)
    if settings["frame.timing"] == "bursts":
        check_needs(settings, BURST_NEEDS)
    if settings["frame.doppler_margin"] and settings["frame.timing"] == "bursts":
        raise SettingError(
            f"frame.doppler_margin = {settings['frame.doppler_margin']} needs frame.timing = "
            "known: bursts have their own margin, and frame.max_doppler widens it."
        )
    for key in ("frame.max_packets", "frame.subcarriers", "frame.payload_bits_per_second"):
        if settings[key] and settings["frame.timing"] == "known":
            raise SettingError(
                f"{key} = {settings[key]:g} needs frame.timing = bursts: frames with known timing "
                "are no bursts of packets."
            )
    for key in ("channel.taps", "channel.orbit_km"):
        if settings[key] and settings["frame.timing"] == "known":
            raise SettingError(
                f"{key} = {settings[key]} needs frame.timing = bursts: use a preset such as "
                "two-path."
            )
    if settings["frame.doppler_roll_off"] is not None and settings["frame.waveform"] != ZAK_OTFS:
        raise SettingError(f"frame.doppler_roll_off is for frame.waveform = {ZAK_OTFS}.")
    for key, setting in SETTINGS.items():
        is_fault = key.startswith("faults.") and settings[key] != setting.default
        if is_fault and settings["frame.timing"] == "known":
            raise SettingError(
                f"{key} = {settings[key]:g} needs frame.timing = bursts: with known timing "
                f"nothing synchronises. Use the preset two-path, or leave it out."
            )


def check_own_stages(settings: Settings, stages: Mapping[str, OwnStage]) -> None:
    for name, stage in stages.items():
        if name == "precoder" and (
            settings["diversity.scheme"] not in SHIFT_SCHEMES
            or settings["diversity.follow_channel"]
        ):
            raise SettingError(
                f"diversity.precoder = {stage} takes the place of fixed shifts: it needs "
                "diversity.scheme = cdds, cdd or dodd, and diversity.follow_channel = false."
            )
        stage.function  # noqa: B018 (a wrong name is refused before anything runs)


def check_flowgraph(settings: Settings, own_stages: Mapping[str, OwnStage]) -> None:
    """Refuses the systems that exist only as simulations."""
    has_bursts = settings["frame.timing"] == "bursts"
    if own_stages and not has_bursts:
        raise SettingError(
            f"{', '.join(own_stages.values())} stands in frames with known timing, and "
            f"{SWEEP_HINT} there: use a preset such as two-path here."
        )
    for key, values, timing, instead in SWEEP_ONLY:
        if settings[key] in values and timing in (None, settings["frame.timing"]):
            beside = f" with frame.timing = {timing}" if timing else ""
            raise SettingError(
                f"{key} = {settings[key]}{beside} is a baseline, and {SWEEP_HINT}: here it needs "
                f"{instead}."
            )
    check_combination(settings)
    check_needs(
        settings, [("receiver.estimator", ("perfect",), "diversity.phase_compensation", (True,))]
    )
    check_perfect_on_grid(settings)


def check_perfect_on_grid(settings: Settings) -> None:
    if settings["receiver.estimator"] == "perfect" and not is_on_grid(settings):
        raise SettingError(
            "receiver.estimator = perfect describes paths on the grid: use whole numbers in "
            "channel.paths, or channel.on_grid = true with fading = block. `gr-cdds sweep` also "
            "takes any channel for shifts with receiver.detector = lmmse, and fractional Dopplers "
            "in channel.paths with ml."
        )
