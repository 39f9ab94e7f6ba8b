# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that are each valid, and make no sense together."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import SettingError
from ..settings.own_stage import OwnStage
from ..settings.table import ALAMOUTI_CDDS, ALAMOUTI_SCHEMES, CODE_FORMATS, SETTINGS, SHIFT_SCHEMES
from ..waveforms import AFDM, OFDM, PATH_WAVEFORMS, ZAK_OTFS

Values = tuple[Any, ...]
#: If the first key has one of its values, the second must have one of its own.
Need = tuple[str, Values, str, Values]

CODES = tuple(code for code in CODE_FORMATS if code != "none")
LDPC_CODES = tuple(code for code in CODES if CODE_FORMATS[code] == 2)
TAP_ESTIMATORS = ("basis", "perfect")
NEEDS: list[Need] = [
    ("frame.code", CODES, "frame.timing", ("bursts",)),
    ("frame.code", LDPC_CODES, "receiver.estimator", TAP_ESTIMATORS),
    ("receiver.estimator", ("basis",), "frame.timing", ("bursts",)),
    ("receiver.estimator", ("diagonal",), "frame.timing", ("known",)),
    ("receiver.synchroniser", ("preamble",), "frame.timing", ("bursts",)),
    ("diversity.scheme", (ALAMOUTI_CDDS,), "frame.timing", ("bursts",)),
    ("diversity.scheme", (ALAMOUTI_CDDS,), "receiver.estimator", TAP_ESTIMATORS),
    ("diversity.scheme", (ALAMOUTI_CDDS,), "diversity.phase_compensation", (True,)),
    ("receiver.estimator", ("threshold", "diagonal"), "frame.pilot", ("impulse",)),
    ("receiver.estimator", ("diagonal",), "frame.waveform", (AFDM,)),
    ("receiver.estimator", ("basis",), "receiver.detector", ("ep", "lmmse")),
    ("receiver.detector", ("lmmse",), "receiver.estimator", TAP_ESTIMATORS),
    ("receiver.detector", ("lmmse",), "frame.timing", ("bursts",)),
    ("diversity.phase_compensation", (False,), "diversity.domain", ("modulation",)),
    ("frame.timing", ("bursts",), "frame.waveform", PATH_WAVEFORMS),
    ("frame.pilot", ("spread",), "frame.timing", ("bursts",)),
    ("diversity.follow_channel", (True,), "diversity.scheme", ("cdds",)),
    ("receiver.assume_static", (True,), "diversity.scheme", ("alamouti",)),
    ("channel.redraw_in_pair", (True,), "diversity.scheme", ("alamouti",)),
]
BURST_NEEDS: list[Need] = [
    ("receiver.estimator", ("perfect",), "receiver.detector", ("ep", "lmmse")),
    ("receiver.estimator", ("perfect",), "diversity.phase_compensation", (True,)),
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
    if settings["frame.timing"] == "bursts":
        check_needs(settings, BURST_NEEDS)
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
    if settings["frame.doppler_roll_off"] is not None and settings["frame.waveform"] != ZAK_OTFS:
        raise SettingError(f"frame.doppler_roll_off is for frame.waveform = {ZAK_OTFS}.")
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


def check_own_stages(settings: Mapping[str, Any], stages: Mapping[str, OwnStage]) -> None:
    for name, stage in stages.items():
        given = f"{'diversity' if name == 'precoder' else 'receiver'}.{name} = {stage}"
        is_baseline = is_coded_ofdm(settings) or settings["frame.waveform"] == ZAK_OTFS
        if is_baseline or settings["diversity.scheme"] in ALAMOUTI_SCHEMES:
            raise SettingError(f"{given} does not go with a baseline, which has its own stages.")
        if name == "precoder" and (
            settings["diversity.scheme"] not in SHIFT_SCHEMES
            or settings["diversity.follow_channel"]
        ):
            raise SettingError(
                f"{given} takes the place of fixed shifts: it needs diversity.scheme = cdds, "
                "cdd or dodd, and diversity.follow_channel = false."
            )
        stage.function  # noqa: B018 (a wrong name is refused before anything runs)


def check_flowgraph(settings: Mapping[str, Any], own_stages: Mapping[str, OwnStage]) -> None:
    """Refuses the systems that exist only as simulations."""
    has_bursts = settings["frame.timing"] == "bursts"
    if own_stages and not has_bursts:
        raise SettingError(
            f"{', '.join(own_stages.values())} stands in frames with known timing, and "
            f"{SWEEP_HINT} there: use a preset such as two-path here."
        )
    for key in ("receiver.estimator", "receiver.synchroniser"):
        if settings[key] == "perfect" and has_bursts:
            raise SettingError(
                f"{key} = perfect tells a receiver of bursts what it cannot know, and "
                f"{SWEEP_HINT}: here it needs frame.timing = known."
            )
    if settings["diversity.scheme"] in ALAMOUTI_SCHEMES:
        raise SettingError(
            f"diversity.scheme = {settings['diversity.scheme']} is a baseline, and {SWEEP_HINT}: "
            "use cdds, cdd, dodd or alamouti-cdds here."
        )
    if settings["frame.pulse"] == "ideal":
        raise SettingError(
            f"frame.pulse = ideal is a model that no signal realises, and {SWEEP_HINT}: "
            "use rectangular here."
        )
    if settings["frame.waveform"] == ZAK_OTFS:
        raise SettingError(
            f"frame.waveform = {ZAK_OTFS} is a baseline, and {SWEEP_HINT}: use otfs here."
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
