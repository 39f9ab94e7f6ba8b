# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps that follow the channel."""

import numpy as np
import pmt
from numpy.typing import NDArray

from ..errors import SettingError, whole
from ..frames.burst_frame import BurstFrame
from ..frames.frame import Frame
from ..planning.overhead import Steps
from ..planning.overlap import LEAST_GAIN, Overlap, PathLaw
from ..planning.recovery import unshift
from ..reference.estimation import split_estimate
from ..settings.lists import MAX_RX_ANTENNAS
from .wiring import kept_alive

#: Weaker paths, as a share of the strongest, are left out.
LEAST_PATH_POWER = 0.01
MAX_PATHS = 64
#: Steps that leave more of the power unexplained were not in use all the time.
MAX_UNEXPLAINED = 0.15


class step_adviser(kept_alive):
    """Reads estimates of paths on the grid, and sends better steps on the port `steps`.

    Every `frames` frames it takes the steps out of the mean power of each cell, and searches the
    frame's guard for those that overlap the physical paths least. It is told nothing by the
    transmitter: it sees in the estimates when its advice is in use, and repeats it until then.
    """

    def __init__(self, frame: Frame, rx_antennas: int = 1, frames: int = 256) -> None:
        if isinstance(frame, BurstFrame):
            raise SettingError("step_adviser reads paths on the grid: give it a Frame.")
        antennas = whole("rx_antennas", rx_antennas, 1, MAX_RX_ANTENNAS)
        self._frames_wanted = whole("frames", frames, 1, 10**9)
        super().__init__("cdds_step_adviser", [(np.complex64, antennas * frame.estimate_length)])
        self._frame = frame
        self._frames = 0
        self._powers = np.zeros((frame.window[1] + 1, 2 * frame.window[0] + 1))
        #: Every set of steps advised so far.
        self.advice: list[Steps] = []
        #: The physical paths last seen: (doppler, delay, share of the power).
        self.paths: list[tuple[int, int, float]] = []
        self._port = pmt.intern("steps")
        self.message_port_register_out(self._port)

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        estimates = input_items[0][: self._frames_wanted - self._frames]
        gains = split_estimate(self._frame, estimates.reshape(-1, self._frame.estimate_length))[2]
        self._powers += np.sum(abs(gains) ** 2, axis=0)
        self._frames += len(estimates)
        if self._frames == self._frames_wanted:
            if 0 < self._powers.sum() < np.inf and (steps := self._advise()):
                numbers = np.ravel(steps).tolist()
                self.message_port_pub(self._port, pmt.init_s32vector(len(numbers), numbers))
            self._frames, self._powers[:] = 0, 0
        return len(estimates)

    def _advise(self) -> Steps | None:
        room = self._frame.step_room
        *earlier, latest = [self._frame.steps, *self.advice][-2:]
        powers, unexplained = unshift(self._powers, latest, room)
        if earlier and unshift(self._powers, earlier[0], room)[1] < unexplained / 2:
            return latest  # it is still on its way, or was lost
        if unexplained > MAX_UNEXPLAINED:
            return None

        self.paths = strongest_paths(powers)
        overlap = Overlap(
            [PathLaw(power, [doppler], [delay]) for doppler, delay, power in self.paths],
            (2 * room[0], room[1]),
        )
        best = overlap.best_steps(len(latest), range(-room[0], room[0] + 1), range(room[1] + 1))
        if overlap.diversity(best) < LEAST_GAIN * overlap.diversity(latest):
            return None
        self.advice.append(best)
        return best


def strongest_paths(powers: NDArray) -> list[tuple[int, int, float]]:
    cells = np.argwhere(powers >= LEAST_PATH_POWER * powers.max()).tolist()
    paths = [(k - powers.shape[1] // 2, l, float(powers[l, k] / powers.sum())) for l, k in cells]
    return sorted(paths, key=lambda path: -path[2])[:MAX_PATHS]
