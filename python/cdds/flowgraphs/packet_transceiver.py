# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link for real signals, each as one block around the burst modem."""

import math
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import number, whole
from ..frames.burst_frame import BurstFrame
from ..frames.burst_plan import checked_packet_bytes
from ..modem.settings import BURST_WAIT_MS, LIVE_WAIT_MS, RxSettings, TxSettings
from ..scenario import ends
from ..scenario.scenario import Scenario
from ..settings.table import AUTO, checked, required
from .wiring import connect_antennas, expose_input, expose_output, hierarchy, ports


class sending_end(hierarchy):
    """What the transmitters of packets and of bytes share.

    A change acts from the next burst, and None changes nothing.
    """

    def __init__(
        self, name: str, inputs: gr.io_signature, settings: TxSettings, stream: int | None
    ) -> None:
        antennas = settings.frame.tx_antennas
        super().__init__(name, inputs, ports(antennas))
        self.settings, self.encoder = settings, native.burst_sender(settings, stream)
        connect_antennas(self, antennas, self.encoder, self)
        expose_input(self, self.encoder, "steps")

    def check(self) -> None:
        """Raises the failure of its own precoder, which also ends its stream."""
        self.settings.check()

    def counts(self) -> dict[str, int]:
        """The packets sent, dropped and refused so far, and the files, bursts and frames sent."""
        self.check()
        return {name: int(count) for name, count in self.encoder.counts().items()}

    def set_steps(self, steps: Sequence[Sequence[int]] | None) -> None:
        if steps is not None:
            self.encoder.set_steps(steps)

    def set_level(self, level: float) -> None:
        self.encoder.set_level(checked("frame.level", level))

    def set_antennas_on(self, is_on: Sequence[bool] | None) -> None:
        """Those that are on share the whole power."""
        if is_on is not None:
            self.encoder.set_antennas_on([bool(each) for each in is_on])

    def set_mode(self, modulation: str | None = None, code: str | None = None) -> None:
        """For the packets that are queued from now on. What is None stays as it is."""
        self.encoder.set_mode(modulation, code)


class packet_transmitter(sending_end):
    """Packets, from `send()` or as PDUs on the port `packets`, to bursts for each antenna.

    The port `steps` takes new steps.

    Args:
        stream: the identity that packets with an ldpc code carry; without one, each file draws
            its own.
        max_wait_ms: for live traffic: a packet that has waited this long is dropped and counted.
            With "auto" that is 50 ms, once the link has been busy for a second.
        ordered, named: `domain`, `phase_compensation`, `level` and `precoder`, as in `TxSettings`.
    """

    def __init__(
        self,
        frame: BurstFrame,
        *ordered: Any,
        stream: int | None = None,
        max_wait_ms: float | str | None = None,
        **named: Any,
    ) -> None:
        settings = TxSettings(frame, *ordered, **named)
        super().__init__("cdds_packet_transmitter", ports(0), settings, stream)
        self.set_max_wait_ms(max_wait_ms)
        expose_input(self, self.encoder, "packets")

    @classmethod
    def of(
        cls, scenario: Scenario, stream: int | None = None, max_wait_ms: float | str | None = None
    ) -> "packet_transmitter":
        """The transmitter that a scenario describes."""
        return cls(**ends.transmitter_arguments(scenario), stream=stream, max_wait_ms=max_wait_ms)

    def set_max_wait_ms(self, max_wait_ms: float | str | None) -> None:
        """Changes how long a packet may wait. None is no limit."""
        if max_wait_ms == AUTO:
            self.encoder.set_max_wait_ms(LIVE_WAIT_MS, BURST_WAIT_MS)
        else:
            limit = math.inf if max_wait_ms is None else number("max_wait_ms", max_wait_ms)
            self.encoder.set_max_wait_ms(limit, 0)

    def send_pattern(self, packet_bytes: int | None = None, packets: int = 0) -> None:
        """Sends so many `packets` of the known pattern and finishes, or for 0 never ends."""
        self.encoder.send_pattern(
            checked_packet_bytes("packet_bytes", packet_bytes, self.settings.frame),
            whole("packets", packets, 0, 2**53),
        )

    def send(
        self,
        payload: bytes,
        end_of_file: bool = False,
        more: bool = False,
        timeout_seconds: float = 1,
    ) -> bool:
        """Queues 1 to 2048 bytes, or returns False if no room appears in time.

        With `more`, their burst waits to be filled.
        """
        self.check()
        return self.encoder.send(payload, end_of_file, more, timeout_seconds)

    def finish(self, end_of_file: bool = False, discards: bool = False) -> None:
        """Sends what is waiting, and ends the stream.

        Args:
            end_of_file: the last packet ends a file. If it has left, it is sent again to say so.
            discards: what is waiting is forgotten, and counted nowhere.
        """
        self.encoder.finish(end_of_file, discards)


class receiving_end(hierarchy):
    """What the receivers of packets and of bytes share.

    A change acts from the next burst, and None changes nothing.
    """

    def __init__(self, name: str, outputs: gr.io_signature, settings: RxSettings) -> None:
        super().__init__(name, ports(settings.rx_antennas), outputs)
        self.settings, self.decoder = settings, native.burst_listener(settings)
        connect_antennas(self, settings.rx_antennas, self, self.decoder)
        for port in ("report", "view"):
            expose_output(self, self.decoder, port)

    def check(self) -> None:
        """Raises the failure of its own estimator or detector, which also ends this block."""
        self.settings.check()

    @property
    def is_live(self) -> bool:
        return self.decoder.is_live()

    def set_threshold(self, threshold: float) -> None:
        self.decoder.set_threshold(checked("receiver.threshold", threshold))

    def set_max_iterations(self, max_iterations: int | None) -> None:
        if max_iterations is not None:
            self.decoder.set_max_iterations(required("receiver.max_iterations", max_iterations))

    def set_damping(self, damping: float | None) -> None:
        if damping is not None:
            self.decoder.set_damping(required("receiver.damping", damping))

    def report(self, packets_sent: int | None = None) -> dict[str, Any]:
        """The link report so far. With `packets_sent`, all that has not arrived is missing."""
        self.check()
        return self.decoder.report(packets_sent)


class packet_receiver(receiving_end):
    """A free-running sample stream from each antenna to PDUs on the port `packets`.

    Those that fail their checksum go to `damaged` instead, for counting errors. `report`
    carries the link report, and `view` what the dashboard draws.

    Args:
        ordered, named: `rx_antennas`, `estimator`, `detector`, `workers`, `live`, `threshold`,
            `max_iterations`, `damping`, `max_paths`, `pattern` and `payloads`, as in `RxSettings`.
    """

    def __init__(self, frame: BurstFrame, *ordered: Any, **named: Any) -> None:
        super().__init__("cdds_packet_receiver", ports(0), RxSettings(frame, *ordered, **named))
        for port in ("packets", "damaged"):
            expose_output(self, self.decoder, port)

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        rx_antennas: int | None = None,
        live: bool | None = None,
        **changes: Any,
    ) -> "packet_receiver":
        """The receiver that a scenario describes, by default with its channel's antennas."""
        return cls(
            scenario.burst_frame,
            rx_antennas or scenario.channel.rx_antennas,
            workers=scenario["receiver.workers"],
            live=live,
            **ends.receiver_arguments(scenario) | changes,
        )
