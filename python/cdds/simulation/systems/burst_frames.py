# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of received bursts, beside what was sent in them and the channel that they met."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...frames.burst_plan import BurstPlan
from ...frames.stage_runner import Probe
from ...reference.detection import constellation
from ...scenario.scenario import Scenario
from .simulated import Frames
from .truth import TrueChannel, true_places


class BurstFrames:
    def __init__(self, study: Scenario, plan: BurstPlan, payloads: list[bytes]) -> None:
        self._frame, self._frames = study.burst_frame, plan.frames
        self._modem = dsp.Modem(self._frame)
        self._bits = self._sent_bits(payloads, plan.packets)
        self._places = np.array(true_places(study, len(self._bits), plan.symbols))[:, 0]

    def _sent_bits(self, payloads: list[bytes], packets_per_burst: int) -> NDArray:
        """[burst, frame, bit]. A second transmitter shows them to its precoder."""
        frame, seen, bursts = self._frame, [], []
        points, labels = constellation(frame.bits_per_symbol)

        def look(shape: tuple[int, ...], samples: NDArray) -> NDArray:
            seen.append(samples)
            return np.zeros(shape, np.complex64)

        transmitter = dsp.BurstTransmitter(frame, precoder=Probe(look))
        for first in range(0, len(payloads), packets_per_burst):
            transmitter.bursts(payloads[first : first + packets_per_burst])
            data = self._modem.demodulate(seen[1:])[:, frame.data_indices]  # after the preamble
            nearest = abs(data[..., None] - points).argmin(axis=-1)
            bursts.append(labels[nearest].astype(np.uint8).reshape(len(data), -1))
            seen.clear()
        return np.array(bursts)

    def of(self, burst: Any, truth: TrueChannel) -> list[Frames]:
        """Nothing for a result that holds no frames, or that is no burst of ours."""
        trial = int(abs(self._places - burst.sample).argmin())
        is_ours = abs(self._places[trial] - burst.sample) < self._frame.size / 2
        if not (is_ours and burst.frames) or burst.received is None:
            return []
        count, scales = min(burst.frames, self._frames), 1 / np.sqrt(burst.noise_power)
        bits = self._bits[trial, :count]
        channels = [
            truth.taps(burst.sample, burst.carrier_offset_hz, n, scales, burst._timings[n])
            for n in range(count)
        ]
        frames = {
            "trial": np.full(count, trial),
            "bits": bits,
            "symbols": self._modem.insert_pilot(self._modem.map(bits)),
            "received": burst.received[:count],
            "true_channel": np.array(channels),
            "estimates": burst.estimates[:count],
        }
        return [frames]
