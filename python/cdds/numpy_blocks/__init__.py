# SPDX-License-Identifier: GPL-3.0-or-later
"""The functions of `reference` as blocks, with the ports and arguments of their C++ twins.

Args:
    inputs: an array for each input port, (frames, values).
    kind: mp (message passing) or ep (expectation propagation).
"""

from .emulator import channel_emulator
from .stages import demodulator, detector, modulator, precoder, threshold_estimator

__all__ = [
    "channel_emulator",
    "demodulator",
    "detector",
    "modulator",
    "precoder",
    "threshold_estimator",
]
