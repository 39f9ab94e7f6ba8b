# SPDX-License-Identifier: GPL-3.0-or-later
"""The bursts that a code would carry through a fade, but whose preamble lies in that fade.

A preamble of N symbols is found if, at the best receive antenna, the signal's share of the power is

    ρ = s / (1 + s) > max(1/6, (5 + z) / √N),    with its SNR s, and z standard normal.

The first limit is the fit's, and the second the gate's, as lib/dsp/thresholds.h sets them.
"""

import numpy as np
from numpy.typing import NDArray

FIT_SHARE, GATE_DEVIATIONS = 1 / 6, 5


class MissedPreambles:
    """Of `powers`[draw, rx, frame]. Fading is stationary, so each frame stands for a preamble."""

    def __init__(self, powers: NDArray, size: int) -> None:
        best = powers.max(axis=1)
        z = np.random.default_rng(0).standard_normal(best.shape)
        share = np.maximum((GATE_DEVIATIONS + z) / np.sqrt(size), FIT_SHARE)
        self._needed_db = 10 * np.log10(share / (1 - share) / best)
        levels_db = 10 * np.log10(powers.sum(axis=1).mean(axis=1, keepdims=True))
        self._fades_db = np.median(levels_db) - levels_db

    def shares(self, snrs_db: NDArray, median_db: float) -> NDArray:
        """At each SNR, the share of bursts that only their preamble costs. The code loses half of
        the bursts at `median_db`, and each needs as much more as it is weaker."""
        code_db = np.broadcast_to(median_db + self._fades_db, self._needed_db.shape)
        decodable, delivered = (
            np.searchsorted(np.sort(each, axis=None), snrs_db)
            for each in (code_db, np.maximum(code_db, self._needed_db))
        )
        return (decodable - delivered) / code_db.size
