# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a link's time and energy go, which its error rates must be read with."""

import math
from dataclasses import dataclass

from .counts import Counts
from .links.ofdm_grid import OfdmGrid
from .study import Study


@dataclass(frozen=True)
class Budget:
    """The symbols are those of one frame; for coded OFDM, of one OFDM symbol in the mean."""

    data_symbols: float
    guard_symbols: float  #: with the pilot
    prefix_symbols: int
    suffix_symbols: int
    payload_bits_per_second: float  #: if nothing were lost
    #: Eb counts what the SNR counts: with `total` all that is sent, and with `data` the data alone.
    eb_n0_db: float


def budget_of(study: Study, grid: OfdmGrid | None, counts: Counts) -> Budget:
    frame = study.frame
    size, prefix, suffix = frame.size, frame.prefix, frame.suffix
    frames, preambles = counts.frames.sent, 0
    if grid:
        size, prefix, frames = grid.subcarriers, grid.prefix, grid.rows * counts.trials
        data = len(grid.data_cells) / grid.rows
    elif study.has_bursts:
        data, preambles = frame.data_symbols, counts.trials
    elif study.is_zak:  # its window takes their place
        data = frame.data_symbols
        prefix = suffix = (counts.symbols // frames - size) // 2
    else:  # Alamouti's layout is not the frame's
        data = counts.bits.sent // (frames * frame.bits_per_symbol)
    is_total = study["channel.snr_reference"] == "total"
    symbols = (frames + preambles) * (prefix + size + suffix) if is_total else frames * data
    return Budget(
        data,
        size - data,
        prefix,
        suffix,
        counts.bits.sent * study.symbol_rate_hz / counts.symbols,
        study["channel.snr_db"] + 10 * math.log10(symbols / counts.bits.sent),
    )
