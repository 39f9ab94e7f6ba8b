# SPDX-License-Identifier: GPL-3.0-or-later
"""A link for real signals: packets in bursts, through emulated air or a radio."""

import math
from typing import Any

from gnuradio import gr

from ..scenario.scenario import Scenario
from .air import Air, EmulatedAir
from .link_report import hint
from .packet_tally import PacketTally
from .packet_transceiver import packet_receiver, packet_transmitter
from .running import Timing
from .stages import receiver_settings


def make_transmitter(scenario: Scenario) -> packet_transmitter:
    return packet_transmitter(
        scenario.burst_frame,
        scenario["diversity.domain"],
        scenario["diversity.phase_compensation"],
        scenario["frame.level"],
    )


def make_receiver(scenario: Scenario, rx_antennas: int, live: bool = False) -> packet_receiver:
    return packet_receiver(
        scenario.burst_frame,
        rx_antennas,
        workers=scenario["receiver.workers"],
        live=live,
        **receiver_settings(scenario),
    )


def add_air(graph: gr.top_block, scenario: Scenario, seed: int, source: Any, sink: Any) -> Any:
    """Everything between the two ends: the sender's faults, the channel, the receiver's faults.

    Returns the block that feeds `sink`.
    """
    return EmulatedAir(scenario, seed).connect(graph, source, sink)


class PacketLink(gr.top_block):
    """Feed `transmitter.encoder` while it runs."""

    def __init__(self, scenario: Scenario, seed: int, air: Air | None = None) -> None:
        super().__init__("cdds_link")
        self.scenario = scenario
        self.transmitter = make_transmitter(scenario)
        self.air = air or EmulatedAir(scenario, seed)
        self.receiver = make_receiver(scenario, scenario.channel.rx_antennas, self.air.is_live)
        self.tally = PacketTally(scenario.frame.data_bits, self.air.is_paced)
        self.samples = self.air.connect(self, self.transmitter, self.receiver)
        self.tally.listen_to(self, self.receiver, self.samples)

    def results(self, timing: Timing, pattern_bytes: int | None) -> dict[str, Any]:
        """`pattern_bytes` is each packet's length, if the pattern was sent."""
        self.tally.drain()
        sent, report = self.transmitter.encoder.counts(), self.receiver.report()
        symbols = report["samples"] // 2
        # After Ctrl-C, what was still on its way is not lost.
        lost = (
            self.tally.packets_missing
            if timing.interrupted
            else int(sent["packets_sent"]) - report["packets_received"]
        )
        results = {
            **report,
            **self.tally.results(),
            **self.air.results(),
            "frames": report["frames"] if timing.interrupted else int(sent["frames_sent"]),
            "bursts_sent": int(sent["bursts_sent"]),
            "packets_sent": report["packets_received"] + lost,
            "packets_missing": lost,
            "payload_bits_per_second": 8
            * self.tally.payload_bytes
            * self.scenario.symbol_rate_hz
            / max(symbols, 1),
            "lowest_percent_snr_db": self._lowest_percent_snr_db(),
            "mean_iterations": self.receiver.detector.mean_iterations(),
            **timing.speed(symbols, self.scenario.symbol_rate_hz),
        }
        results["hint"] = hint(results)  # now with what the radio said
        if pattern_bytes and self.scenario["frame.code"] == "none":
            results.update(self._bit_errors(8 * pattern_bytes * results["packets_sent"]))
        return results

    def _lowest_percent_snr_db(self) -> float | None:
        histogram = self.tally.snr_histogram
        below = 0
        for tenths in sorted(histogram):
            below += histogram[tenths]
            if below >= histogram.total() / 100:
                return tenths / 10
        return None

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
