# SPDX-License-Identifier: GPL-3.0-or-later
"""How packets of one length fill bursts."""

import bisect
import math

from .._loader import native
from ..errors import SettingError, whole
from .burst_frame import RATE_KEY, BurstFrame

USUAL_PACKET_BYTES = 400
#: Rates that differ by this share count as one; a longer prefix alone changes a rate so much.
RATE_TOLERANCE = 0.01


def rate_of(frame: BurstFrame, packet_bytes: int, frames_by_count: list[int]) -> float:
    symbols = frame.burst_symbols(frames_by_count[-1])
    return 8 * packet_bytes * len(frames_by_count) * frame.symbol_rate_hz / symbols


def usual_packet_bytes(frame: object) -> int:
    """Less than usual, if the frame takes no packet so long."""
    return min(USUAL_PACKET_BYTES, getattr(frame, "max_packet_bytes", USUAL_PACKET_BYTES))


def checked_packet_bytes(name: str, given: int | None, frame: BurstFrame) -> int:
    """None is the usual length."""
    if given is None:
        return usual_packet_bytes(frame)
    if (length := whole(name, given, 1, native.MAX_PACKET_BYTES)) > frame.max_packet_bytes:
        raise SettingError(
            f"{name} = {length} is longer than frame.max_packet_bytes = {frame.max_packet_bytes}: "
            "use at most that, or raise it at both ends."
        )
    return length


class BurstPlan:
    """Raises SettingError if such packets cannot have the frame's payload rate."""

    def __init__(self, frame: BurstFrame, packet_bytes: int) -> None:
        self._frame = frame
        self._frames_by_count = native.burst_frames(frame, packet_bytes)
        #: Of a full burst.
        self.packets, self.frames = len(self._frames_by_count), self._frames_by_count[-1]
        self.symbols = frame.burst_symbols(self.frames)
        self.payload_bits_per_second = rate_of(frame, packet_bytes, self._frames_by_count)
        wanted, rate = frame.payload_bits_per_second, self.payload_bits_per_second
        if wanted and abs(rate / wanted - 1) > RATE_TOLERANCE:
            self._check_reach(wanted, packet_bytes)

    def _check_reach(self, wanted: float, packet_bytes: int) -> None:
        frames = (self._frame.replace(payload_bits_per_second=limit) for limit in (1, None))
        least, most = (
            rate_of(each, packet_bytes, native.burst_frames(each, packet_bytes)) for each in frames
        )
        if not least <= wanted <= most:
            raise SettingError(
                f"{RATE_KEY} = {wanted:g} is out of this frame's reach: with packets of "
                f"{packet_bytes} bytes it carries {least:.3g} to {most:.3g} bit/s. Use such a "
                "rate, or another frame.modulation or frame.code."
            )

    def packets_for_frames(self, frames: int) -> int:
        """The fewest that fill at least this many."""
        bursts, rest = divmod(frames - 1, self.frames)
        return bursts * self.packets + bisect.bisect(self._frames_by_count, rest) + 1

    def packets_for_seconds(self, seconds: float) -> int:
        return math.ceil(seconds * self._frame.symbol_rate_hz / self.symbols * self.packets)
