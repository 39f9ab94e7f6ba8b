# SPDX-License-Identifier: GPL-3.0-or-later
"""How presets, scenario files and overrides stack."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import SettingError, nearest, one_of
from .lists import names_table
from .own_stage import refuse_code
from .path_table import PathTable
from .table import SETTINGS, checked
from .toml import read_file, tomllib
from .versions import SCENARIO_VERSION, preset_changes, scenario_version

MAX_DEPTH = 32
PRESET_FOLDER = Path(__file__).with_name("presets")
#: The SNR in dB at which each runs the preset of its first name, close to what its code needs.
LDPC_PRESETS = {"cable-ldpc": 4, "highway-ldpc": 5, "mmwave-ldpc": 4.5, "two-path-ldpc": 11}
PRESETS = sorted({*(path.stem for path in PRESET_FOLDER.glob("*.toml")), *LDPC_PRESETS})

#: Keys that say one thing in different units; a later one replaces an earlier one.
ALTERNATIVES = [
    {"channel.max_delay", "channel.max_delay_ns"},
    {"channel.max_doppler", "channel.max_doppler_hz", "channel.speed_kmh"},
]


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    if prefix.count(".") > MAX_DEPTH:
        raise SettingError(f"{prefix[:60]}... is nested too deeply to be a setting.")
    flat = {}
    for key, value in table.items():
        name = prefix + key.strip().lower()
        if isinstance(value, dict) and name not in SETTINGS:
            flat.update(flattened(value, name + "."))
        else:
            flat[name] = value
    return flat


def stacked(below: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """`below` with the checked values of `layer` on top."""
    values = flattened(layer)
    result = dict(below)
    if "version" in values:
        result["version"] = scenario_version(values.pop("version"))
    for group in ALTERNATIVES:
        if len(given := sorted(key for key in group if values.get(key) is not None)) > 1:
            raise SettingError(f"{' and '.join(given)} say the same thing: give only one.")
        if given:
            result = {key: value for key, value in result.items() if key not in group}
    if "channel.profile" in values:
        result.pop("channel.paths", None)
    if values.keys() & {"channel.profile", "channel.paths"}:
        result.pop("channel.taps", None)
    scheme = str(values.get("diversity.scheme") or "cdds").lower()
    if scheme not in ("cdds", below.get("diversity.scheme")):
        result.pop("diversity.steps", None)  # they were meant for another scheme

    for key, value in values.items():
        if key not in SETTINGS:
            same_end = [known for known in SETTINGS if known.endswith("." + key.split(".")[-1])]
            hint = f" Did you mean {' or '.join(same_end)}?" if same_end else nearest(key, SETTINGS)
            raise SettingError(f"{key} is not a setting.{hint} docs/settings.md lists them all.")
        result[key] = None if value is None else checked(key, value)
    return result


def for_json(value: Any) -> Any:
    """JSON has no infinity, which a setting may be. The text that stands for it reads back."""
    if isinstance(value, Mapping):
        return {key: for_json(each) for key, each in value.items()}
    if isinstance(value, PathTable):
        return str(value.path)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def read_table(source: str | Path) -> dict[str, Any]:
    if isinstance(source, str) and source in LDPC_PRESETS:
        base = source.removesuffix("-ldpc")
        return {"base": base, "frame.code": "ldpc-1/2", "channel.snr_db": LDPC_PRESETS[source]}
    if source in PRESETS:
        return tomllib.loads((PRESET_FOLDER / f"{source}.toml").read_text("utf-8"))
    if not (path := Path(source)).exists():
        raise SettingError(
            f"{source} is neither a file nor a preset ({', '.join(PRESETS)})."
            + nearest(str(source), PRESETS)
        )
    return read_file(path)


def beside(source: str | Path, table: Mapping[str, Any]) -> dict[str, Any]:
    """With the files that it names sought beside the file that it stands in."""
    found = dict(table)
    if names_table(table.get("channel.paths")):
        found["channel.paths"] = str(Path(source).parent / table["channel.paths"])
    if isinstance(taps := table.get("channel.taps"), str) and taps:
        found["channel.taps"] = str(Path(source).parent / taps)
    return found


def read_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The settings of a preset or a file, on top of the preset that it names as its `base`, and
    under the overrides. The topmost `version` says which release's presets are meant."""
    table = flattened({key: value for key, value in read_table(source).items() if key != "sweep"})
    refuse_code(table, source)
    version = {**table, **flattened(overrides or {})}.get("version", SCENARIO_VERSION)
    base = {}
    if "base" in table:
        name = one_of("base", table.pop("base"), PRESETS)
        base = stacked(read_scenario(name), preset_changes(name, version))
    own = stacked(stacked(base, beside(source, table)), preset_changes(source, version))
    return stacked(own, overrides or {})


def input_files(name: str, settings: Mapping[str, Any]) -> list[Path]:
    """The scenario file of this name, the path table and the taps file, as far as there are any."""
    table = settings.get("channel.paths")
    names = [name * (name not in PRESETS), settings.get("channel.taps") or ""]
    names.append(table.path if isinstance(table, PathTable) else "")
    return [Path(each) for each in names if os.path.isfile(each)]
