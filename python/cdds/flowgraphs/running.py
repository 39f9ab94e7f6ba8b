# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph to its end, or until Ctrl-C, and times it."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from .. import interrupts
from ..frames.stage_runner import raise_failure

TICK_SECONDS = 0.2


@dataclass(frozen=True)
class Timing:
    wall_seconds: float
    cpu_seconds: float  #: of all threads
    interrupted: bool

    def speed(self, symbols: int, symbol_rate_hz: float) -> dict[str, Any]:
        signal_seconds = symbols / symbol_rate_hz
        return {
            "symbols": symbols,
            "symbol_rate_hz": symbol_rate_hz,
            "wall_seconds": self.wall_seconds,
            "cpu_seconds": self.cpu_seconds,
            "realtime_factor": signal_seconds / self.wall_seconds,
            "realtime_factor_per_core": signal_seconds / self.cpu_seconds,
            "interrupted": self.interrupted,
        }


def run(
    graph: gr.top_block,
    on_tick: Callable[[], None] = lambda: None,
    feed: Iterable[object] = (),
    wind_down: Callable[[], None] | None = None,
) -> Timing:
    """`feed` is iterated while the graph runs; each of its steps must be short.

    After Ctrl-C the graph is stopped, or else `wind_down` makes it end by itself.
    """
    wall_start, cpu_start = time.perf_counter(), time.process_time()
    finished = threading.Event()
    interrupted = False

    def wait() -> None:
        gr.top_block_wait_unlocked(graph._impl)  # top_block.wait() would swallow Ctrl-C
        finished.set()

    waiter = threading.Thread(target=wait, daemon=True)
    try:
        with interrupts.held_back():
            graph.start()
            waiter.start()
        next_tick = 0.0
        for _ in feed:
            if finished.is_set():
                break
            if time.monotonic() > next_tick:
                next_tick = time.monotonic() + TICK_SECONDS
                raise_failure()
                on_tick()
        while not finished.wait(TICK_SECONDS):
            raise_failure()
            on_tick()
        raise_failure()
    except KeyboardInterrupt:
        interrupted = True
    finally:
        # Python must not exit under the scheduler's threads.
        with interrupts.calling(graph.stop):
            while waiter.ident and not finished.is_set():
                (wind_down or graph.stop)()
                finished.wait(TICK_SECONDS)
    return Timing(time.perf_counter() - wall_start, time.process_time() - cpu_start, interrupted)
