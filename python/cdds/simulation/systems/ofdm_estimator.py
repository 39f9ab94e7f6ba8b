# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM's channel from its scattered pilots: LMMSE over a whole burst, in time and frequency."""

import numpy as np
from numpy.typing import NDArray

from ...reference.waveform import e
from .ofdm_grid import OfdmGrid
from .ofdm_numerology import DELAY_MARGIN

#: Modes with less than this share of the strongest one's power hold noise alone.
EMPTY_MODE = 1e-3
PROFILE_ITERATIONS = 3


def modes_of(covariance: NDArray) -> tuple[NDArray, NDArray]:
    powers, modes = np.linalg.eigh(covariance)
    return np.maximum(powers, 0), modes


class OfdmEstimator:
    """It knows the frame's range. The noise and the delay profile come from each burst."""

    def __init__(self, grid: OfdmGrid, columns: NDArray) -> None:
        lags = np.arange(1 - grid.rows, grid.rows) * grid.row_symbols
        by_lag = np.sinc(2 * grid.doppler * lags) * e(np.outer(lags, grid.step_dopplers)).mean(1)
        rows = np.arange(grid.rows)
        in_time = by_lag[rows[:, None] - rows + grid.rows - 1]
        self._time_powers, self._time_modes = modes_of(in_time[grid.pilot_rows][:, grid.pilot_rows])
        self._time_synthesis = in_time[:, grid.pilot_rows] @ self._time_modes
        powers, modes = modes_of(in_time)
        is_used = powers > 1e-6 * powers.max()
        self._row_powers, self._row_modes = powers[is_used], modes[:, is_used]

        delays = np.arange(0, grid.delay_span + 0.25, 0.5) - DELAY_MARGIN
        frequencies = np.arange(grid.subcarriers) / grid.subcarriers - 0.5
        self._responses = e(-np.outer(frequencies, delays))  #: [subcarrier, delay]
        self._at_pilots = self._responses[columns]
        flat_powers, self._flat_modes = self._frequency_modes(np.ones(len(delays)))
        powers = np.outer(self._time_powers, flat_powers)
        self._is_empty = powers <= max(EMPTY_MODE * powers.max(), np.quantile(powers, 0.1))

    def _frequency_modes(self, profile: NDArray) -> tuple[NDArray, NDArray]:
        return modes_of((self._at_pilots * profile) @ self._at_pilots.conj().T)

    def estimate(self, pilots: NDArray) -> tuple[NDArray, float, NDArray]:
        """What each pilot shows, to [row, subcarrier], a pilot's noise and the delay profile."""
        by_time = self._time_modes.conj().T @ pilots
        total = float(np.mean(abs(pilots) ** 2))
        noise = np.mean(abs(by_time @ self._flat_modes.conj())[self._is_empty] ** 2)
        noise = max(float(noise), 1e-6 * total, 1e-30)
        delays = self._responses.shape[1]
        profile = np.full(delays, max(total - noise, 0.1 * noise) / delays)
        for iteration in range(PROFILE_ITERATIONS + 1):
            powers, modes = self._frequency_modes(profile)
            weights = 1 / (np.outer(self._time_powers, powers) + noise)
            coupling = modes.T @ self._at_pilots.conj()  # [mode, delay]
            matched = (weights * (by_time @ modes.conj())) @ coupling
            if iteration < PROFILE_ITERATIONS:  # MacKay's update of each delay's power
                seen = self._time_powers @ abs(matched) ** 2
                expected = self._time_powers @ weights @ abs(coupling) ** 2
                profile = profile * seen / expected
        return self._time_synthesis @ (matched * profile) @ self._responses.T, noise, profile

    def smooth(self, seen: NDArray, noise: float, profile: NDArray) -> NDArray:
        """The same filter, for a noisy value of every cell."""
        responses = self._responses * np.sqrt(profile)
        powers, mixtures = modes_of(responses.conj().T @ responses)
        modes = responses @ mixtures
        weights = self._row_powers[:, None] / (np.outer(self._row_powers, powers) + noise)
        matched = self._row_modes.conj().T @ seen @ modes.conj()
        return self._row_modes @ (weights * matched) @ modes.T
