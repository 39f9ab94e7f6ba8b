# SPDX-License-Identifier: GPL-3.0-or-later
"""What only the bursts' contents show: errors in the pattern, and the depth of the fades."""

import collections
import math
from typing import Any

import numpy as np

from ..frames.burst_frame import BurstFrame
from .traffic import pattern


def wrong_bits(payload: bytes, sent: bytes) -> np.ndarray:
    difference = np.frombuffer(payload, np.uint8) ^ np.frombuffer(sent, np.uint8)
    return np.flatnonzero(np.unpackbits(difference))


class Tally:
    """Which packets arrived is for the receiver's ledger to say, and not for this class."""

    def __init__(self, frame: BurstFrame) -> None:
        self._frame_bits = frame.data_bits
        self._is_uncoded = frame.code == "none"
        self.is_pattern = True
        self.bits = self.bit_errors = self.frame_errors = 0
        #: Packets by their burst's SNR, in tenths of a dB.
        self._snr_histogram: collections.Counter[int] = collections.Counter()

    def add(self, burst: Any) -> None:
        packets, bad_frames = burst.packets, set()
        self._snr_histogram[round(10 * burst.snr_db)] += len(packets)
        for packet in packets if self._is_uncoded else ():
            payload = packet.payload
            self.bits += 8 * len(payload)
            if not packet.is_intact:
                errors = wrong_bits(payload, pattern(packet.sequence, len(payload)))
                self.bit_errors += len(errors)
                bad_frames.update(((errors + packet.burst_bit) // self._frame_bits).tolist())
            elif self.is_pattern:
                self.is_pattern = payload == pattern(packet.sequence, len(payload))
        self.frame_errors += len(bad_frames)

    def errors(self, sent_bits: int | None = None) -> dict[str, Any]:
        """The report's fields for an uncoded pattern. Bits that were sent and never reached a
        decoder are charged as guesses, so losing them is no help."""
        if not (self._is_uncoded and self.is_pattern):
            return {}
        if sent_bits is None:  # a file's packets, if all of them failed, look like guesses too
            is_guessed = self.bit_errors > 0.4 * self.bits
            return {} if is_guessed else {"bits": self.bits, "bit_errors": self.bit_errors}
        bits = max(sent_bits, self.bits)
        unseen = bits - self.bits
        errors = self.bit_errors + unseen // 2
        return {
            "bits": bits,
            "bits_unseen": unseen,
            "bit_errors": errors,
            "ber": errors / bits if bits else None,
            "frame_errors": self.frame_errors + math.ceil(unseen / self._frame_bits),
        }

    def lowest_percent_snr_db(self) -> float | None:
        below, total = 0, self._snr_histogram.total()
        for tenths in sorted(self._snr_histogram):
            below += self._snr_histogram[tenths]
            if below and below >= total / 100:
                return tenths / 10
        return None
