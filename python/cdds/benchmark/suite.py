# SPDX-License-Identifier: GPL-3.0-or-later
"""Which comparisons there are, and how they take turns."""

import multiprocessing
import os
import signal
import statistics
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import Pool
from typing import Any

from gnuradio import gr

from .. import dsp
from ..scenario.scenario import Scenario
from . import ours
from .baselines import FADING_MODEL, OFDM_RECEIVER, Baseline
from .harness import Measurement

BUFFER_VARIABLE = "GR_CONF_DEFAULT_BUFFER_SIZE"
TIMEOUT_SECONDS = 900


@dataclass(frozen=True)
class Case:
    name: str
    what: str
    measure: Callable[[int], Measurement]
    baseline: Baseline
    target: float | None = None


def link_case(scenario: Scenario) -> Case:
    return Case(
        "scenario",
        f"Whole link, {scenario.name} as set",
        partial(ours.measure_link, scenario),
        OFDM_RECEIVER,
    )


CASES = [
    Case(
        "paper_link",
        "Whole paper link, 14 dB",
        partial(ours.measure_link, Scenario.load("paper")),
        OFDM_RECEIVER,
        4,
    ),
    Case(
        "mp_block",
        "MP block, 4 paths, QPSK",
        partial(ours.measure_detector, "mp"),
        OFDM_RECEIVER,
        10,
    ),
    Case(
        "ep_block", "EP block, 4 paths, QPSK", partial(ours.measure_detector, "ep"), OFDM_RECEIVER
    ),
    *(
        Case(
            f"{preset}_{waveform}_receiver",
            f"Receiver, {preset}, {waveform.upper()}",
            partial(
                ours.measure_receiver,
                Scenario.load(preset, {"frame.waveform": waveform, "channel.snr_db": 19}),
            ),
            OFDM_RECEIVER,
        )
        for preset, waveform in [("two-path", "afdm"), ("two-path", "otfs"), ("mmwave", "afdm")]
    ),
    Case("emulator", "Emulator, EVA, 18 kHz", ours.measure_emulator, FADING_MODEL, 150),
]


def prepare_worker(simd_target: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gr.logging().set_default_level(gr.log_levels.err)
    dsp.set_simd_target(simd_target)


def start_worker(buffer_bytes: int | None) -> Pool:
    """GNU Radio reads its buffer size once, on loading, so each size needs its own process."""
    before = dict(os.environ)
    os.environ.pop(BUFFER_VARIABLE, None)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle ones spin, and would be charged to either side
    if buffer_bytes:
        os.environ[BUFFER_VARIABLE] = str(buffer_bytes)
    try:
        return multiprocessing.get_context("spawn").Pool(1, prepare_worker, [dsp.simd_target()])
    finally:
        os.environ.clear()
        os.environ.update(before)


def summary(case: Case, pairs: list[tuple[Measurement, Measurement]]) -> dict[str, Any]:
    ratios = [mine.rate / theirs.rate for mine, theirs in pairs]
    ratio = statistics.median(ratios)
    return {
        "name": case.name,
        "what": case.what,
        "against": case.baseline.name,
        "samples_per_cpu_second": statistics.median(mine.rate for mine, _ in pairs),
        "baseline_samples_per_cpu_second": statistics.median(theirs.rate for _, theirs in pairs),
        "ratio": ratio,
        "ratio_of_each_round": ratios,
        "target": case.target,
        "met": None if case.target is None else ratio >= case.target,
        "check": pairs[-1][0].check,
    }


def compare(
    cases: Sequence[Case], rounds: int, seed: int, show: Callable[[str], None]
) -> tuple[list[dict[str, Any]], bool]:
    """Returns each case's summary, and whether Ctrl-C cut the run short.

    Each round measures the baselines afresh, so that a change of load meets both sides.
    """
    pairs: dict[str, list[tuple[Measurement, Measurement]]] = {case.name: [] for case in cases}
    interrupted = False
    with ExitStack() as stack:
        sizes = {None, *(case.baseline.buffer_bytes for case in cases)}
        workers = {size: stack.enter_context(start_worker(size)) for size in sizes}

        def measure(size: int | None, function: Callable[[int], Measurement]) -> Measurement:
            return workers[size].apply_async(function, [seed]).get(TIMEOUT_SECONDS)

        try:
            for done in range(rounds):
                theirs: dict[Baseline, Measurement] = {}
                for case in cases:
                    show(f"round {done + 1} of {rounds}: {case.what}")
                    if (baseline := case.baseline) not in theirs:
                        theirs[baseline] = measure(baseline.buffer_bytes, baseline.measure)
                    pairs[case.name].append((measure(None, case.measure), theirs[baseline]))
        except KeyboardInterrupt:
            interrupted = True
    return [summary(case, pairs[case.name]) for case in cases if pairs[case.name]], interrupted
