# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' C++ on numpy arrays. Calls release the GIL; leading axes are batches."""

from ._loader import native as _native

Modem = _native.Modem
Precoder = _native.Precoder
Emulator = _native.Emulator
ThresholdEstimator = _native.ThresholdEstimator
perfect_estimate = _native.perfect_estimate
Detector = _native.Detector
simd_target = _native.simd_target
simd_targets = _native.simd_targets
set_simd_target = _native.set_simd_target
