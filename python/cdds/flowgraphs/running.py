# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph to its end, or until Ctrl-C, and times it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from gnuradio import gr

TICK_SECONDS = 0.2


@dataclass(frozen=True)
class Timing:
    wall_seconds: float
    cpu_seconds: float  #: of all threads
    interrupted: bool


def run(graph: gr.top_block, on_tick: Callable[[], None] = lambda: None) -> Timing:
    wall_start, cpu_start = time.perf_counter(), time.process_time()
    finished = threading.Event()
    interrupted = False

    def wait() -> None:
        gr.top_block_wait_unlocked(graph._impl)  # top_block.wait() would swallow Ctrl-C
        finished.set()

    graph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not finished.wait(TICK_SECONDS):
            on_tick()
    except KeyboardInterrupt:
        interrupted = True
    finally:
        if not finished.is_set():
            graph.stop()
            finished.wait()
    return Timing(time.perf_counter() - wall_start, time.process_time() - cpu_start, interrupted)
