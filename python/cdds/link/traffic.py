# SPDX-License-Identifier: GPL-3.0-or-later
"""What is sent: a file, datagrams, or a pattern that any receiver can check."""

import hashlib
import itertools
import math
import os
import select
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .._loader import native

#: A payload, and whether it ends its file.
Packet = tuple[bytes, bool]

SEND_TIMEOUT_SECONDS = 0.1
#: How long a packet of live traffic may wait to be sent.
LIVE_WAIT_MS = 50


def pattern(sequence: int, length: int) -> bytes:
    return hashlib.shake_128(sequence.to_bytes(4, "big")).digest(length)


def stream_identity(seed: int, path: Path | None) -> int:
    """The same seed and content give the same one, so that a run repeats."""
    digest = hashlib.sha256(str(seed).encode())
    if path and path.is_file():
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    return int.from_bytes(digest.digest()[:4], "big") % native.STREAM_IDENTITIES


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


def prompt_reads(descriptor: int, length: int) -> Iterator[bytes | None]:
    """What each read gives, as soon as there is any. None is a short wait in vain."""
    while True:
        is_ready = select.select([descriptor], [], [], SEND_TIMEOUT_SECONDS)[0]
        yield os.read(descriptor, length) if is_ready else None


def stream_packets(descriptor: int, length: int) -> Iterator[Packet | None]:
    """A file or a pipe, in packets that do not wait to be filled."""
    for payload in itertools.takewhile(lambda read: read != b"", prompt_reads(descriptor, length)):
        yield (payload, False) if payload else None


class Datagrams:
    """A packet for each datagram of a socket or a TUN device, until the time is up."""

    def __init__(self, descriptor: int, seconds: float = math.inf) -> None:
        self._descriptor, self._seconds = descriptor, seconds
        self.refused = 0  #: that were empty, or too long for a packet

    def __iter__(self) -> Iterator[Packet | None]:
        deadline = time.monotonic() + self._seconds
        for payload in prompt_reads(self._descriptor, native.MAX_PACKET_BYTES + 1):
            fits = payload and len(payload) <= native.MAX_PACKET_BYTES
            self.refused += payload is not None and not fits
            yield (payload, False) if payload and fits else None
            if time.monotonic() > deadline:
                return


def feed(encoder: Any, packets: Iterable[Packet | None]) -> Iterator[None]:
    """Hands packets to an encoder as fast as it takes them, and never blocks for long."""
    fills_bursts = not isinstance(packets, Datagrams)
    for packet in packets:
        while packet and not encoder.send(*packet, fills_bursts, SEND_TIMEOUT_SECONDS):
            yield
        yield
    encoder.finish()
