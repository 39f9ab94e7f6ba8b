# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's counts, in stretches of bursts that are long enough to be independent.

Bursts follow each other within milliseconds, so on a slow channel many share one fade. How many is
measured: it is the integrated autocorrelation time of the bursts' SNR or of their losses, whichever
is longer. The SNR shows a slow channel also where nothing is lost. Each stretch is then one trial.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..frames.burst_plan import BurstPlan
from ..simulation.counts import Counts, Tally

#: A stretch lasts so many autocorrelation times, less the one burst that white noise has.
STRETCH_TIMES = 2
#: A drift of the SNR that stays far below this is no fade.
LEAST_FADE_DB = 0.5


def autocorrelation_time(series: Sequence[NDArray], least_variance: float) -> float:
    """In bursts, from all points together, since they meet one channel. The sum ends where the
    correlation has sunk into its own noise."""
    size = max(map(len, series), default=0)
    sums, counted = np.zeros(size), 0
    for values in (each - each.mean() for each in series if len(each) > 1):
        products = np.fft.irfft(abs(np.fft.rfft(values, 2 * size)) ** 2)[:size]
        if products[0] > 1e-9:
            sums += len(values) * products / (products[0] + len(values) * least_variance)
            counted += len(values)
    if not counted:
        return 1
    correlations = np.append(sums[1:] / counted, 0)
    if correlations[0] < 2 / np.sqrt(counted):
        return 1
    return 1 + 2 * correlations[: np.argmax(correlations <= 0)].sum()


def stretch_bursts(losses: Sequence[NDArray], snrs_db: Sequence[NDArray]) -> int:
    """From each point's lost packets and SNRs, burst by burst. One that was not found has NaN."""
    found = [each for each in snrs_db if np.isfinite(each).any()]
    levels = [np.nan_to_num(each, nan=np.nanmin(each)) for each in found]
    time = max(autocorrelation_time(levels, LEAST_FADE_DB**2), autocorrelation_time(losses, 0))
    return round(1 + STRETCH_TIMES * (time - 1))


def stretches_in(bursts: int, stretch: int) -> int:
    """It takes two to show any scatter."""
    return min(max(bursts // stretch, 2), bursts)


def tally_of(errors: NDArray, sent: NDArray, stretches: int) -> Tally:
    """From what each burst lost and held, in stretches that hold equally much."""
    own = (np.cumsum(sent) - sent) * stretches // sent.sum()
    sums = np.bincount(own.astype(int), errors, stretches)
    return replace(Tally.of(1, sums), sent=int(sent.sum()))


def counts_of(lost: NDArray, stretches: int, plan: BurstPlan, packet_bytes: int) -> Counts:
    """From each burst's lost packets, half of whose bits pass as wrong."""
    sent, bits = np.full(len(lost), plan.packets), 8 * packet_bytes
    return Counts(
        stretches,
        len(np.unique(np.flatnonzero(lost) * stretches // len(lost))),
        bits=tally_of(bits // 2 * lost, bits * sent, stretches),
        frames=tally_of(plan.frames * (lost > 0), np.full(len(lost), plan.frames), stretches),
        packets=tally_of(lost, sent, stretches),
        good_bits=bits * int((sent - lost).sum()),
        symbols=len(lost) * plan.symbols,
    )
