# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys of a scenario file, their defaults, and how files and overrides stack."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import SettingError, flag, nearest, number, one_of, whole
from . import channel, frame
from .burst_frame import CODES
from .path_table import PathTable, read_path_table
from .toml import read_file

FORMAT_VERSION = 1
PRESET_FOLDER = Path(__file__).with_name("presets")
PRESETS = sorted(path.stem for path in PRESET_FOLDER.glob("*.toml"))

SHIFT_SCHEMES = ("cdds", "cdd", "dodd")
ALAMOUTI_SCHEMES = ("alamouti", "sf-alamouti")

Check = Callable[[str, Any], Any]

DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
HERTZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
NANOSECONDS = {"ns": 1, "us": 1e3, "µs": 1e3, "μs": 1e3, "ms": 1e6}
SPEEDS = {"km/h": 1, "m/s": 3.6, "mph": 1.609344}
DECIBELS = {"dB": 1}


def word(choices: Collection[str]) -> Check:
    return partial(one_of, choices=choices)


def count(least: int, most: int) -> Check:
    return lambda name, value: whole(name, unquoted(value), least, most)


def unquoted(value: Any) -> Any:
    """A number or a truth value that was written as text; JSON holds infinity so."""
    if not isinstance(value, str):
        return value
    bare = value.strip().lower().replace("−", "-")
    if re.fullmatch(f"{DECIMAL}|[-+]?inf", bare):
        return int(bare) if re.fullmatch(r"[-+]?\d{1,20}", bare) else float(bare)
    return {"true": True, "false": False}.get(bare, value)


def switch(name: str, value: Any) -> bool:
    return flag(name, unquoted(value))


def paths(name: str, value: Any) -> Any:
    """A list, or the name of a CSV file."""
    if names_table(value):
        value = read_path_table(Path(value))
    return value if isinstance(value, PathTable) else channel.checked_paths(value, frame.MAX_SIZE)


def names_table(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith((".csv", ".tsv", ".txt"))


def quantity(least: float, most: float, units: Mapping[str, float] | None = None) -> Check:
    """A number, or text such as "5.9 GHz"."""

    def check(name: str, value: Any) -> float:
        value = unquoted(value)
        if units and isinstance(value, str):
            scales = {unit.lower(): scale for unit, scale in units.items()}
            match = re.fullmatch(rf"\s*({DECIMAL})\s*(\S+)\s*", value.lower().replace("−", "-"))
            if not match or match[2] not in scales:
                raise SettingError(
                    f"{name} = {value!r} is not a number: write one with a decimal point, "
                    f"alone or with one of {', '.join(units)}."
                )
            value = float(match[1]) * scales[match[2]]
        return number(name, value, least, most)

    return check


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise SettingError(f"{name} = {value!r} is not text: put it in quotes.")
    return value


def or_auto(check: Check) -> Check:
    return lambda name, value: None if str(value).lower() == "auto" else check(name, value)


def steps(name: str, value: Any) -> Any:
    """A list of steps, or a table that holds one list for afdm and one for otfs."""
    if isinstance(value, dict) and sorted(value) == ["afdm", "otfs"]:
        return {waveform: steps(name, each) for waveform, each in value.items()}
    checked = frame.checked_steps(name, value)
    if checked[0] != (0, 0):
        raise SettingError(f"{name} = {value} must start with [0, 0], the first antenna's step.")
    return [list(step) for step in checked]


@dataclass(frozen=True)
class Setting:
    check: Check
    default: Any = None


# A file that leaves a key out relies on its default, so a default never changes.
SETTINGS = {
    "frame.waveform": Setting(word(frame.WAVEFORMS), "afdm"),
    "frame.size": Setting(count(2, frame.MAX_SIZE), 1024),
    "frame.doppler_bins": Setting(or_auto(count(1, frame.MAX_SIZE))),
    "frame.symbol_rate_hz": Setting(quantity(1, 1e10, HERTZ), 6.144e6),
    "frame.max_delay": Setting(or_auto(quantity(0, frame.MAX_SIZE))),
    "frame.max_doppler": Setting(or_auto(quantity(0, frame.MAX_SIZE))),
    "frame.modulation": Setting(word(frame.BITS_PER_SYMBOL), "qpsk"),
    "frame.timing": Setting(or_auto(word(["bursts", "known"]))),
    "frame.code": Setting(or_auto(word(CODES))),
    "frame.level": Setting(quantity(1e-6, 0.5), 0.2),
    "frame.max_offset_hz": Setting(or_auto(quantity(0, 1e10, HERTZ))),
    "frame.c1": Setting(or_auto(quantity(-1e3, 1e3))),
    "frame.c2": Setting(or_auto(quantity(-1e3, 1e3))),
    "frame.phase_rotation": Setting(switch, False),
    "frame.pilot": Setting(or_auto(word(["impulse", "spread", "none"]))),
    "frame.pilot_share": Setting(quantity(0.01, 0.9), 0.2),
    "frame.pilot_snr_db": Setting(quantity(0, 80, DECIBELS), 40.0),
    "frame.prefix": Setting(or_auto(count(0, frame.MAX_SIZE))),
    "frame.step_room": Setting(
        lambda name, room: list(frame.checked_steps(name, [room])[0]), [0, 0]
    ),
    "frame.doppler_margin": Setting(or_auto(count(0, frame.MAX_SIZE))),
    "frame.pulse": Setting(word(["rectangular", "ideal"]), "rectangular"),
    "frame.subcarriers": Setting(or_auto(count(8, 4096))),
    "diversity.scheme": Setting(word(SHIFT_SCHEMES + ALAMOUTI_SCHEMES), "cdds"),
    "diversity.follow_channel": Setting(switch, False),
    "diversity.domain": Setting(word(["time", "modulation"]), "time"),
    "diversity.phase_compensation": Setting(switch, True),
    "diversity.tx_antennas": Setting(count(1, frame.MAX_TX_ANTENNAS), 2),
    "diversity.steps": Setting(or_auto(steps)),
    "channel.profile": Setting(word(channel.PROFILES), "random"),
    "channel.paths": Setting(paths),
    "channel.path_count": Setting(count(1, channel.MAX_PATHS), 2),
    "channel.max_delay": Setting(quantity(0, frame.MAX_SIZE)),
    "channel.max_delay_ns": Setting(quantity(0, 1e9, NANOSECONDS)),
    "channel.delay_spread_ns": Setting(quantity(0, 1e9, NANOSECONDS), 100.0),
    "channel.max_doppler": Setting(quantity(0, frame.MAX_SIZE)),
    "channel.max_doppler_hz": Setting(quantity(0, 1e10, HERTZ)),
    "channel.speed_kmh": Setting(quantity(0, 1e6, SPEEDS)),
    "channel.carrier_hz": Setting(quantity(1, 1e15, HERTZ), 5.9e9),
    "channel.on_grid": Setting(or_auto(switch)),
    "channel.fading": Setting(word(channel.FADINGS), "block"),
    "channel.redraw_in_pair": Setting(switch, False),
    "channel.rice_k_db": Setting(quantity(-200, 200, DECIBELS)),
    "channel.tx_correlation": Setting(quantity(0, 1), 0.0),
    "channel.rx_correlation": Setting(quantity(0, 1), 0.0),
    "channel.rx_antennas": Setting(count(1, channel.MAX_RX_ANTENNAS), 1),
    "channel.snr_db": Setting(quantity(-50, math.inf, DECIBELS), 20.0),
    "channel.snr_reference": Setting(or_auto(word(["total", "data"]))),
    "faults.antenna_imbalance_db": Setting(quantity(0, 100, DECIBELS), 0.0),
    "faults.antenna_skew_ns": Setting(quantity(0, 1e5, NANOSECONDS), 0.0),
    "faults.clipping_db": Setting(quantity(-20, math.inf, DECIBELS), math.inf),
    "faults.clock_ppm": Setting(quantity(-200, 200, {"ppm": 1}), 0.0),
    "faults.carrier_offset_hz": Setting(quantity(-1e10, 1e10, HERTZ), 0.0),
    "faults.linewidth_hz": Setting(quantity(0, 1e8, HERTZ), 0.0),
    "faults.iq_gain_db": Setting(quantity(-20, 20, DECIBELS), 0.0),
    "faults.iq_phase_degrees": Setting(quantity(-45, 45), 0.0),
    "faults.dc_dbc": Setting(quantity(-math.inf, 60, DECIBELS), -math.inf),
    "receiver.estimator": Setting(or_auto(word(["basis", "threshold", "diagonal", "perfect"]))),
    "receiver.assume_static": Setting(switch, False),
    "receiver.threshold": Setting(quantity(0, 100), 3.0),
    "receiver.detector": Setting(or_auto(word(["mp", "ep", "lmmse", "ml"]))),
    "receiver.max_iterations": Setting(or_auto(count(1, 1000))),
    "receiver.damping": Setting(or_auto(quantity(0.01, 1))),
    "receiver.max_paths": Setting(count(1, 1024), 128),
    "receiver.workers": Setting(or_auto(count(1, 64))),
    "radio.frequency_hz": Setting(quantity(1, 1e12, HERTZ), 2.45e9),
    "radio.tx_gain_db": Setting(quantity(-200, 200, DECIBELS), 10.0),
    "radio.rx_gain_db": Setting(quantity(-200, 200, DECIBELS), 20.0),
    "radio.tx_port": Setting(text, "TX/RX"),
    "radio.rx_port": Setting(text, "RX2"),
    "radio.clock_source": Setting(or_auto(word(["internal", "external", "gpsdo"]))),
    "radio.master_clock_hz": Setting(or_auto(quantity(1, 1e10, HERTZ))),
    "radio.lead_ms": Setting(quantity(0.1, 1000, {"ms": 1}), 20.0),
    "radio.emulate": Setting(switch, False),
}

#: Keys that say one thing in different units; a later one replaces an earlier one.
ALTERNATIVES = [
    {"channel.max_delay", "channel.max_delay_ns"},
    {"channel.max_doppler", "channel.max_doppler_hz", "channel.speed_kmh"},
]


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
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
    if (version := unquoted(values.pop("version", FORMAT_VERSION))) != FORMAT_VERSION:
        raise SettingError(
            f"version = {version!r} is not a scenario format that this release reads: "
            f"use {FORMAT_VERSION}, or a newer gr-cdds."
        )
    result = dict(below)
    for group in ALTERNATIVES:
        if len(given := sorted(key for key in group if values.get(key) is not None)) > 1:
            raise SettingError(f"{' and '.join(given)} say the same thing: give only one.")
        if given:
            result = {key: value for key, value in result.items() if key not in group}
    if "channel.profile" in values:
        result.pop("channel.paths", None)
    scheme = str(values.get("diversity.scheme") or "cdds").lower()
    if scheme not in ("cdds", below.get("diversity.scheme")):
        result.pop("diversity.steps", None)  # they were meant for another scheme

    for key, value in values.items():
        if key not in SETTINGS:
            same_end = [known for known in SETTINGS if known.endswith("." + key.split(".")[-1])]
            hint = f" Did you mean {' or '.join(same_end)}?" if same_end else nearest(key, SETTINGS)
            raise SettingError(f"{key} is not a setting.{hint} docs/scenarios.md lists them all.")
        result[key] = None if value is None else SETTINGS[key].check(key, value)
    return result


def for_json(value: Any) -> Any:
    """JSON has no infinity, which a setting may be. The text that stands for it reads back."""
    if isinstance(value, Mapping):
        return {key: for_json(each) for key, each in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def read_table(source: str | Path) -> dict[str, Any]:
    path = PRESET_FOLDER / f"{source}.toml" if source in PRESETS else Path(source)
    if not path.exists():
        raise SettingError(
            f"{source} is neither a file nor a preset ({', '.join(PRESETS)})."
            + nearest(str(source), PRESETS)
        )
    return read_file(path)


def read_scenario(source: str | Path) -> dict[str, Any]:
    """The settings of a preset or a file, on top of the preset that it names as its `base`."""
    table = flattened({key: value for key, value in read_table(source).items() if key != "sweep"})
    if names_table(table.get("channel.paths")):
        table["channel.paths"] = str(Path(source).parent / table["channel.paths"])
    base = read_scenario(one_of("base", table.pop("base"), PRESETS)) if "base" in table else {}
    return stacked(base, table)
