# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver's time goes, and how far each block is from its bare DSP."""

import collections
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import dsp
from .._loader import native
from ..flowgraphs.packet_link import make_receiver
from ..flowgraphs.wiring import with_roomy_buffer
from ..scenario.scenario import Scenario
from .ours import found_frames, packets_for, recorded_link

STAGES = ("synchroniser", "demodulator", "basis_estimator", "tap_detector", "packet_decoder")
RECORDED_SYMBOLS = 400_000
REPEATS = 8


def thread_seconds() -> collections.Counter[str]:
    """GNU Radio names each thread after its block, cut short."""
    seconds: Any = collections.Counter()
    for task in Path("/proc/self/task").iterdir():
        name = (task / "comm").read_text()
        stage = next(
            (each for each in STAGES if name.startswith(each[:10])), "source and scheduler"
        )
        seconds[stage] += int((task / "schedstat").read_text().split()[0]) / 1e9
    return seconds


def block_seconds(scenario: Scenario, path: str, samples: int) -> dict[str, float]:
    """For one pass over the file, from a stretch of a run that repeats it."""
    graph, receiver = gr.top_block(), make_receiver(scenario, 1)
    graph.connect(with_roomy_buffer(blocks.file_source(gr.sizeof_gr_complex, path, True)), receiver)

    def reading_after(passes: int) -> tuple[int, collections.Counter[str]]:
        while (done := receiver.synchroniser.nitems_read(0)) < passes * samples:
            time.sleep(0.02)
        return done, thread_seconds()

    graph.start()
    try:
        (first, before), (last, after) = reading_after(2), reading_after(2 + 3 * REPEATS)
    finally:
        graph.stop()
        graph.wait()
    return {name: (after[name] - before[name]) * samples / (last - first) for name in after}


def bare_seconds(scenario: Scenario, path: str) -> dict[str, float]:
    """The same work on arrays, in one thread."""
    frame = scenario.burst_frame
    frames, starts = found_frames(frame, path)
    seconds = {}

    def timed(stage: str, work: Callable[[], Any], calls: int = REPEATS) -> Any:
        start = time.thread_time()
        for _ in range(calls):
            result = work()
        seconds[stage] = (time.thread_time() - start) / REPEATS
        return result

    samples = np.fromfile(path, np.complex64)
    modem, estimator, detector = dsp.Modem(frame), dsp.BasisEstimator(frame), dsp.TapDetector(frame)
    timed("synchroniser", lambda: native.bare_synchroniser(frame, samples, REPEATS), 1)
    symbols = timed("demodulator", lambda: modem.demodulate(frames[:, None]))
    estimates = timed("basis_estimator", lambda: estimator.estimate(symbols))
    llr = timed("tap_detector", lambda: detector.detect(symbols, estimates))
    bursts = [llr[first:end].ravel() for first, end in pairwise([*starts, len(llr)])]
    timed("packet_decoder", lambda: native.bare_decoder(bursts, REPEATS), 1)
    return seconds


def measure_stages(scenario: Scenario, seed: int) -> list[dict[str, Any]]:
    scenario = scenario.replace({"receiver.workers": 1})
    with recorded_link(scenario, seed, packets_for(scenario, RECORDED_SYMBOLS)) as (path,):
        samples = Path(path).stat().st_size // gr.sizeof_gr_complex
        in_block, bare = block_seconds(scenario, path, samples), bare_seconds(scenario, path)
    return [
        {
            "stage": stage,
            "share": in_block[stage] / sum(in_block.values()),
            "nanoseconds_per_symbol": 2e9 * in_block[stage] / samples,
            "over_bare_kernel": in_block[stage] / bare[stage] if stage in bare else None,
        }
        for stage in [*STAGES, *(set(in_block) - set(STAGES))]
    ]
