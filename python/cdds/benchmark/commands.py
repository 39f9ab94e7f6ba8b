# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak memory and the start-up of whole commands, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..settings.stacking import PRESETS

SHORT_SECONDS = 0.2
LONGER = 10
FRAME_SIZES = (1024, 32768)


def usage_of(*arguments: object) -> Any:
    command = [sys.executable, "-m", "gnuradio.cdds.cli", *map(str, arguments)]
    # `python -m` imports from its current folder.
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder) as process,
    ):
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return usage


def peak_megabytes(*arguments: object) -> float:
    return usage_of(*arguments).ru_maxrss * 1024 / 1e6


def measure_memory(seed: int) -> list[dict[str, Any]]:
    """The largest of all presets is found on the short runs."""
    length = ("--seconds", SHORT_SECONDS, "--seed", seed)
    # The tiny frames of paper-small would take minutes to fill that time.
    presets = {
        each: peak_megabytes("link", each, *length) for each in PRESETS if each != "paper-small"
    }
    largest = max(presets, key=presets.__getitem__)
    peaks: dict[str, list[float]] = {}
    for seconds in (SHORT_SECONDS, LONGER * SHORT_SECONDS):
        with tempfile.TemporaryDirectory() as folder:
            name, length = Path(folder) / "burst", ("--seconds", seconds, "--seed", seed)
            for label, arguments in {
                "link highway": ("link", "highway", *length),
                "tx highway": ("tx", "highway", *length, "--out", name),
                "rx of that": ("rx", "--in", f"{name}-0.sigmf-meta"),
                f"link {largest}, the largest preset": ("link", largest, *length),
            }.items():
                peaks.setdefault(label, []).append(peak_megabytes(*arguments))
    return [
        {"command": command, "megabytes": short, "megabytes_ten_times_as_long": long}
        for command, (short, long) in peaks.items()
    ]


def measure_start_up(seed: int) -> list[dict[str, Any]]:
    """A link of one frame, on EVA at 30 km/h."""
    link = ("link", "highway", "--frames", 1, "--seed", seed, "--set", "channel.speed_kmh=30")
    usages = [usage_of(*link, "--set", f"frame.size={size}") for size in FRAME_SIZES]
    return [
        {"frame_size": size, "cpu_seconds": usage.ru_utime + usage.ru_stime}
        for size, usage in zip(FRAME_SIZES, usages, strict=True)
    ]
