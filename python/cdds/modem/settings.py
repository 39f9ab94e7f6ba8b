# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the burst modem's two ends. The table has their defaults and their ranges.

Each end makes its own from its keyword arguments, and hands them to the C++ whole. They also hold
that end's own stages, so a failure of one is seen by no other end.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import SettingError, flag, one_of
from ..frames.burst_frame import BurstFrame
from ..frames.estimator_design import design_estimator
from ..frames.stage_runner import Stage, runner_for
from ..settings.table import ONE_TAP, SETTINGS, checked

#: Iterations and damping: for turbo rounds, and else by the estimator.
USUAL_EFFORT = {"turbo": (12, 1.0), "basis": (12, 0.8), "threshold": (30, 0.7), ONE_TAP: (1, 1.0)}
USUAL_DETECTORS = {"basis": "ep", "threshold": "mp"}
MOST_USUAL_WORKERS = 8
#: How long a live packet may wait in lasting overload, and how long after the link was idle.
LIVE_WAIT_MS, BURST_WAIT_MS = 50, 1000


def or_usual(key: str, value: Any) -> Any:
    """A value as its setting takes it, and the default for None."""
    return SETTINGS[key].default if value is None else checked(key, value)


def effort(
    method: str, max_iterations: int | None, damping: float | None, detector: str | None = None
) -> tuple[int, float]:
    """The two as given, or else as usual for a method of USUAL_EFFORT."""
    usual_iterations, usual_damping = USUAL_EFFORT[ONE_TAP if detector == ONE_TAP else method]
    return (
        checked("receiver.max_iterations", max_iterations) or usual_iterations,
        checked("receiver.damping", damping) or usual_damping,
    )


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class EndSettings:
    frame: BurstFrame

    def __post_init__(self) -> None:
        if not isinstance(self.frame, BurstFrame):
            raise TypeError(f"packets need a BurstFrame, not {self.frame!r}.")

    def check(self) -> None:
        """Raises the failure of one of this end's own stages, if there was one."""
        for value in vars(self).values():
            if isinstance(value, Stage) and value.failure:
                raise value.failure


@dataclass(frozen=True)
class TxSettings(EndSettings):
    """How packets become samples.

    Args:
        domain: time or modulation: whether the shift acts after the modulator, or before it.
        phase_compensation: it can be off only in the modulation domain.
        level: the root mean square of a burst's samples, for all antennas together.
        precoder: a function of your own in the place of the shifts, or its `module:function`.
    """

    domain: str = SETTINGS["diversity.domain"].default
    phase_compensation: bool = SETTINGS["diversity.phase_compensation"].default
    level: float = SETTINGS["frame.level"].default
    precoder: str | Callable | None = None
    own_precoder: Stage | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(
            domain=checked("diversity.domain", self.domain),
            level=checked("frame.level", self.level),
            own_precoder=runner_for("diversity.precoder", self.precoder, self.frame),
        )


@dataclass(frozen=True)
class RxSettings(EndSettings):
    """How samples become packets. Once it is made, what was None has its usual value.

    Args:
        rx_antennas: 1 to 4.
        estimator: basis, the paper's threshold, or a function of your own.
        detector: ep, lmmse or OFDM's one-tap for basis; mp or ep for threshold; or a function of
            your own.
        workers: the threads that decode bursts; by default one for each core, up to 8.
        live: it never holds up its source. When it falls behind it spends fewer iterations, and
            then drops bursts. With None, a block is live behind a radio.
        threshold: the threshold estimator's, in noise amplitudes.
        max_iterations, damping: of the turbo rounds or the detector.
        max_paths: the paths on the grid that are detected at each antenna.
        pattern: the known pattern is sent, so the report counts `raw_ber`.
        payloads: the same for other known packets, in the order of their numbers.
    """

    rx_antennas: int = SETTINGS["channel.rx_antennas"].default
    estimator: str | Callable | None = None
    detector: str | Callable | None = None
    workers: int | None = None
    live: bool | None = None
    threshold: float = SETTINGS["receiver.threshold"].default
    max_iterations: int | None = None
    damping: float | None = None
    max_paths: int = SETTINGS["receiver.max_paths"].default
    pattern: bool = False
    payloads: Sequence[bytes] | None = field(default=None, repr=False)
    own_estimator: Stage | None = field(init=False, repr=False)
    own_detector: Stage | None = field(init=False, repr=False)
    design: Any = field(init=False, repr=False)  #: of the basis estimator

    def __post_init__(self) -> None:
        super().__post_init__()
        frame = self.frame
        own_estimator = runner_for("receiver.estimator", self.estimator, frame)
        own_detector = runner_for("receiver.detector", self.detector, frame)
        estimator = "basis"
        if self.estimator is not None and not own_estimator:
            estimator = one_of("receiver.estimator", self.estimator, USUAL_DETECTORS)
        detector = None if own_detector else checked("receiver.detector", self.detector)
        if frame.branches > 1 and estimator != "basis":
            raise SettingError("alamouti-cdds needs receiver.estimator = basis.")
        if frame.is_short and (estimator != "basis" or own_estimator or own_detector):
            name = "detector" if own_detector else "estimator"
            raise SettingError(
                f"receiver.{name} = {getattr(self, name)} does not go with frame.code = "
                f"{frame.code}, which has its own: use auto, or another code, such as ldpc-1/2."
            )
        method = "turbo" if frame.format > 1 and estimator == "basis" else estimator
        max_iterations, damping = effort(method, self.max_iterations, self.damping, detector)
        vars(self).update(
            rx_antennas=checked("channel.rx_antennas", self.rx_antennas),
            estimator=estimator,
            detector=detector or USUAL_DETECTORS[estimator],
            workers=checked("receiver.workers", self.workers)
            or min(usable_cores(), MOST_USUAL_WORKERS),
            live=None if self.live is None else flag("live", self.live),
            # A short burst's matched filter leaves raw errors that say nothing of the noise.
            pattern=flag("pattern", self.pattern) and not frame.is_short,
            payloads=None if frame.is_short else self.payloads,
            threshold=or_usual("receiver.threshold", self.threshold),
            max_iterations=max_iterations,
            damping=damping,
            max_paths=or_usual("receiver.max_paths", self.max_paths),
            own_estimator=own_estimator,
            own_detector=own_detector,
            design=design_estimator(frame) if estimator == "basis" and not frame.is_short else None,
        )
