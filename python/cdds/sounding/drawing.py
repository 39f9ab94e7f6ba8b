# SPDX-License-Identifier: GPL-3.0-or-later
"""A sounding's paths in delay and Doppler, and over time."""

from typing import Any

import numpy as np

from ..plotting import new_figure
from .sounding import WEAKEST_LISTED_DB, Sounding


def path_rows(sounding: Sounding) -> list[dict[str, float]]:
    """Each burst's paths, relative to the strongest of the whole sounding."""
    delay, doppler, *powers = sounding.paths()[0]
    return [
        {
            "seconds": round(each.seconds, 6),
            "delay_ns": round(1e9 * (own_delay - delay) / sounding.frame.symbol_rate_hz, 1),
            "doppler_hz": round((own_doppler - doppler) * sounding.bin_hz, 1),
            "power_db": round(10 * np.log10(power / np.mean(powers)), 2),
        }
        for each in sounding.bursts
        for own_delay, own_doppler, power in zip(
            each.paths.delays, each.paths.dopplers, each.paths.powers, strict=True
        )
    ]


def draw(rows: list[dict[str, float]], x: str, y: str) -> Any:
    names = {"seconds": "Time (s)", "delay_ns": "Delay (ns)", "doppler_hz": "Doppler shift (Hz)"}
    figure, rows = new_figure(), sorted(rows, key=lambda row: row["power_db"])
    axes = figure.subplots()
    xs, ys, powers = ([row[key] for row in rows] for key in (x, y, "power_db"))
    dots = axes.scatter(xs, ys, c=powers, cmap="viridis_r", vmin=WEAKEST_LISTED_DB, vmax=0)
    axes.set(xlabel=names[x], ylabel=names[y])
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    figure.colorbar(dots, label="Power (dB)")
    return figure
