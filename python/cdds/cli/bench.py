# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure speed against GNU Radio's own blocks, where the time goes, latency and memory."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from gnuradio import gr

from .. import dsp
from ..errors import whole
from . import options
from .describe import Rows
from .output import Report, progress_line

PARTS = ("speed", "scaling", "stages", "latency", "memory", "start_up")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rounds",
        type=int,
        default=5,
        metavar="N",
        help="take the median of this many (default: 5)",
    )
    parser.add_argument(
        "--only", choices=PARTS, action="append", help="measure only this; repeatable"
    )


def ratio_rows(results: list[dict[str, Any]]) -> Rows:
    return [("Per CPU-second", "MS/s", "Against", "MS/s", "Ratio", "")] + [
        (
            each["what"],
            f"{each['samples_per_cpu_second'] / 1e6:.3g}",
            each["against"],
            f"{each['baseline_samples_per_cpu_second'] / 1e6:.3g}",
            f"{each['ratio']:.3g} x",
            each["check"],
        )
        for each in results
    ]


def stage_rows(stages: list[dict[str, Any]]) -> Rows:
    return [
        ("Receiver, highway-ldpc, 10 dB", "Share", "Nanoseconds a symbol", "Over its bare kernel")
    ] + [
        (
            each["stage"],
            f"{100 * each['share']:.0f} %",
            f"{each['nanoseconds_per_symbol']:.1f}",
            f"{each['over_bare_kernel']:.2f} x" if each["over_bare_kernel"] else "",
        )
        for each in stages
    ]


def latency_rows(latency: dict[str, Any]) -> Rows:
    text = (
        "{median_ms:.2f} ms at the median, {percentile_99_ms:.1f} ms at the 99th percentile; "
        "{packets_received} of {packets_sent} packets"
    )
    return [
        (
            "Latency, {scenario}, {packets_per_second:.0f} packets a second".format(**latency),
            text.format(**latency),
        )
    ]


def memory_rows(peaks: list[dict[str, Any]]) -> Rows:
    return [("Peak memory", "MB", "Ten times as long")] + [
        (each["command"], f"{each['megabytes']:.0f}", f"{each['megabytes_ten_times_as_long']:.0f}")
        for each in peaks
    ]


def start_up_rows(runs: list[dict[str, Any]]) -> Rows:
    return [
        ("Start-up", "CPU-seconds"),
        *(
            (f"One frame of {run['frame_size']} symbols", f"{run['cpu_seconds']:.2f}")
            for run in runs
        ),
    ]


def run(arguments: argparse.Namespace) -> Report:
    from ..benchmark import cases, suite
    from ..benchmark.commands import measure_memory, measure_start_up
    from ..benchmark.latency import measure_latency
    from ..benchmark.stages import measure_stages

    seed, parts = options.seed(arguments), arguments.only or PARTS
    rounds = whole("--rounds", arguments.rounds, 1, 1000)
    compared = cases.speed_cases() if "speed" in parts else []
    compared += cases.scaling_cases() if "scaling" in parts else []
    paced = cases.at_19_db("urllc")
    if arguments.scenario or arguments.set:
        scenario = options.scenario(arguments)
        compared += [cases.link_case(scenario)] * ("speed" in parts)
        paced = scenario if scenario.has_bursts else paced
    single_runs: dict[str, tuple[Callable[[int], Any], Callable[[Any], Rows]]] = {
        "stages": (
            partial(measure_stages, cases.at_19_db("highway-ldpc", cases.WIDEST_B210)),
            stage_rows,
        ),
        "latency": (partial(measure_latency, paced), latency_rows),
        "memory": (measure_memory, memory_rows),
        "start_up": (measure_start_up, start_up_rows),
    }
    with progress_line() as show:
        results, interrupted = suite.compare(compared, rounds, seed, show)
        fields: dict[str, Any] = {"results": results}
        rows = ratio_rows(results) if results else []
        try:
            for part, (measure, as_rows) in single_runs.items():
                if part in parts and not interrupted:
                    show(part)
                    fields[part] = suite.run_alone(measure, seed)
                    rows += [("",)] * bool(rows) + as_rows(fields[part])
        except KeyboardInterrupt:
            interrupted = True
    rows.append((f"GNU Radio {gr.version()}, {dsp.simd_target()}" + ", interrupted" * interrupted,))
    facts = {"gnuradio_version": gr.version(), "simd_target": dsp.simd_target(), "seed": seed}
    return Report({**facts, "interrupted": interrupted, **fields}, rows)
