# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's estimators for the embedded pilot."""

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..frames.frame import Frame
from ..waveforms import AFDM
from .waveform import e, path_response

#: Of a fractional path's power, what lies outside the window.
UNMODELLED_SHARE = 0.05


def window_cells(frame: Frame) -> list[tuple[int, int]]:
    """(doppler, delay) in the order of an estimate's gains."""
    max_doppler, max_delay = frame.window
    return [(k, l) for l in range(max_delay + 1) for k in range(-max_doppler, max_doppler + 1)]


def split_estimate(frame: Frame, estimate: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The noise power, the error power and gains[..., delay, max_doppler + doppler]."""
    gains = estimate[..., 2:].reshape(*estimate.shape[:-1], frame.window[1] + 1, -1)
    return estimate[..., 0].real, estimate[..., 1].real, gains


def noise_power(powers: NDArray) -> float:
    """Starts from the lower quartile, which paths cannot disturb, and averages what lies near."""
    noise = np.sort(powers)[len(powers) // 4] / np.log(4 / 3)
    for _ in range(3):
        noise = powers[powers <= 9 * noise].mean()
    return max(noise, 1e-10 * powers.max())


def threshold_estimate(frame: Frame, symbols: NDArray, threshold: float = 3) -> NDArray:
    """(..., size) to (..., estimate_length): every echo above the threshold is a path."""
    if frame.pilot != "impulse":
        raise SettingError("the threshold estimator needs a frame with pilot = impulse.")
    responses = [path_response(frame, *cell) for cell in window_cells(frame)]
    window = np.array([cells[frame.pilot_index] for cells, _ in responses])
    unit_echoes = np.array([phases[frame.pilot_index] for _, phases in responses])
    unit_echoes *= frame.pilot_symbols[frame.pilot_index]

    estimates = np.zeros((*symbols.shape[:-1], frame.estimate_length), complex)
    for index in np.ndindex(symbols.shape[:-1]):
        echoes = symbols[index][window]
        powers = abs(np.concatenate([echoes, symbols[index][frame.noise_indices]])) ** 2
        if np.isfinite(powers).all():
            noise = noise_power(powers)
            if frame.suffix:  # a burst's noise is 1, and the rest in the window is the pilot's leak
                data_power = np.mean(abs(symbols[index][frame.data_indices]) ** 2)
                noise = min(noise, 1 + UNMODELLED_SHARE * data_power)
            is_path = abs(echoes) ** 2 > threshold**2 * noise
            error = np.sum(is_path * noise / abs(unit_echoes) ** 2)
            estimates[index] = [noise, error, *(is_path * echoes / unit_echoes)]
    return estimates


def diagonal_matrix(frame: Frame, symbols: NDArray, least_echo: float = 0) -> NDArray:
    """AFDM's EPA-DR: H with y = H x, rebuilt along its diagonals from the pilot's column.

    Each diagonal belongs to one delay, which fixes how its phase turns from a column to the next.
    That is the response of a path on the grid, so the threshold estimator's gains stand for the
    same matrix, and `receiver.estimator = diagonal` keeps it in that form.
    """
    if frame.waveform != AFDM or frame.pilot != "impulse":
        raise SettingError("diagonal reconstruction needs an afdm frame with pilot = impulse.")
    size, pilot = frame.size, frame.pilot_index
    matrix = np.zeros((size, size), complex)
    columns = np.arange(size)
    for doppler, delay in window_cells(frame):
        rows = (columns + doppler - round(2 * size * frame.c1) * delay) % size
        if abs(echo := symbols[rows[pilot]]) > least_echo:
            turns = e(frame.c2 * (columns**2 - rows**2) - columns * delay / size)
            matrix[rows, columns] = echo / frame.pilot_symbols[pilot] * turns / turns[pilot]
    return matrix
