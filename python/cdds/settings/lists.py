# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that are lists: steps and paths. The module's limits stand here too."""

from pathlib import Path
from typing import Any

from ..errors import SettingError, number, rows, whole
from ..waveforms import WAVEFORMS
from .kinds import Kind
from .path_table import PathTable, read_path_table

MAX_SIZE = 65536
MAX_TX_ANTENNAS = 8
MAX_RX_ANTENNAS = 4
MAX_PATHS = 128
MAX_DELAY_SAMPLES = 1 << 20


def checked_steps(name: str, steps: object) -> tuple[tuple[int, int], ...]:
    return tuple(
        (
            whole(f"a Doppler step in {name}", doppler, -MAX_SIZE, MAX_SIZE),
            whole(f"a delay step in {name}", delay, 0, MAX_SIZE),
        )
        for doppler, delay in rows(name, steps, "[doppler, delay]", [2], MAX_TX_ANTENNAS)
    )


def steps_or_table(name: str, value: Any) -> Any:
    """A list of steps, or a table that holds one list for each transform."""
    if isinstance(value, dict) and set(value) == {each.transform for each in WAVEFORMS.values()}:
        return {transform: steps_or_table(name, each) for transform, each in value.items()}
    checked = checked_steps(name, value)
    if checked[0] != (0, 0):
        raise SettingError(f"{name} = {value} must start with [0, 0], the first antenna's step.")
    return [list(step) for step in checked]


def checked_paths(paths: object, max_doppler: float) -> list[tuple[float, float, float]]:
    table = rows("channel.paths", paths, "[doppler, delay, optional dB]", [2, 3], MAX_PATHS)
    return [
        (
            number("a Doppler in channel.paths (bins)", row[0], -max_doppler, max_doppler),
            number("a delay in channel.paths (symbols)", row[1], 0, MAX_DELAY_SAMPLES),
            number("a power in channel.paths (dB)", row[2], -200, 200) if len(row) == 3 else 0.0,
        )
        for row in table
    ]


def names_table(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith((".csv", ".tsv", ".txt"))


def paths_or_file(name: str, value: Any) -> Any:
    if names_table(value):
        value = read_path_table(Path(value))
    return value if isinstance(value, PathTable) else checked_paths(value, MAX_SIZE)


STEP = Kind(lambda name, step: list(checked_steps(name, [step])[0]), "`[doppler, delay]`")
STEPS = Kind(steps_or_table, "`[[doppler, delay], ...]`")
PATHS = Kind(paths_or_file, "`[[doppler, delay, optional dB], ...]`, or a file")
