# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps that follow the channel, for bursts."""

from collections.abc import Callable
from typing import Any

from ..frames.burst_frame import BurstFrame
from ..planning.overhead import Steps
from ..planning.overlap import LEAST_GAIN, Overlap, PathLaw
from .path_fit import PathFit


class StepFollower:
    """Sounds a burst now and then, and moves the steps within the frame's room to where the paths
    overlap least. Two soundings in a row must agree, so paths that do not last move nothing."""

    def __init__(self, frame: BurstFrame, set_steps: Callable[[Steps], None]) -> None:
        self._frame, self._set_steps = frame, set_steps
        self.history: list[Steps] = [frame.steps]
        self._proposal: Steps | None = None

    def add(self, burst: Any) -> None:
        """Takes a result with details, all of whose packets are intact."""
        # A burst does not say its steps, and may have left before the last change.
        fits = [PathFit(self._frame, burst, steps).paths() for steps in self.history[-2:]]
        paths, room = min(fits, key=lambda each: each.unexplained), self._frame.step_room
        shares = paths.powers / paths.powers.sum()
        laws = [
            PathLaw(share, [doppler], [delay])
            for share, doppler, delay in zip(shares, paths.dopplers, paths.delays, strict=True)
        ]
        overlap, now = Overlap(laws, (2 * room[0], room[1])), self.history[-1]
        best = overlap.best_steps(len(now), range(-room[0], room[0] + 1), range(room[1] + 1))
        is_better = overlap.diversity(best) > LEAST_GAIN * overlap.diversity(now)
        if (
            is_better
            and self._proposal
            and overlap.diversity(self._proposal) > overlap.diversity(best) / LEAST_GAIN
        ):
            self._set_steps(best)
            self.history.append(best)
        self._proposal = best if is_better and best != self.history[-1] else None
