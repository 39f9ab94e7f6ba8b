# SPDX-License-Identifier: GPL-3.0-or-later
"""What is sent: a file, a pipe, datagrams, or a pattern that any receiver can check."""

import hashlib
import itertools
import math
import os
import select
import socket
import stat
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .._loader import native
from ..errors import SettingError
from .network import overflowed_datagrams

SEND_TIMEOUT_SECONDS = 0.1
READ_BYTES = 1 << 16

pattern = native.pattern


class Packet(NamedTuple):
    payload: bytes
    ends_file: bool = False
    has_successor: bool = True  #: the next one is at hand, so its burst may wait for that


def pattern_packets(count: int | None, length: int) -> Iterator[Packet]:
    """Without a count, for ever."""
    numbers = itertools.islice(itertools.count(1), count)
    return (Packet(pattern((n - 1) % 2**32, length), n == count) for n in numbers)


def is_readable(descriptor: int, timeout_seconds: float) -> bool:
    return bool(select.select([descriptor], [], [], timeout_seconds)[0])


class Traffic:
    """Packets, with a None for each short wait in vain. This one has none."""

    is_live = False  #: it comes at its own pace, and is worth little when late
    is_pipe = False
    has_end = True
    has_ended = False  #: its input has, whether or not a packet could say so

    def __iter__(self) -> Iterator[Packet | None]:
        return iter(())

    def contents(self) -> Iterator[bytes]:
        """What tells it from other traffic, as far as that is known beforehand."""
        return iter(())

    def stream(self, seed: int) -> int:
        """The same seed and contents give the same identity, so that a run repeats."""
        digest = hashlib.sha256(str(seed).encode())
        for chunk in self.contents():
            digest.update(chunk)
        return int.from_bytes(digest.digest()[:4], "big") % native.STREAM_IDENTITIES

    def completed(self, sent: dict[str, Any]) -> dict[str, Any]:
        """Its sender's counts, with what never reached that."""
        return sent


class Pattern(Traffic):
    def __init__(self, length: int, count: int | None) -> None:
        self.length, self._count = length, count

    def __iter__(self) -> Iterator[Packet | None]:
        return pattern_packets(self._count, self.length)


class Bytes(Traffic):
    """A file or a pipe, in at most `count` packets; but a file that repeats always ends whole."""

    def __init__(
        self, name: object, descriptor: int, length: int, count: int | None, repeats: bool
    ) -> None:
        self._name, self._descriptor, self._length = name, descriptor, length
        self._count, self._repeats, self._facts = count, repeats, os.fstat(descriptor)
        self.is_pipe = not stat.S_ISREG(self._facts.st_mode)
        self._start = 0 if self.is_pipe else os.lseek(descriptor, 0, os.SEEK_CUR)
        if repeats and self.is_pipe:
            raise SettingError(f"--repeat must read --send {name} again, and that is a pipe.")
        if not self.is_pipe and not os.pread(descriptor, 1, self._start):
            raise self._emptiness()

    def _emptiness(self) -> SettingError:
        return SettingError(f"--send {self._name} is empty: there is nothing to send.")

    def contents(self) -> Iterator[bytes]:
        if not self.is_pipe:
            yield self._length.to_bytes(2, "big")
            for start in range(self._start, self._facts.st_size, READ_BYTES):
                yield os.pread(self._descriptor, READ_BYTES, start)

    def __iter__(self) -> Iterator[Packet | None]:
        sent = 0
        while not sent or (self._repeats and sent < (self._count or math.inf)):
            for packet in self._one_pass():
                yield packet
                sent += packet is not None
                if sent == self._count and not self._repeats:
                    return
            if not sent:
                raise self._emptiness()
        self.has_ended = True

    def _one_pass(self) -> Iterator[Packet | None]:
        """Bytes are held back only while more, or the end, can be read at once."""
        held, length = b"", self._length
        if not self.is_pipe:
            os.lseek(self._descriptor, self._start, os.SEEK_SET)
        while True:
            if not is_readable(self._descriptor, 0 if held else SEND_TIMEOUT_SECONDS):
                yield Packet(held, has_successor=False) if held else None
                held = b""
            elif chunk := os.read(self._descriptor, READ_BYTES):
                held += chunk
                full = (len(held) - 1) // length * length
                yield from (Packet(held[n : n + length]) for n in range(0, full, length))
                held = held[full:]
            else:
                break
        if not self.is_pipe and os.fstat(self._descriptor).st_mtime_ns != self._facts.st_mtime_ns:
            raise SettingError(
                f"--send {self._name} changed while it was sent: send a copy, or pipe it to -."
            )
        if held:
            yield Packet(held, ends_file=True)


class Datagrams(Traffic):
    """A packet for each datagram of a socket or a TUN device, until the time is up."""

    is_live, has_end = True, False

    def __init__(
        self,
        inlet: socket.socket | int,
        seconds: float | None = None,
        most_bytes: int = native.MAX_PACKET_BYTES,
    ) -> None:
        self._most_bytes = most_bytes
        self._socket = inlet if isinstance(inlet, socket.socket) else None
        self._descriptor = inlet if isinstance(inlet, int) else inlet.fileno()
        self._seconds, self._refused, self._taken = seconds or math.inf, 0, 0

    def __iter__(self) -> Iterator[Packet | None]:
        deadline = time.monotonic() + self._seconds
        while time.monotonic() < deadline:
            if not is_readable(self._descriptor, SEND_TIMEOUT_SECONDS):
                yield None
            elif 0 < len(payload := self._read()) <= self._most_bytes:
                self._taken += 1
                yield Packet(payload, has_successor=False)
            else:
                self._refused += 1
                yield None

    def _read(self) -> bytes:
        return os.read(self._descriptor, native.MAX_PACKET_BYTES + 1)

    def completed(self, sent: dict[str, Any]) -> dict[str, Any]:
        unsent = self._taken - sent["packets_sent"] - sent.get("packets_queued", 0)
        unread = overflowed_datagrams(self._socket) if self._socket else 0
        return {**sent, "packets_dropped": unsent + unread, "packets_refused": self._refused}


def feed(transmitter: Any, packets: Iterable[tuple | None]) -> Iterator[None]:
    """Hands packets over as fast as they are taken, and never blocks for long."""
    for packet in packets:
        while packet and not transmitter.send(*Packet(*packet), SEND_TIMEOUT_SECONDS):
            yield
        yield
    transmitter.finish(end_of_file=isinstance(packets, Traffic) and packets.has_ended)
