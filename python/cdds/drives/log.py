# SPDX-License-Identifier: GPL-3.0-or-later
"""Logs as columns, also after a spreadsheet has saved them again."""

import csv
import itertools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..link.drive_log import LOG_VERSION, POINT_COLUMNS
from ..settings.toml import encoding_of
from ..settings.versions import log_point

NUMBERS = (
    *("sample_seconds", "packets_good", "packets_lost", "snr_db"),
    *("latitude", "longitude", "speed_kmh", "log_version"),
)
MAX_TITLE_ROWS, MAX_POINTS = 100, 2000


class LogPoint(NamedTuple):
    """All are empty in the log of a link."""

    point: str
    curve: str
    varied: str
    value: str
    number: int  #: its place among the campaign's points

    @classmethod
    def of(cls, cells: Sequence[str]) -> "LogPoint":
        *texts, number = (" ".join(each.split()).removeprefix("'") for each in cells)
        return cls(
            *log_point(*texts), int(digits[0]) if (digits := re.match(r"\d+", number)) else 0
        )


@dataclass(frozen=True)
class Log:
    """A value for each row, in the order of time. What a row lacks is NaN."""

    points: list[LogPoint]
    point: NDArray  #: an index of `points`
    seconds: NDArray
    packets: NDArray
    lost: NDArray
    snr_db: NDArray
    latitude: NDArray
    longitude: NDArray
    speed_kmh: NDArray
    version: int  #: the oldest

    @property
    def curves(self) -> dict[str, NDArray]:
        """For each scheme, which rows are its own."""
        used = [self.points[n] for n in np.unique(self.point[self.packets > 0])]
        labels = np.array([each.curve for each in self.points])
        return {each.curve: (labels == each.curve)[self.point] for each in used}


def rows_of(path: Path) -> Iterator[tuple[int, Sequence[str]]]:
    """Each line's number, with its cells of NUMBERS and POINT_COLUMNS."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(1 << 16)) or "utf-8"
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        lines = enumerate(itertools.islice(file, MAX_TITLE_ROWS), 1)
        first, heading = next(
            ((n, line) for n, line in lines if "packets_lost" in line.lower()), (0, "")
        )
        delimiter = max(",;\t|", key=heading.count)
        cells = next(csv.reader([heading.lstrip("\ufeff")], delimiter=delimiter), [])
        names = [each.strip().lower() for each in cells]
        if lacking := [name for name in (*NUMBERS, "point") if name not in names]:
            raise SettingError(f"{path} is no log of gr-cdds: it lacks the column {lacking[0]}.")
        places = [names.index(name) if name in names else -1 for name in NUMBERS + POINT_COLUMNS]
        for row in (reader := csv.reader(file, delimiter=delimiter, skipinitialspace=True)):
            if any(map(str.strip, row)) and row != cells:  # logs that were joined repeat it
                row += [""] * (max(len(names) - len(row), 0) + 1)
                yield first + reader.line_num, [row[place] for place in places]


def number_in(path: Path, line: int, name: str, cell: str) -> float:
    try:
        return float(cell.strip().replace(",", ".").replace("\u2212", "-") or "nan")
    except ValueError:
        raise SettingError(f"{path}, line {line}: {name} = {cell} is not a plain number.") from None


def read_columns(path: Path, indices: dict[tuple[str, ...], int]) -> NDArray:
    """[row, column]: NUMBERS, the index of the point, and the line."""
    values, count = array("d"), len(NUMBERS)
    try:
        for line, cells in rows_of(path):
            try:
                values.extend([float(each.replace(",", ".") or "nan") for each in cells[:count]])
            except ValueError:
                values.extend(
                    [number_in(path, line, *each) for each in zip(NUMBERS, cells, strict=False)]
                )
            values.extend((indices.setdefault(tuple(cells[count:]), len(indices)), line))
            if len(indices) > MAX_POINTS:
                raise SettingError(f"{path} names more than {MAX_POINTS} points.")
    except csv.Error as error:
        raise SettingError(f"{path} is damaged: {error}.") from None
    rows = np.frombuffer(values).reshape(-1, count + 2)
    if len(rows) and math.isnan(rows[-1, count - 1]):  # a full disk or a kill cut its last row
        rows = rows[:-1]
    limits = [
        (0, 1e9),
        (0, 1e9),
        (0, 1e9),
        (-200, 200),
        (-90, 90),
        (-180, 180),
        (0, 1e5),
        (1, LOG_VERSION),
    ]
    for name, column, (least, most) in zip(NUMBERS, rows.T, limits, strict=False):
        is_count = name.startswith("packets") or name == "log_version"
        is_bad = (column < least) | (column > most) | (is_count & (column % 1 != 0))
        if (is_bad := is_bad | (name == "sample_seconds") & np.isnan(column)).any():
            row = is_bad.argmax()
            raise SettingError(
                f"{path}, line {rows[row, -1]:.0f}: {name} = {column[row]:g} "
                f"must be a{' whole' * is_count} number from {least:g} to {most:g}."
            )
    if not len(rows):
        raise SettingError(f"{path} has no rows.")
    return rows


def bursts_of(rows: NDArray) -> NDArray:
    """Each row's time and SNR as one number, so rounded that a spreadsheet leaves it as it is."""
    found = rows[np.isfinite(rows[:, 3])] if np.isfinite(rows[:, 3]).any() else np.nan_to_num(rows)
    return found[:, 0].round(3) + 1j * found[:, 3].round(2)


def read_logs(paths: Sequence[Path]) -> Log:
    """Several follow each other in time."""
    indices: dict[tuple[str, ...], int] = {}
    parts = [read_columns(path, indices) for path in paths]
    for (first, ours), (second, theirs) in itertools.combinations(
        zip(paths, parts, strict=True), 2
    ):
        fewer, more = sorted(map(bursts_of, (ours, theirs)), key=len)
        if np.isin(fewer, more).mean() > 0.5:
            raise SettingError(f"{second} has the same bursts as {first}: give each log once.")
    for before, rows in itertools.pairwise(parts):
        rows[:, 0] += before[:, 0].max()
    rows = np.vstack(parts)
    seconds, good, lost, snr_db, north, east, speed, versions, index, _ = rows[
        rows[:, 0].argsort(kind="stable")
    ].T
    used, index = np.unique(index, return_inverse=True)
    named = [LogPoint.of(cells) for cells, n in indices.items() if n in used]
    points = sorted({each.point: each for each in named}.values(), key=lambda each: each.number)
    if len(axes := {each.varied for each in points} - {""}) > 1:
        raise SettingError(
            f"these logs vary {' and '.join(sorted(axes))}: report each campaign apart."
        )
    names = [each.point for each in points]
    point = np.array([names.index(each.point) for each in named])[index]
    return Log(
        points, point, seconds, good + lost, lost, snr_db, north, east, speed, int(versions.min())
    )
