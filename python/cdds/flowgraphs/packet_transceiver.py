# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link for real signals, each as one block."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .._loader import native
from ..errors import one_of
from ..scenario.burst_frame import BurstFrame
from .link_report import link_report, link_reporter
from .stages import add_cdds, add_detection, make_detection
from .wiring import connect_antennas, expose_input, expose_output, ports


class packet_transmitter(gr.hier_block2):
    """PDUs on the port `packets` to bursts of shaped samples for each antenna.

    `level` is the root mean square of all antennas together. The port `steps` takes new steps.
    `encoder.send()` takes packets with back-pressure, and `encoder.finish()` ends the stream.
    """

    def __init__(
        self,
        frame: BurstFrame,
        domain: str = "time",
        phase_compensation: bool = True,
        level: float = 0.2,
    ) -> None:
        super().__init__("cdds_packet_transmitter", ports(0), ports(frame.tx_antennas))
        self.encoder = native.packet_encoder(frame)
        self.shaper = native.burst_shaper(frame, level)
        symbols = native.preamble_inserter(frame)
        self.connect(self.encoder, native.mapper(frame), native.pilot_inserter(frame), symbols)
        self.precoder, samples = add_cdds(self, frame, symbols, domain, phase_compensation)
        connect_antennas(self, frame.tx_antennas, samples, self.shaper, self)
        expose_input(self, self.encoder, "packets")

    def set_steps(self, steps: Sequence[Sequence[int]]) -> None:
        self.precoder.set_steps(steps)


class packet_receiver(gr.hier_block2):
    """A free-running sample stream from each antenna to PDUs on the port `packets`.

    Those that fail their checksum go to `damaged` instead, for counting errors. `report`
    carries the link report. Further settings are `threshold`, `max_iterations`, `damping` and
    `max_paths`.
    """

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = 1,
        estimator: str = "basis",
        detector: str = "ep",
        **settings: Any,
    ) -> None:
        estimator = one_of("receiver.estimator", estimator, ["basis", "threshold"])
        detection = make_detection(frame, rx_antennas, estimator, detector, **settings)
        super().__init__("cdds_packet_receiver", ports(rx_antennas), ports(0))
        self.estimator, self.detector = detection
        self.synchroniser = native.synchroniser(frame, rx_antennas)
        self.decoder = native.packet_decoder()
        self._reporter = link_reporter(self.decoder)
        connect_antennas(self, rx_antennas, self, self.synchroniser)
        add_detection(self, frame, rx_antennas, self.synchroniser, *detection)
        self.connect(self.detector, blocks.null_sink(1))
        self.connect((self.detector, 1), self.decoder)
        self.msg_connect(self.synchroniser, "report", self._reporter, "signal")
        expose_output(self, self.decoder, "packets")
        expose_output(self, self.decoder, "damaged")
        expose_output(self, self._reporter, "report")

    def report(self) -> dict[str, Any]:
        """The link report for everything received so far."""
        return link_report({**self.synchroniser.counts(), **self.decoder.counts()})
