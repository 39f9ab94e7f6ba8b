# SPDX-License-Identifier: GPL-3.0-or-later
"""What every burst of a station tells its peer, and how that is written as bytes."""

import struct
from typing import NamedTuple

VERSION = 1
#: No packet is sent this far beyond the first that the peer lacks. It bounds both ends' memory.
WINDOW_PACKETS = 2048
REPORTED_BURSTS = 16
LINK_IDS = 256

#: Version and flags, link id, burst number, floor.
HEAD = struct.Struct(">BBHI")
#: Stream, SNR in half decibels, last burst, the bursts before it, expected packet.
FEEDBACK = struct.Struct(">3sbHHH")
WANTS_ANSWER, HAS_ENDED, HAS_HEARD_END = 1, 2, 4


class Feedback(NamedTuple):
    """All that a station has of its peer's bursts, so a lost one needs no repeating."""

    stream: int
    snr_db: float
    last_burst: int  #: modulo 2**16
    bursts_heard: int  #: bit i stands for burst `last_burst` - i
    expected: int  #: the first packet that it lacks, modulo 2**16
    packets_held: int  #: bit i stands for packet `expected` + i
    has_heard_end: bool


class Record(NamedTuple):
    link_id: int
    burst: int  #: modulo 2**16
    floor: int  #: no packet below this one will be sent again; modulo 2**32
    wants_answer: bool
    has_ended: bool  #: nor will any other
    feedback: Feedback | None  #: None while the station has no peer

    def to_bytes(self) -> bytes:
        flags = WANTS_ANSWER * self.wants_answer | HAS_ENDED * self.has_ended
        tail = b""
        if told := self.feedback:
            flags |= HAS_HEARD_END * told.has_heard_end
            tail = FEEDBACK.pack(
                told.stream.to_bytes(3, "big"),
                round(2 * min(max(told.snr_db, -60), 60)),
                told.last_burst % 2**16,
                told.bursts_heard,
                told.expected % 2**16,
            ) + told.packets_held.to_bytes((told.packets_held.bit_length() + 7) // 8, "little")
        head = VERSION << 4 | flags, self.link_id, self.burst % 2**16, self.floor % 2**32
        return HEAD.pack(*head) + tail


def read_record(data: bytes) -> Record | None:
    """None for another version, or a length that no record has."""
    whole = HEAD.size + FEEDBACK.size
    has_feedback = whole <= len(data) <= whole + WINDOW_PACKETS // 8
    if not (has_feedback or len(data) == HEAD.size) or data[0] >> 4 != VERSION:
        return None
    flags, link_id, burst, floor = HEAD.unpack_from(data)
    feedback = None
    if has_feedback:
        stream, half_db, last_burst, heard, expected = FEEDBACK.unpack_from(data, HEAD.size)
        feedback = Feedback(
            int.from_bytes(stream, "big"),
            half_db / 2,
            last_burst,
            heard,
            expected,
            int.from_bytes(data[whole:], "little"),
            bool(flags & HAS_HEARD_END),
        )
    return Record(
        link_id, burst, floor, bool(flags & WANTS_ANSWER), bool(flags & HAS_ENDED), feedback
    )


def nearest_to(known: int, remainder: int, bits: int = 16) -> int:
    """The number whose low bits were sent."""
    return known + (remainder - known + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
