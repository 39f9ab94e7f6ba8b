# SPDX-License-Identifier: GPL-3.0-or-later
"""Which symbols must stay empty so that no data reaches the pilot's echoes.

Both waveforms lay their symbols on a torus, N x 1 for AFDM and K x L for OTFS, and a path on the
grid shifts that torus. The pilot's window is where the paths can carry the pilot; the guard is
every symbol that some path can carry into the window.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Torus:
    """Symbol m lies at (m mod columns, m div columns). AFDM has one row."""

    columns: int
    rows: int
    columns_per_delay: int = 0

    @property
    def centre(self) -> int:
        return self.columns // 2 + self.columns * (self.rows // 2)

    def moved(self, index: NDArray | int, doppler: NDArray | int, delay: NDArray | int) -> NDArray:
        row, column = np.divmod(index, self.columns)
        column = (column + doppler + self.columns_per_delay * delay) % self.columns
        return column + self.columns * ((row + delay) % self.rows)

    def mask(self, indices: NDArray) -> NDArray:
        mask = np.zeros(self.rows * self.columns)
        mask[indices] = 1
        return mask.reshape(self.rows, self.columns)


@dataclass(frozen=True)
class Guard:
    data_indices: NDArray
    noise_indices: NDArray


def place_guard(torus: Torus, max_doppler: int, max_delay: int, noise_cells: int) -> Guard | None:
    """Guards a pilot at the centre, and `noise_cells` more cells beside its window.

    Returns None if two paths would share a cell or no symbol is left for data.
    """
    size = torus.rows * torus.columns
    if (2 * max_doppler + 1) * (max_delay + 1) + noise_cells >= size:
        return None
    delay, doppler = np.mgrid[: max_delay + 1, -max_doppler : max_doppler + 1].reshape(2, -1)
    window = torus.moved(torus.centre, doppler, delay)
    if len(np.unique(window)) < len(window):
        return None

    shifts = np.fft.fft2(torus.mask(torus.moved(0, doppler, delay)))

    def reaching(cells: NDArray) -> NDArray:
        overlap = np.fft.ifft2(np.fft.fft2(torus.mask(cells)) * shifts.conj())
        return np.flatnonzero(overlap.real > 0.5)

    # The cheapest noise cells are those that guard symbols mostly feed already.
    fed = np.fft.ifft2(np.fft.fft2(torus.mask(reaching(window))) * shifts).real.round().ravel()
    fed[window] = -1
    after_window = np.roll(np.arange(size), -int(window.max()))
    noise = after_window[np.argsort(-fed[after_window], kind="stable")[:noise_cells]]
    data = np.setdiff1d(np.arange(size), reaching(np.concatenate([window, noise])))
    return Guard(data, np.sort(noise)) if len(data) else None
