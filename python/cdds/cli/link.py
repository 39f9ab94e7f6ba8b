# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a link as a GNU Radio flowgraph, and report its errors and its speed."""

import argparse
import math
from typing import Any

from .. import dsp
from ..errors import number, whole
from ..flowgraphs import running
from ..flowgraphs.frame_link import FrameLink
from ..scenario.scenario import Scenario
from . import options
from .describe import rate, scenario_rows
from .output import Report, progress_line

DEFAULT_SECONDS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--frames", type=int, metavar="N", help="send this many frames")
    length.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help=f"send this much signal (default: {DEFAULT_SECONDS})",
    )


def frame_count(arguments: argparse.Namespace, scenario: Scenario) -> int:
    if arguments.frames is not None:
        return whole("--frames", arguments.frames, 1, 10**12)
    seconds = DEFAULT_SECONDS if arguments.seconds is None else arguments.seconds
    symbols = number("--seconds", seconds, 1e-9, 1e8) * scenario.symbol_rate_hz
    return math.ceil(symbols / scenario.frame.samples)


def result_rows(results: dict[str, Any]) -> list[tuple[str, str]]:
    speed = rate(results["symbols"] / results["cpu_seconds"], "symbol")
    errors = f"{results['bit_errors']} of {results['bits']}"
    if results["bit_errors"]:
        errors += f", BER {results['ber']:.2e} +/- {results['ber_standard_error']:.1e}"
    return [
        (
            "Frames",
            f"{results['frames']}, {results['frame_errors']} with errors"
            + (" (interrupted)" if results["interrupted"] else ""),
        ),
        ("Bit errors", errors),
        (
            "Speed",
            f"{results['realtime_factor']:.3g} x real time; "
            f"{speed} per CPU-second on {results['simd_target']}",
        ),
    ]


def run(arguments: argparse.Namespace) -> Report:
    scenario, seed = options.scenario(arguments), options.seed(arguments)
    frames = frame_count(arguments, scenario)
    link = FrameLink(scenario, frames, seed)
    with progress_line() as show:
        timing = running.run(
            link, lambda: show(f"{link.counter.counts().frames} of {frames} frames")
        )
    results = {**link.results(timing), "simd_target": dsp.simd_target()}
    fields = {"scenario": scenario.name, "settings": scenario.settings, "seed": seed, **results}
    return Report(fields, scenario_rows(scenario) + result_rows(results))
