# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Figure 12: the pilot and guard of each scheme, against the number of antennas."""

from typing import Any

from ..frames.frame import rounded_up
from ..planning.overhead import scheme_overhead
from ..plotting import COLOURS, MARKERS, add_legend, new_figure, plain
from .experiment import Experiment
from .study import Study


def overhead_rows(experiment: Experiment) -> list[dict[str, Any]]:
    rows = []
    for curve, antennas, settings in experiment.points():
        # The table needs no frame that fits, only the range that the channel gives.
        frame = Study({**settings, "diversity.scheme": "cdds", "diversity.tx_antennas": 1}).frame
        overhead = scheme_overhead(
            frame.waveform,
            settings.get("diversity.scheme", "cdds"),
            rounded_up(frame.max_doppler),
            rounded_up(frame.max_delay),
            antennas,
        )
        rows.append({"curve": curve.label, "tx_antennas": antennas, "table_overhead": overhead})
    return rows


def draw_overhead(experiment: Experiment, rows: list[dict[str, Any]]) -> Any:
    figure = new_figure()
    axes = figure.subplots()
    for index, curve in enumerate(experiment.curves):
        own = [
            (row["tx_antennas"], row["table_overhead"])
            for row in rows
            if row["curve"] == curve.label
        ]
        axes.plot(
            *zip(*own, strict=True),
            color=COLOURS[(curve.colour or 0) % len(COLOURS)],
            linestyle=curve.line,
            marker=MARKERS[index % len(MARKERS)],
            markerfacecolor="none",
            label=plain(curve.label),
        )
    axes.set(title=plain(experiment.title), xlabel="Transmit antennas", ylim=0)
    axes.set_ylabel("Pilot and guard (symbols)")
    axes.grid(color="0.9")
    add_legend(axes)
    return figure
