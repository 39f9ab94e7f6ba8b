# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a one-way link, for a stream of bytes."""

from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import number, whole
from ..frames.burst_frame import BurstFrame
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..frames.decoder_settings import DecoderSettings
from ..frames.stage_runner import raise_failure
from .wiring import connect_antennas, expose_input, expose_output, hierarchy, ports


class byte_transmitter(hierarchy):
    """A stream of bytes to bursts of shaped samples for each antenna.

    It holds up its source while the air is busy, and ends with its input. Bytes that do not fill
    a packet leave after `tail_wait_ms`. The rest is as in `packet_transmitter`.
    """

    def __init__(
        self,
        frame: BurstFrame,
        packet_bytes: int = USUAL_PACKET_BYTES,
        tail_wait_ms: float = 20,
        domain: str = "time",
        phase_compensation: bool = True,
        level: float = 0.2,
    ) -> None:
        encoder = native.burst_sender(frame, domain, phase_compensation, level, None, None)
        packer = native.byte_packer(
            encoder,
            whole("packet_bytes", packet_bytes, 1, native.MAX_PACKET_BYTES),
            number("tail_wait_ms", tail_wait_ms, 0, 1e9),
        )
        super().__init__(
            "cdds_byte_transmitter", ports(1, gr.sizeof_char), ports(frame.tx_antennas)
        )
        self.encoder = encoder
        self.connect(self, packer)
        connect_antennas(self, frame.tx_antennas, self.encoder, self)
        expose_input(self, self.encoder, "steps")


class byte_receiver(hierarchy):
    """A free-running sample stream from each antenna to the bytes of its intact packets.

    A lost packet leaves a gap, which `report` counts. The rest is as in `packet_receiver`.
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
        given = DecoderSettings(frame, rx_antennas, estimator, detector, workers, live, **settings)
        listener = native.burst_listener(frame, given)
        super().__init__("cdds_byte_receiver", ports(given.rx_antennas), ports(1, gr.sizeof_char))
        self.decoder = listener
        connect_antennas(self, given.rx_antennas, self, self.decoder)
        self.connect(native.byte_unpacker(self.decoder), self)
        for port in ("report", "view"):
            expose_output(self, self.decoder, port)

    def report(self) -> dict[str, Any]:
        """The link report so far."""
        raise_failure()
        return self.decoder.report()
