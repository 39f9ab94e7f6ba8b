# SPDX-License-Identifier: GPL-3.0-or-later
"""The staged block whose tables Python makes."""

from .._loader import native
from ..frames.burst_frame import BurstFrame
from ..frames.estimator_design import design_estimator


class basis_estimator(native.basis_estimator):
    """Demodulated frames, with noise of the given power, to time-varying taps."""

    def __init__(self, frame: BurstFrame, rx_antennas: int = 1, noise_power: float = 1) -> None:
        super().__init__(frame, design_estimator(frame), rx_antennas, noise_power)
