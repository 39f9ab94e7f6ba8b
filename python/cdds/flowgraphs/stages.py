# SPDX-License-Identifier: GPL-3.0-or-later
"""The staged blocks whose tables or defaults come from Python."""

from .._loader import native
from ..frames.burst_frame import BurstFrame
from ..frames.estimator_design import design_estimator
from ..modem.settings import USUAL_DETECTORS, RxSettings, TxSettings, effort


class burst_shaper(native.burst_shaper):
    """Bursts of symbols to shaped samples. `level` is the root mean square of all antennas."""

    def __init__(self, frame: BurstFrame, level: float = TxSettings.level) -> None:
        super().__init__(frame, level)


class basis_estimator(native.basis_estimator):
    """Demodulated frames, with noise of the given power, to time-varying taps."""

    def __init__(self, frame: BurstFrame, rx_antennas: int = 1, noise_power: float = 1) -> None:
        super().__init__(frame, design_estimator(frame), rx_antennas, noise_power)


class tap_detector(native.tap_detector):
    """Demodulated frames and the basis estimator's taps to bits and log-likelihood ratios."""

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = RxSettings.rx_antennas,
        kind: str = USUAL_DETECTORS["basis"],
        max_iterations: int | None = None,
        damping: float | None = None,
    ) -> None:
        super().__init__(frame, rx_antennas, kind, *effort("basis", max_iterations, damping))
