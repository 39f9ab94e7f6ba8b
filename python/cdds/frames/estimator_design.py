# SPDX-License-Identifier: GPL-3.0-or-later
"""The matrices of the basis estimator, which finds a frame's taps from its pilot."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._loader import native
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
    """Of the data in the pilot's cells: a delay moves the data, and a Doppler smears it."""
    modem, arriving = native.Modem(frame), np.zeros(frame.size, np.float32)
    for delay, power in zip(tap_delays(frame), tap_powers, strict=True):
        arriving[frame.torus.moved(frame.data_indices, 0, delay)] += power
    functions = (frame.basis * np.sqrt(frame.basis_powers)[:, None]).astype(np.float32)

    def row(cell: int) -> NDArray:
        in_time = modem.modulate(np.arange(frame.size) == cell)
        smeared = functions * modem.modulate(arriving * modem.demodulate(functions * in_time))
        return modem.demodulate(smeared.sum(axis=0))[frame.pilot_cells]

    return np.array([row(cell) for cell in frame.pilot_cells]).T


@lru_cache(maxsize=4)
def design_estimator(frame: BurstFrame) -> EstimatorDesign:
    """The LMMSE estimator for a channel of power 1."""
    if not isinstance(frame, BurstFrame):
        raise TypeError(f"the basis estimator needs a BurstFrame, not {frame!r}.")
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
