# SPDX-License-Identifier: GPL-3.0-or-later
"""A link for real signals: packets in bursts, through emulated air or a radio."""

import math
from typing import Any

from gnuradio import gr

from ..link.tally import Tally
from ..scenario import ends
from ..scenario.scenario import Scenario
from .air import Air, EmulatedAir
from .packet_transceiver import packet_receiver, packet_transmitter
from .running import Timing

LATE_RADIO_HINT = (
    "Bursts reach the radio late, or break off: lower frame.symbol_rate_hz, or free a core. A "
    "larger radio.lead_ms helps only bursts that follow a pause."
)


def make_transmitter(
    scenario: Scenario, stream: int | None = 0, max_wait_ms: float | None = None
) -> packet_transmitter:
    return packet_transmitter(
        **ends.transmitter_arguments(scenario), stream=stream, max_wait_ms=max_wait_ms
    )


def make_receiver(scenario: Scenario, rx_antennas: int, live: bool = False) -> packet_receiver:
    return packet_receiver(
        scenario.burst_frame,
        rx_antennas,
        workers=scenario["receiver.workers"],
        live=live,
        **ends.receiver_arguments(scenario),
    )


class PacketLink(gr.top_block):
    """Feed `transmitter.encoder` while it runs, within `tally.reading(receiver.decoder)`."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        air: Air | None = None,
        stream: int = 0,
        max_wait_ms: float | None = None,
    ) -> None:
        super().__init__("cdds_link")
        self.scenario = scenario
        self.transmitter = make_transmitter(scenario, stream, max_wait_ms)
        self.air = air or EmulatedAir(scenario, seed)
        self.receiver = make_receiver(scenario, scenario.channel.rx_antennas, self.air.is_live)
        self.tally = Tally(scenario.burst_frame)
        self.samples = self.air.connect(self, self.transmitter, self.receiver)

    def results(self, timing: Timing, pattern_bytes: int | None) -> dict[str, Any]:
        """`pattern_bytes` is each packet's length, if the pattern was sent."""
        sent = self.transmitter.encoder.counts()
        # After Ctrl-C, what was still on its way is not lost.
        report = self.receiver.report(None if timing.interrupted else int(sent["packets_sent"]))
        symbols, rate_hz = report["samples"] // 2, self.scenario.symbol_rate_hz
        arrived = report["packets_received"] - report["packets_repeated"]
        results = {
            **report,
            **self.air.results(),
            "frames": report["frames"] if timing.interrupted else int(sent["frames_sent"]),
            "bursts_sent": int(sent["bursts_sent"]),
            "packets_dropped": int(sent["packets_dropped"]),
            "packets_sent": arrived + report["packets_missing"],
            "payload_bits_per_second": 8 * report["payload_bytes"] * rate_hz / max(symbols, 1),
            "lowest_percent_snr_db": self.tally.lowest_percent_snr_db(),
            **timing.speed(symbols, rate_hz),
        }
        if results.get("late_bursts", 0) + results.get("underflows", 0) > report["preambles"] / 10:
            results["hint"] = LATE_RADIO_HINT
        if pattern_bytes and self.scenario["frame.code"] == "none":
            results.update(self._bit_errors(8 * pattern_bytes * results["packets_sent"]))
        return results

    def _bit_errors(self, sent_bits: int) -> dict[str, Any]:
        """Bits that never reached a decoder are charged as guesses, so losing them is no help."""
        bits = max(sent_bits, self.tally.bits)
        unseen = bits - self.tally.bits
        errors = self.tally.bit_errors + unseen // 2
        return {
            "bits": bits,
            "bits_unseen": unseen,
            "bit_errors": errors,
            "ber": errors / bits if bits else None,
            "frame_errors": self.tally.frame_errors
            + math.ceil(unseen / self.scenario.frame.data_bits),
        }
