# SPDX-License-Identifier: GPL-3.0-or-later
"""OTFS: symbols on a grid of K Doppler bins by L delays, which a path moves as a whole."""

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from .guard import Torus
from .waveform import SPILL_TAPS, BurstPilot, BurstRange, Waveform


def least_bins(paths: BurstRange) -> int:
    """A Doppler's spill stays in its own delay, which is guarded whole. With turbo rounds it may
    wrap around there, so one bin more than the span is enough, as it is for OFDM's symbols."""
    spare = 2 if paths.has_spread_words else 0
    return max(paths.dopplers - spare, min(paths.dopplers, 4))


class Otfs(Waveform):
    name = transform = "otfs"
    own_settings = ("doppler_bins", "phase_rotation")
    has_grid = True
    burst_pilots: tuple[str, ...] = ("spread", "impulse")

    def torus(self, size: int, doppler_bins: int, c1: float) -> Torus:
        return Torus(doppler_bins, size // doppler_bins)

    def pilot_overhead(self, max_doppler: int, max_delay: int, pilots: int = 1) -> int:
        return (pilots * (max_delay + 1) + max_delay) * (4 * max_doppler + 1)

    def burst_grid(self, size: int, paths: BurstRange) -> int | None:
        """Few Doppler bins, since every bin of a guarded delay is empty.

        But a symbol is sent at only K instants. Unless its code word is spread over the burst, a
        fade in time hurts with under 16: so 16 are taken where the guard stays within a quarter.
        """
        most = size // (paths.delays + paths.data_delays)
        fitting = [bins for bins in range(least_bins(paths), most + 1) if size % bins == 0]
        long = [bins for bins in fitting if 16 <= bins <= most / 2 and not paths.has_spread_words]
        return next(iter(long or fitting), None)

    def burst_cells_per_delay(self, dopplers: int, doppler_bins: int | None) -> int:
        return max(doppler_bins or 0, 1 << (dopplers - 1).bit_length())

    def burst_guard_symbols(self, size: int, c1: float, paths: BurstRange) -> int:
        return paths.dopplers * (paths.delays + paths.data_delays - 1)

    def burst_pilot(self, torus: Torus, kind: str, paths: BurstRange) -> BurstPilot:
        bins, size, delays = torus.columns, torus.columns * torus.rows, paths.delays
        if bins < least_bins(paths) or torus.rows < delays + paths.data_delays:
            raise SettingError(
                f"frame.doppler_bins = {bins} gives a {bins} x {torus.rows} grid, which "
                f"cannot hold its guard: it needs {least_bins(paths)} Doppler bins and "
                f"{delays + paths.data_delays} delays. "
                f"Use frame.doppler_bins = {self.burst_grid(size, paths)}."
            )
        # The spread pilot is a Zadoff-Chu sequence along the delays, continued to fill the guard.
        guarded = np.arange(1 - paths.data_delays, delays)
        symbols = np.zeros((2, size), complex)
        for own, delay in zip(symbols, (0, paths.branch_delay), strict=True):
            i = guarded - delay if kind == "spread" else np.zeros(1, int)
            cells = (torus.centre + (i + delay) * bins) % size
            own[cells] = np.exp(1j * np.pi * i * (i + delays % 2) / delays)
        rows = torus.rows // 2 + np.arange(-2 - SPILL_TAPS, delays + SPILL_TAPS)
        return BurstPilot(
            symbols,
            np.isin(np.arange(size) // bins, (torus.rows // 2 + guarded) % torus.rows),
            np.add.outer(rows * bins, np.arange(bins)),
        )

    def filter_run(
        self, torus: Torus, first_cell: int, c2: float, phase_rotation: bool
    ) -> tuple[NDArray, NDArray]:
        bins = np.arange(torus.columns)
        wraps, rows = np.divmod(
            first_cell // len(bins) + np.arange(torus.rows)[:, None], torus.rows
        )
        cells = rows * len(bins) + bins
        return cells, np.exp(2j * np.pi * wraps * bins / len(bins) + 1j * phase_rotation * cells)


class Oddm(Otfs):
    """Its digital form, which holds each subcarrier's phase over a pulse. That is exactly OTFS
    behind the bursts' root-raised cosine."""

    name = "oddm"


class ZakOtfs(Otfs):
    """The same grid, sent under a window instead of behind a prefix."""

    name = "zak-otfs"
    burst_pilots = ("impulse",)
