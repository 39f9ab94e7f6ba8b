# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a one-way link, for a stream of bytes."""

from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import number
from ..frames.burst_frame import BurstFrame
from ..frames.burst_plan import checked_packet_bytes
from ..modem.settings import RxSettings, TxSettings
from .packet_transceiver import receiving_end, sending_end
from .wiring import ports


class byte_transmitter(sending_end):
    """A stream of bytes to bursts of shaped samples for each antenna.

    It holds up its source while the air is busy, and ends with its input. Bytes that do not fill
    a packet leave at once, or after `tail_wait_ms`. The other arguments are those of `TxSettings`.
    """

    def __init__(
        self,
        frame: BurstFrame,
        packet_bytes: int | None = None,
        tail_wait_ms: float = 0,
        *ordered: Any,
        **named: Any,
    ) -> None:
        settings = TxSettings(frame, *ordered, **named)
        super().__init__("cdds_byte_transmitter", ports(1, gr.sizeof_char), settings, None)
        packer = native.byte_packer(
            self.encoder,
            checked_packet_bytes("packet_bytes", packet_bytes, frame),
            number("tail_wait_ms", tail_wait_ms, 0, 1e9),
        )
        self.connect(self, packer)


class byte_receiver(receiving_end):
    """A free-running sample stream from each antenna to the bytes of its intact packets.

    They come once, in order, and from one sender until that ends its file or is silent for a
    second. A lost packet leaves a gap, which `report` counts.

    The arguments are those of `RxSettings`.
    """

    def __init__(self, frame: BurstFrame, *ordered: Any, **named: Any) -> None:
        settings = RxSettings(frame, *ordered, **named)
        super().__init__("cdds_byte_receiver", ports(1, gr.sizeof_char), settings)
        self.connect(native.byte_unpacker(self.decoder, frame.sample_rate_hz), self)
