# SPDX-License-Identifier: GPL-3.0-or-later
"""Where each scheme gains over one antenna, and where it loses."""

from typing import Any

from ..errors import SettingError
from ..plotting import COLOURS, MARKERS, new_figure, plain
from .experiment import Experiment
from .ranking import predicted
from .study import Study

NAMES = {"cdds": "CDDS", "cdd": "CDD", "dodd": "DoDD", "alamouti-cdds": "Alamouti with CDDS"}


def map_rows(experiment: Experiment) -> list[dict[str, Any]]:
    rows = []
    for curve, _, settings in experiment.points():
        fields = predicted(Study(settings, experiment.name), experiment.target, {})
        if fields["not_predicted"]:
            raise SettingError(fields["not_predicted"].partition(" This measures")[0])
        rows += [
            {"curve": curve.label, **{key: each for key, each in row.items() if key != "curve"}}
            for row in fields["schemes"]
            if row["tx_antennas"] > 1
        ]
    return rows


def draw_map(experiment: Experiment, rows: list[dict[str, Any]]) -> Any:
    labels, figure = [curve.label for curve in experiment.curves], new_figure(10, 5.4)
    panels = figure.subplots(1, len(experiment.values), sharex=True, sharey=True)
    for axes, antennas in zip(panels, experiment.values, strict=True):
        for n, (scheme, name) in enumerate(NAMES.items()):
            own = [row for row in rows if (row["scheme"], row["tx_antennas"]) == (scheme, antennas)]
            places = [labels.index(row["curve"]) + (n - 1.5) / 6 for row in own]
            gains_db = [row["gain_db"] for row in own]
            axes.plot(gains_db, places, MARKERS[n], color=COLOURS[n], markersize=4.5, label=name)
        axes.axvline(0, color="0.3", linewidth=0.8)
        axes.set(title=f"{antennas} antennas", xlabel="Gain (dB)")
        axes.set_yticks([n + 0.5 for n in range(len(labels))], minor=True)
        axes.tick_params(axis="y", which="both", length=0)
        axes.grid(axis="y", which="minor", color="0.85")
        axes.grid(axis="x", color="0.93")
    panels[0].set_yticks(range(len(labels)), list(map(plain, labels)))
    panels[0].set_ylim(len(labels) - 0.5, -0.5)
    panels[-1].legend(loc="lower right", fontsize="small", framealpha=1)
    figure.suptitle(plain(experiment.title))
    return figure
