# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that all commands share."""

import argparse
from pathlib import Path
from typing import Any

from .. import dsp
from ..errors import SettingError, whole
from ..runs.parts import DEFAULT_PRESET
from ..scenario.scenario import AnyScenario, Scenario
from ..settings.stacking import PRESETS, flattened, read_table
from ..settings.toml import read_value
from .output import warn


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
    return load(arguments, Scenario)


def source(arguments: argparse.Namespace) -> str:
    name = arguments.scenario or DEFAULT_PRESET
    if name not in PRESETS and Path(name).is_file() and not Path(name).stat().st_size:
        warn(f"{name} is empty, so the default of every setting runs.")
    return name


def is_given(arguments: argparse.Namespace, key: str) -> bool:
    """By the user: with --set, or in a file of their own."""
    is_own_file = arguments.scenario and arguments.scenario not in PRESETS
    return key in flattened(
        {**(read_table(arguments.scenario) if is_own_file else {}), **overrides(arguments)}
    )


def load(arguments: argparse.Namespace, kind: type[AnyScenario]) -> AnyScenario:
    given = overrides(arguments)
    loaded = kind.load(source(arguments), given)
    for key in sorted(loaded.idle_keys & set(given)):
        channel = f"{loaded.channel.profile} with fading = {loaded.channel.fading}"
        warn(f"{key} has no effect on this channel ({channel}).")
    return loaded


def provenance(arguments: argparse.Namespace, used: Scenario) -> dict[str, Any]:
    """What it takes to repeat a run."""
    return {
        "scenario": used.name,
        "settings": used.settings,
        "seed": seed(arguments),
        "simd_target": dsp.simd_target(),
    }


def seed(arguments: argparse.Namespace) -> int:
    return whole("--seed", arguments.seed, 0, 2**63 - 1)


def add_own_rates_argument(parser: argparse.ArgumentParser) -> None:
    about = "compare each scheme at the most that it carries, and not at the slowest one's rate"
    parser.add_argument("--own-rates", action="store_true", default=None, help=about)
