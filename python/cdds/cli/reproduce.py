# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduce the paper's result figures, each from its scenario file."""

import argparse
from pathlib import Path

from . import options, sweep
from .output import EXIT_FELL_SHORT, Report

TAKES_SCENARIO = False


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "figures",
        nargs="*",
        metavar="FIGURE",
        help="7 to 14 (the default is all of these); speed, for coded packets against OFDM; map, "
        "for where CDDS gains; or reliability, for short packets",
    )
    parser.add_argument("--quick", action="store_true", help="a tenth of the frames and errors")
    about = "a run there resumes (default: figures)"
    parser.add_argument("--out", type=Path, default=Path("figures"), metavar="DIR", help=about)
    sweep.add_worker_arguments(parser)


def run(arguments: argparse.Namespace) -> Report:
    from ..simulation.paper_figures import reproduce

    given, seed = options.overrides(arguments), options.seed(arguments)
    with sweep.open_runner(arguments) as runner:
        fields = reproduce(arguments.figures, given, arguments.quick, seed, arguments.out, runner)
    figures = fields["figures"].values()
    rows = [(each["plot"] or "unfinished", each["title"]) for each in figures]
    stopped = [("Stopped early. The same command resumes.",)] * bool(runner.stopped_by)
    has_failed = any(each.get("failure") for each in figures)
    return Report(fields, [*rows, *stopped], EXIT_FELL_SHORT * has_failed)
