# SPDX-License-Identifier: GPL-3.0-or-later
"""The staged blocks whose tables or defaults come from Python."""

from collections.abc import Sequence
from typing import Any

from .._loader import native
from ..frames.burst_frame import BurstFrame
from ..frames.estimator_design import design_estimator
from ..frames.frame import Frame
from ..modem.settings import USUAL_DETECTORS, RxSettings, TxSettings, effort
from ..settings.table import checked, required


class burst_shaper(native.burst_shaper):
    """Bursts of symbols to shaped samples. `level` is the root mean square of all antennas."""

    def __init__(self, frame: BurstFrame, level: float = TxSettings.level) -> None:
        super().__init__(frame, level)

    def set_level(self, level: float) -> None:
        """From the next burst."""
        super().set_level(checked("frame.level", level))

    def set_antennas_on(self, is_on: Sequence[bool] | None) -> None:
        """From the next burst, those that are on share the whole power."""
        if is_on is not None:
            super().set_antennas_on([bool(each) for each in is_on])


class basis_estimator(native.basis_estimator):
    """Demodulated frames, with noise of the given power, to time-varying taps."""

    def __init__(self, frame: BurstFrame, rx_antennas: int = 1, noise_power: float = 1) -> None:
        super().__init__(frame, design_estimator(frame), rx_antennas, noise_power)


class iterative:
    """The setters of both detectors, which take a slider's floats. None changes nothing."""

    def set_max_iterations(self: Any, max_iterations: int | None) -> None:
        if max_iterations is not None:
            most = required("receiver.max_iterations", max_iterations)
            native.detector.set_max_iterations(self, most)

    def set_damping(self: Any, damping: float | None) -> None:
        if damping is not None:
            native.detector.set_damping(self, required("receiver.damping", damping))


class detector(iterative, native.detector):
    """Demodulated frames and their estimate of paths to bits and log-likelihood ratios."""

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = RxSettings.rx_antennas,
        kind: str = USUAL_DETECTORS["threshold"],
        max_iterations: int | None = None,
        damping: float | None = None,
        max_paths: int = RxSettings.max_paths,
    ) -> None:
        usual = effort("threshold", max_iterations, damping)
        super().__init__(frame, rx_antennas, kind, *usual, max_paths)


class tap_detector(iterative, native.tap_detector):
    """Demodulated frames and the basis estimator's taps to bits and log-likelihood ratios."""

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = RxSettings.rx_antennas,
        kind: str = USUAL_DETECTORS["basis"],
        max_iterations: int | None = None,
        damping: float | None = None,
    ) -> None:
        super().__init__(frame, rx_antennas, kind, *effort("basis", max_iterations, damping, kind))
