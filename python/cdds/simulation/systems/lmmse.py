# SPDX-License-Identifier: GPL-3.0-or-later
"""LMMSE with the true channel, on the grid or off it: the AFDM and OTFS papers' usual baseline."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...errors import SettingError
from ...frames.frame import rounded_up
from ...reference.detection import constellation
from ...scenario.compatibility import Need, Settings
from ...scenario.scenario import Scenario
from ..counts import Counts
from .known_timing import LEAST_NOISE_POWER, KnownTimingLink
from .shifts import PrecodedLink

#: The work for a frame grows with the cube of its size.
MAX_SIZE = 4096


class LmmseLink(PrecodedLink):
    """x = (AᴴA + N₀)⁻¹ Aᴴ y for the data, less the bias, with A the exact matrix of the frame.

    Twins of the air, with its seed and no noise, carry trains of impulses in each frame's place.
    Their echoes are the channel's matrix in time, whatever the fading and the delays.
    """

    assumes = KnownTimingLink.assumes + "; LMMSE with the true channel"
    needs: ClassVar[list[Need]] = [
        ("receiver.detector", ("lmmse",), "receiver.estimator", ("perfect",)),
        ("receiver.detector", ("lmmse",), "diversity.phase_compensation", (True,)),
    ]

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return settings["receiver.detector"] == "lmmse" and settings["frame.timing"] == "known"

    @classmethod
    def idle_keys(cls, settings: Settings) -> set[str]:
        return {"receiver.max_paths"}

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        size, ringing = self.frame.size, self._channel.latency_samples
        if size > MAX_SIZE:
            raise SettingError(
                f"frame.size = {size} is too large for receiver.detector = lmmse with known "
                f"timing, which inverts each frame's matrix: use at most {MAX_SIZE}."
            )
        delays = rounded_up(self.frame.max_delay) + self.frame.step_room[1] + 2 * ringing + 1
        self._trains = next((n for n in range(delays, size) if size % n == 0), size)
        #: [train, n]: the impulse of that train whose echo sample n holds.
        times = np.arange(size) + ringing
        self._sources = (times - (times - np.arange(self._trains)[:, None]) % self._trains) % size

    def run(self, trials: int, seed: int) -> Counts:
        self._twins = [dsp.Emulator(self._channel, np.inf, seed) for _ in range(self._trains)]
        return super().run(trials, seed)

    def carry(self, bits: NDArray, air: Any) -> NDArray:
        samples, _ = self.through(air, self.transmit(self.symbols_of(bits)), reveal=False)
        trains = np.arange(self.frame.size) % self._trains == np.arange(self._trains)[:, None]
        echoes = [
            self.through(twin, np.broadcast_to(sent, (len(bits), *sent.shape)), reveal=False)[0]
            for twin, sent in zip(
                self._twins, self.transmit(self.modem.demodulate(trains)), strict=True
            )
        ]
        symbols = np.array(list(map(self._equalise, samples, np.stack(echoes, axis=-1))))
        points, labels = constellation(self.frame.bits_per_symbol)
        return labels[abs(symbols[..., None] - points).argmin(axis=-1)].reshape(bits.shape)

    def _equalise(self, samples: NDArray, echoes: NDArray) -> NDArray:
        """From one frame's [rx, n], and its [rx, n, train]."""
        from scipy import linalg, sparse  # slow to load, and the other systems do not need it

        frame, modem, data = self.frame, self.modem, self.frame.data_indices
        columns = np.broadcast_to(self._sources.T, echoes.shape).ravel()
        rows = np.arange(0, echoes.size + 1, self._trains)
        channel = sparse.csr_matrix((echoes.ravel(), columns, rows), (samples.size, frame.size))
        left = samples.ravel() - channel @ modem.modulate(frame.pilot_symbols)
        matched = modem.demodulate(channel.conj().T @ left)[data]
        half = modem.demodulate((channel.T @ channel.conj()).toarray())[:, data]
        gram = modem.demodulate(half.conj().T)[:, data].T
        noise_power = max(self.noise_power, LEAST_NOISE_POWER * gram.diagonal().real.mean())
        gram[np.diag_indices_from(gram)] += noise_power
        factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
        estimates = linalg.cho_solve(factor, matched, check_finite=False)
        if frame.bits_per_symbol <= 2:  # only the signs count
            return estimates
        inverse, _ = linalg.lapack.cpotri(*factor)
        return estimates / np.maximum(1 - noise_power * inverse.diagonal().real, 1e-6)
