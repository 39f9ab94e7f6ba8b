# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep that chooses its own SNRs, to find the one that gives an error rate.

For each curve and value it steps away from the scenario's SNR until it has a point on each side of
the target, and then halves the gap. A point that is clearly far from the target ends at once, so
nearly all trials go to the last two or three.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import SettingError
from ..settings.table import SETTINGS
from .experiment import SNR_KEY, Curve, Experiment, as_text
from .point import Point, Tallied
from .required import bracket
from .sweep import Sweep

LOWEST_DB, HIGHEST_DB = -30.0, 62.0
FIRST_STEP_DB, LEAST_GAP_DB = 2, 0.1
#: A rate is far from the target once its whole interval is this many times above or below it.
FAR = 2


class Probe(Point):
    target: float
    metric: str
    is_far = False

    def resume(self, tallied: Tallied) -> None:
        super().resume(tallied)
        self._judge()

    def add(self, counts: Any) -> None:
        super().add(counts)
        self._judge()

    def _judge(self) -> None:
        if (whole := self._tallied.whole).trials:
            low, high = whole.interval(whole.tally_of(self.metric))
            self.is_far = high < self.target / FAR or low > min(
                FAR * self.target, (1 + self.target) / 2
            )

    @property
    def progress(self) -> float:
        return 1 if self.is_far else super().progress


class Search(Sweep):
    def __init__(self, experiment: Experiment, seed: int) -> None:
        if any(SNR_KEY in curve.overrides for curve in experiment.curves):
            raise SettingError(f"a target makes the sweep seek {SNR_KEY}, so no curve may set it.")
        start_db = experiment.settings.get(SNR_KEY, SETTINGS[SNR_KEY].default)
        start_db = min(max(start_db, LOWEST_DB), HIGHEST_DB)
        if experiment.key == SNR_KEY:
            experiment = experiment.varying(SNR_KEY, [start_db])
        super().__init__(
            replace(experiment, settings={**experiment.settings, SNR_KEY: start_db}), seed
        )
        self._metric, self._target = self.heading["paired_metric"], self.heading["target"]
        if (
            any(not point.study.has_bursts for point in self.points)
            and self._metric == "packet_error_rate"
        ):
            raise SettingError("a target for packet_error_rate needs bursts in every curve.")
        self._start_db = start_db
        self._start_tracks()

    def _start_tracks(self) -> None:
        #: For each curve and value: its settings, and its points.
        self._tracks: list[tuple[Curve, Any, dict[str, Any], list[Probe]]] = [
            (each.curve, each.value, each.given, []) for each in self.points
        ]
        for track in self._tracks:
            self._probe(track, self._start_db)

    def _probe(self, track: tuple[Curve, Any, dict[str, Any], list[Probe]], snr_db: float) -> None:
        curve, value, settings, probes = track
        value = snr_db if self.experiment.key == SNR_KEY else value
        probe = Probe(self.experiment, curve, value, {**settings, SNR_KEY: snr_db}, self.seed)
        probe.metric, probe.target = self._metric, self._target
        probes.append(probe)
        probes.sort(key=lambda each: each.study[SNR_KEY])
        self.points = [each for *_, own in self._tracks for each in own]

    def expect(self, rows: Sequence[Mapping[str, Any]]) -> None:
        super().expect(rows)
        self._start_tracks()
        for row in rows:
            for track in self._tracks:
                curve, value, _, probes = track
                is_own = self.experiment.key == SNR_KEY or as_text(value) == as_text(row["value"])
                is_new = all(each.study[SNR_KEY] != row["snr_db"] for each in probes)
                if curve.label == row["curve"] and is_own and is_new:
                    self._probe(track, row["snr_db"])

    def advance(self) -> None:
        for track in self._tracks:
            if (
                all(each.is_done for each in track[3])
                and (snr_db := self._next_snr_db(track[3])) is not None
            ):
                self._probe(track, snr_db)

    def _next_snr_db(self, probes: list[Probe]) -> float | None:
        metric, target = self._metric, self._target
        rows = [
            {"snr_db": each.study[SNR_KEY], "is_far": each.is_far, **each.counts.fields(1)}
            for each in probes
        ]
        first, last = rows[0], rows[-1]
        step_db = max(last["snr_db"] - first["snr_db"], FIRST_STEP_DB)
        # Both ends of the interval need a point beyond them, unless max_frames cannot give one.
        if last[metric] and last[f"{metric}_high"] > target and last["snr_db"] < HIGHEST_DB:
            return min(last["snr_db"] + step_db, HIGHEST_DB)
        if first[f"{metric}_low"] <= target and first["snr_db"] > LOWEST_DB:
            return max(first["snr_db"] - step_db, LOWEST_DB)
        if not (ends := bracket(rows, metric, target)):
            return None
        above, below = ends
        is_close = not (above["is_far"] or below["is_far"]) and below[metric] > 0
        if is_close:
            # A straight line's error grows with both distances, and must stay well within the
            # points' own intervals, however many trials they have.
            bend = math.log(above[metric] / target) * math.log(target / below[metric])
            is_close = bend < math.log(above[f"{metric}_high"] / above[f"{metric}_low"]) / 4
        if is_close or below["snr_db"] - above["snr_db"] < LEAST_GAP_DB:
            return None
        return (above["snr_db"] + below["snr_db"]) / 2


def make_sweep(experiment: Experiment, seed: int) -> Sweep:
    return (Search if experiment.target else Sweep)(experiment, seed)
