# SPDX-License-Identifier: GPL-3.0-or-later
"""Which modulation and code to send, from the peer's SNR and from what it loses."""

from collections import deque
from fractions import Fraction
from functools import cache
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from ..settings.table import BITS_PER_SYMBOL


class Mode(NamedTuple):
    modulation: str
    code: str

    @property
    def rate(self) -> Fraction:
        return code_rate(self.code)

    @property
    def bits_per_symbol(self) -> Fraction:
        return BITS_PER_SYMBOL[self.modulation] * self.rate

    def base_graph(self, packet_bytes: int) -> int:
        """As format 2 chooses it. Only tries on the same graph can be combined."""
        most_rate = Fraction(2, 3) if packet_bytes <= 478 else Fraction(1, 4)
        return 2 if packet_bytes <= 36 or self.rate <= most_rate else 1


@cache
def code_rate(code: str) -> Fraction:
    return Fraction(code.removeprefix("ldpc-"))


#: From the sturdiest to the fastest, with the SNR in dB from which each is the best on `highway`.
NEEDED_SNR_DB = {
    Mode("qpsk", "ldpc-1/5"): -3,
    Mode("qpsk", "ldpc-1/3"): -0.5,
    Mode("qpsk", "ldpc-1/2"): 2.8,
    Mode("qpsk", "ldpc-2/3"): 4.7,
    Mode("qpsk", "ldpc-3/4"): 6.1,
    Mode("16qam", "ldpc-1/2"): 8.6,
    Mode("16qam", "ldpc-2/3"): 11.8,
    Mode("16qam", "ldpc-3/4"): 13.2,
    Mode("16qam", "ldpc-5/6"): 14.3,
    Mode("64qam", "ldpc-2/3"): 17.4,
    Mode("64qam", "ldpc-3/4"): 19.8,
    Mode("64qam", "ldpc-5/6"): 22,
}
MODES = list(NEEDED_SNR_DB)
#: A mode that loses a larger share of its packets delivers less than the one before it.
BEARABLE_LOSSES = [1.0] + [
    float(1 - slower.bits_per_symbol / mode.bits_per_symbol) for slower, mode in pairwise(MODES)
]

AVERAGED_BURSTS = 32
#: So many bursts in a row, each this far to one side of the mean, are a new level and no fade.
JUMP_BURSTS, JUMP_DB = 3, 6
#: What each burst adds to the margin, and the most that its losses take off. Their ratio is about
#: the share of the air that goes to trying a mode that is too fast.
RISE_DB, FALL_DB = 0.025, 1
MARGIN_RANGE_DB = (-20, 6)
#: Of the newest burst, in a mode's mean loss.
LOSS_WEIGHT = 1 / 12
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
    """The SNR gives the mode at once. A margin, which is added to the SNR, then learns what the
    fading and the radios do: it creeps up, and falls while a mode loses more than it gains.

    A repeat costs a file only its air time, but makes live traffic late, so that bears no loss.
    """

    def __init__(self, is_live: bool, fixed_mode: Mode | None = None) -> None:
        self._is_live, self._fixed_mode = is_live, fixed_mode
        self._margin_db = 0.0
        self._mean_losses = [0.0] * len(MODES)
        self.snr_db: float | None = None  #: as the peer reports it

    def mode(self, caution_db: float = 0) -> Mode:
        return self._fixed_mode or MODES[self._index(caution_db)]

    def _index(self, caution_db: float = 0) -> int:
        if self.snr_db is None:
            return 0
        usable_db = self.snr_db + self._margin_db - caution_db
        return max(sum(needed <= usable_db for needed in NEEDED_SNR_DB.values()) - 1, 0)

    def note_snr(self, snr_db: float) -> None:
        if self.snr_db is not None and abs(snr_db - self.snr_db) > JUMP_DB / 2:
            # They were learnt on another channel, or during the jump.
            self._margin_db, self._mean_losses = 0, [0.0] * len(MODES)
        self.snr_db = snr_db

    def note_loss(self, mode: Mode, loss: float) -> None:
        """`loss` is the share of one burst's packets that failed."""
        if self._fixed_mode:
            return
        used, current = MODES.index(mode), self._index()
        if used > current + 1:  # it was sent before the mode fell
            return
        mean_loss = self._mean_losses[used] = (
            LOSS_WEIGHT * loss + (1 - LOSS_WEIGHT) * self._mean_losses[used]
        )
        bearable = 0 if self._is_live else BEARABLE_LOSSES[used]
        if current > 0 and mean_loss > bearable:
            self._margin_db -= FALL_DB * loss * (1 - bearable / mean_loss)
        if current <= used < len(MODES) - 1:
            self._margin_db += RISE_DB
        self._margin_db = min(max(self._margin_db, MARGIN_RANGE_DB[0]), MARGIN_RANGE_DB[1])
