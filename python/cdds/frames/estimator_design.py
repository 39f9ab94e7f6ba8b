# SPDX-License-Identifier: GPL-3.0-or-later
"""The matrices of the basis estimator, which finds a frame's taps from its pilot."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._loader import native
from ..errors import SettingError
from .burst_frame import BurstFrame
from .burst_signals import ROLL_OFF


@dataclass(frozen=True)
class EstimatorDesign:
    """coefficients = synthesis @ (analysis @ y[cells] / (eigenvalues + noise)), at any noise."""

    cells: NDArray
    analysis: NDArray
    eigenvalues: NDArray
    synthesis: NDArray
    prior_power: float


def tap_delays(frame: BurstFrame) -> NDArray:
    """Of one branch after the other."""
    return np.tile(frame.first_tap + np.arange(frame.taps // frame.branches), frame.branches)


def tap_covariance(frame: BurstFrame) -> NDArray:
    """Of a path anywhere in the range, or a little outside it, seen through both pulses."""
    taps = frame.taps // frame.branches
    delays = np.linspace(-0.75, frame.delay_span - frame.branch_delay + 0.75, 8 * taps)
    t = tap_delays(frame)[:taps, None] - delays
    taper = np.pi / 4 * (np.sinc(ROLL_OFF * t + 0.5) + np.sinc(ROLL_OFF * t - 0.5))
    responses = np.sinc(t) * taper
    covariance = np.kron(np.eye(frame.branches), responses @ responses.T + 1e-3 * np.eye(taps))
    return covariance / np.trace(covariance)


def leakage_covariance(frame: BurstFrame, tap_powers: NDArray) -> NDArray:
    """Of the data in the pilot's cells: a delay moves the data, and a Doppler smears it along
    its row of the torus. Of a long row, only the part around the pilot counts."""
    torus, cells = frame.torus, frame.pilot_cells
    if frame.ofdm:
        power = frame.ofdm.leakage(frame.doppler_span, tap_delays(frame), tap_powers)
        return power * np.eye(len(cells))
    arriving, is_data = np.zeros(frame.size), torus.mask(frame.data_indices).ravel()
    for delay, power in zip(tap_delays(frame), tap_powers, strict=True):
        arriving += power * np.roll(is_data, torus.moved(0, 0, delay))

    pooled = 1
    while torus.columns % (2 * pooled) == 0 and torus.columns >= 2 * pooled * max(
        2048, 4 * len(cells)
    ):
        pooled *= 2
    width = torus.columns // pooled
    first = (torus.columns - width) // 2
    arriving = arriving.reshape(torus.rows, -1)[:, first : first + width]
    functions = frame.basis * np.sqrt(frame.basis_powers)[:, None]
    functions = functions.reshape(-1, width, pooled, torus.rows).mean(axis=2).transpose(2, 0, 1)
    smears = np.fft.fft(functions) / width  # [row, function, column]

    rows, columns = np.divmod(cells, torus.columns)
    covariance = np.zeros((len(cells), len(cells)), complex)
    for own, row, column in zip(covariance.T, rows, columns - first, strict=True):
        reaching = np.fft.ifft(arriving[row] * np.roll(smears[row], column, axis=1))
        smeared = np.fft.fft(np.sum(functions[row] * reaching, axis=0))
        own[rows == row] = smeared[columns[rows == row] - first]
    # Each cell has a phase of its own, and pooling has moved the time's origin.
    phases = native.Modem(frame).demodulate(np.arange(frame.size) < torus.rows)[cells]
    phases *= np.sqrt(torus.columns) * np.exp(-1j * np.pi * (pooled - 1) * columns / torus.columns)
    return covariance * np.outer(phases, phases.conj())


@lru_cache(maxsize=4)
def design_estimator(frame: BurstFrame) -> EstimatorDesign:
    """The LMMSE estimator for a channel of power 1."""
    if not isinstance(frame, BurstFrame):
        raise TypeError(f"the basis estimator needs a BurstFrame, not {frame!r}.")
    if frame.is_short:
        raise SettingError(
            f"the basis estimator needs a guard, and frame.code = {frame.code} has none: use "
            "packet_receiver, or another code, such as ldpc-1/2."
        )
    modem = native.Modem(frame)
    pilots = modem.modulate([frame.pilot_symbols, frame.second_pilot])
    echoes = np.vstack(
        [
            modem.demodulate(
                frame.basis * np.roll(pilots[tap * frame.branches // frame.taps], delay)
            )[:, frame.pilot_cells]
            for tap, delay in enumerate(tap_delays(frame))
        ]
    ).T
    taps = tap_covariance(frame)
    prior = np.kron(taps, np.diag(frame.basis_powers))
    cross = prior @ echoes.conj().T
    eigenvalues, modes = np.linalg.eigh(echoes @ cross + leakage_covariance(frame, np.diag(taps)))
    return EstimatorDesign(
        frame.pilot_cells,
        modes.conj().T,
        np.maximum(eigenvalues, 0),
        cross @ modes,
        np.trace(prior),
    )
