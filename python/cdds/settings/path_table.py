# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own paths, from a CSV file as a spreadsheet saves it."""

import csv
import itertools
import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import SettingError, nearest
from .kinds import HERTZ, NANOSECONDS
from .toml import read_text

#: Each column's units, in seconds or hertz. None is the grid's own: symbols, bins, decibels.
UNITS: dict[str, dict[str, float | None]] = {
    "doppler": {"": None, "bins": None, **HERTZ},
    "delay": {"": None, "symbols": None, **{unit: ns / 1e9 for unit, ns in NANOSECONDS.items()}},
    "power": {"": None, "db": None, "dbm": None},
}
HEADINGS = {
    name + unit.casefold(): (name, scale) for name in UNITS for unit, scale in UNITS[name].items()
}
#: Words of a heading that do not change its meaning.
QUALIFIERS = {"in", "shift", "rel", "relative", "excess", "average", "mean", "path", "tap"}
REMARKS = re.compile(r"|no|index|id|name|label|(comment|note|remark)s?")
NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?")
#: 1,730 is a number under 2 to some, and over 1000 to others.
COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
#: With both marks, as in 1,500.5, a number says which is which.
GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3})*(?P<mark>(?!(?P=group))[.,]\d+)?"
)
WITH_UNIT = re.compile(r"([-+\d.,' eE]*\d)\s*([^\W\d]+)")

Row = tuple[int, list[str]]  #: a line's number, and its cells


@dataclass(frozen=True)
class PathTable:
    """Rows of Doppler, delay and decibels. They keep their units, since the grid may change."""

    rows: tuple[tuple[float, float, float], ...]
    doppler_unit_hz: float | None
    delay_unit_seconds: float | None
    path: Path

    def from_first_arrival(self) -> "PathTable":
        """The earliest path first, and without its time of flight, which no receiver sees. Delays
        in symbols are places in the frame, and stay."""
        rows = sorted(self.rows, key=lambda row: (row[1], -row[2], row[0]))
        flight = max(rows[0][1], 0) if self.delay_unit_seconds else 0
        return replace(self, rows=tuple((k, l - flight, db) for k, l, db in rows))

    def on_grid(self, symbol_rate_hz: float, size: int) -> list[list[float]]:
        bins = 1 if self.doppler_unit_hz is None else self.doppler_unit_hz * size / symbol_rate_hz
        symbols = 1 if self.delay_unit_seconds is None else self.delay_unit_seconds * symbol_rate_hz
        # Rounding leaves what was meant to be whole, whole.
        return [[round(k * bins, 9), round(l * symbols, 9), db] for k, l, db in self.rows]


def split_rows(text: str) -> tuple[list[Row], str]:
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("−", "-").split("\n"), 1)
        if line.strip() and not line.lower().startswith("sep=")
    ]
    numeric = [line for _, line in lines if not re.search(r"[a-df-zA-DF-Z]", line)]
    sample = "".join(numeric or [line for _, line in lines[-1:]])
    delimiter = next((each for each in "\t;|" if each in sample), ",")
    rows = []
    for number, line in lines:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if any(cells := [cell.strip() for cell in cells]):
            rows.append((number, cells))
    return rows, delimiter


def heading(cell: str) -> str:
    """`Delay [ns]`, `delay_ns` and `Delay in ns` are one."""
    return "".join(each for each in re.split(r"[\W_]", cell.casefold()) if each not in QUALIFIERS)


def read_columns(path: Path, header: Row | None, first: Row) -> dict[str, tuple[int, float | None]]:
    """Each column's place and unit."""
    if header is None:
        places = [place for place, cell in enumerate(first[1]) if cell]
        if len(places) > len(UNITS):
            raise SettingError(
                f"{path}, line {first[0]}, has {len(places)} numbers: give doppler, delay and "
                "optionally power_db. With decimal commas, separate them by semicolons."
            )
        return {name: (place, None) for name, place in zip(UNITS, places, strict=False)}
    columns = {}
    for place, cell in enumerate(header[1]):
        if REMARKS.fullmatch(heading(cell)):
            continue
        name, scale = HEADINGS.get(heading(cell), ("", None))
        if name in columns:
            raise SettingError(f"{path}, line {header[0]}: {name} comes twice. Remove {cell!r}.")
        if not name:
            raise SettingError(
                f"{path}, line {header[0]}: the column {cell!r} is unknown. Use headings such as "
                "'Delay (ns)', 'Doppler (Hz)' and 'Power (dB)'."
                + nearest(heading(cell), ["doppler_hz", "delay_ns", "power_db"])
            )
        columns[name] = (place, scale)
    if "delay" not in columns:
        raise SettingError(f"{path}, line {header[0]}, names no delay: add delay or delay_ns.")
    return columns


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """None if the file does not say."""
    telling = "".join(cell for cell in cells if not COULD_BE_THOUSANDS.fullmatch(cell))
    marks = [mark for mark in ".," if mark in telling]
    if len(marks) == 1:
        return marks[0]
    return "." if marks or delimiter == "," and "," not in "".join(cells) else None


def without_groups(cells: list[str]) -> tuple[list[str], str | None]:
    """Without thousands separators, if a cell shows what they are; and then the decimal mark."""
    matches = [GROUPED.fullmatch(cell) for cell in cells]
    if not (telling := next((each for each in matches if each and each["mark"]), None)):
        return cells, None
    group = telling["group"]
    return [
        cell.replace(group, "") if each and each["group"] == group else cell
        for cell, each in zip(cells, matches, strict=True)
    ], telling["mark"][0]


def column_with_units(
    path: Path, name: str, scale: float | None, rows: list[tuple[int, str]]
) -> tuple[list[str], list[float], float | None]:
    """The cells without their units, each one's factor, and the column's unit."""
    units = {unit.casefold(): own for unit, own in UNITS[name].items()}
    parts = [WITH_UNIT.fullmatch(cell) for _, cell in rows]
    parts = [each if each and each[2].casefold() in units else None for each in parts]
    cells = [each[1] if each else cell for each, (_, cell) in zip(parts, rows, strict=True)]
    scales = [units[each[2].casefold()] if each else scale for each in parts]
    if not (common := scale or next(filter(None, scales), None)):
        return cells, [1] * len(cells), None
    for (line, given), cell, own in zip(rows, cells, scales, strict=True):
        if not own and cell.strip("0.,+-"):
            raise SettingError(
                f"{path}, line {line}, {name}: {given!r} needs a unit like the others'."
            )
    return cells, [(own or common) / common for own in scales], common


def as_number(where: str, cell: str, mark: str | None) -> float:
    if NUMBER.fullmatch(cell) and set(cell) & set(".,' ") <= {mark}:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if NUMBER.fullmatch(cell):
        raise SettingError(
            f"{where}: {cell!r} is ambiguous. Write no thousands separators, and one kind of "
            "decimal mark; a number such as 1.730 is clear as 1.73 or 1730."
        )
    raise SettingError(f"{where}: {cell!r} is not a number, with or without a unit that suits it.")


def read_path_table(path: Path) -> PathTable:
    try:
        rows, delimiter = split_rows(read_text(path))
    except csv.Error as error:
        raise SettingError(f"{path} is not CSV: {error}.") from None

    def filled(row: Row) -> int:
        return sum(map(bool, row[1]))

    def is_data(row: Row) -> bool:
        return (
            sum(bool(NUMBER.fullmatch(cell) or WITH_UNIT.fullmatch(cell)) for cell in row[1]) >= 2
        )

    def is_header(row: Row, below: Row) -> bool:
        """One cell above a wider row is a title."""
        is_named = any(heading(cell) in HEADINGS for cell in row[1])
        return is_named and (filled(row) > 1 or filled(below) == 1)

    named = (n for n, pair in enumerate(itertools.pairwise(rows + rows[-1:])) if is_header(*pair))
    after_header = next(named, -1) + 1
    start = after_header or next((n for n, row in enumerate(rows) if is_data(row)), len(rows))
    if start == len(rows):
        raise SettingError(f"{path} holds no paths: give rows of doppler, delay and power_db.")
    header = rows[start - 1] if after_header or start and filled(rows[start - 1]) > 1 else None
    if stray := [
        row for row in rows[: start - bool(header)] if any(map(NUMBER.fullmatch, row[1][:1]))
    ]:
        raise SettingError(
            f"{path}, line {stray[0][0]}, is no path: give it a doppler and a delay."
        )
    data = [row for row in rows[start:] if not row[1][0].startswith("# ")]
    if header and len(data) > 1 and not re.search(r"\d", "".join(data[0][1])):  # a row of units
        pairs = itertools.zip_longest(header[1], data.pop(0)[1], fillvalue="")
        header = (
            header[0],
            [
                name if heading(name).endswith(heading(unit)) else f"{name} {unit}"
                for name, unit in pairs
            ],
        )
    columns = read_columns(path, header, data[0] if data else rows[start])
    width = len(header[1]) if header else max(place for place, _ in columns.values()) + 1
    for number, cells in data:
        if any(cells[width:]) or len(cells) <= max(place for place, _ in columns.values()):
            raise SettingError(
                f"{path}, line {number}, has {len(cells)} cells for {width} columns. With decimal "
                "commas, separate the cells by semicolons."
            )
    read = {
        name: column_with_units(path, name, scale, [(line, cells[place]) for line, cells in data])
        for name, (place, scale) in columns.items()
    }
    cells, mark = without_groups([cell for own, _, _ in read.values() for cell in own])
    mark, in_turn = mark or decimal_mark(cells, delimiter), iter(cells)
    values = {name: [0.0] * len(data) for name in UNITS}
    for name, (_, factors, _) in read.items():
        values[name] = [
            factor * as_number(f"{path}, line {line}, {name}", next(in_turn), mark)
            for (line, _), factor in zip(data, factors, strict=True)
        ]
    if len(set(powers := values["power"])) > 1 and min(powers) > 0 and max(powers) <= 1:
        logging.getLogger(__name__).warning(
            "%s: its powers are read as decibels, and look linear. If so, give 10 log10 of each.",
            path,
        )
    return PathTable(
        tuple(zip(values["doppler"], values["delay"], values["power"], strict=True)),
        read["doppler"][2] if "doppler" in read else None,
        read["delay"][2],
        path,
    )
