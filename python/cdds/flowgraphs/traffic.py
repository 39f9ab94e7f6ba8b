# SPDX-License-Identifier: GPL-3.0-or-later
"""What is sent: a file, or a pattern that any receiver can check."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from .._loader import native
from ..scenario.burst_frame import BurstFrame

#: A payload, and whether it ends its file.
Packet = tuple[bytes, bool]

USUAL_PACKET_BYTES = 400
SEND_TIMEOUT_SECONDS = 0.1


def pattern(sequence: int, length: int) -> bytes:
    return hashlib.shake_128(sequence.to_bytes(4, "big")).digest(length)


def pattern_packets(count: int | None, length: int) -> Iterator[Packet]:
    """Without a count, for ever."""
    numbers = itertools.islice(itertools.count(1), count)
    return ((pattern((n - 1) % 2**32, length), n == count) for n in numbers)


def file_packets(file: BinaryIO, length: int, count: int | None, repeat: bool) -> Iterator[Packet]:
    """At most `count` packets; but a file that repeats always ends whole."""

    def one_pass() -> Iterator[Packet]:
        payload = file.read(length)
        while payload:
            following = file.read(length)
            yield payload, not following
            payload = following

    if not repeat:
        yield from itertools.islice(one_pass(), count)
        return
    sent = 0
    while count is None or sent < count:
        file.seek(0)
        for packet in one_pass():
            sent += 1
            yield packet


def feed(encoder: Any, packets: Iterable[Packet]) -> Iterator[None]:
    """Hands packets to an encoder as fast as it takes them, and never blocks for long."""
    for payload, end_of_file in packets:
        while not encoder.send(payload, end_of_file, True, SEND_TIMEOUT_SECONDS):
            yield
        yield
    encoder.finish()


class BurstPlan:
    """How packets of one length fill bursts."""

    def __init__(self, frame: BurstFrame, packet_bytes: int) -> None:
        self._frame = frame
        self._frames_per_packet = native.packet_bits(frame, packet_bytes) / frame.data_bits
        self.packets = max(math.floor(frame.max_frames / self._frames_per_packet), 1)
        self.frames = math.ceil(self.packets * self._frames_per_packet)

    def packets_for_frames(self, frames: int) -> int:
        """The fewest that fill at least this many."""
        bursts, rest = divmod(frames - 1, self.frames)
        return bursts * self.packets + math.floor(rest / self._frames_per_packet) + 1

    def packets_for_seconds(self, seconds: float) -> int:
        bursts = seconds * self._frame.symbol_rate_hz / self._frame.burst_symbols(self.frames)
        return math.ceil(bursts * self.packets)
