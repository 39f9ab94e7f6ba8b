# SPDX-License-Identifier: GPL-3.0-or-later
"""The rank criterion: the diversity order that maximum likelihood reaches at a very high SNR."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..frames.frame import Frame
from .diversity import precode, time_shift
from .waveform import demodulate, ideal_path_response, modulate

MAX_SYMBOLS = 12
#: The eigenvalues of full rank reach down to 5e-7, and rounding leaves about 1e-14.
ZERO_EIGENVALUE = 1e-11


def path_matrices(
    frame: Frame,
    paths: Sequence[Sequence[float]],
    domain: str = "time",
    phase_compensation: bool = True,
    pulse: str = "rectangular",
) -> NDArray:
    """[antenna and path, data symbol, cell]: what each symbol becomes through a gain of 1."""
    symbols = np.eye(frame.size)[frame.data_indices]
    if pulse == "ideal":
        shifts = [(k + step[0], l + step[1]) for step in frame.steps for k, l in paths]
        responses = [ideal_path_response(frame, round(k), round(l)) for k, l in shifts]
        return np.array([(symbols * phases)[:, np.argsort(cells)] for cells, phases in responses])
    if domain == "time":
        sent = precode(frame, modulate(frame, symbols))
    else:
        sent = modulate(frame, precode(frame, symbols, domain, phase_compensation))
    return np.sqrt(frame.tx_antennas) * np.array(
        [
            demodulate(frame, time_shift(frame, sent[:, antenna], doppler, round(delay)))
            for antenna in range(frame.tx_antennas)
            for doppler, delay in paths
        ]
    )


def check_size(symbols: int) -> None:
    if symbols > MAX_SYMBOLS:
        raise SettingError(
            f"the rank criterion would try 3^{symbols} error patterns: use a frame with at most "
            f"{MAX_SYMBOLS} data symbols, such as that of paper-small."
        )


def diversity_order(matrices: NDArray) -> tuple[int, int]:
    """The least rank over all BPSK error patterns, and how many have it, up to their sign.

    It is for one receive antenna; more multiply it.
    """
    symbols = matrices.shape[1]
    check_size(symbols)
    numbers = np.arange(3**symbols // 2 + 1, 3**symbols)
    counts = np.zeros(len(matrices) + 1, int)
    for batch in np.array_split(numbers, 1 + len(numbers) // 4096):
        patterns = batch[:, None] // 3 ** np.arange(symbols) % 3 - 1
        echoes = np.tensordot(patterns, matrices, axes=(1, 1))
        eigenvalues = np.linalg.eigvalsh(echoes @ echoes.conj().swapaxes(1, 2))
        counts += np.bincount((eigenvalues > ZERO_EIGENVALUE).sum(axis=1), minlength=len(counts))
    least = int(np.flatnonzero(counts)[0])
    return least, int(counts[least])
