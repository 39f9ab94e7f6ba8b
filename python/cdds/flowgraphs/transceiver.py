# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link with known timing, each as one block."""

from collections.abc import Sequence

from gnuradio import gr

from .._loader import native
from ..errors import one_of
from ..scenario.frame import Frame
from .wiring import connect_antennas, ports


class transmitter(gr.hier_block2):
    """Bits, one in each byte, to a sample stream for each antenna.

    The message port `steps` takes new steps.
    """

    def __init__(self, frame: Frame, domain: str = "time", phase_compensation: bool = True) -> None:
        antennas = frame.tx_antennas
        super().__init__("cdds_transmitter", ports(1, 1), ports(antennas))
        self.precoder = native.precoder(frame, domain, phase_compensation)
        symbols = (self, native.mapper(frame), native.pilot_inserter(frame))
        samples = (native.prefix_adder(frame, antennas), self)
        if domain == "time":
            self.connect(*symbols, native.modulator(frame), self.precoder)
            connect_antennas(self, antennas, self.precoder, *samples)
        else:
            self.connect(*symbols, self.precoder)
            connect_antennas(
                self, antennas, self.precoder, native.modulator(frame, antennas), *samples
            )
        self.message_port_register_hier_in("steps")
        self.msg_connect(self, "steps", self.precoder, "steps")

    def set_steps(self, steps: Sequence[Sequence[int]]) -> None:
        self.precoder.set_steps(steps)


class receiver(gr.hier_block2):
    """A sample stream from each antenna, starting with a prefix, to bits.

    With `soft_output` a second port carries ln P(1)/P(0). Only the perfect estimator needs the
    transmitter's `domain`.
    """

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        estimator: str = "threshold",
        detector: str = "mp",
        soft_output: bool = False,
        *,
        threshold: float = 3,
        max_iterations: int = 30,
        damping: float = 0.7,
        max_paths: int = 128,
        domain: str = "time",
    ) -> None:
        if one_of("receiver.estimator", estimator, ["threshold", "perfect"]) == "perfect":
            estimating = native.perfect_estimator(frame, rx_antennas, domain)
        else:
            estimating = native.threshold_estimator(frame, rx_antennas, threshold)
        detecting = native.detector(
            frame, rx_antennas, detector, max_iterations, damping, max_paths
        )
        outputs = 2 if soft_output else 1
        super().__init__(
            "cdds_receiver",
            ports(rx_antennas),
            gr.io_signature.makev(outputs, outputs, [1, gr.sizeof_float][:outputs]),
        )
        self.estimator, self.detector = estimating, detecting
        demodulator = native.demodulator(frame, rx_antennas)
        connect_antennas(
            self,
            rx_antennas,
            self,
            native.prefix_remover(frame, rx_antennas),
            demodulator,
            self.detector,
        )
        connect_antennas(self, rx_antennas, demodulator, self.estimator)
        self.connect(self.estimator, (self.detector, rx_antennas))
        connect_antennas(self, outputs, self.detector, self)
