# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's equations in plain numpy: short, slow, and meant to be read and changed.

The tests hold the C++ against these functions, and `numpy_blocks` runs them in flowgraphs.
Signals lie along the last axis. e(x) is exp(j 2 pi x), and a cell is (doppler, delay).

Args:
    bits: 0 or 1; (..., data_bits) for a frame.
    data: complex data symbols, (..., data_symbols).
    symbols: complex, with a frame of `size` symbols along the last axis.
    samples: complex, with time along the last axis.
    estimate, estimates: a channel estimate (docs/blocks.md) along the last axis.
    bits_per_symbol: 1, 2, 4 or 6.
    doppler, delay: a path's shift, in whole bins and symbols.
    values: complex, (..., size): time samples or symbols, by the domain.
    taps: h[tap, n], as `split_taps` gives it.
    matrices: as `path_matrices` gives them.
    iterations: how many are run.
    latency: samples that are added to every delay.
    history: the samples at the start that come before time 0.
    least_echo: an echo of the pilot up to this magnitude is left out.
    paths: (doppler, delay) of each path, in bins and symbols.
    pulse: rectangular, or ideal for OTFS with bi-orthogonal pulses.
    kind: mp (message passing) or ep (expectation propagation).
"""

from .channel import Emulator, apply_rays
from .detection import constellation, map_bits, message_passing
from .diversity import precode, shifted_paths
from .estimation import diagonal_matrix, split_estimate, threshold_estimate
from .rank import diversity_order, path_matrices
from .taps import basis_estimate, detect_taps, split_taps, tap_matrix
from .waveform import add_prefix, demodulate, insert_pilot, modulate, path_response

__all__ = [
    "Emulator",
    "add_prefix",
    "apply_rays",
    "basis_estimate",
    "constellation",
    "demodulate",
    "detect_taps",
    "diagonal_matrix",
    "diversity_order",
    "insert_pilot",
    "map_bits",
    "message_passing",
    "modulate",
    "path_matrices",
    "path_response",
    "precode",
    "shifted_paths",
    "split_estimate",
    "split_taps",
    "tap_matrix",
    "threshold_estimate",
]
