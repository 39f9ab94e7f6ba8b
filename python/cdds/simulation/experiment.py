# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep runs: curves over one setting, from a scenario's [sweep] table and the flags."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._loader import native
from ..errors import SettingError, nearest, number, one_of, whole
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..frames.short_frame import SHORT_PACKET_BYTES
from ..settings.kinds import SWITCH, unquoted
from ..settings.own_stage import STAGE_KEYS, OwnStage, refuse_code
from ..settings.stacking import (
    beside,
    flattened,
    for_json,
    input_files,
    read_scenario,
    read_table,
    stacked,
)
from ..settings.table import SETTINGS, SHORT_CODE
from ..settings.toml import read_value
from .plot_style import PlotStyle

SNR_KEY = "channel.snr_db"
GAIN_KEY = "radio.tx_gain_db"
#: The axes along which one curve has a gain in dB over another.
LEVEL_KEYS = (SNR_KEY, GAIN_KEY)
METRICS = ("ber", "frame_error_rate", "packet_error_rate", "raw_ber", "goodput_bits_per_second")
LINES = ("solid", "dashed", "dotted", "dashdot")
MAX_POINTS = 2000


@dataclass(frozen=True)
class Curve:
    label: str
    overrides: Mapping[str, Any]
    colour: int | None = None
    line: str = "solid"
    #: Of the varied setting, in place of the experiment's.
    values: Sequence[Any] = ()


@dataclass(frozen=True)
class Experiment:
    name: str
    settings: Mapping[str, Any]
    title: str
    key: str = SNR_KEY
    #: By default, SNRs around the scenario's own.
    values: Sequence[Any] = ()
    curves: Sequence[Curve] = (Curve("", {}),)
    metric: str | None = None
    shows_bound: bool = True
    min_errors: int = 1000
    max_frames: int | None = None
    packet_bytes: int = USUAL_PACKET_BYTES
    #: Whether each curve has the most that its frame carries, and not the slowest one's rate.
    own_rates: bool = False
    #: The error rate at which the curves' gains are read.
    gain_at: float | None = None
    #: The error rate whose SNR is sought, in place of a grid of SNRs.
    target: float | None = None
    plot: PlotStyle = field(default_factory=PlotStyle)
    #: Those that the user set on top of the preset or the file.
    overridden_keys: Set[str] = frozenset()

    def changed(self, prefix: str, table: Mapping[str, Any]) -> "Experiment":
        """`prefix` says where the user wrote the keys, as -- does for flags. None is no change."""
        checked_table(prefix.strip(".-") or "sweep", table, list(CHECKS))
        changes = {
            key: CHECKS[key](prefix + (key.replace("_", "-") if prefix == "--" else key), value)
            for key, value in table.items()
            if value is not None
        }
        where = "--plot " if prefix == "--" else f"{prefix}plot."
        changes["plot"] = self.plot.changed(where, changes.get("plot", {}))
        return replace(self, **changes)

    @property
    def files(self) -> list[Path]:
        """Those that any point is read from."""
        return list({path for *_, own in self.points() for path in input_files(self.name, own)})

    def varying(self, key: str, values: Sequence[Any]) -> "Experiment":
        """Every curve over these values, also one that had its own."""
        curves = [replace(curve, values=()) for curve in self.curves]
        return replace(self, key=key, values=values, curves=curves)

    def comparing(self, key: str, values: Sequence[Any]) -> "Experiment":
        """Each curve once for each value."""
        if key == self.key:
            raise SettingError(f"{key} is both varied and compared: choose one.")
        if any(key in flattened(curve.overrides) for curve in self.curves):
            raise SettingError(f"{key} is compared, and the curves set it already: choose one.")
        check_points(len(self.curves) * len(values) * max(len(self.values), 1))
        curves = [
            Curve(
                ", ".join(filter(None, [curve.label, f"{key.split('.')[1]} = {as_text(value)}"])),
                {**curve.overrides, key: value},
                index if len(self.curves) > 1 else None,
                LINES[place % len(LINES)] if len(self.curves) > 1 else "solid",
                curve.values,
            )
            for (index, curve), (place, value) in itertools.product(
                enumerate(self.curves), enumerate(values)
            )
        ]
        return replace(self, curves=curves)

    def points(self) -> list[tuple[Curve, Any, dict[str, Any]]]:
        """Each point's curve, its value of the varied setting, and all its settings."""
        middle = self.settings.get(SNR_KEY, SETTINGS[SNR_KEY].default)
        values = self.values or list(dict.fromkeys(middle + step for step in range(-8, 5, 2)))
        check_points(sum(len(curve.values or values) for curve in self.curves))
        return [
            (curve, value, self._settings_at(curve, value))
            for curve in self.curves
            for value in curve.values or values
        ]

    def _settings_at(self, curve: Curve, value: Any) -> dict[str, Any]:
        settings = stacked(stacked(self.settings, curve.overrides), {self.key: value})
        for key in flattened(curve.overrides).keys() - {"diversity.steps"}:
            if key == self.key or key not in settings:
                raise SettingError(
                    f"the curve {curve.label} sets {key}, and varying {self.key} would undo that: "
                    "choose one."
                )
        return settings

    @property
    def changing_keys(self) -> set[str]:
        """The axis, and each setting in which alone two curves differ."""
        own = [flattened(curve.overrides) for curve in self.curves]
        keys = {self.key} if len({as_text(value) for _, value, _ in self.points()}) > 1 else set()

        def distinct(without: str) -> int:
            kept = ({key: each[key] for key in sorted(each) if key != without} for each in own)
            return len(set(map(repr, kept)))

        keys |= {key for key in set().union(*own) if distinct(key) < distinct("")}
        return keys


def check_points(count: int) -> None:
    whole("the number of points", count, 1, MAX_POINTS)


def as_text(value: Any) -> str:
    if isinstance(value, float):
        short = f"{value:.10g}"
        return short if float(short) == value else f"{value:.15g}"
    value = for_json(value)
    return value if isinstance(value, str) else json.dumps(value)


def setting_named(name: str) -> str:
    key = name.strip().lower()
    stacked({}, {key: None})  # refuses what is no setting
    if key not in SETTINGS:
        raise SettingError(f"{name} is not a setting.")
    return key


def key_and_values(flag: str, text: str) -> tuple[str, list[Any]]:
    name, equals, values = text.partition("=")
    if not equals:
        raise SettingError(f"{flag} {text} has no values: write KEY=LIST, as in {text}=1,2.")
    key = setting_named(name)
    return key, read_values(f"{flag} {key}", key, values)


def read_values(name: str, key: str, given: Any, source: str | Path = "") -> list[Any]:
    """From a list, or from text such as `8,12`, `0:2:20` (first, step, last) or `afdm,otfs`.
    Files are sought beside the `source`."""
    values = given
    if not isinstance(given, list):
        values = read_value(f"[{given}]") if ":" not in str(given) else None
    if not isinstance(values, list):
        values = []
        for part in str(given).split(","):
            values += [part.strip()] if key in STAGE_KEYS else read_range(name, part)
            if len(values) > 10 * MAX_POINTS:  # ranges may overlap
                check_points(len(values))
    if not values:
        raise SettingError(f"{name} is empty: give values, as in 8,12 or 0:2:20.")
    distinct: dict[str, Any] = {}
    for value in (SETTINGS[key].check(key, beside(source, {key: each})[key]) for each in values):
        while isinstance(value, OwnStage) and value.is_other_than(distinct.get(value, value)):
            value = OwnStage.of(value.function, f"{value}'")  # all lambdas have one name
        distinct[as_text(value)] = "auto" if value is None else value
    return list(distinct.values())


def read_range(name: str, text: str) -> list[Any]:
    parts = [unquoted(read_value(part)) for part in text.split(":")]
    if len(parts) == 1:
        return parts
    if len(parts) != 3:
        raise SettingError(f"{name} has {text}: write a range as first:step:last, as in 0:2:20.")
    first, step, last = (number(f"a number in {name}", part, -1e15, 1e15) for part in parts)
    if not step or not 0 <= (last - first) / step < MAX_POINTS:
        raise SettingError(
            f"{name} has {text}: the step must lead from the first value to the last, in fewer "
            f"than {MAX_POINTS} points."
        )
    return [
        round(first + n * step, 10) for n in range(math.floor((last - first) / step + 1e-9) + 1)
    ]


def checked_table(name: str, table: Any, keys: Sequence[str]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise SettingError(f"{name} = {table!r} is not a table.")
    for key in table:
        if key not in keys:
            raise SettingError(
                f"{name}.{key} is unknown: use one of {', '.join(keys)}." + nearest(key, keys)
            )
    return table


def error_rate(name: str, rate: Any) -> float:
    return number(name, unquoted(rate), 1e-12, 0.99)


def read_curve(table: Any, varied_key: str, source: str | Path) -> Curve:
    groups = sorted({key.split(".")[0] for key in SETTINGS})
    own_keys = ["label", "colour", "line", "values"]
    given = dict(checked_table("sweep.curves", table, own_keys + groups))
    label, colour, line, values = (given.pop(key, None) for key in own_keys)
    if not label:
        raise SettingError("each of sweep.curves needs a label.")
    return Curve(
        str(label),
        beside(source, flattened(given)),
        None if colour is None else whole("sweep.curves.colour", unquoted(colour), 0, 1000),
        one_of("sweep.curves.line", line or "solid", LINES),
        () if values is None else read_values("sweep.curves.values", varied_key, values, source),
    )


#: The keys of a [sweep] table, but for the axis and the curves.
CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "title": lambda _, title: str(title),
    "metric": lambda name, metric: one_of(name, metric, METRICS),
    "shows_bound": SWITCH.check,
    "own_rates": SWITCH.check,
    "min_errors": lambda name, count: whole(name, unquoted(count), 1, 1e15),
    "max_frames": lambda name, count: whole(name, unquoted(count), 1, 1e15),
    "packet_bytes": lambda name, count: whole(name, unquoted(count), 1, native.MAX_PACKET_BYTES),
    "gain_at": error_rate,
    "target": error_rate,
    "plot": lambda name, keys: checked_table(name, keys, list(vars(PlotStyle()))),
}


def load_experiment(source: str | Path, overrides: Mapping[str, Any]) -> Experiment:
    axis_keys = ["vary", "values", "curves"]
    table = checked_table("sweep", read_table(source).get("sweep", {}), [*axis_keys, *CHECKS])
    settings = read_scenario(source, overrides)
    if settings.get("frame.code") == SHORT_CODE:
        table = {
            "packet_bytes": settings.get("frame.max_packet_bytes") or SHORT_PACKET_BYTES,
            **table,
        }
    experiment = Experiment(str(source), settings, Path(source).stem).changed(
        "sweep.", {key: value for key, value in table.items() if key not in axis_keys}
    )
    key, curves = setting_named(str(table.get("vary", SNR_KEY))), experiment.curves
    if "curves" in table:
        if not isinstance(table["curves"], list) or not table["curves"]:
            raise SettingError("sweep.curves is no list of tables: write each as [[sweep.curves]].")
        check_points(len(table["curves"]))
        curves = [read_curve(each, key, source) for each in table["curves"]]
        if len({curve.label for curve in curves}) < len(curves):
            raise SettingError("two of sweep.curves have the same label: give each its own.")
    values = []
    if "values" in table or ("vary" in table and not all(curve.values for curve in curves)):
        values = read_values("sweep.values", key, table.get("values", []), source)
    for curve in curves:
        refuse_code(flattened(curve.overrides), source)
        for value in [*values, *curve.values]:
            refuse_code({key: value}, source)
    own = {key for key in flattened(overrides) if settings.get(key) is not None}
    return replace(experiment, key=key, values=values, curves=curves, overridden_keys=own)


def read_experiment(
    scenario: str | Path,
    overrides: Mapping[str, Any],
    *,
    vary: str | None = None,
    snr_db: str | None = None,
    compare: Sequence[str] = (),
    **table: Any,
) -> Experiment:
    """With the flags of these names on top of the file's. `table` has keys of its [sweep]."""
    experiment = load_experiment(scenario, overrides)
    if vary is not None:
        experiment = experiment.varying(*key_and_values("--vary", vary))
    if snr_db is not None:
        if table.get("target") or experiment.target:
            raise SettingError(
                "--snr-db gives the SNRs, and a target seeks them: choose one. The search starts "
                f"at {SNR_KEY}."
            )
        snrs = read_values("--snr-db", SNR_KEY, snr_db)
        is_axis = experiment.key == SNR_KEY and vary is None
        experiment = (experiment.varying if is_axis else experiment.comparing)(SNR_KEY, snrs)
    for text in compare:
        experiment = experiment.comparing(*key_and_values("--compare", text))
    return experiment.changed("--", table)
