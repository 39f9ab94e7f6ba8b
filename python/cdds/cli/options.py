# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that all commands share."""

import argparse
from typing import Any

from ..errors import SettingError, whole
from ..scenario.scenario import Scenario
from ..scenario.toml import read_value

DEFAULT_PRESET = "paper"


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {}
    for text in arguments.set:
        key, equals, value = text.partition("=")
        if not equals:
            raise SettingError(
                f"--set {text} has no value: write KEY=VALUE, as in channel.snr_db=12."
            )
        values[key] = read_value(value)
    return values


def scenario(arguments: argparse.Namespace) -> Scenario:
    return Scenario.load(arguments.scenario or DEFAULT_PRESET, overrides(arguments))


def seed(arguments: argparse.Namespace) -> int:
    return whole("--seed", arguments.seed, 0, 2**63 - 1)
