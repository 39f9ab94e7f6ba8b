# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a sweep to its end, for the command and for Python."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import whole
from ..modem.settings import usable_cores
from ..settings.table import SETTINGS
from .experiment import Curve, load_experiment, read_values, setting_named
from .plot import check_figure
from .point import Point
from .results import Results, summary
from .search import make_sweep
from .sweep import Sweep, WorkerError
from .sweep_folder import ResultFiles, ShardFiles, sweep_files
from .workers import Workers, thread_workers

BAR_WIDTH = 24


def unsimulated_keys(point: Point) -> set[str]:
    """A sweep has no radio and no queue, and its noise follows the level."""
    unread = ("radio.", "traffic.", "receiver.workers", "frame.level")
    return point.study.idle_keys | {key for key in SETTINGS if key.startswith(unread)}


def idle_overrides(sweep: Sweep) -> list[str]:
    idle = set.intersection(*map(unsimulated_keys, sweep.points))
    return sorted(idle & sweep.experiment.overridden_keys)


@dataclass
class Runner:
    workers: Workers
    show: Callable[[str], None] = lambda _: None  #: gets a line of progress, often
    warn: Callable[[str], None] = logging.getLogger(__name__).warning
    #: What ended a sweep early.
    stopped_by: BaseException | None = None

    def run(self, sweep: Sweep, out: Path | None, export: Path | None) -> Results:
        sweep.refuse_idle(unsimulated_keys)
        if out:
            check_figure(sweep)
        with sweep_files(sweep, out, export) as (files, shards):
            return self.carry_out(sweep, files, shards)

    def carry_out(
        self, sweep: Sweep, files: ResultFiles | None, shards: ShardFiles | None = None
    ) -> Results:
        """Counts, saves and draws. `failure` in the results says why that fell short, if it did."""
        start, failure = time.perf_counter(), ""
        warnings = [f"{key} has no effect on this link." for key in idle_overrides(sweep)]
        warnings += [files.remark] if files and files.remark else []
        for warning in warnings:
            self.warn(warning)
        if files and files.closed:
            results = files.closed
            if not sweep.is_done:
                failure = "it holds less than was asked for: give --out another folder for more"
        else:
            failure, results = self._count(sweep, files, shards), summary(sweep)
        try:
            if files and results["points"] and not self.stopped_by:
                failure = "; ".join(filter(None, [failure, results.draw(files.path)]))
        except KeyboardInterrupt as interrupt:
            self.stopped_by = interrupt
        results.update(
            complete=sweep.is_done,
            interrupted=isinstance(self.stopped_by, KeyboardInterrupt),
            failure=failure or None,
            warnings=warnings,
            wall_seconds=time.perf_counter() - start,
        )
        if failure:
            self.warn(f"{failure}.")
        return results

    def _count(self, sweep: Sweep, files: ResultFiles | None, shards: ShardFiles | None) -> str:
        start, resumed = time.monotonic(), sweep.progress

        def show_progress(workers: int) -> None:
            share, seconds = sweep.progress, time.monotonic() - start
            bar, done = "#" * int(BAR_WIDTH * share), sum(each.is_done for each in sweep.points)
            text = f"[{bar:-<{BAR_WIDTH}}] {done} of {len(sweep.points)} points, {seconds:.0f} s"
            if share > resumed:
                text += f", about {seconds / (share - resumed) * (1 - share):.0f} s left"
            self.show(f"{text}, {f'{workers} worker(s)' if workers else 'waiting for a worker'}")

        failure = ""
        try:
            on_batch = files.save_now_and_then if files else lambda: None
            sweep.run(self.workers, on_batch, show_progress, shards.add if shards else None)
        except KeyboardInterrupt as interrupt:
            self.stopped_by = interrupt
        except WorkerError as error:
            self.stopped_by, failure = error, f"the workers failed ({error})"
        except OSError as error:
            failure = f"the export stopped at {error.filename}: {error.strerror}"
        finally:
            self.show("")
            try:
                if files:
                    files.save()
            except OSError as error:
                failure = f"{error.filename} could not be saved: {error.strerror}"
        return failure


def run_sweep(
    scenario: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    curves: Mapping[str, Mapping[str, Any]] | None = None,
    vary: str | None = None,
    values: Iterable[Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    export: str | Path | None = None,
    **table: Any,
) -> Results:
    """What `gr-cdds sweep --json` prints. A stage may be any callable, which threads share.

    Args:
        scenario, overrides: a preset or a file, and changes to it, as for `Scenario.load`.
        curves: each curve's label and its own settings.
        vary, values: the setting along the axis, by default the SNR, and its values.
        workers: threads; by default one for each core.
        out, export: the folders for the results with their figure, and for the frames.
        table: further keys of a file's [sweep] table, such as max_frames, target and plot.
    """
    experiment = load_experiment(scenario, overrides or {})
    if curves:
        experiment = replace(experiment, curves=[Curve(*each) for each in curves.items()])
    if vary is not None or values is not None:
        key = experiment.key if vary is None else setting_named(vary)
        given = values if isinstance(values, str) else list(() if values is None else values)
        experiment = experiment.varying(key, read_values("values", key, given))
    sweep = make_sweep(experiment.changed("", table), whole("seed", seed, 0, 2**63 - 1))
    count = usable_cores() if workers is None else whole("workers", workers, 1, 1024)
    with thread_workers(count) as threads:
        runner = Runner(threads)
        results = runner.run(sweep, *(Path(each) if each else None for each in (out, export)))
    if runner.stopped_by:
        raise runner.stopped_by
    return results
