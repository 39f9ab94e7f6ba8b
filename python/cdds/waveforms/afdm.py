# SPDX-License-Identifier: GPL-3.0-or-later
"""AFDM: symbols on chirps, which a delay moves along one row. OCDM and OFDM are special cases."""

import math

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from .guard import Torus
from .waveform import SPILL_TAPS, BurstPilot, BurstRange, Waveform

#: An irrational c2 keeps AFDM's diversity full.
GOLDEN_C2 = (math.sqrt(5) - 1) / 2


class Afdm(Waveform):
    name = transform = "afdm"
    own_settings: tuple[str, ...] = ("c1", "c2")

    def chirp_rates(self, size: int, dopplers: int) -> tuple[float, float]:
        return dopplers / (2 * size), GOLDEN_C2

    def torus(self, size: int, doppler_bins: int, c1: float) -> Torus:
        return Torus(size, 1, -round(2 * size * c1))

    def pilot_overhead(self, max_doppler: int, max_delay: int, pilots: int = 1) -> int:
        return (pilots + 1) * (max_delay + 1) * (2 * max_doppler + 1) - 1

    def burst_guard_symbols(self, size: int, c1: float, paths: BurstRange) -> int:
        spacing = 2 * size * c1
        if abs(spacing - round(spacing)) > 1e-9 or abs(round(spacing)) < paths.dopplers:
            raise SettingError(
                f"frame.c1 = {c1:g} cannot tell the paths apart: 2 N c1 must be a whole "
                f"number of at least {paths.dopplers}, and it is {spacing:g}."
            )
        return abs(round(spacing)) * (paths.delays + paths.data_delays) - 1

    def burst_pilot(self, torus: Torus, kind: str, paths: BurstRange) -> BurstPilot:
        distance, spacing = np.arange(torus.columns) - torus.centre, torus.columns_per_delay
        ends = spacing * np.array([-SPILL_TAPS, paths.taps - 1 - SPILL_TAPS])
        margin = abs(spacing) // 2 + 4
        delay = np.remainder(distance / spacing + paths.data_delays, torus.columns / abs(spacing))
        return BurstPilot(
            (
                np.arange(torus.columns)
                == torus.moved(torus.centre, 0, np.array([[0], [paths.branch_delay]]))
            ).astype(complex),
            (delay > 1e-9) & (delay < paths.delays + paths.data_delays - 1e-9),
            torus.centre + np.arange(ends.min() - margin, ends.max() + margin + 1),
        )

    def filter_run(
        self, torus: Torus, first_cell: int, c2: float, phase_rotation: bool
    ) -> tuple[NDArray, NDArray]:
        size = torus.columns
        places = first_cell + np.arange(size)[:, None]
        cells = places % size
        turns = c2 * cells**2 + places**2 / (2 * size * torus.columns_per_delay)
        return cells, np.exp(2j * np.pi * turns)


class Ofdm(Afdm):
    """With known timing a frame is one symbol. In bursts it is several: see cp_ofdm.py."""

    name = "ofdm"
    own_settings = ()
    parts_paths = False

    def chirp_rates(self, size: int, dopplers: int) -> tuple[float, float]:
        return 0.0, 0.0

    def burst_cells_per_delay(self, dopplers: int, doppler_bins: int | None) -> int:
        """Pilots need no guard on either side, and no room for a Doppler's spill."""
        return max((dopplers - 2) // 2, 1)


class Ocdm(Ofdm):
    name = "ocdm"

    def chirp_rates(self, size: int, dopplers: int) -> tuple[float, float]:
        return 0.5 / size, 0.5 / size
