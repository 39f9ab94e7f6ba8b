# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure this module against GNU Radio's own blocks, per CPU-second, in one run."""

import argparse

from gnuradio import gr

from .. import dsp
from ..benchmark import suite
from ..errors import whole
from . import options
from .output import Report, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rounds",
        type=int,
        default=5,
        metavar="N",
        help="take the median of this many (default: 5)",
    )


def run(arguments: argparse.Namespace) -> Report:
    seed = options.seed(arguments)
    cases = list(suite.CASES)
    if arguments.scenario or arguments.set:
        cases.append(suite.link_case(options.scenario(arguments)))
    with progress_line() as show:
        results, interrupted = suite.compare(
            cases, whole("--rounds", arguments.rounds, 1, 1000), seed, show
        )

    rows = [["Per CPU-second", "MS/s", "Against", "MS/s", "Ratio", "Target", ""]]
    for each in results:
        verdict = (
            ""
            if each["target"] is None
            else f"{each['target']:g} x, {'met' if each['met'] else 'MISSED'}"
        )
        rows.append(
            [
                each["what"],
                f"{each['samples_per_cpu_second'] / 1e6:.3g}",
                each["against"],
                f"{each['baseline_samples_per_cpu_second'] / 1e6:.3g}",
                f"{each['ratio']:.1f} x",
                verdict,
                each["check"],
            ]
        )
    rows.append(
        [
            f"GNU Radio {gr.version()}, {dsp.simd_target()}"
            + (", interrupted" if interrupted else "")
        ]
    )
    fields = {
        "gnuradio_version": gr.version(),
        "simd_target": dsp.simd_target(),
        "seed": seed,
        "interrupted": interrupted,
        "results": results,
    }
    return Report(fields, rows)
