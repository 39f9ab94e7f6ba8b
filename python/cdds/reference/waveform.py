# SPDX-License-Identifier: GPL-3.0-or-later
"""AFDM and OTFS, and what one path on the grid does to their symbols.

A frame with Doppler bins is OTFS, and one with subcarriers is CP-OFDM, in which no path moves a
symbol. The others are AFDM, with the chirp rates that they have.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import SettingError
from ..frames.frame import Frame


def e(cycles: ArrayLike) -> NDArray:
    return np.exp(2j * np.pi * np.mod(cycles, 1.0))


def rotation(frame: Frame) -> NDArray:
    """OTFS's optional turn of symbol m by m radians. The demodulator undoes it."""
    return np.exp(1j * frame.phase_rotation * np.arange(frame.size))


def insert_pilot(frame: Frame, data: NDArray) -> NDArray:
    """(..., data_symbols) to (..., size), with the pilot and its guard."""
    symbols = np.zeros((*data.shape[:-1], frame.size), complex) + frame.pilot_symbols
    symbols[..., frame.data_indices] = data
    return symbols


def modulate(frame: Frame, symbols: NDArray) -> NDArray:
    """Symbols to time samples, both (..., size)."""
    if carriers := frame.subcarriers:
        # s[L - M + n] = L^-1/2 sum_k x[k] e(k n / M) in each symbol; idle cells add to the prefix.
        cells = symbols.reshape(*symbols.shape[:-1], frame.ofdm_symbols, -1)
        length = cells.shape[-1]
        body = np.fft.ifft(cells[..., :carriers], norm="forward") / np.sqrt(length)
        prefix = body[..., 2 * carriers - length :] + cells[..., carriers:]
        return np.concatenate([prefix, body], axis=-1).reshape(symbols.shape)
    if frame.doppler_bins:
        # s[l + L q] = K^-1/2 sum_k x[k + K l] e(q k / K)
        grid = (symbols * rotation(frame)).reshape(*symbols.shape[:-1], -1, frame.doppler_bins)
        return np.fft.ifft(grid, norm="ortho").swapaxes(-1, -2).reshape(symbols.shape)
    # s[n] = N^-1/2 sum_m x[m] e(c1 n^2 + m n / N + c2 m^2)
    squares = np.arange(frame.size) ** 2
    return e(frame.c1 * squares) * np.fft.ifft(e(frame.c2 * squares) * symbols, norm="ortho")


def demodulate(frame: Frame, samples: NDArray) -> NDArray:
    """Time samples without the prefix to symbols, both (..., size)."""
    if carriers := frame.subcarriers:
        rows = samples.reshape(*samples.shape[:-1], frame.ofdm_symbols, -1)
        cells = np.fft.fft(rows[..., -carriers:], norm="forward") * np.sqrt(rows.shape[-1])
        idle = rows[..., :-carriers] - rows[..., carriers:]
        return np.concatenate([cells, idle], axis=-1).reshape(samples.shape)
    if frame.doppler_bins:
        grid = samples.reshape(*samples.shape[:-1], frame.doppler_bins, -1).swapaxes(-1, -2)
        return np.fft.fft(grid, norm="ortho").reshape(samples.shape) / rotation(frame)
    squares = np.arange(frame.size) ** 2
    return e(-frame.c2 * squares) * np.fft.fft(e(-frame.c1 * squares) * samples, norm="ortho")


def continued(frame: Frame, samples: NDArray, times: NDArray) -> NDArray:
    """The frame at any whole times: chirp-periodic for AFDM, periodic for OTFS."""
    inside = times % frame.size
    return e(frame.c1 * (times**2 - inside**2)) * samples[..., inside]


def add_prefix(frame: Frame, samples: NDArray) -> NDArray:
    """(..., size) to (..., prefix + size + suffix)."""
    return continued(frame, samples, np.arange(-frame.prefix, frame.size + frame.suffix))


def ideal_path_response(frame: Frame, doppler: int, delay: int) -> tuple[NDArray, NDArray]:
    """As path_response, for OTFS with bi-orthogonal pulses: a model, in which paths only move."""
    cells = path_response(frame, doppler, delay)[0]
    return cells, rotation(frame) / rotation(frame)[cells]


def path_response(frame: Frame, doppler: int, delay: int) -> tuple[NDArray, NDArray]:
    """A path of gain 1 carries symbol m to the cell cells[m] and multiplies it by phases[m]."""
    m = np.arange(frame.size)
    if frame.doppler_bins:
        bins = frame.doppler_bins
        l, k = np.divmod(m, bins)
        blocks_late, l_out = np.divmod(l + delay, frame.size // bins)
        cells = (k + doppler) % bins + bins * l_out
        phases = e(doppler * l_out / frame.size - blocks_late * k / bins)
        return cells, phases * rotation(frame) / rotation(frame)[cells]

    shift = doppler - 2 * frame.size * frame.c1 * delay
    if abs(shift - round(shift)) > 1e-6:
        raise SettingError(
            f"frame.c1 = {frame.c1:g} spreads a delay of {delay} over every symbol: "
            f"use a multiple of 1/(2N) = {0.5 / frame.size:g}."
        )
    cells = (m + round(shift)) % frame.size
    return cells, e(frame.c1 * delay**2 - m * delay / frame.size + frame.c2 * (m**2 - cells**2))
