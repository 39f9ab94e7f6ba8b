# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduce the paper's result figures, each from its scenario file."""

import argparse
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import SettingError
from ..folders import own_folder, write_all
from . import options, sweep
from .output import EXIT_FELL_SHORT, Report

if TYPE_CHECKING:
    from ..simulation.experiment import Experiment

TAKES_SCENARIO = False
FIGURE_FOLDER = Path(__file__).parents[1] / "simulation" / "figures"
PAPER_FIGURES = [str(number) for number in range(7, 15)]
FIGURES = [*PAPER_FIGURES, "speed", "reliability"]
#: It is counted, not simulated.
OVERHEAD_FIGURE = "12"
QUICK_DIVISOR = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "figures",
        nargs="*",
        metavar="FIGURE",
        help="7 to 14 (the default is all of these); speed, for coded packets against OFDM; or "
        "reliability, for losses down to 1e-5, which takes an hour of CPU time",
    )
    parser.add_argument("--quick", action="store_true", help="a tenth of the frames and errors")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("figures"),
        metavar="DIR",
        help="a run there resumes (default: figures)",
    )
    sweep.add_worker_arguments(parser)


def figure_named(text: str) -> str:
    name = re.sub(r"^(figure|fig)[-_. ]*0*|^0+", "", text.strip().lower())
    if name not in FIGURES:
        raise SettingError(f"FIGURE = {text} is unknown: use any of {', '.join(FIGURES)}.")
    return name


def experiment_of(name: str, arguments: argparse.Namespace) -> "Experiment":
    from ..simulation.experiment import load_experiment

    path = FIGURE_FOLDER / f"figure-{name}.toml"
    experiment = replace(load_experiment(path, options.overrides(arguments)), name=path.name)
    if not arguments.quick or not experiment.max_frames:
        return experiment
    return replace(
        experiment,
        min_errors=experiment.min_errors // QUICK_DIVISOR,
        max_frames=experiment.max_frames // QUICK_DIVISOR,
    )


def save_overhead(experiment: "Experiment", stem: Path) -> list[dict[str, Any]]:
    from ..plotting import rendered
    from ..simulation.overhead_figure import draw_overhead, overhead_rows
    from ..simulation.tables import as_csv

    rows = overhead_rows(experiment)
    files = {
        stem.with_suffix(".csv"): as_csv(rows),
        **rendered(draw_overhead(experiment, rows), stem),
    }
    write_all(files)
    return rows


def run(arguments: argparse.Namespace) -> Report:
    from ..plotting import check_matplotlib
    from ..simulation.results import ResultFiles, summary
    from ..simulation.sweep import Sweep

    names = list(dict.fromkeys(map(figure_named, arguments.figures))) or PAPER_FIGURES
    check_matplotlib()
    seed, start = options.seed(arguments), time.perf_counter()
    experiments = {name: experiment_of(name, arguments) for name in names}
    sweeps = {
        name: Sweep(each, seed) for name, each in experiments.items() if name != OVERHEAD_FIGURE
    }
    figures: dict[str, Any] = {}
    stopped_by = None
    with sweep.open_workers(arguments) as workers, own_folder(arguments.out):
        files = {
            name: ResultFiles(arguments.out, f"figure-{name}", each)
            for name, each in sweeps.items()
        }
        try:
            for name, experiment in experiments.items():
                stem = arguments.out / f"figure-{name}"
                if name == OVERHEAD_FIGURE:
                    results = {"title": experiment.title, "points": save_overhead(experiment, stem)}
                else:
                    stopped_by = sweep.carry_out(sweeps[name], workers, files[name])
                    results = summary(sweeps[name])
                figures[name] = {**results, "plot": None if stopped_by else f"{stem}.png"}
                if stopped_by:
                    break
        except KeyboardInterrupt:
            stopped_by = "Ctrl-C"

    rows: list[tuple[str, ...]] = [
        (each["plot"] or "unfinished", each["title"]) for each in figures.values()
    ]
    if stopped_by:
        rows.append((f"Stopped by {stopped_by}. The same command resumes.",))
    fields = {
        "seed": seed,
        "quick": arguments.quick,
        "interrupted": stopped_by == "Ctrl-C",
        "wall_seconds": time.perf_counter() - start,
        "figures": figures,
    }
    return Report(fields, rows, 0 if stopped_by in (None, "Ctrl-C") else EXIT_FELL_SHORT)
