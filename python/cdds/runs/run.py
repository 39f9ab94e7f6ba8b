# SPDX-License-Identifier: GPL-3.0-or-later
"""How every run starts, stops, fails and reports."""

import contextlib
import functools
import json
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ParamSpec, TypeVar

from gnuradio import gr

from .. import dsp, interrupts
from .._version import __version__
from ..errors import SettingError, whole
from ..flowgraphs.air import Air
from ..link.listener import Listener
from ..link.outputs import Outputs
from ..scenario.scenario import Scenario
from ..settings.stacking import for_json

REPORT_VERSION = 1
EXIT_FELL_SHORT, EXIT_FAILED = 1, 2
TICK_SECONDS, POLL_SECONDS = 0.2, 0.02
#: After a stop, what is on its way gets this long to arrive: a time, and all buffers' samples.
DRAINING_SECONDS, DRAINING_SAMPLES = 3, 1 << 21
DEAD_STREAM_HINT = (
    "The radio's receive stream died, and nothing was heard until it was started anew: check its "
    "USB or network link, or lower frame.symbol_rate_hz."
)

Report = dict[str, Any]
Arguments = ParamSpec("Arguments")
AnyListener = TypeVar("AnyListener", bound=Listener)


class RunFailed(SettingError):
    """A radio or a file failed in mid-run. `report` has the counts so far."""

    def __init__(self, report: Report) -> None:
        super().__init__(report["failure"])
        self.report = report


class RunStopped(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or a hang-up stopped a run. `report` has the counts so far."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.report = report


def command(use: Callable[Arguments, Report]) -> Callable[Arguments, Report]:
    """A signal or a failure must also end the caller's loop, so each is raised, with its report."""

    @functools.wraps(use)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Report:
        interrupts.has_come.clear()
        report = use(*arguments, **keywords)
        if report["failure"]:
            raise RunFailed(report)
        if interrupts.has_come.is_set():
            raise RunStopped(report)
        return report

    return checked


def in_words(error: BaseException) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'a file'}: {error.strerror or error}."
    return str(error)


class Run(contextlib.ExitStack):
    """Joins traffic, an air and listeners. Inside `with`: wire it, `carry_out`, then `report`.

    The traffic's steps and each receiver's results have threads of their own, so the caller's
    thread only ticks, and nothing that blocks can keep a run from stopping.

    Args:
        seed: of the data, the channel and the noise.
        progress: gets a line of text, five times a second.
        warn: gets each of the report's `warnings` as it arises.
        stop: set it, from any thread, to stop the run as Ctrl-C does.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        progress: Callable[[str], None] | None = None,
        warn: Callable[[str], None] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        super().__init__()
        self.scenario, self.seed = scenario, whole("--seed", seed, 0, 2**63 - 1)
        self._progress, self._warn, self._stop = progress, warn, stop or threading.Event()
        self.graph: Any = None  #: none for a run on arrays
        self.air = Air()
        self.outputs = self.enter_context(Outputs())
        self.outputs.inputs += scenario.files
        #: Each has a `check()`, which raises the failure of a user's stage in it.
        self.ends: list[Any] = []
        #: Calls its argument until that gives False, and returns early to stop the run.
        self.wait: Callable[[Callable[[], bool]], None] = self._wait
        self.samples: Callable[[], int] = lambda: 0  #: received so far
        self.is_interrupted = False
        self.is_drained = True  #: all that was sent has passed the receiver
        self.wall_seconds = self.cpu_seconds = 0.0
        self._warnings: list[str] = []
        self._listeners: list[Listener] = []
        self._readings: list[tuple[Any, Callable[[Any], None]]] = []
        self._failure: str | None = None
        self._error: BaseException | None = None
        self._signals, self._is_ending = 0, False
        self._is_over = threading.Event()
        self.callback(self._close_listeners, {})

    def warn(self, *texts: str) -> None:
        for text in texts:
            if text and text not in self._warnings:
                self._warnings.append(text)
                if self._warn:
                    self._warn(text)

    def keep(self, listener: AnyListener) -> AnyListener:
        self._listeners.append(listener)
        return listener

    def hear(self, receiver: Any, *takers: Callable[[Any], None]) -> None:
        """Each of `takers` gets every result of this packet_receiver, in the order of the air."""

        def take(burst: Any) -> None:
            for taker in takers:
                taker(burst)

        receiver.set_log_level("off")  # the report says it all
        self.ends.append(receiver)
        self._readings.append((receiver.decoder, take))
        self.samples = lambda: min(each.report()["samples"] for each, _ in self._readings)

    def end(self) -> None:
        """The job is done. Any thread may say so."""
        self._is_ending = True
        for listener in self._listeners:
            listener.is_impatient = True

    def carry_out(
        self,
        steps: Iterable[object] = (),
        line: Callable[[], str] = lambda: "",
        wind_down: Callable[[], None] | None = None,
    ) -> None:
        """Until the graph ends or, without one, the steps do.

        Args:
            steps: are iterated meanwhile; between two of them the run can stop.
            line: tells the progress.
            wind_down: makes the graph end by itself, so that a stop cuts nothing off.
        """
        self._line, self._wind_down = line, wind_down
        self._next_tick, self._deadline = 0.0, math.inf
        self.enter_context(interrupts.calling(self._take_signal))  # also while results are saved
        self.outputs.keep()
        wall_start, cpu_start = time.perf_counter(), time.process_time()
        with contextlib.ExitStack() as running:
            for reading in self._readings:
                running.enter_context(self._reading(*reading))
            if self.graph:
                self.graph.start()
                running.callback(self._halt, self._thread(self._wait_for_graph))
            stepper = self._thread(lambda: self._step(steps))
            # With a graph, it may be waiting for a pipe that never gives more.
            running.callback(stepper.join, 3 * TICK_SECONDS if self.graph else None)
            running.callback(setattr, self, "_is_ending", True)
            self.wait(self._goes_on)
            if not (self._is_over.is_set() or self._is_ending):
                self.is_interrupted = True
                self.end()
            self._wait(self._goes_on)
        self.wall_seconds = time.perf_counter() - wall_start
        self.cpu_seconds = time.process_time() - cpu_start
        self._check()
        if self._error:
            raise self._error

    def _take_signal(self) -> None:
        self._signals += 1

    def _wait(self, goes_on: Callable[[], bool]) -> None:
        while goes_on():
            self._is_over.wait(POLL_SECONDS)

    def _goes_on(self) -> bool:
        if self._is_over.is_set():
            return False
        now = time.monotonic()
        if now > self._next_tick:
            self._next_tick = now + TICK_SECONDS
            with self._guard():
                self._tick()
        if self._signals or self._stop.is_set():
            self.is_interrupted = True
            self.end()
        if self._is_ending and self._deadline == math.inf:
            self._deadline = now
            if self._wind_down:
                self._wind_down()
                self._deadline += DRAINING_SECONDS + DRAINING_SAMPLES / self.scenario.sample_rate_hz
        if self.graph and (now >= self._deadline or self._signals > 1 or self._error):
            self.is_drained = False
        return self.is_drained

    def _tick(self) -> None:
        self._check()
        if self._wind_down and any(decoder.has_ended() for decoder, _ in self._readings):
            self._is_ending = True  # nobody hears what would still be sent
        samples = self.samples()
        for listener in self._listeners:
            with self._guard():
                listener.tick(samples)
            self.warn(*listener.warnings)
        if self._progress:
            self._progress(self._line())

    def _check(self) -> None:
        try:
            for end in self.ends:
                end.check()
        except SettingError as error:  # what was counted since is not that stage's work
            self._error = self._error or error
            self.end()
        try:
            self.air.check()
        except SettingError as error:
            self._failure, self.is_drained = self._failure or str(error), False
            self.end()

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        """A file or a radio that fails ends the run, which keeps its counts."""
        try:
            yield
        except (OSError, SettingError) as error:
            self._failure = self._failure or in_words(error)
            self.end()
        except BaseException as error:
            self._error = self._error or error
            self.end()

    def _thread(self, job: Callable[[], None]) -> threading.Thread:
        (thread := threading.Thread(target=job, daemon=True)).start()
        return thread

    def _step(self, steps: Iterable[object]) -> None:
        with self._guard():
            for _ in steps:
                if self._is_ending:
                    break
        if not self.graph:
            self._is_over.set()

    def _wait_for_graph(self) -> None:
        gr.top_block_wait_unlocked(self.graph._impl)  # top_block.wait() would swallow Ctrl-C
        self._is_over.set()

    def _halt(self, waiter: threading.Thread) -> None:
        """Python must not exit under the scheduler's threads."""
        while not self._is_over.is_set():
            self.graph.stop()
            self._is_over.wait(TICK_SECONDS)
        waiter.join()

    @contextlib.contextmanager
    def _reading(self, decoder: Any, take: Callable[[Any], None]) -> Iterator[None]:
        is_last = False

        def read() -> None:
            goes_on = True
            while goes_on:
                goes_on = not is_last
                for result in decoder.take_results(TICK_SECONDS):
                    with self._guard():
                        take(result)

        decoder.keep_results(True)
        reader = self._thread(read)
        try:
            yield
        finally:
            is_last = True
            decoder.keep_results(False)
            while reader.is_alive():  # it may be waiting for a pipe's reader
                reader.join(POLL_SECONDS)
                if self._signals or self._stop.is_set():
                    self.end()

    def speed(self, symbols: int, symbol_rate_hz: float) -> Report:
        signal_seconds = symbols / symbol_rate_hz
        return {
            "symbols": symbols,
            "symbol_rate_hz": symbol_rate_hz,
            "wall_seconds": self.wall_seconds,
            "cpu_seconds": self.cpu_seconds,
            "realtime_factor": signal_seconds / self.wall_seconds,
            "realtime_factor_per_core": signal_seconds / self.cpu_seconds,
        }

    def _close_listeners(self, report: Report) -> bool:
        falls_short = False
        while self._listeners:
            listener = self._listeners.pop(0)
            with self._guard():
                fields = listener.close(report)
                report.update(fields if report else {})
            self.warn(*listener.warnings)
            falls_short |= listener.falls_short
        return falls_short

    def report(self, fields: Report, falls_short: bool = False) -> Report:
        """Closes the listeners, and adds their fields, the air's, and what it takes to repeat."""
        report = {
            "report_version": REPORT_VERSION,
            "gr_cdds_version": __version__,
            "scenario": self.scenario.name,
            "settings": self.scenario.settings,
            "seed": self.seed,
            "simd_target": dsp.simd_target(),
            **self.air.results(),
            **fields,
            "interrupted": self.is_interrupted,
            "failure": self._failure,
        }
        if report.get("stream_restarts"):  # the receiver takes what it missed for fades
            report["hint"] = DEAD_STREAM_HINT
        falls_short |= self._close_listeners(report)
        if self._error:
            raise self._error
        if self._signals:
            interrupts.has_come.set()
        status = EXIT_FAILED if self._failure else EXIT_FELL_SHORT * falls_short
        ending = {"warnings": self._warnings, "failure": self._failure, "exit_status": status}
        return json.loads(json.dumps(for_json({**report, **ending})))


def run_graph(graph: gr.top_block, steps: Iterable[object] = ()) -> Run:
    """Any flowgraph, to its end. The run has its times."""
    with Run(Scenario()) as run:
        run.graph = graph
        run.carry_out(steps)
    if run.is_interrupted:
        raise KeyboardInterrupt
    return run
