# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak memory of whole commands, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

SHORT_SECONDS = 0.3
LONGER = 10


def peak_megabytes(*arguments: object) -> float:
    command = [sys.executable, "-m", "gnuradio.cdds.cli", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return usage.ru_maxrss * 1024 / 1e6


def measure_memory(seed: int) -> list[dict[str, Any]]:
    peaks: dict[str, list[float]] = {"link highway": [], "tx highway": [], "rx of that": []}
    for seconds in (SHORT_SECONDS, LONGER * SHORT_SECONDS):
        with tempfile.TemporaryDirectory() as folder:
            name, sending = (
                Path(folder) / "burst",
                ("highway", "--seconds", seconds, "--seed", seed),
            )
            peaks["link highway"].append(peak_megabytes("link", *sending))
            peaks["tx highway"].append(peak_megabytes("tx", *sending, "--out", name))
            peaks["rx of that"].append(peak_megabytes("rx", "--in", f"{name}-0.sigmf-meta"))
    return [
        {"command": command, "megabytes": short, "megabytes_ten_times_as_long": long}
        for command, (short, long) in peaks.items()
    ]
