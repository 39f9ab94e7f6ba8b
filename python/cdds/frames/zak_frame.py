# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame of Zak-OTFS, which only `sweep` runs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .burst_frame import BurstFrame


class ZakFrame(BurstFrame):
    """A burst's OTFS frame, whose channel is periodic: every whole Doppler is a basis function."""

    #: The receiver starts this much early, and the guard is twice this much longer, since an
    #: estimate without a model cannot guess what a fractional delay spills beyond the guard.
    early_symbols = 1
    has_window = True

    @classmethod
    def for_channel(cls, max_delay: float, **arguments: Any) -> "ZakFrame":
        return cls(max_delay=max_delay + 2 * cls.early_symbols, **arguments)

    @property
    def guarded_delays(self) -> NDArray:
        """Those at which the pilot's echoes are clear of the data."""
        return np.arange(-1, self.window[1] + 1)

    def _basis(self) -> tuple[NDArray, NDArray]:
        bins = np.arange(1, self.doppler_bins // 2 + 1)
        angles = 2 * np.pi * np.outer(bins, np.arange(self.size)) / self.size
        basis = np.vstack(
            [np.ones(self.size), *np.sqrt(2) * np.stack([np.cos(angles), np.sin(angles)], 1)]
        )
        return basis, np.full(len(basis), 1 / len(basis))
