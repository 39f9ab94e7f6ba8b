# SPDX-License-Identifier: GPL-3.0-or-later
"""What is sent: a file, or a pattern that any receiver can check."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .._loader import native

#: A payload, and whether it ends its file.
Packet = tuple[bytes, bool]

SEND_TIMEOUT_SECONDS = 0.1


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


def feed(encoder: Any, packets: Iterable[Packet]) -> Iterator[None]:
    """Hands packets to an encoder as fast as it takes them, and never blocks for long."""
    for payload, end_of_file in packets:
        while not encoder.send(payload, end_of_file, True, SEND_TIMEOUT_SECONDS):
            yield
        yield
    encoder.finish()
