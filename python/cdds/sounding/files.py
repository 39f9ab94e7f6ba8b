# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sounding leaves in its folder."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ..folders import write_all
from ..link.listener import Listener
from ..link.outputs import Outputs
from ..plotting import check_matplotlib, rendered
from ..simulation.tables import as_csv
from .drawing import draw, path_rows
from .sounding import Sounding

PICTURES = {"delay-doppler": ("delay_ns", "doppler_hz"), "paths-over-time": ("seconds", "delay_ns")}


class SoundingFiles(Listener):
    def __init__(self, sounding: Sounding, folder: Path, outputs: Outputs) -> None:
        super().__init__()
        check_matplotlib()
        self._sounding, self._folder = sounding, folder
        outputs.folder("--out", folder, ["paths.csv", "taps.npz", "paths-over-time.csv"])

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        if not report.get("paths"):
            return {}
        sounding, folder = self._sounding, self._folder
        np.savez_compressed(taps := io.BytesIO(), **sounding.taps())
        rows = path_rows(sounding)
        write_all(
            {
                folder / "paths.csv": as_csv(sounding.table(report["paths"])),
                folder / "taps.npz": taps.getvalue(),
                folder / "paths-over-time.csv": as_csv(rows),
            }
        )
        try:
            for name, axes in PICTURES.items():
                write_all(rendered(draw(rows, *axes), folder / name))
        except OSError as error:
            self.warnings, self.falls_short = [f"{error.filename}: {error.strerror}."], True
        return {}
