# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link with known timing, each as one block."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import SettingError, one_of
from ..frames.frame import Frame
from ..waveforms import AFDM
from .wiring import connect_antennas, expose_input, expose_output, hierarchy, ports


class transmitter(hierarchy):
    """Bits, one in each byte, to a sample stream for each antenna.

    The message port `steps` takes new steps.
    """

    def __init__(self, frame: Frame, domain: str = "time", phase_compensation: bool = True) -> None:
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


def make_detection(
    frame: Frame,
    rx_antennas: int,
    estimator: str,
    detector: str,
    threshold: float = 3,
    domain: str = "time",
    **detector_settings: Any,
) -> tuple[Any, Any]:
    given = {name: value for name, value in detector_settings.items() if value is not None}
    detecting = native.detector(frame, rx_antennas, detector, **given)
    if estimator == "perfect":
        return native.perfect_estimator(frame, rx_antennas, domain), detecting
    return native.threshold_estimator(frame, rx_antennas, threshold), detecting


class receiver(hierarchy):
    """A sample stream from each antenna, starting with a prefix, to bits.

    With `soft_output` a second port carries ln P(1)/P(0). Further settings are `threshold`,
    `max_iterations`, `damping`, `max_paths` and, for the perfect estimator, the transmitter's
    `domain`.
    """

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        estimator: str = "threshold",
        detector: str = "mp",
        soft_output: bool = False,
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
        detection = make_detection(frame, rx_antennas, estimator, detector, **settings)
        outputs = 2 if soft_output else 1
        super().__init__(
            "cdds_receiver",
            ports(rx_antennas),
            gr.io_signature.makev(outputs, outputs, [1, gr.sizeof_float][:outputs]),
        )
        self.estimator, self.detector = detection
        frames = native.prefix_remover(frame, rx_antennas)
        connect_antennas(self, rx_antennas, self, frames)
        symbols = native.demodulator(frame, rx_antennas)
        connect_antennas(self, rx_antennas, frames, symbols, self.detector)
        connect_antennas(self, rx_antennas, symbols, self.estimator)
        self.connect(self.estimator, (self.detector, rx_antennas))
        connect_antennas(self, outputs, self.detector, self)

    def advise(self, adviser: gr.basic_block) -> None:
        """Feeds the estimates to a `step_adviser`, whose port `steps` becomes this block's."""
        self.connect(self.estimator, adviser)
        expose_output(self, adviser, "steps")
