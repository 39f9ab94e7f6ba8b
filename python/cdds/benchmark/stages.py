# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver's time goes, and how far its block is from the bare modem."""

import collections
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import dsp
from ..flowgraphs.packet_transceiver import packet_receiver
from ..flowgraphs.wiring import with_roomy_buffer
from ..scenario.scenario import Scenario
from .ours import packets_for, recorded_link

RECORDED_SYMBOLS = 400_000
REPEATS = 24


def thread_seconds() -> collections.Counter[str]:
    """GNU Radio names each thread after its block, cut short. The others are the workers."""
    seconds: Any = collections.Counter()
    for task in Path("/proc/self/task").iterdir():
        name, stage = (task / "comm").read_text(), "burst_decoder"
        if name.startswith("packet_rec"):
            stage = "synchroniser"
        elif name.startswith("file_source") or int(task.name) == os.getpid():
            stage = "source and scheduler"
        seconds[stage] += int((task / "schedstat").read_text().split()[0]) / 1e9
    return seconds


def block_seconds(scenario: Scenario, path: str, samples: int) -> dict[str, float]:
    """For one pass over the file, from a stretch of a run that repeats it."""
    graph, receiver = gr.top_block(), packet_receiver.of(scenario, 1)
    graph.connect(with_roomy_buffer(blocks.file_source(gr.sizeof_gr_complex, path, True)), receiver)

    def reading_after(passes: int) -> tuple[int, collections.Counter[str]]:
        while (done := receiver.report()["samples"]) < passes * samples:
            time.sleep(0.02)
        return done, thread_seconds()

    graph.start()
    try:
        (first, before), (last, after) = reading_after(2), reading_after(2 + REPEATS)
    finally:
        graph.stop()
        graph.wait()
    return {name: (after[name] - before[name]) * samples / (last - first) for name in after}


def bare_seconds(scenario: Scenario, samples: np.ndarray) -> float:
    """The same work on arrays, in one thread."""
    receiver, start = dsp.BurstReceiver(scenario.burst_frame), time.thread_time()
    for _ in range(REPEATS):
        receiver.receive(samples, more=True)
    return (time.thread_time() - start) / REPEATS


def measure_stages(scenario: Scenario, seed: int) -> list[dict[str, Any]]:
    scenario = scenario.replace({"receiver.workers": 1})
    with recorded_link(scenario, seed, packets_for(scenario, RECORDED_SYMBOLS)) as (path,):
        samples = np.fromfile(path, np.complex64)
        seconds = block_seconds(scenario, path, len(samples))
    total, bare = sum(seconds.values()), bare_seconds(scenario, samples)
    own_total = total - seconds["source and scheduler"]  # the two stages are one kernel
    return [
        {
            "stage": stage,
            "share": own / total,
            "nanoseconds_per_symbol": 2e9 * own / len(samples),
            "over_bare_kernel": None if stage.startswith("source") else own_total / bare,
        }
        for stage, own in sorted(seconds.items(), reverse=True)
    ]
