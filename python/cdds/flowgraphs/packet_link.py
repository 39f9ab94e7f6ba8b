# SPDX-License-Identifier: GPL-3.0-or-later
"""A link for real signals: packets, bursts, an emulated channel and two imperfect radios."""

import math
from typing import Any

import numpy as np
from gnuradio import gr

from .._loader import native
from ..errors import SettingError
from ..scenario.scenario import Scenario
from .packet_tally import PacketTally
from .packet_transceiver import packet_receiver, packet_transmitter
from .running import Timing
from .stages import receiver_settings
from .wiring import connect_antennas


def make_transmitter(scenario: Scenario) -> packet_transmitter:
    return packet_transmitter(
        scenario.burst_frame,
        scenario["diversity.domain"],
        scenario["diversity.phase_compensation"],
        scenario["frame.level"],
    )


def make_receiver(scenario: Scenario, rx_antennas: int) -> packet_receiver:
    return packet_receiver(scenario.burst_frame, rx_antennas, **receiver_settings(scenario))


def add_air(graph: gr.top_block, scenario: Scenario, seed: int, source: Any, sink: Any) -> Any:
    """Everything between the two ends: the sender's faults, the channel, the receiver's faults.

    Returns the block that feeds `sink`.
    """
    offset_hz, most_hz = scenario["faults.carrier_offset_hz"], scenario.burst_frame.max_offset_hz
    if abs(offset_hz) > most_hz:
        raise SettingError(
            f"faults.carrier_offset_hz = {offset_hz:g} is beyond the {most_hz:g} Hz that the "
            "receiver searches: lower it, or raise frame.max_offset_hz or frame.symbol_rate_hz."
        )
    tx, rx = scenario.channel.tx_antennas, scenario.channel.rx_antennas
    level, rate_hz = scenario["frame.level"], scenario.sample_rate_hz
    gains = 10 ** (-scenario["faults.antenna_imbalance_db"] * np.arange(tx) / 20)
    gains /= np.sqrt(np.mean(gains**2))
    clip_level = level / math.sqrt(tx) * 10 ** (min(scenario["faults.clipping_db"], 200) / 20)
    sender = native.radio_faults(
        tx,
        rate_hz,
        clip_level=clip_level,  # before the gains, so every amplifier is driven alike
        gains=gains,
        skew_samples=np.linspace(0, scenario["faults.antenna_skew_ns"] * 1e-9 * rate_hz, tx),
    )
    emulator = native.channel_emulator(
        scenario.channel, scenario["channel.snr_db"], seed, scenario.signal_power
    )
    names = ("clock_ppm", "carrier_offset_hz", "linewidth_hz", "iq_gain_db", "iq_phase_degrees")
    listener = native.radio_faults(
        rx,
        rate_hz,
        dc=level * 10 ** (scenario["faults.dc_dbc"] / 20),
        seed=seed,
        **{name: scenario[f"faults.{name}"] for name in names},
    )
    connect_antennas(graph, tx, source, sender, emulator)
    connect_antennas(graph, rx, emulator, listener, sink)
    return listener


class PacketLink(gr.top_block):
    """Feed `transmitter.encoder` while it runs."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__("cdds_link")
        self.scenario = scenario
        self.transmitter = make_transmitter(scenario)
        self.receiver = make_receiver(scenario, scenario.channel.rx_antennas)
        self.tally = PacketTally(scenario.frame.data_bits)
        samples = add_air(self, scenario, seed, self.transmitter, self.receiver)
        self.tally.listen_to(self, self.receiver, samples)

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
