# SPDX-License-Identifier: GPL-3.0-or-later
"""What the uncoded links with known timing share: the air, the estimate and the count."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ..._loader import native
from ...scenario.scenario import Scenario
from ..counts import Counts, count_frames
from .simulated import Simulated

#: At a time, so that the arrays stay in the cache.
SYMBOLS_PER_CHUNK = 1 << 15
#: As in the detectors: beyond this SNR, single precision gives out.
LEAST_NOISE_POWER = 1e-5


class KnownTimingLink(Simulated):
    assumes = "known timing; a new channel for each frame"

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        self.modem = dsp.Modem(self.frame)
        self.is_perfect = study["receiver.estimator"] == "perfect"
        if not self.is_perfect:
            self._estimator = dsp.ThresholdEstimator(self.frame, study["receiver.threshold"])
        # The emulator's latency is room for a fractional delay; silence after a frame covers it.
        self._period = self.frame.samples + study.channel.latency_samples
        frames_held = 1 if study["channel.redraw_in_pair"] else self.frames_per_trial
        self._channel = study.channel.replace(redraw_samples=frames_held * self._period)
        self.set_frames(self.frame.data_symbols, self.frame.mean_power)

    def set_frames(self, data_symbols: int, mean_power: float) -> None:
        self._bits_per_frame = data_symbols * self.frame.bits_per_symbol
        self.set_power(mean_power)
        self.set_budget(self._bits_per_frame, self.frame.samples, 1, data_symbols)

    def carry(self, bits: NDArray, air: Any) -> NDArray:
        """Sends [frame, bit] through the emulator `air`, and returns the bits detected."""
        raise NotImplementedError

    def run(self, trials: int, seed: int) -> Counts:
        air = dsp.Emulator(self._channel, self.study["channel.snr_db"], seed, self.signal_power)
        rng, counts = np.random.default_rng(seed), Counts()
        chunk = max(SYMBOLS_PER_CHUNK // self.frame.size, 1)
        for done in range(0, trials, chunk):
            shape = (min(chunk, trials - done), self.frames_per_trial, self._bits_per_frame)
            bits = rng.integers(2, size=shape, dtype=np.uint8)
            detected = self.carry(bits.reshape(-1, shape[2]), air).reshape(shape)
            counts += count_frames(detected != bits, self.frame.samples)
        return counts

    def through(self, air: Any, sent: NDArray, reveal: bool) -> tuple[NDArray, NDArray]:
        """[frame, tx, n] with prefixes to [frame, rx, n] without; if revealed, the rays too."""
        latency = self._channel.latency_samples
        if latency:
            sent = np.pad(sent, [(0, 0), (0, 0), (0, latency)])
        streams = sent.swapaxes(0, 1).reshape(sent.shape[1], -1)
        received, rays = air.reveal(streams, self._period) if reveal else (air.process(streams), ())
        frames = received.reshape(len(received), -1, self._period).swapaxes(0, 1)
        return frames[..., latency + self.frame.prefix :], rays

    def true_estimate(self, rays: NDArray, domain: str = "time") -> NDArray:
        antennas = self._channel.rx_antennas
        return dsp.perfect_estimate(self.frame, rays, self.noise_power, antennas, domain)

    def estimate(self, symbols: NDArray, rays: NDArray, domain: str = "time") -> NDArray:
        if self.is_perfect:
            return self.true_estimate(rays, domain)
        return self._estimator.estimate(symbols)

    def detect_matrix(self, received: NDArray, cells: NDArray, values: NDArray) -> NDArray:
        kind, bits = self.study["receiver.detector"], self.frame.bits_per_symbol
        return native.detect_matrix(received, cells, values, bits, kind, **self.detector_settings)

    def check_matrix_detector(self, groups: int, group_size: int) -> None:
        """Lets the detector refuse a size now, by giving it no frames."""
        self.detect_matrix(
            np.zeros((0, 1)), np.zeros((0, groups, 1)), np.zeros((0, groups, 1, group_size))
        )
