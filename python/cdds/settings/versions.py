# SPDX-License-Identifier: GPL-3.0-or-later
"""What earlier releases stored, and how it is read today. Every migration stands here."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import SettingError
from .kinds import unquoted
from .table import BURST_CODE

SCENARIO_VERSION = 2
#: What `diversity.steps = auto` stood for before steps were planned.
UNPLANNED_STEPS = [[0, 0], [1, 0], [-1, 0], [0, 1], [1, 1], [-1, 1], [0, 2], [1, 2]]


def scenario_version(given: Any) -> int:
    if (version := unquoted(given)) not in range(1, SCENARIO_VERSION + 1):
        raise SettingError(
            f"version = {version!r} is not a scenario format that this release reads: "
            f"use 1 to {SCENARIO_VERSION}, or a newer gr-cdds."
        )
    return int(version)


def burst_code(version: int) -> str:
    """What `frame.code = auto` means for bursts, which is all that tells version 1 from 2.

    The version stays with the settings, since an override may yet decide whether there are bursts.
    """
    return "conv-1/2" if version == 1 else BURST_CODE


def recording_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Today's settings, from a recording's flat table. Every writer has named its version and
    written out each `auto` that shaped the signal, so the table alone decides."""
    return {"version": 1, **stored}


def earlier_readings(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Overrides that give each `auto` an earlier meaning, the likeliest first. They are for samples
    that carry no settings, and in which these settings find nothing."""
    code = {} if settings.get("frame.code") else {"frame.code": burst_code(1)}
    if code and settings["version"] > 1:
        yield code
    if not settings.get("diversity.steps"):
        yield {**code, "diversity.steps": UNPLANNED_STEPS[: settings["diversity.tx_antennas"]]}
