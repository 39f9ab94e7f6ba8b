# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a user's stage for the C++, and checks what it returns."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..settings.own_stage import OwnStage, is_own
from .frame import Frame

POWER_TOLERANCE = 0.02


class Stage:
    """What the C++ calls, with the shape that it wants and the stage's arrays."""

    #: The C++ calls from threads that have nobody to raise an exception to.
    failure: BaseException | None = None

    def __call__(self, shape: tuple[int, ...], *arrays: NDArray, place: Any = None) -> Any:
        """Returns an array of that shape, or None once it has failed."""
        raise NotImplementedError


class StageRunner(Stage):
    def __init__(self, key: str, given: str | Callable, frame: Frame) -> None:
        self._key, self._stage, self._frame = key, OwnStage.of(given), frame
        self._function = self._stage.function

    def run(self, shape: tuple[int, ...], *arrays: NDArray) -> NDArray:
        """Raises SettingError unless the stage gives finite numbers of this shape."""
        name = f"{self._key} = {self._stage}"
        kind = np.float32 if self._key == "receiver.detector" else np.complex64
        energy = np.linalg.norm(arrays[0]) ** 2
        try:
            given = np.asarray(self._function(*arrays, self._frame))
            result = given.astype(kind, casting="same_kind")
        except (Exception, SystemExit) as error:
            calls = traceback.extract_tb(error.__traceback__)[1:]
            place = f" ({calls[0].filename}, line {calls[0].lineno})" if calls else ""
            raise SettingError(f"{name} failed: {type(error).__name__}: {error}{place}") from error
        if result.shape != shape:
            raise SettingError(f"{name} gave an array of shape {result.shape}: it must be {shape}.")
        if not np.isfinite(result).all():
            raise SettingError(f"{name} gave numbers that are not finite.")
        if self._key == "diversity.precoder":
            ratio = np.linalg.norm(result) ** 2 / energy
            if abs(ratio - 1) > POWER_TOLERANCE:
                raise SettingError(
                    f"{name} sends {ratio:.3g} times the frame's power: all antennas together must "
                    f"send 1, so divide its result by {np.sqrt(ratio):.4g}."
                )
        return result

    def __call__(self, shape: tuple[int, ...], *arrays: NDArray, place: Any = None) -> Any:
        if not self.failure:
            try:
                return self.run(shape, *arrays)
            except BaseException as error:
                self.failure = error
        return None


class Probe(Stage):
    """A precoder of the module's own, `function(shape, samples)`, whose power is not checked."""

    def __init__(self, function: Callable[[tuple[int, ...], NDArray], NDArray]) -> None:
        self._function = function

    def __call__(self, shape: tuple[int, ...], *arrays: NDArray, place: Any = None) -> Any:
        return self._function(shape, *arrays)


def runner_for(key: str, given: Any, frame: Frame) -> Stage | None:
    """None for a built-in stage."""
    if isinstance(given, Stage):
        return given
    return StageRunner(key, given, frame) if is_own(given) else None
