# SPDX-License-Identifier: GPL-3.0-or-later
"""OTFS: symbols on a grid of K Doppler bins by L delays, which a path moves as a whole."""

import numpy as np

from ..errors import SettingError
from .guard import Torus
from .waveform import SPILL_TAPS, BurstPilot, BurstRange, Waveform


class Otfs(Waveform):
    name = transform = "otfs"
    own_settings = ("doppler_bins", "phase_rotation")
    has_grid = True
    burst_pilots = ("spread", "impulse")

    def torus(self, size: int, doppler_bins: int, c1: float) -> Torus:
        return Torus(doppler_bins, size // doppler_bins)

    def pilot_overhead(self, max_doppler: int, max_delay: int, pilots: int = 1) -> int:
        return (pilots * (max_delay + 1) + max_delay) * (4 * max_doppler + 1)

    def burst_grid(self, size: int, paths: BurstRange) -> int | None:
        """Few Doppler bins, since every bin of a guarded delay is empty.

        But a symbol is sent at only K instants, and with under 16 a fade in time hurts: so 16
        are taken where the guard stays within a quarter of the frame.
        """
        most = size // (2 * paths.delays)
        fitting = [bins for bins in range(paths.dopplers, most + 1) if size % bins == 0]
        return next(iter([bins for bins in fitting if 16 <= bins <= most / 2] or fitting), None)

    def burst_cells_per_delay(self, dopplers: int, doppler_bins: int | None) -> int:
        return max(doppler_bins or 0, 1 << (dopplers - 1).bit_length())

    def burst_guard_symbols(self, size: int, c1: float, paths: BurstRange) -> int:
        return paths.dopplers * (2 * paths.delays - 1)

    def burst_pilot(self, torus: Torus, kind: str, paths: BurstRange) -> BurstPilot:
        bins, size, delays = torus.columns, torus.columns * torus.rows, paths.delays
        if bins < paths.dopplers or torus.rows < 2 * delays:
            raise SettingError(
                f"frame.doppler_bins = {bins} gives a {bins} x {torus.rows} grid, which "
                f"cannot hold its guard: it needs {paths.dopplers} Doppler bins and "
                f"{2 * delays} delays. Use frame.doppler_bins = {self.burst_grid(size, paths)}."
            )
        # The spread pilot is a Zadoff-Chu sequence along the delays, continued to fill the guard.
        i = np.arange(1 - delays, delays) if kind == "spread" else np.zeros(1, int)
        symbols = np.zeros(size, complex)
        symbols[torus.centre + i * bins] = np.exp(1j * np.pi * i * (i + delays % 2) / delays)
        rows = torus.rows // 2 + np.arange(-2 - SPILL_TAPS, delays + SPILL_TAPS)
        return BurstPilot(
            symbols,
            abs(np.arange(size) // bins - torus.rows // 2) < delays,
            np.add.outer(rows * bins, np.arange(bins)),
        )
