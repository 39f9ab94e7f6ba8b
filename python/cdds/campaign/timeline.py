# SPDX-License-Identifier: GPL-3.0-or-later
"""Which bursts were due while a receiver listened, from those that named their place.

A sender is never faster than the air. So between two named bursts, and before the first and after
the last, only as many were due as fit the samples that were heard. What lay in a gap of those,
or before or after them, is in no count. A place that steps back shows a new pass of the schedule.
"""

import bisect
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from .schedule import Entry, Schedule

#: How far the two ends' clocks may be apart, and a burst's start be misjudged.
CLOCK_TOLERANCE, TIMING_SAMPLES = 1e-4, 128


class Due(NamedTuple):
    place: int
    sample: int
    good: int = 0  #: packets
    burst: Any = None  #: its result, if it was found


class Unnamed(NamedTuple):
    """A burst that was found by the receiver of these points, and gave no packet."""

    sample: int
    burst: Any
    entries: list[Entry]


class Timeline:
    """Takes results in the order of their samples, and gives `count` each burst that was due."""

    def __init__(self, schedule: Schedule, repeats: bool, count: Callable[[Due], None]) -> None:
        self.schedule, self.repeats, self._count = schedule, repeats, count
        self.last: Due | None = None  #: that named its place
        self.passes = 1
        self._unnamed: list[Unnamed] = []
        self._first_sample = self._least_samples = 0  # since which it has taken at least these

    def add(self, heard: Due | Unnamed) -> None:
        if isinstance(heard, Unnamed):
            self._unnamed.append(heard)
            return
        before = list(self._before(heard))
        for due in self._judged(before):
            self._count(due)
        if not heard.burst.is_cut_off:
            self._count(heard)
        if self.last:
            self._least_samples += sum(self._step(each.place) for each in [*before, heard])
        else:
            self._first_sample = heard.sample
        self.repeats |= heard.place >= self.schedule.length
        self.last, self._unnamed = heard, []

    def tail(self, samples: int, places: int | None = None) -> list[Due]:
        """What was due between the last named burst and this sample, of so many places in all."""
        first, start, pace = 0, 0, 1.0
        if last := self.last:
            first, start = last.place + 1, self._end_of(last)
            pace = max((last.sample - self._first_sample) / max(self._least_samples, 1), 1)
        if places is None:
            places = 2**32 if self.repeats else self.schedule.length
        fitting = self._fitting(range(first, places), (samples - start) / pace)
        return list(self._judged(self._laid_out(fitting, start, pace)))

    def rest(self, samples: int, places: int) -> list[Due]:
        """As `tail`, where so many places are known to have been sent within these samples."""
        first, start = (self.last.place + 1, self._end_of(self.last)) if self.last else (0, 0)
        return list(self._judged(self._spread(list(range(first, places)), start, samples, 0)))

    def _step(self, place: int) -> int:
        return self.schedule.pause_samples(place) + self.schedule.air_samples(place)

    def _end_of(self, due: Due) -> int:
        return due.sample + self.schedule.air_samples(due.place)

    def _fitting(
        self, places: Iterable[int], samples: float, step: Callable[[int], int] | None = None
    ) -> list[int]:
        left, taken = samples * (1 + CLOCK_TOLERANCE) + TIMING_SAMPLES, []
        for place in places:
            if (left := left - (step or self._step)(place)) < 0:
                break
            taken.append(place)
        return taken

    def _laid_out(self, places: list[int], start: float, pace: float = 1) -> Iterator[Due]:
        for place in places:
            start += pace * self._step(place)
            yield Due(place, max(round(start - self.schedule.air_samples(place)), 0))

    def _spread(self, places: list[int], start: int, end: int, pause: int) -> Iterator[Due]:
        least = sum(map(self._step, places)) + pause
        return self._laid_out(places, start, (end - start) / max(least, 1))

    def _before(self, heard: Due) -> Iterator[Due]:
        last, length = self.last, self.schedule.length
        start, pause = self._end_of(last) if last else 0, self.schedule.pause_samples(heard.place)
        room = heard.sample - pause - start
        if last and heard.place > last.place:
            # These were surely sent, so no pause may excuse one.
            between, air = range(last.place + 1, heard.place), self.schedule.air_samples
            onward = self._fitting(between, room + pause, air)
        else:
            self.passes += last is not None
            onward = self._fitting(range(last.place + 1, length), room) if last else []
        earlier: list[int] = []
        room -= sum(map(self._step, onward))
        if not last or heard.place <= last.place:
            earlier = self._fitting(range(heard.place - 1, -1, -1), room)[::-1]
            room -= sum(map(self._step, earlier))
        if last and (loops := self._whole_loops(room, heard.sample - start)):
            self.passes += loops
            turned = [(heard.place - len(earlier) + n) % length for n in range(loops * length)]
            onward += turned
        if last and heard.place > last.place:
            return self._spread(onward, start, heard.sample, pause)
        earliest = heard.sample - pause - sum(map(self._step, earlier))
        return itertools.chain(self._laid_out(onward, start), self._laid_out(earlier, earliest))

    def _whole_loops(self, spare_samples: int, of_samples: int) -> int:
        """Of a recording that is played in a loop. A sender's pause would not be so exact."""
        schedule = self.schedule
        period = schedule.bursts * sum(
            2 * each.plan.symbols for row in schedule.entries for each in row
        )
        loops = round(spare_samples / period)
        is_exact = (
            abs(spare_samples - loops * period) < TIMING_SAMPLES + CLOCK_TOLERANCE * of_samples
        )
        return max(loops, 0) * is_exact

    def _judged(self, hole: Iterable[Due]) -> Iterator[Due]:
        """Each with what its own receiver found then. One that the computer dropped is left out."""
        for due in hole:
            half, entry = (
                self.schedule.air_samples(due.place) // 2,
                self.schedule.entry_at(due.place),
            )
            first, end = (
                bisect.bisect(self._unnamed, due.sample + side, key=lambda each: each.sample)
                for side in (-half, half)
            )
            found = [each.burst for each in self._unnamed[first:end] if entry in each.entries]
            if not any(each.is_dropped for each in found):
                yield due._replace(burst=found[0] if found else None)
