# SPDX-License-Identifier: GPL-3.0-or-later
"""A peer's packets, put back in order."""

from collections import deque
from collections.abc import Iterable

from .rates import SnrAverage
from .record import REPORTED_BURSTS, WINDOW_PACKETS, Feedback, Record, nearest_to

#: A packet that has waited this long for one that the peer then gives up is no longer delivered.
STALE_SECONDS = 1


class Inbound:
    """What has been heard of one run of the peer. `expected` is the first packet that it lacks."""

    def __init__(self, stream: int, first: Record, snr_db: float, expected: int) -> None:
        self.stream, self.expected = stream, expected
        self.snr = SnrAverage(snr_db)
        self._last_burst, self._bursts_heard = first.burst - 1, 0
        self._floor = first.floor
        self._held: dict[int, tuple[bytes, float]] = {}  # each with the time when it came
        self._stale: set[int] = set()
        self._has_heard_end = False
        self.stale = 0
        self.missed = (
            0  #: that were stale, or that the peer gave up or sent before this station knew it
        )

    @property
    def held(self) -> int:
        return len(self._held)

    @property
    def has_ended(self) -> bool:
        return self._has_heard_end and not self._held

    def is_news(self, record: Record) -> bool:
        return nearest_to(self._last_burst, record.burst) > self._last_burst

    def add(self, now: float, record: Record, packets: Iterable[tuple[int, bytes]]) -> None:
        """Takes a burst's intact packets, with their numbers."""
        step = min((record.burst - self._last_burst) % 2**16, REPORTED_BURSTS)
        self._last_burst = record.burst
        self._bursts_heard = (self._bursts_heard << step | 1) % 2**REPORTED_BURSTS
        self._floor = max(self._floor, nearest_to(self._floor, record.floor, 32))
        self._has_heard_end |= record.has_ended
        if self.expected < self._floor and self.expected not in self._held:
            stale = [
                number for number, (_, came) in self._held.items() if came < now - STALE_SECONDS
            ]
            self._stale.update(stale)
        self._skip_given_up()
        for remainder, payload in packets:
            number = nearest_to(self.expected, remainder, 32)
            if 0 <= number - self.expected < WINDOW_PACKETS:
                self._held.setdefault(number, (payload, now))

    def release(self, ready: deque[bytes]) -> None:
        """Moves what is in order. While nobody empties `ready`, the peer's window stands still."""
        while len(ready) < WINDOW_PACKETS and self.expected in self._held:
            payload, _ = self._held.pop(self.expected)
            if self.expected in self._stale:
                self._stale.remove(self.expected)
                self.stale, self.missed = self.stale + 1, self.missed + 1
            else:
                ready.append(payload)
            self.expected += 1
            self._skip_given_up()

    def _skip_given_up(self) -> None:
        if self.expected < self._floor and self.expected not in self._held:
            following = min([self._floor, *self._held])
            self.missed += following - self.expected
            self.expected = following

    def feedback(self) -> Feedback:
        return Feedback(
            self.stream,
            self.snr.snr_db,
            self._last_burst,
            self._bursts_heard,
            self.expected,
            sum(1 << number - self.expected for number in self._held),
            self._has_heard_end,
        )
