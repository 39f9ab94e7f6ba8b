# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link with known timing, each as one block."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import SettingError, one_of
from ..scenario.frame import Frame
from .stages import add_cdds, add_detection, make_detection
from .wiring import connect_antennas, expose_output, ports


class transmitter(gr.hier_block2):
    """Bits, one in each byte, to a sample stream for each antenna.

    The message port `steps` takes new steps.
    """

    def __init__(self, frame: Frame, domain: str = "time", phase_compensation: bool = True) -> None:
        super().__init__("cdds_transmitter", ports(1, 1), ports(frame.tx_antennas))
        symbols = native.pilot_inserter(frame)
        self.connect(self, native.mapper(frame), symbols)
        self.precoder, samples = add_cdds(self, frame, symbols, domain, phase_compensation)
        connect_antennas(self, frame.tx_antennas, samples, self)

    def set_steps(self, steps: Sequence[Sequence[int]]) -> None:
        self.precoder.set_steps(steps)


class receiver(gr.hier_block2):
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
            if frame.waveform != "afdm":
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
        add_detection(self, frame, rx_antennas, frames, *detection)
        connect_antennas(self, outputs, self.detector, self)

    def advise(self, adviser: gr.basic_block) -> None:
        """Feeds the estimates to a `step_adviser`, whose port `steps` becomes this block's."""
        self.connect(self.estimator, adviser)
        expose_output(self, adviser, "steps")
