# SPDX-License-Identifier: GPL-3.0-or-later
"""What the burst receiver is told, checked and with its defaults filled in."""

import os
from collections.abc import Callable

from ..errors import SettingError, flag, one_of
from ..settings.table import SETTINGS, checked
from .burst_frame import BurstFrame
from .estimator_design import design_estimator
from .stage_runner import runner_for

#: Iterations and damping: for turbo rounds, and else by the estimator.
USUAL_EFFORT = {"turbo": (8, 1.0), "basis": (6, 0.8), "threshold": (30, 0.7)}


class DecoderSettings:
    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int,
        estimator: str | Callable,
        detector: str | Callable,
        workers: int | None,
        live: bool,
        threshold: float | None = None,
        max_iterations: int | None = None,
        damping: float | None = None,
        max_paths: int | None = None,
        domain: str = "time",  # only a perfect estimator would need it
    ) -> None:
        if not isinstance(frame, BurstFrame):
            raise TypeError(f"a packet receiver needs a BurstFrame, not {frame!r}.")
        self.own_estimator = runner_for("receiver.estimator", estimator, frame)
        self.own_detector = runner_for("receiver.detector", detector, frame)
        method = one_of(
            "receiver.estimator",
            "basis" if self.own_estimator else estimator,
            ["basis", "threshold"],
        )
        if frame.branches > 1 and method != "basis":
            raise SettingError("alamouti-cdds needs receiver.estimator = basis.")
        if frame.format == 2:
            if method != "basis":
                raise SettingError(
                    f"receiver.estimator = {method} does not go with frame.code = {frame.code}: "
                    "it needs receiver.estimator = basis."
                )
            method = "turbo"
        self.rx_antennas = checked("channel.rx_antennas", rx_antennas)
        self.detector = "ep" if self.own_detector else detector
        self.workers = checked("receiver.workers", workers) or min(len(os.sched_getaffinity(0)), 8)
        self.live = flag("live", live)
        self.max_iterations = (
            checked("receiver.max_iterations", max_iterations) or USUAL_EFFORT[method][0]
        )
        self.damping = checked("receiver.damping", damping) or USUAL_EFFORT[method][1]
        self.threshold, self.max_paths = (
            SETTINGS[key].default if value is None else checked(key, value)
            for key, value in [("receiver.threshold", threshold), ("receiver.max_paths", max_paths)]
        )
        self.design = design_estimator(frame) if method != "threshold" else None
