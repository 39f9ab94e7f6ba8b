# SPDX-License-Identifier: GPL-3.0-or-later
"""How packets of one length fill bursts."""

import bisect
import math

from .._loader import native
from .burst_frame import BurstFrame

USUAL_PACKET_BYTES = 400


class BurstPlan:
    def __init__(self, frame: BurstFrame, packet_bytes: int) -> None:
        self._frame = frame
        self._frames_by_count = native.burst_frames(frame, packet_bytes)
        #: Of a full burst.
        self.packets, self.frames = len(self._frames_by_count), self._frames_by_count[-1]
        self.symbols = frame.burst_symbols(self.frames)

    def packets_for_frames(self, frames: int) -> int:
        """The fewest that fill at least this many."""
        bursts, rest = divmod(frames - 1, self.frames)
        return bursts * self.packets + bisect.bisect(self._frames_by_count, rest) + 1

    def packets_for_seconds(self, seconds: float) -> int:
        return math.ceil(seconds * self._frame.symbol_rate_hz / self.symbols * self.packets)
