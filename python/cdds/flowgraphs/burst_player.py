# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that were made or read as arrays, as a flowgraph's source."""

import collections
import threading
from collections.abc import Iterator

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

WAIT_SECONDS = 0.05
QUEUED_BURSTS = 32
WAKE_PORT = pmt.intern("wake")


class burst_player(gr.sync_block):
    """Plays arrays (antennas, samples), each with its length in a tag, as a transmitter gives a
    burst. Antennas that an array lacks are silent."""

    def __init__(self, antennas: int) -> None:
        super().__init__("cdds_burst_player", None, [np.complex64] * antennas)
        self._queue: collections.deque[tuple[NDArray, str | None]] = collections.deque()
        self._has_room = threading.Event()
        self._rest = np.zeros((0, 0), np.complex64)
        self._is_finishing = self._discards = False
        self.played = 0  #: the arrays that have begun to leave
        self.message_port_register_in(WAKE_PORT)
        self.set_msg_handler(WAKE_PORT, self._wake)

    @property
    def is_ready(self) -> bool:
        """Whether every array so far has begun to leave."""
        return not self._queue

    def play(self, samples: NDArray, tag: str | None = "cdds_burst") -> None:
        self._queue.append((samples, tag))
        self.to_basic_block()._post(WAKE_PORT, pmt.PMT_NIL)

    def sending(self, samples: NDArray, tag: str | None = "cdds_burst") -> Iterator[None]:
        """As `play`, with a bounded queue: iterate it until they are in that."""
        while len(self._queue) >= QUEUED_BURSTS:
            self._has_room.wait(WAIT_SECONDS)
            self._has_room.clear()
            yield
        self.play(samples, tag)
        yield

    def finish(self, discards: bool = False) -> None:
        """Ends the stream after what is queued or, with `discards`, after what has begun."""
        self._discards |= discards
        self._is_finishing = True
        self.to_basic_block()._post(WAKE_PORT, pmt.PMT_NIL)

    def _wake(self, _: pmt.pmt_base) -> None:
        """A source that had nothing to give sleeps for 250 ms, unless a message comes."""

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        if not self._rest.size:
            is_finishing = self._is_finishing
            if self._discards or not self._queue:
                return -1 if is_finishing else 0
            self._rest, tag = self._queue.popleft()
            self._has_room.set()
            self.played += 1
            for port in range(len(output_items) if tag else 0):
                length = pmt.from_long(self._rest.shape[1])
                self.add_item_tag(port, self.nitems_written(port), pmt.intern(tag), length)
        count = min(self._rest.shape[1], len(output_items[0]))
        for port, output in enumerate(output_items):
            output[:count] = self._rest[port, :count] if port < len(self._rest) else 0
        self._rest = self._rest[:, count:]
        return count
