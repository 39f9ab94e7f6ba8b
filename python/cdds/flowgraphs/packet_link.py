# SPDX-License-Identifier: GPL-3.0-or-later
"""A link for real signals: packets in bursts, through emulated air or a radio."""

from gnuradio import gr

from ..scenario.scenario import Scenario
from .air import Air, EmulatedAir
from .packet_transceiver import packet_receiver, packet_transmitter


class PacketLink(gr.top_block):
    """Feed `transmitter` while it runs. `samples` is the block that feeds `receiver`."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        air: Air | None = None,
        stream: int = 0,
        max_wait_ms: float | str | None = None,
        pattern: bool = False,
    ) -> None:
        super().__init__("cdds_link")
        self.scenario, self.air = scenario, air or EmulatedAir(scenario, seed)
        self.transmitter = packet_transmitter.of(scenario, stream=stream, max_wait_ms=max_wait_ms)
        self.receiver = packet_receiver.of(
            scenario, scenario.channel.rx_antennas, self.air.is_live, pattern=pattern
        )
        self.samples = self.air.connect(self, self.transmitter, self.receiver)
