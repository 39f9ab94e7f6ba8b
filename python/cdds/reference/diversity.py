# SPDX-License-Identifier: GPL-3.0-or-later
"""Cyclic delay-Doppler shift."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..frames.frame import Frame
from .waveform import continued, e, path_response, rotation


def time_shift(frame: Frame, samples: NDArray, doppler: float, delay: int) -> NDArray:
    n = np.arange(frame.size)
    return e(doppler * n / frame.size) * continued(frame, samples, n - delay)


def modulation_shift(
    frame: Frame, symbols: NDArray, doppler: int, delay: int, phase_compensation: bool
) -> NDArray:
    """Compensated, this is the time shift times e(-c1 delay^2); else a bare permutation."""
    cells, phases = path_response(frame, doppler, delay)
    shifted = np.empty(symbols.shape, complex)
    if phase_compensation:
        shifted[..., cells] = symbols * phases * e(-frame.c1 * delay**2)
    else:
        shifted[..., cells] = symbols * rotation(frame) / rotation(frame)[cells]
    return shifted


def precode(
    frame: Frame,
    values: NDArray,
    domain: str = "time",
    phase_compensation: bool = True,
    steps: Sequence[Sequence[int]] | None = None,
) -> NDArray:
    """(..., size) to (..., tx_antennas, size), at a total power of 1."""
    antennas = [
        time_shift(frame, values, doppler, delay)
        if domain == "time"
        else modulation_shift(frame, values, doppler, delay, phase_compensation)
        for doppler, delay in steps or frame.steps
    ]
    return np.stack(antennas, axis=-2) / np.sqrt(len(antennas))


def shifted_paths(frame: Frame, rays: NDArray, domain: str = "time") -> NDArray:
    """The rays from one unshifted antenna that equal CDDS over `rays`.

    Their time starts, like the emulator's, at the first sample of the prefix.
    """
    doppler, delay = np.array(frame.steps)[rays["tx"]].T
    shifted = rays.copy()
    shifted["tx"] = 0
    shifted["delay_samples"] += delay
    shifted["doppler_cycles_per_sample"] += doppler / frame.size
    shifted["gain"] *= e(-doppler * (rays["delay_samples"] + frame.prefix) / frame.size)
    if domain == "modulation":
        shifted["gain"] *= e(-frame.c1 * delay**2)
    shifted["gain"] /= np.sqrt(frame.tx_antennas)
    return shifted
