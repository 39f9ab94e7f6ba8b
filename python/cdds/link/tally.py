# SPDX-License-Identifier: GPL-3.0-or-later
"""What becomes of each burst's result: payloads go to a file, and the pattern is checked."""

import collections
import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import interrupts
from .._loader import native
from ..frames.burst_frame import BurstFrame
from .traffic import pattern

WAIT_SECONDS = 0.2


def wrong_bits(payload: bytes, sent: bytes) -> np.ndarray:
    difference = np.frombuffer(payload, np.uint8) ^ np.frombuffer(sent, np.uint8)
    return np.flatnonzero(np.unpackbits(difference))


@contextlib.contextmanager
def reading(listener: native.burst_listener, on_burst: Callable[[Any], None]) -> Iterator[None]:
    """On a thread of its own, so that no disk holds up the scheduler."""
    is_over = threading.Event()

    def read() -> None:
        while (results := listener.take_results(WAIT_SECONDS)) or not is_over.is_set():
            for result in results:
                on_burst(result)
        for result in listener.take_results(0):
            on_burst(result)

    listener.keep_results(True)
    reader = threading.Thread(target=read, daemon=True)
    try:
        with interrupts.held_back():  # Python must not exit under the reader
            reader.start()
        yield
    finally:
        is_over.set()
        listener.keep_results(False)
        with interrupts.calling(interrupts.has_come.set):
            if reader.ident:
                reader.join()


class Tally:
    """Which packets arrived is for the receiver's ledger to say, and not for this class."""

    def __init__(self, frame: BurstFrame) -> None:
        self._frame_bits = frame.data_bits
        #: Gets each burst's good payloads.
        self.on_payloads: Callable[[list[bytes]], None] = lambda _: None
        self.on_burst: Callable[[Any], None] = lambda _: None
        self.is_pattern = True
        self.bits = self.bit_errors = self.frame_errors = 0
        #: Packets by their burst's SNR, in tenths of a dB.
        self._snr_histogram: collections.Counter[int] = collections.Counter()

    def reading(self, listener: native.burst_listener) -> contextlib.AbstractContextManager[None]:
        return reading(listener, self.add)

    def add(self, burst: Any) -> None:
        packets, bad_frames = burst.packets, set()
        self._snr_histogram[round(10 * burst.snr_db)] += len(packets)
        for packet in packets:
            payload = packet.payload
            self.bits += 8 * len(payload)
            if not packet.is_intact:
                errors = wrong_bits(payload, pattern(packet.sequence, len(payload)))
                self.bit_errors += len(errors)
                bad_frames.update(((errors + packet.burst_bit) // self._frame_bits).tolist())
            elif self.is_pattern:
                self.is_pattern = payload == pattern(packet.sequence, len(payload))
        self.frame_errors += len(bad_frames)
        self.on_burst(burst)
        self.on_payloads(burst.payloads)

    def lowest_percent_snr_db(self) -> float | None:
        below, total = 0, self._snr_histogram.total()
        for tenths in sorted(self._snr_histogram):
            below += self._snr_histogram[tenths]
            if below and below >= total / 100:
                return tenths / 10
        return None
