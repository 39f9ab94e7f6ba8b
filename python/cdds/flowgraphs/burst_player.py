# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts that were made on arrays, as a flowgraph's source."""

import queue
from collections.abc import Iterator

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

WAIT_SECONDS = 0.05
QUEUED_BURSTS = 32
WAKE_PORT = pmt.intern("wake")


class burst_player(gr.sync_block):
    """It tags each burst as a transmitter does. Antennas that a burst lacks are silent."""

    def __init__(self, antennas: int) -> None:
        super().__init__("cdds_burst_player", None, [np.complex64] * antennas)
        self._queue: queue.Queue[NDArray | None] = queue.Queue(QUEUED_BURSTS)
        self._rest = np.zeros((0, 0), np.complex64)
        self.message_port_register_in(WAKE_PORT)
        self.set_msg_handler(WAKE_PORT, self._wake)

    @property
    def is_ready(self) -> bool:
        """Whether every burst so far has begun to leave."""
        return self._queue.empty()

    def play(self, burst: NDArray | None) -> None:
        """None ends the stream."""
        self._queue.put(burst)
        self.to_basic_block()._post(WAKE_PORT, pmt.PMT_NIL)

    def _wake(self, _: pmt.pmt_base) -> None:
        """A source that had nothing to give sleeps for 250 ms, unless a message comes."""

    def sending(self, burst: NDArray | None) -> Iterator[None]:
        """Iterate it until the burst is queued. None ends the stream."""
        while self._queue.full():
            with self._queue.not_full:
                self._queue.not_full.wait(WAIT_SECONDS)
            yield
        self.play(burst)
        yield

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        if not self._rest.size:
            try:
                burst = self._queue.get_nowait()
            except queue.Empty:
                return 0
            if burst is None:
                return -1
            self._rest = burst
            for port in range(len(output_items)):
                self.add_item_tag(
                    port,
                    self.nitems_written(port),
                    pmt.intern("cdds_burst"),
                    pmt.from_long(burst.shape[1]),
                )
        count = min(self._rest.shape[1], len(output_items[0]))
        for port, output in enumerate(output_items):
            output[:count] = self._rest[port, :count] if port < len(self._rest) else 0
        self._rest = self._rest[:, count:]
        return count
