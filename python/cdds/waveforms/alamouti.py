# SPDX-License-Identifier: GPL-3.0-or-later
"""Alamouti's code within one frame: which cells are partners. docs/formats.md specifies it."""

import numpy as np
from numpy.typing import NDArray

#: With two, a part would border on its partner, and their symbols would cancel at the fold.
PARTS = 4


def pair_up(run: NDArray, weights: NDArray, blocks: int, partners: NDArray, turns: NDArray) -> int:
    """Pairs the cells of a run [place, column], and returns how many of its places have a partner.

    Times the weights, a channel at rest is a plain filter along the run. So the partner of a cell
    lies mirrored, which turns that filter into its conjugate. The second branch then sends
    turns * conj(symbols[partners]).
    """
    places, columns = len(run) - len(run) % (PARTS * blocks), run.shape[1]
    cells, weights = run[:places].ravel(), weights[:places].ravel()
    own = np.arange(len(cells))
    parts = own.reshape(blocks, PARTS, places // (PARTS * blocks), columns)
    other = np.roll(parts, PARTS // 2, axis=1)[:, :, ::-1, -np.arange(columns)].ravel()
    partners[cells] = cells[other]
    turns[cells] = np.sign(other - own) * np.conj(weights * weights[other])
    return places
