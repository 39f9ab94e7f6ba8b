# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link for real signals, each as one block around the burst modem."""

from collections.abc import Callable, Sequence
from typing import Any

from .._loader import native
from ..errors import number
from ..frames.burst_frame import BurstFrame
from ..frames.decoder_settings import DecoderSettings
from ..frames.stage_runner import raise_failure, runner_for
from .wiring import connect_antennas, expose_input, expose_output, hierarchy, ports


class packet_transmitter(hierarchy):
    """PDUs on the port `packets` to bursts of shaped samples for each antenna.

    `level` is the root mean square of all antennas together. The port `steps` takes new steps.
    `encoder.send()` takes packets with back-pressure, and `encoder.finish()` ends the stream.
    With an ldpc code, packets carry the identity `stream`; without one, each file draws its own.
    For live traffic, `max_wait_ms` drops and counts a packet that has waited this long.
    """

    def __init__(
        self,
        frame: BurstFrame,
        domain: str = "time",
        phase_compensation: bool = True,
        level: float = 0.2,
        stream: int | None = None,
        precoder: str | Callable | None = None,
        max_wait_ms: float | None = None,
    ) -> None:
        super().__init__("cdds_packet_transmitter", ports(0), ports(frame.tx_antennas))
        own = runner_for("diversity.precoder", precoder, frame)
        self.encoder = native.burst_sender(frame, domain, phase_compensation, level, stream, own)
        if max_wait_ms is not None:
            self.encoder.set_max_wait_ms(number("max_wait_ms", max_wait_ms))
        self.precoder = self.shaper = self.encoder  # it answers for these stages too
        connect_antennas(self, frame.tx_antennas, self.encoder, self)
        for port in ("packets", "steps"):
            expose_input(self, self.encoder, port)

    def set_steps(self, steps: Sequence[Sequence[int]]) -> None:
        self.encoder.set_steps(steps)

    def set_antennas_on(self, is_on: Sequence[bool]) -> None:
        """From the next burst, those that are on share the whole power."""
        self.encoder.set_antennas_on([bool(each) for each in is_on])

    def set_mode(self, modulation: str | None = None, code: str | None = None) -> None:
        """For the packets that are queued from now on. What is None stays as it is."""
        self.encoder.set_mode(modulation, code)


class packet_receiver(hierarchy):
    """A free-running sample stream from each antenna to PDUs on the port `packets`.

    Those that fail their checksum go to `damaged` instead, for counting errors. `report`
    carries the link report, and `view` what the dashboard draws. Further settings are
    `threshold`, `max_iterations`, `damping` and `max_paths`.

    `workers` threads decode bursts; by default, one for each core. A `live` receiver never
    holds up its source: when it falls behind it spends fewer iterations, and then drops bursts.
    """

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = 1,
        estimator: str | Callable = "basis",
        detector: str | Callable = "ep",
        workers: int | None = None,
        live: bool = False,
        **settings: Any,
    ) -> None:
        given = DecoderSettings(frame, rx_antennas, estimator, detector, workers, live, **settings)
        listener = native.burst_listener(frame, given)
        super().__init__("cdds_packet_receiver", ports(given.rx_antennas), ports(0))
        self.is_live = live
        self.synchroniser = self.estimator = self.detector = self.decoder = listener
        connect_antennas(self, given.rx_antennas, self, self.decoder)
        for port in ("packets", "damaged", "report", "view"):
            expose_output(self, self.decoder, port)

    def report(self, packets_sent: int | None = None) -> dict[str, Any]:
        """The link report so far. With `packets_sent`, all that has not arrived is missing."""
        raise_failure()
        return self.decoder.report(packets_sent)
