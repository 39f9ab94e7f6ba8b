# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link with known timing, each as one block."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import SettingError, one_of
from ..frames.frame import Frame
from ..modem.settings import USUAL_DETECTORS, RxSettings, TxSettings
from ..waveforms import AFDM
from . import stages
from .wiring import connect_antennas, expose_input, expose_output, hierarchy, ports


class transmitter(hierarchy):
    """Bits, one in each byte, to a sample stream for each antenna.

    The message port `steps` takes new steps.
    """

    def __init__(
        self,
        frame: Frame,
        domain: str = TxSettings.domain,
        phase_compensation: bool = TxSettings.phase_compensation,
    ) -> None:
        super().__init__("cdds_transmitter", ports(1, 1), ports(frame.tx_antennas))
        symbols = native.pilot_inserter(frame)
        self.connect(self, native.mapper(frame), symbols)
        self.precoder = native.precoder(frame, domain, phase_compensation)
        antennas = frame.tx_antennas
        shared, apart = (
            ([native.modulator(frame)], [])
            if domain == "time"
            else ([], [native.modulator(frame, antennas)])
        )
        self.connect(symbols, *shared, self.precoder)
        connect_antennas(
            self, antennas, self.precoder, *apart, native.prefix_adder(frame, antennas), self
        )
        expose_input(self, self.precoder, "steps")

    def set_steps(self, steps: Sequence[Sequence[int]]) -> None:
        self.precoder.set_steps(steps)

    def set_antennas_on(self, is_on: Sequence[bool]) -> None:
        """From the next frame, those that are on share the whole power."""
        self.precoder.set_antennas_on(list(is_on))


class threshold_estimator(native.threshold_estimator):
    """Demodulated frames to the paths and the noise that the pilot shows."""

    def __init__(
        self, frame: Frame, rx_antennas: int = 1, threshold: float = RxSettings.threshold
    ) -> None:
        super().__init__(frame, rx_antennas, threshold)


class receiver(hierarchy):
    """A sample stream from each antenna, starting with a prefix, to bits.

    The message port `view` carries what the dashboard draws.

    Args:
        estimator: threshold, diagonal (the same gains, for AFDM) or perfect.
        detector: mp, ep or ml.
        soft_output: a second port carries ln P(1)/P(0).
        domain: the transmitter's, which the perfect estimator needs.
        settings: the detector's `max_iterations`, `damping` and `max_paths`.
    """

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        estimator: str = "threshold",
        detector: str = USUAL_DETECTORS["threshold"],
        soft_output: bool = False,
        *,
        threshold: float = RxSettings.threshold,
        domain: str = TxSettings.domain,
        **settings: Any,
    ) -> None:
        estimator = one_of("receiver.estimator", estimator, ["threshold", "diagonal", "perfect"])
        if estimator == "diagonal":
            if frame.waveform != AFDM:
                raise SettingError(
                    f"receiver.estimator = diagonal is for afdm, not {frame.waveform}: "
                    "use threshold."
                )
            estimator = "threshold"  # its gains are the diagonals; see reference.diagonal_matrix
        outputs = 2 if soft_output else 1
        super().__init__(
            "cdds_receiver",
            ports(rx_antennas),
            gr.io_signature.makev(outputs, outputs, [1, gr.sizeof_float][:outputs]),
        )
        given = {name: value for name, value in settings.items() if value is not None}
        self.detector = stages.detector(frame, rx_antennas, detector, **given)
        self.estimator: Any = (
            native.perfect_estimator(frame, rx_antennas, domain)
            if estimator == "perfect"
            else threshold_estimator(frame, rx_antennas, threshold)
        )
        frames = native.prefix_remover(frame, rx_antennas)
        connect_antennas(self, rx_antennas, self, frames)
        symbols = native.demodulator(frame, rx_antennas)
        connect_antennas(self, rx_antennas, frames, symbols, self.detector)
        connect_antennas(self, rx_antennas, symbols, self.estimator)
        self.connect(self.estimator, (self.detector, rx_antennas))
        connect_antennas(self, outputs, self.detector, self)
        expose_output(self, self.detector, "view")

    def set_threshold(self, threshold: float) -> None:
        if not isinstance(self.estimator, threshold_estimator):
            raise SettingError("the perfect estimator has no threshold.")
        self.estimator.set_threshold(threshold)

    def set_max_iterations(self, max_iterations: int) -> None:
        self.detector.set_max_iterations(max_iterations)

    def set_damping(self, damping: float) -> None:
        self.detector.set_damping(damping)

    def advise(self, adviser: gr.basic_block) -> None:
        """Feeds the estimates to `adviser`, a `step_adviser`, and takes over its port `steps`."""
        self.connect(self.estimator, adviser)
        expose_output(self, adviser, "steps")
