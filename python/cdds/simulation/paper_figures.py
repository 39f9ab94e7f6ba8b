# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's result figures and our own, each from its scenario file."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import SettingError
from ..folders import own_folder, write_all
from ..frames.frame import rounded_up
from ..planning.overhead import scheme_overhead
from ..plotting import COLOURS, MARKERS, add_legend, check_matplotlib, new_figure, plain, rendered
from .experiment import Experiment, load_experiment
from .map_figure import draw_map, map_rows
from .running import Runner
from .search import make_sweep
from .study import Study
from .sweep_folder import ResultFiles
from .tables import as_csv, refuse_unlike

FIGURE_FOLDER = Path(__file__).with_name("figures")
PAPER_FIGURES = [str(number) for number in range(7, 15)]
FIGURES = [*PAPER_FIGURES, "speed", "reliability", "map"]
QUICK_DIVISOR = 10


def figure_named(text: str) -> str:
    name = re.sub(r"^(figure|fig)[-_. ]*0*|^0+", "", text.strip().lower())
    if name not in FIGURES:
        raise SettingError(f"FIGURE = {text} is unknown: use any of {', '.join(FIGURES)}.")
    return name


def experiment_of(name: str, overrides: Mapping[str, Any], quick: bool) -> Experiment:
    path = FIGURE_FOLDER / f"figure-{name}.toml"
    full = replace(load_experiment(path, overrides), name=path.name)
    if not (quick and full.max_frames):
        return full
    errors, frames = full.min_errors // QUICK_DIVISOR, full.max_frames // QUICK_DIVISOR
    return replace(full, min_errors=errors, max_frames=frames)


def reproduce(
    figures: Sequence[str],
    overrides: Mapping[str, Any],
    quick: bool,
    seed: int,
    out: Path,
    runner: Runner,
) -> dict[str, Any]:
    """What `gr-cdds reproduce --json` prints. All figures are checked before any runs."""
    names, start = list(map(figure_named, figures)) or PAPER_FIGURES, time.perf_counter()
    check_matplotlib()
    experiments = {name: experiment_of(name, overrides, quick) for name in names}
    sweeps = {name: make_sweep(experiments[name], seed) for name in names if name not in COMPUTED}
    done: dict[str, Any] = {}
    with own_folder(out):
        for name in COMPUTED.keys() & names:
            refuse_unlike(out / f"figure-{name}.csv", b"curve,")
        files = {name: ResultFiles(out, f"figure-{name}", each) for name, each in sweeps.items()}
        for name, experiment in experiments.items():
            stem = out / f"figure-{name}"
            if name in COMPUTED:
                rows_of, draw = COMPUTED[name]
                rows = rows_of(experiment)
                results: dict[str, Any] = {"title": experiment.title, "points": rows}
                pictures = rendered(draw(experiment, rows), stem)
                write_all({stem.with_suffix(".csv"): as_csv(rows), **pictures})
            else:
                results = runner.carry_out(sweeps[name], files[name])
            is_whole = not (runner.stopped_by or results.get("failure"))
            done[name] = {**results, "plot": f"{stem}.png" if is_whole else None}
            if runner.stopped_by:
                break
    return {
        "seed": seed,
        "quick": quick,
        "interrupted": isinstance(runner.stopped_by, KeyboardInterrupt),
        "wall_seconds": time.perf_counter() - start,
        "figures": done,
    }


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


#: The figures that are worked out and not simulated: what gives their rows, and what draws them.
COMPUTED = {"12": (overhead_rows, draw_overhead), "map": (map_rows, draw_map)}
