# SPDX-License-Identifier: GPL-3.0-or-later
"""What earlier releases stored, and how it is read today. Every migration stands here."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import SettingError
from .kinds import unquoted
from .table import BURST_CODE, SETTINGS, SHORT_CODE

SCENARIO_VERSION = 2
SWEEP_VERSION = 2
#: What `diversity.steps = auto` stood for before steps were planned.
UNPLANNED_STEPS = [[0, 0], [1, 0], [-1, 0], [0, 1], [1, 1], [-1, 1], [0, 2], [1, 2]]
#: What `urllc` had before it sent the short burst.
FIRST_URLLC = {
    "frame.code": "ldpc-1/2",
    "frame.size": 640,
    "frame.max_packets": 1,
    "diversity.steps": [[0, 0], [1, 0], [-1, 0], [2, 0], [0, 2], [1, 2], [-1, 2], [2, 2]],
}


def scenario_version(given: Any) -> int:
    if (version := unquoted(given)) not in range(1, SCENARIO_VERSION + 1):
        raise SettingError(
            f"version = {version!r} is not a scenario format that this release reads: "
            f"use 1 to {SCENARIO_VERSION}, or a newer gr-cdds."
        )
    return int(version)


def burst_code(version: int) -> str:
    """What `frame.code = auto` means for bursts.

    The version stays with the settings, since an override may yet decide whether there are bursts.
    """
    return "conv-1/2" if version == 1 else BURST_CODE


def first_grid(settings: Mapping[str, Any], frame: Any) -> dict[str, Any]:
    """Overrides that give OTFS bursts the `auto` grid of version 1, if today's is another. It
    chose for every code as it still does for format 1."""
    if settings.get("frame.doppler_bins") or not (frame.doppler_bins and hasattr(frame, "code")):
        return {}
    try:
        bins = frame.replace(code=burst_code(1), payload_bits_per_second=None).doppler_bins
    except SettingError:  # no grid fitted then
        return {}
    overrides = {"frame.doppler_bins": bins, "diversity.steps": list(map(list, frame.steps))}
    return {} if bins == frame.doppler_bins else overrides


def preset_changes(name: Any, version: Any) -> dict[str, Any]:
    """What makes a preset the one that a file of this version was based on."""
    return FIRST_URLLC if name == "urllc" and scenario_version(version) == 1 else {}


def recording_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Today's settings, from a recording's flat table. Every writer has named its version and
    written out each `auto` that shaped the signal, so the table alone decides."""
    return {"version": 1, **stored}


def earlier_readings(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Overrides that give each `auto` an earlier meaning, the likeliest first. They are for samples
    that carry no settings, and in which these settings find nothing."""
    if settings.get("frame.code") == SHORT_CODE:
        yield FIRST_URLLC
        return
    code = {} if settings.get("frame.code") else {"frame.code": burst_code(1)}
    if code and settings["version"] > 1:
        yield code
    if not settings.get("diversity.steps"):
        yield {**code, "diversity.steps": UNPLANNED_STEPS[: settings["diversity.tx_antennas"]]}


def sweep_results(stored: dict[str, Any]) -> dict[str, Any]:
    """A sweep's or a campaign's results, with the fields that today's have.

    Version 1 had no raw bits, and at first no Eb/N0 or outage bound. It kept no figure's style.
    """
    if (version := stored["sweep_version"]) == SWEEP_VERSION:
        return stored
    if version != 1:
        raise SettingError(f"sweep_version = {version} needs a newer gr-cdds.")
    points = []
    for point in stored["points"]:
        usual = "total" if point["packets"] else "data"
        reference = point.get("all_settings", point["settings"]).get("channel.snr_reference", usual)
        unknown = dict.fromkeys(
            ["eb_n0_db", "outage_bound", "raw_bits", "raw_bit_errors", "raw_ber"]
        )
        points.append({**unknown, "snr_reference": reference, **point})
    are_coded = all(
        point["packets"] and point["settings"].get("frame.code") != "none" for point in points
    )
    metric = stored.get("paired_metric", "packet_error_rate" if are_coded else "ber")
    labels = dict.fromkeys(point["curve"] for point in points)
    return {
        **stored,
        "curves": [{"label": label, "colour": None, "line": "solid"} for label in labels],
        "metric": metric,
        "paired_metric": metric,
        "gain_at": next((gain["rate"] for gain in stored.get("gains", [])), None),
        "target": None,
        "shows_bound": True,
        "style": {},
        "input_digests": stored.get("code_digests", {}),
        "points": points,
    }


def as_asked(settings: Mapping[str, Any], scenario: str = "") -> dict[str, Any]:
    """Stored settings without what their release filled in, or had in the preset that is their
    `scenario`, so that the same command gives the same in every release."""
    return {
        key: value
        for key, value in settings.items()
        if key in SETTINGS
        and key not in preset_changes(scenario, 1)
        and unquoted(value) != SETTINGS[key].default
        and not (key == "frame.pilot_share" and value in (0.1, 0.18, 0.2))
    }


def first_campaign_turn(bursts: int) -> int:
    """A campaign of version 1 sent all bursts of one value before the next value's."""
    return bursts


def log_point(point: str, curve: str, varied: str, value: str) -> tuple[str, str, str, str]:
    """A log of version 1 has only the first, as `KEY = VALUE, CURVE`."""
    if point and not varied:
        setting, _, curve = point.partition(", ")
        varied, _, value = setting.partition(" = ")
    return point, curve, varied, value


def campaign_arguments(
    recorded: Mapping[str, Any], scenario: Any, overrides: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]] | None:
    """What a campaign's scenario and overrides meant when a recording of version 1 was made."""
    return (
        (scenario or "two-path", {"version": 1, **overrides}) if recorded["version"] == 1 else None
    )


def first_campaign_axis(settings: Mapping[str, Any]) -> tuple[str, Any]:
    """Without a radio or an axis of its own, a campaign of version 1 named the scenario's SNR."""
    return "channel.snr_db", settings["channel.snr_db"]
