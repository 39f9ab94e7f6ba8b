# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link for real signals, each as one block."""

import os
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .._loader import native
from ..errors import flag, one_of, whole
from ..scenario.burst_frame import BurstFrame
from .link_report import link_reporter
from .stages import add_cdds, add_detection, make_detection
from .wiring import connect_antennas, expose_input, expose_output, ports

#: A live receiver rides out a stall of this many symbols: 0.17 s at 6.144 Msymbol/s.
BACKLOG_SYMBOLS = 1 << 20


def usual_workers() -> int:
    """Half the cores: the other stages, and often the transmitter, need the rest."""
    return min(max(len(os.sched_getaffinity(0)) // 2, 1), 8)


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

    def set_antennas_on(self, is_on: Sequence[bool]) -> None:
        """From the next burst, those that are on share the whole power."""
        self.shaper.set_antennas_on([bool(each) for each in is_on])


class packet_receiver(gr.hier_block2):
    """A free-running sample stream from each antenna to PDUs on the port `packets`.

    Those that fail their checksum go to `damaged` instead, for counting errors. `report`
    carries the link report, and `view` what the dashboard draws. Further settings are
    `threshold`, `max_iterations`, `damping` and `max_paths`.

    `workers` threads detect frames; by default, one for every two cores. A `live` receiver never
    holds up its source: when it falls behind it spends fewer iterations, and then drops bursts.
    """

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = 1,
        estimator: str = "basis",
        detector: str = "ep",
        workers: int | None = None,
        live: bool = False,
        **settings: Any,
    ) -> None:
        estimator = one_of("receiver.estimator", estimator, ["basis", "threshold"])
        settings["workers"] = whole(
            "receiver.workers", usual_workers() if workers is None else workers, 1, 64
        )
        settings["live"] = flag("live", live)
        detection = make_detection(frame, rx_antennas, estimator, detector, **settings)
        super().__init__("cdds_packet_receiver", ports(rx_antennas), ports(0))
        self.is_live = live
        self.estimator, self.detector = detection
        self.synchroniser = native.synchroniser(frame, rx_antennas, live)
        self.decoder = native.packet_decoder()
        self._reporter = link_reporter(self.decoder, self.detector)
        connect_antennas(self, rx_antennas, self, self.synchroniser)
        add_detection(
            self,
            frame,
            rx_antennas,
            self.synchroniser,
            *detection,
            live * BACKLOG_SYMBOLS // frame.size,
        )
        self.connect(self.detector, blocks.null_sink(1))
        self.connect((self.detector, 1), self.decoder)
        self.msg_connect(self.synchroniser, "report", self._reporter, "signal")
        expose_output(self, self.decoder, "packets")
        expose_output(self, self.decoder, "damaged")
        expose_output(self, self._reporter, "report")
        expose_output(self, self.detector, "view")

    def report(self) -> dict[str, Any]:
        """The link report for everything received so far."""
        return self._reporter.report(self.synchroniser.counts())
