# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' C++ on numpy arrays. Calls release the GIL; leading axes are batches."""

from ._loader import native as _native
from .reference.taps import design_estimator as _design_estimator
from .scenario.burst_frame import BurstFrame

__all__ = [
    "BasisEstimator",
    "Detector",
    "Emulator",
    "Modem",
    "Precoder",
    "TapDetector",
    "ThresholdEstimator",
    "perfect_estimate",
    "set_simd_target",
    "simd_target",
    "simd_targets",
]

Modem = _native.Modem
Precoder = _native.Precoder
Emulator = _native.Emulator
ThresholdEstimator = _native.ThresholdEstimator
perfect_estimate = _native.perfect_estimate
Detector = _native.Detector
simd_target = _native.simd_target
simd_targets = _native.simd_targets
set_simd_target = _native.set_simd_target
TapDetector = _native.TapDetector


class BasisEstimator(_native.BasisEstimator):
    """Time-varying taps from the embedded pilot, for frames with noise of the given power."""

    def __init__(self, frame: BurstFrame, noise_power: float = 1) -> None:
        super().__init__(frame, _design_estimator(frame), noise_power)
