# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths on the grid as a sparse matrix, with either pulse."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...errors import SettingError
from ...frames.frame import Frame
from ...reference.estimation import window_cells
from ...reference.waveform import ideal_path_response, path_response
from ...scenario.compatibility import Need, Settings, check_needs, is_on_grid
from ...waveforms import GRID_WAVEFORMS
from .known_timing import LEAST_NOISE_POWER

IDEAL_PULSE_NEEDS: list[Need] = [
    ("frame.pulse", ("ideal",), "frame.waveform", GRID_WAVEFORMS),
    ("frame.pulse", ("ideal",), "frame.timing", ("known",)),
]


def check_ideal_pulse(settings: Settings) -> None:
    check_needs(settings, IDEAL_PULSE_NEEDS)
    if settings["frame.pulse"] == "ideal" and not is_on_grid(settings):
        raise SettingError(
            "frame.pulse = ideal models paths on the grid: use whole numbers in channel.paths, "
            "or channel.on_grid = true with fading = block."
        )


class GridPaths:
    """A path is named by its place among an estimate's gains."""

    def __init__(self, frame: Frame, pulse: str) -> None:
        self._frame, self._window = frame, window_cells(frame)
        self.is_ideal = pulse == "ideal"
        self._response = cache(self._work_out)

    def _work_out(self, path: int) -> tuple[NDArray, NDArray]:
        respond = ideal_path_response if self.is_ideal else path_response
        cells, phases = respond(self._frame, *self._window[path])
        return cells.astype(np.uint32), phases.astype(np.complex64)

    def responses(self, paths: NDArray, symbols: NDArray) -> tuple[NDArray, NDArray]:
        """[..., symbol]: the cell that each path carries each symbol to, and its phase."""
        distinct, places = np.unique(paths, return_inverse=True)
        cells, phases = map(np.array, zip(*map(self._response, distinct.tolist()), strict=True))
        places = places.reshape(paths.shape)
        return cells[:, symbols][places], phases[:, symbols][places]

    def apply(self, gains: NDArray, symbols: NDArray) -> NDArray:
        """gains[frame, rx, path] and symbols[frame, m] to the cells [frame, rx, m]."""
        received = np.zeros((*gains.shape[:2], self._frame.size), np.complex64)
        for path in np.flatnonzero(gains.any(axis=(0, 1))).tolist():
            cells, phases = self._response(path)
            frames = np.flatnonzero(gains[..., path].any(axis=1))
            moved = (symbols[frames] * phases)[:, np.argsort(cells)]
            received[frames] += gains[frames, :, path, None] * moved[:, None]
        return received

    def rectangular_over_own(self, paths: int) -> NDArray:
        """The threshold estimator takes out the rectangular pulse's phases; this puts them back."""
        pilot = self._frame.pilot_index
        return np.array(
            [
                path_response(self._frame, *self._window[path])[1][pilot]
                / self._response(path)[1][pilot]
                for path in range(paths)
            ],
            np.complex64,
        )


def whitening(estimates: NDArray) -> NDArray:
    """[..., 1]: the factor that leaves noise and estimation error a power of 1."""
    noise = estimates[..., :2].real.sum(axis=-1, keepdims=True)
    return 1 / np.sqrt(np.maximum(noise, LEAST_NOISE_POWER))


def strongest(powers: NDArray, most: int) -> NDArray:
    """The places of the paths that have power, along the last axis; spare ones have none."""
    count = int(np.clip(np.count_nonzero(powers, axis=-1).max(), 1, most))
    return np.argsort(-powers, axis=-1, kind="stable")[..., :count]
