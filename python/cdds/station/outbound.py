# SPDX-License-Identifier: GPL-3.0-or-later
"""A station's packets, from their queue until the peer has them."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from statistics import fmean
from typing import NamedTuple

from .rates import CAUTION_DB, Mode, RateControl
from .record import WINDOW_PACKETS, Feedback, nearest_to

#: NR's order. Each adds the most that is new to those before it.
REDUNDANCY_VERSIONS = (0, 2, 3, 1)
MAX_BURST_PACKETS = 255
#: A live packet is repeated until it is so many times as old as it may get in the queue.
LIFETIME_WAITS = 2

#: How many packets of these lengths fit one burst, given its mode and whether any is a repeat.
Fitting = Callable[[Mode, list[int], bool], int]


class Try(NamedTuple):
    """One packet in one burst."""

    number: int
    redundancy_version: int
    payload: bytes


@dataclass(slots=True)
class Flight:
    """A packet that has been sent, and is not yet known to be delivered."""

    payload: bytes
    queued_at: float
    mode: Mode
    burst: int  #: of its last try
    tries_heard: int = 0  #: the peer holds the soft bits of so many
    is_first_try: bool = True
    is_judged: bool = False  #: the peer has reported on its last try


class Outbound:
    """Without `max_wait_seconds`, every packet is tried until it arrives.

    For `burst_wait_seconds` after the queue was last empty, nothing in it is dropped: a video's key
    frame is a backlog, but no overload.
    """

    def __init__(
        self, rates: RateControl, max_wait_seconds: float | None, burst_wait_seconds: float = 0
    ) -> None:
        self._burst_wait_seconds, self._idle_at, self._overdue_before = burst_wait_seconds, 0.0, 0.0
        self._rates, self._max_wait_seconds = rates, max_wait_seconds
        self._queue: deque[tuple[bytes, float]] = deque()
        self._flights: dict[int, Flight] = {}  # in the order of their numbers
        self._lost: list[int] = []
        self._next_number = self._peer_expects = self._numbers_skipped = 0
        self.is_closed = False
        self.dropped = self.expired = self.retransmissions = self.acknowledged = 0

    @property
    def sent(self) -> int:
        return self._next_number - self._numbers_skipped

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def floor(self) -> int:
        return next(iter(self._flights), self._next_number)

    @property
    def has_ended(self) -> bool:
        is_empty = not self._queue and not self._flights
        return self.is_closed and is_empty and self._numbers_skipped == self.dropped

    @property
    def awaits_news(self) -> bool:
        return self._peer_expects < self._next_number

    def add(self, payload: bytes, now: float) -> None:
        if not self._queue:
            self._idle_at = now
        self._queue.append((payload, now))

    def drop_stale(self, now: float) -> bool:
        """Returns whether it gave up a packet that the peer waits for."""
        if self._max_wait_seconds is None:
            return False
        self._overdue_before = now - self._max_wait_seconds
        is_overloaded = now >= self._idle_at + self._burst_wait_seconds
        while is_overloaded and self._queue and self._queue[0][1] < self._overdue_before:
            self._queue.popleft()
            self.dropped += 1
        expired, oldest = self.expired, now - LIFETIME_WAITS * self._max_wait_seconds
        while self._lost and self._flights[self._lost[0]].queued_at < oldest:
            del self._flights[self._lost.pop(0)]
            self.expired += 1
        # What was dropped uses up numbers, so that the peer misses it: but only while no packet is
        # on its way, since those behind the gap would have to wait for that one.
        skipped = 0 if self._flights else self.dropped - self._numbers_skipped
        self._next_number += skipped
        self._numbers_skipped += skipped
        return self.expired > expired or skipped > 0

    @property
    def _sendable(self) -> int:
        """The queued packets that the window admits."""
        return min(len(self._queue), self._peer_expects + WINDOW_PACKETS - self._next_number)

    @property
    def has_packets(self) -> bool:
        return bool(self._lost) or self._sendable > 0

    def take_burst(self, burst: int, fitting: Fitting) -> tuple[Mode, list[Try]]:
        """Lost packets go first, the oldest first."""
        lengths = [len(self._flights[number].payload) for number in self._lost[:MAX_BURST_PACKETS]]
        fresh = max(min(self._sendable, MAX_BURST_PACKETS - len(lengths)), 0)
        lengths += [len(payload) for payload, _ in islice(self._queue, fresh)]
        mode = self._rates.mode(CAUTION_DB)
        if (count := fitting(mode, lengths, bool(self._lost))) < len(lengths):
            mode = self._rates.mode()
            count = fitting(mode, lengths, bool(self._lost))
        tries = [self._repeat(number, mode, burst) for number in self._lost[:count]]
        del self._lost[:count]
        while len(tries) < count:
            payload, queued_at = self._queue.popleft()
            self._flights[self._next_number] = Flight(
                payload, max(queued_at, self._overdue_before), mode, burst
            )
            tries.append(Try(self._next_number, 0, payload))
            self._next_number += 1
        return mode, tries

    def _repeat(self, number: int, mode: Mode, burst: int) -> Try:
        flight = self._flights[number]
        if mode.base_graph(len(flight.payload)) != flight.mode.base_graph(len(flight.payload)):
            flight.tries_heard = 0
        flight.mode, flight.burst = mode, burst
        flight.is_first_try = flight.is_judged = False
        self.retransmissions += 1
        return Try(number, REDUNDANCY_VERSIONS[flight.tries_heard % 4], flight.payload)

    def note(self, feedback: Feedback, bursts_sent: int) -> None:
        """A packet is lost if the peer lacks it, and has heard its burst or a later one."""
        last_burst = nearest_to(bursts_sent, feedback.last_burst)
        expected = nearest_to(self._next_number, feedback.expected)
        if last_burst >= bursts_sent or not 0 <= self._next_number - expected <= WINDOW_PACKETS:
            return
        self._peer_expects = expected
        self._rates.note_snr(feedback.snr_db)
        self._lost = []
        losses: dict[tuple[int, Mode], list[bool]] = defaultdict(list)
        for number, flight in list(self._flights.items()):
            if number < expected:
                del self._flights[number]
                self.acknowledged += 1
            if flight.burst > last_burst:
                continue
            is_lost = number >= expected and not feedback.packets_held >> number - expected & 1
            if is_lost:
                self._lost.append(number)
            if not flight.is_judged:
                flight.is_judged = True
                flight.tries_heard += feedback.bursts_heard >> last_burst - flight.burst & 1
                if flight.is_first_try or is_lost:  # a repeat may pass in a mode that is too fast
                    losses[flight.burst, flight.mode].append(is_lost)
        for (_, mode), are_lost in losses.items():
            self._rates.note_loss(mode, fmean(are_lost))

    def start_again(self) -> None:
        """For a new peer, which holds no soft bits."""
        for flight in self._flights.values():
            flight.tries_heard, flight.is_judged = 0, True
