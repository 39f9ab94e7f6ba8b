# SPDX-License-Identifier: GPL-3.0-or-later
"""From the shifted paths that a receiver sees back to the physical ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .overhead import Cell

ITERATIONS = 30


def unshift(powers: NDArray, steps: Sequence[Cell], room: Cell) -> tuple[NDArray, float]:
    """The physical paths' powers, and the share of the power that they fail to explain.

    Both maps are [delay, doppler]; the one seen is larger by the steps' room. It is the other's
    convolution with the steps, which Richardson and Lucy's iteration undoes.
    """
    delays, dopplers = powers.shape[0] - room[1], powers.shape[1] - 2 * room[0]
    views = [np.s_[l : l + delays, k + room[0] : k + room[0] + dopplers] for k, l in steps]

    def seen(paths: NDArray) -> NDArray:
        total = np.zeros(powers.shape)
        for view in views:
            total[view] += paths / len(steps)
        return total

    paths = np.min([powers[view] for view in views], axis=0)  # a path shows at every step
    for _ in range(ITERATIONS):
        ratios = powers / np.maximum(seen(paths), 1e-12 * powers.max())
        paths = paths * np.mean([ratios[view] for view in views], axis=0)
    return paths, float(np.maximum(powers - seen(paths), 0).sum() / powers.sum())
