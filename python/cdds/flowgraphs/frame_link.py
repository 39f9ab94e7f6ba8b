# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's link: frames back to back, known timing, errors counted bit by bit."""

import math
from typing import Any

from gnuradio import blocks, gr

from .._loader import native
from ..scenario.ends import receiver_arguments
from ..scenario.scenario import Scenario
from .step_adviser import step_adviser
from .transceiver import receiver, transmitter
from .wiring import connect_antennas, with_roomy_buffer


class FrameLink(gr.top_block):
    def __init__(self, scenario: Scenario, frames: int, seed: int) -> None:
        super().__init__("cdds_link")
        frame, channel = scenario.frame, scenario.channel
        self.scenario = scenario
        self.receiver = receiver(
            frame,
            channel.rx_antennas,
            domain=scenario["diversity.domain"],
            **receiver_arguments(scenario),
        )
        self.transmitter = sender = transmitter(
            frame, scenario["diversity.domain"], scenario["diversity.phase_compensation"]
        )
        emulator = native.channel_emulator(
            channel,
            scenario["channel.snr_db"],
            seed,
            scenario.signal_power,
        )
        self.counter = native.error_counter(frame)

        # The emulator's latency holds back the end of the last frame until more follows.
        spare_frames = math.ceil(channel.latency_samples / frame.samples)
        self.connect(native.bit_source(frame, frames + spare_frames, seed), sender)
        connect_antennas(self, frame.tx_antennas, sender, emulator)
        for port in range(channel.rx_antennas):
            self.connect(
                (emulator, port), *self._skipper(channel.latency_samples), (self.receiver, port)
            )
        self.connect(native.bit_source(frame, frames, seed), (self.counter, 0))
        self.connect(self.receiver, (self.counter, 1))

        self.adviser = None
        if scenario["diversity.follow_channel"]:
            self.adviser = step_adviser(frame, channel.rx_antennas)
            self.receiver.advise(self.adviser)
            self.msg_connect(self.receiver, "steps", sender, "steps")

    def _skipper(self, samples: int) -> list[gr.basic_block]:
        return (
            [with_roomy_buffer(blocks.skiphead(gr.sizeof_gr_complex, samples))] if samples else []
        )

    def results(self, timing: Any) -> dict[str, Any]:
        counts = self.counter.counts()
        symbols = counts.frames * self.scenario.frame.samples
        # Errors come in bursts, so the frames are the independent trials, not the bits.
        scatter = counts.squared_bit_errors - counts.bit_errors**2 / max(counts.frames, 1)
        return {
            "frames": counts.frames,
            "frame_errors": counts.frame_errors,
            "bits": counts.bits,
            "bit_errors": counts.bit_errors,
            "ber": counts.bit_errors / counts.bits if counts.bits else None,
            "ber_standard_error": math.sqrt(max(scatter, 0)) / counts.bits if counts.bits else None,
            "packets_sent": 0,  # these frames carry bare bits
            "packets_received": 0,
            "final_steps": self.transmitter.precoder.steps(),
            "step_changes": len(self.adviser.advice) if self.adviser else 0,
            "mean_iterations": self.receiver.detector.mean_iterations(),
            **timing.speed(symbols, self.scenario.symbol_rate_hz),
        }
