# SPDX-License-Identifier: GPL-3.0-or-later
"""The fixed signals of a burst; docs/formats.md specifies them."""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

ROLL_OFF = 0.25
PULSE_HALF_SPAN_SYMBOLS = 8
#: They sum to zero, and match no shift of themselves well.
SEGMENT_SIGNS = (1, 1, 1, -1, -1, 1, -1, -1)
REPEATS_PER_SEQUENCE = 4


def root_raised_cosine() -> NDArray:
    """At two samples a symbol, with energy 1."""
    t = np.arange(-2 * PULSE_HALF_SPAN_SYMBOLS, 2 * PULSE_HALF_SPAN_SYMBOLS + 1) / 2
    # This form has no points of 0/0.
    pulse = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t) + ROLL_OFF * sum(
        np.cos(np.pi * (t + side)) * np.sinc(ROLL_OFF * t + side) for side in (0.25, -0.25)
    )
    return pulse / np.linalg.norm(pulse)


def preamble_period(size: int, doppler_span: float, delay_span: float) -> int:
    """A power of two, short enough that the paths stay in phase over it, to 45 degrees.

    A path has an echo one period away, so a long channel takes a longer period if it can.
    """
    wanted = max(min(32, size / 32), 4 * delay_span)
    return 2 ** max(math.floor(math.log2(min(wanted, size / max(16, 4 * doppler_span)))), 1)


def preamble(size: int, period: int) -> NDArray:
    """Chirps of one period, each repeated a few times with its segment's sign.

    A chirp has no sidelobes in delay, so weak paths show beside strong ones. Changing its rate
    keeps a delay from looking like a Doppler shift.
    """
    segment_length = size // (len(SEGMENT_SIGNS) * period) * period
    segment, place = np.divmod(np.arange(size), segment_length)
    m = place % (REPEATS_PER_SEQUENCE * period)
    j = np.cumsum(m == 0) - 1
    flips = np.less(SEGMENT_SIGNS, 0)[np.minimum(segment, len(SEGMENT_SIGNS) - 1)]
    rate = 2 * (5 * j % period) + 1
    return np.exp(2j * np.pi * ((rate * m**2 + flips * m) / (2 * period) + j**3 % 67 / 67))


def interleaving(count: int) -> NDArray:
    """Errors gather in neighbouring cells, and must not all fall on one short header."""
    stride = next(s for s in itertools.count(count * 382 // 1000) if math.gcd(s, count) == 1)
    return np.arange(count) * stride % count


@lru_cache(maxsize=2)
def slepian_basis(size: int, half_width_bins: float) -> tuple[NDArray, NDArray]:
    """The real functions that best span all Dopplers in a range, and their shares of the power."""
    count = 16 + 4 * int(half_width_bins)
    bins = (np.arange(count) + 0.5) / count * half_width_bins
    angles = 2 * np.pi * np.outer(bins, np.arange(size) - (size - 1) / 2) / size
    tones = np.vstack([np.cos(angles), np.sin(angles)]) / np.sqrt(count * size)
    powers, mixtures = np.linalg.eigh(tones @ tones.T)
    kept = np.flatnonzero(powers > 1e-4)[::-1]
    basis = mixtures[:, kept].T @ tones * np.sqrt(size / powers[kept])[:, None]
    return basis * np.sign(basis[:, :1]), powers[kept]
