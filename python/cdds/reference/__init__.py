# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's equations in plain numpy: short, slow, and meant to be read and changed.

The tests hold the C++ against these functions, and `numpy_blocks` runs them in flowgraphs.
Signals lie along the last axis. e(x) is exp(j 2 pi x), and a cell is (doppler, delay).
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
