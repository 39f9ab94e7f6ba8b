# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps that follow the channel, for bursts."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ..errors import SettingError
from ..frames.burst_frame import BurstFrame
from ..link.listener import Listener
from ..planning.overhead import Steps
from ..planning.overlap import LEAST_GAIN, Overlap, PathLaw
from ..scenario.scenario import Scenario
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


class Following(Listener):
    """Hands a burst to a step follower whenever that is free, so that it holds up no packet."""

    def __init__(self, scenario: Scenario, transmitter: Any, decoder: Any) -> None:
        super().__init__()
        if scenario["receiver.estimator"] != "basis":
            raise SettingError(
                "diversity.follow_channel = true needs receiver.estimator = basis for bursts."
            )
        self._follower = StepFollower(scenario.burst_frame, transmitter.set_steps)
        self._decoder, self._pool = decoder, ThreadPoolExecutor(1)
        self._sounding: Future[None] = self._pool.submit(lambda: None)

    def add(self, burst: Any) -> None:
        if not self._sounding.done():
            return
        self._sounding.result()
        if burst.llr is not None and burst.packets and len(burst.payloads) == len(burst.packets):
            self._sounding = self._pool.submit(self._follower.add, burst)
        else:
            self._decoder.keep_details(1)

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self._pool.shutdown()
        history = self._follower.history
        return {"final_steps": history[-1], "step_changes": len(history) - 1}
