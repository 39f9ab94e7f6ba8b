# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM in bursts: a frame of several OFDM symbols, with a lattice of pilots among the data.

docs/formats.md specifies it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

LEAST_SYMBOLS = 4
#: The prefix takes about this part of a symbol at most, as in NR. The solver handles longer paths.
PREFIX_DIVISOR = 16
#: With fewer in a symbol, a receiver without rounds loses over a decibel.
LEAST_PILOTS = 6
#: How far the pilots' aliases stay beyond the spans, in symbols and in bins, and at least in bins.
DELAY_MARGIN, DOPPLER_MARGIN, LEAST_DOPPLER_REACH = 5, 0.25, 1.5


@dataclass(frozen=True)
class OfdmGrid:
    """Cell k of symbol s is the frame's k + length s. Those from `subcarriers` on are idle."""

    symbols: int
    length: int
    subcarriers: int
    #: Symbol s has pilots where k = slant s, modulo the spacing.
    spacing: int
    slant: int

    @property
    def prefix(self) -> int:
        return self.length - self.subcarriers

    def pilots(self, branches: int) -> NDArray:
        """[2, cell], of any energy. Their chirp keeps the peaks low."""
        s, k = np.divmod(np.arange(self.symbols * self.length), self.length)
        pilots = np.zeros((2, len(k)), complex)
        for branch in range(branches):
            place = k - self.slant * s - branch * (self.spacing // 2)
            is_pilot = (k < self.subcarriers) & (place % self.spacing == 0)
            turns = (-1) ** branch * k**2 / (2 * self.subcarriers * self.spacing) + s**3 % 67 / 67
            pilots[branch] = is_pilot * np.exp(2j * np.pi * turns) / math.sqrt(is_pilot.sum())
        return pilots

    def data_cells(self, branches: int) -> NDArray:
        """In rising order. With two branches each symbol has an even number, so they pair up."""
        is_free = ~self.pilots(branches).any(axis=0).reshape(self.symbols, -1)
        is_free[:, self.subcarriers :] = False
        counts = is_free.cumsum(axis=1)
        return np.flatnonzero(is_free & (counts <= counts[:, -1:] // branches * branches))

    def leakage(self, doppler_span: float, delays: NDArray, powers: NDArray) -> float:
        """The share of the data's power that taps put on a pilot: by moving within a symbol, and
        by lying outside the prefix."""
        outside = np.maximum(np.maximum(-delays, delays - self.prefix), 0) / self.subcarriers
        widest = doppler_span / 2 * self.subcarriers / (self.symbols * self.length)
        return float((np.pi * widest / 3) ** 2 + 2 * powers @ outside)


def has_small_factors(count: int) -> bool:
    """Only 2, 3, 5 and 7. The FFTs of 124 = 4 · 31 would take half of a receiver's time."""
    return pow(2 * 3 * 5 * 7, count.bit_length(), count) == 0


@lru_cache(maxsize=64)
def ofdm_grid(
    size: int, doppler_span: float, delay_span: float, branches: int, subcarriers: int | None
) -> OfdmGrid | None:
    """For one branch's spans, with the count of subcarriers that is nearest to a given one.
    None if no pilots can follow such a channel."""

    def carriers(symbols: int) -> int:
        length = size // symbols
        wanted = length - min(math.ceil(delay_span - 1e-9), length // PREFIX_DIVISOR)
        fast = filter(has_small_factors, range(length // 2, length))
        return min(fast, key=lambda count: abs(count - wanted))

    def with_pilots(symbols: int) -> OfdmGrid | None:
        count, delay_reach = carriers(symbols), delay_span + DELAY_MARGIN
        doppler_reach = max(doppler_span + DOPPLER_MARGIN, LEAST_DOPPLER_REACH)
        for spacing in range(max(count // LEAST_PILOTS, 2 * branches), 2 * branches - 1, -1):
            # The aliases that are too near in delay must be far enough in Doppler.
            near = np.arange(1, min(math.ceil(delay_reach * spacing / count - 1e-9), spacing))
            turns = np.outer(np.arange(spacing), near) % spacing
            gaps = np.minimum(turns, spacing - turns).min(axis=1, initial=size * spacing)
            if delay_reach <= count and gaps.max() * symbols / spacing >= doppler_reach - 1e-9:
                return OfdmGrid(symbols, size // symbols, count, spacing, int(gaps.argmax()))
        return None

    divisors = [count for count in range(1, size // 2 + 1) if size % count == 0]
    if subcarriers:
        symbols = min(divisors, key=lambda n: abs(math.log(carriers(n) / subcarriers)))
        return with_pilots(symbols) if symbols >= doppler_span - 1e-9 else None
    # Shorter symbols may leave room to slant the lattice, which then needs fewer pilots.
    least = max(LEAST_SYMBOLS, doppler_span + 1 - 1e-9)
    choices = [count for count in divisors if count >= least][:2]
    grids = [grid for grid in map(with_pilots, choices) if grid]

    def data_cells(own: OfdmGrid) -> float:
        return own.symbols * own.subcarriers * (own.spacing - branches) / own.spacing

    return max(grids, key=data_cells) if grids else None
