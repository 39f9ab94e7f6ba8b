# SPDX-License-Identifier: GPL-3.0-or-later
"""Which modulation and code to send, from the peer's SNR and from what it loses."""

import math
from collections import deque
from fractions import Fraction
from functools import cache
from statistics import fmean
from typing import NamedTuple

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


class Mode(NamedTuple):
    modulation: str
    code: str

    @property
    def rate(self) -> Fraction:
        return code_rate(self.code)

    @property
    def needed_snr_db(self) -> float:
        """For about a tenth of the packets lost: Shannon's limit, fitted to a fading channel."""
        return 10 * math.log10(2 ** (1.1 * BITS_PER_SYMBOL[self.modulation] * self.rate) - 1) + 2.5

    def base_graph(self, packet_bytes: int) -> int:
        """As format 2 chooses it. Only tries on the same graph can be combined."""
        most_rate = Fraction(2, 3) if packet_bytes <= 478 else Fraction(1, 4)
        return 2 if packet_bytes <= 36 or self.rate <= most_rate else 1


@cache
def code_rate(code: str) -> Fraction:
    return Fraction(code.removeprefix("ldpc-"))


#: From the sturdiest to the fastest.
MODES = [
    Mode(modulation, f"ldpc-{rate}")
    for modulation, rates in [
        ("qpsk", ["1/5", "1/3", "1/2", "2/3", "3/4"]),
        ("16qam", ["1/2", "2/3", "3/4", "5/6"]),
        ("64qam", ["2/3", "3/4", "5/6"]),
    ]
    for rate in rates
]
NEEDED_SNR_DB = [mode.needed_snr_db for mode in MODES]

AVERAGED_BURSTS = 32
#: So many bursts in a row, each this far to one side of the mean, are a new level and no fade.
JUMP_BURSTS, JUMP_DB = 3, 6
#: What a burst that is lost whole takes off the margin.
LOSS_STEP_DB = 0.6
MARGIN_RANGE_DB = (-20, 4)
#: With little to send, speed is worth less than a first try that arrives.
CAUTION_DB = 4


class SnrAverage:
    """The mean of the latest bursts' SNRs, which starts anew after a jump."""

    def __init__(self, snr_db: float) -> None:
        self._latest = deque([snr_db], AVERAGED_BURSTS)
        self.snr_db = snr_db

    def add(self, snr_db: float) -> None:
        self._latest.append(snr_db)
        newest = list(self._latest)[-JUMP_BURSTS:]
        if min(newest) > self.snr_db + JUMP_DB or max(newest) < self.snr_db - JUMP_DB:
            self._latest = deque(newest, AVERAGED_BURSTS)
        self.snr_db = fmean(self._latest)


class RateControl:
    """The SNR gives the mode at once. A margin, learnt slowly, then holds the share of packets
    whose first try fails at `target_loss`, whatever the fading and the radios do."""

    def __init__(self, target_loss: float, fixed_mode: Mode | None = None) -> None:
        self._target_loss, self._fixed_mode = target_loss, fixed_mode
        self._margin_db = 0.0
        self.snr_db: float | None = None  #: as the peer reports it

    def mode(self, caution_db: float = 0) -> Mode:
        return self._fixed_mode or MODES[self._index(caution_db)]

    def _index(self, caution_db: float = 0) -> int:
        if self.snr_db is None:
            return 0
        usable_db = self.snr_db + self._margin_db - caution_db
        return max(sum(needed <= usable_db for needed in NEEDED_SNR_DB) - 1, 0)

    def note_snr(self, snr_db: float) -> None:
        if self.snr_db is not None and abs(snr_db - self.snr_db) > JUMP_DB / 2:
            self._margin_db = 0  # it was learnt on another channel, or during the jump
        self.snr_db = snr_db

    def note_loss(self, mode: Mode, loss: float) -> None:
        """`loss` is the share of one burst's first tries that failed."""
        if self._fixed_mode:
            return
        used, current = MODES.index(mode), self._index()
        is_too_lossy = loss > self._target_loss
        # A mode far from today's says nothing of it, and beyond the last mode nothing can change.
        if is_too_lossy and (used > current + 1 or current == 0):
            return
        if not is_too_lossy and (used < current - 1 or current == len(MODES) - 1):
            return
        margin_db = self._margin_db + LOSS_STEP_DB * (self._target_loss - loss)
        self._margin_db = min(max(margin_db, MARGIN_RANGE_DB[0]), MARGIN_RANGE_DB[1])
