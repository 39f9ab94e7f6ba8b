# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands out batches until every point has enough.

A point takes its batches in order, and stops at the first that satisfies it; any that ran ahead
are thrown away. So the counts do not depend on the workers.
"""

import contextlib
import queue
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from .. import dsp
from .._version import __version__
from ..errors import SettingError
from ..scenario.idle import refuse_rounded_speed
from ..settings.versions import SWEEP_VERSION
from .batch import Outcome
from .counts import UNITS
from .experiment import LEVEL_KEYS, Experiment
from .point import Point
from .rates import held_points
from .workers import Workers

TICK_SECONDS = 0.1


class WorkerError(RuntimeError):
    """A batch or its worker failed, for a reason other than the settings."""


class Sweep:
    def __init__(self, experiment: Experiment, seed: int) -> None:
        """Refuses bad settings at any point, before anything runs."""
        self.experiment, self.seed = experiment, seed
        #: The points as they were asked for, before any is held to a rate.
        self.asked = [Point(experiment, *each, seed) for each in experiment.points()]
        self.points = held_points(experiment, self.asked, [])
        for point in self.points:
            refuse_rounded_speed(point.study.channel)
        if experiment.gain_at and (experiment.key not in LEVEL_KEYS or len(experiment.curves) < 2):
            raise SettingError(
                f"the gain at {experiment.gain_at:g} needs two curves or more over "
                f"{' or '.join(LEVEL_KEYS)}, and this has {len(experiment.curves)} over "
                f"{experiment.key}: give --compare, and vary one of those."
            )
        if experiment.metric in ("packet_error_rate", "raw_ber") and not any(
            point.study.has_bursts for point in self.points
        ):
            raise SettingError(
                f"{experiment.metric} needs frame.timing = bursts: use ber or frame_error_rate."
            )
        self.refuse_idle(lambda point: point.study.idle_keys)
        are_coded = all(point.study["frame.code"] != "none" for point in self.points)
        usual = "packet_error_rate" if are_coded else "ber"
        metric = experiment.metric or usual
        #: What the counts depend on, besides each point's settings.
        self.provenance = {
            "sweep_version": SWEEP_VERSION,
            "gr_cdds_version": __version__,
            "seed": seed,
            "simd_target": dsp.simd_target(),
            "packet_bytes": experiment.packet_bytes,
        }
        #: How its results are shown. `metric` is drawn, and `paired_metric` compares the curves.
        self.heading: dict[str, Any] = {
            "title": experiment.title,
            "varied": experiment.key,
            "curves": [
                {"label": each.label, "colour": each.colour, "line": each.line}
                for each in experiment.curves
            ],
            "metric": metric,
            "paired_metric": metric if metric in UNITS else usual,
            "gain_at": experiment.gain_at,
            "target": experiment.target,
            "shows_bound": experiment.shows_bound,
            "style": experiment.plot.as_table(),
        }

    def refuse_idle(self, idle_keys: Callable[[Point], set[str]]) -> None:
        """A setting that changes between points, and that none of them reads, would give flat or
        equal curves."""
        for key in set.intersection(self.experiment.changing_keys, *map(idle_keys, self.points)):
            raise SettingError(
                f"{key} has no effect on this link, so all its values would count the same: vary "
                "or compare another setting. docs/settings.md tells where it acts."
            )

    def expect(self, rows: Sequence[Mapping[str, Any]]) -> None:
        """Takes up the rates of stored points. A sweep that chooses its own points takes those."""
        self.points = held_points(self.experiment, self.asked, rows)

    def advance(self) -> None:
        """And here it adds its next ones."""

    @property
    def progress(self) -> float:
        return sum(point.progress for point in self.points) / len(self.points)

    @property
    def is_done(self) -> bool:
        return all(point.is_done for point in self.points)

    def run(
        self,
        workers: Workers,
        on_batch: Callable[[], None],
        on_tick: Callable[[int], None],
        on_shard: Callable[[Point, bytes], None] | None = None,
    ) -> None:
        """`on_batch` follows each change of the counts, and `on_tick` gets the number of workers.
        `on_shard` gets the frames of a point's next batch."""
        sweep_id = uuid.uuid4().hex
        running: dict[Any, tuple[Point, int]] = {}
        early: dict[tuple[Point, int], Outcome] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.advance()
        while not self.is_done:
            with worker_errors():
                count = workers.count()
                while len(running) + len(early) < count and (point := self._next_point(count)):
                    batch = point.begin_batch(on_shard is not None, sweep_id)
                    future = workers.submit(batch)
                    running[future] = (point, batch.index)
                    future.add_done_callback(finished.put)
            on_tick(count)
            try:
                future = finished.get(timeout=TICK_SECONDS)
            except queue.Empty:
                continue
            point, index = running.pop(future)
            with worker_errors():
                early[point, index] = future.result()
            while (point, point.next_batch) in early and not point.is_done:
                outcome = early.pop((point, point.next_batch))
                if on_shard and outcome.shard:
                    on_shard(point, outcome.shard)
                point.add(outcome.counts)
                if point.is_done:
                    self.advance()
                on_batch()
            early = {key: each for key, each in early.items() if not key[0].is_done}

    def _next_point(self, workers: int) -> Point | None:
        """A few points at a time, since each worker prepares anew for each."""
        waiting = [point for point in self.points if point.can_begin][:workers]
        return min(waiting, key=lambda point: point.batches_running) if waiting else None


@contextlib.contextmanager
def worker_errors() -> Iterator[None]:
    try:
        yield
    except SettingError:
        raise
    except Exception as error:
        raise WorkerError(f"{type(error).__name__}: {error}") from error
