# SPDX-License-Identifier: GPL-3.0-or-later
"""One point of a curve: its batches, and when it has enough."""

import json
import logging
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from .. import dsp
from ..errors import SettingError, whole
from ..settings.own_stage import without_code
from ..settings.stacking import for_json
from .batch import Batch, input_digests
from .bound import matched_filter_bound
from .counts import Counts
from .experiment import Curve, Experiment
from .outage import outage_bound
from .study import Study
from .systems import make_link

#: Batches double from the first size to the last, in symbols. Changing these changes the counts.
FIRST_BATCH_SYMBOLS = 1 << 16
LAST_BATCH_SYMBOLS = 1 << 20
USUAL_MAX_SYMBOLS = 10**8
#: A burst counts as this many frames, whatever it holds, so that all curves share their batches.
FRAMES_PER_BURST = 16
#: One deep fade can hold all the bit errors asked for, and says little about the rate.
LEAST_FAILED_TRIALS = 100


@dataclass(frozen=True)
class Tallied:
    """max_frames may cut a last batch short. Given more frames, it is run again in full, so that
    a resumed sweep meets the channels that one run would."""

    counts: Counts = field(default_factory=Counts)
    whole: Counts = field(default_factory=Counts)  #: without such a batch
    whole_batches: int = 0

    @property
    def is_cut(self) -> bool:
        return self.counts.trials > self.whole.trials

    @classmethod
    def from_results(cls, row: dict[str, Any]) -> "Tallied":
        counts, batches = Counts.from_json(row["counts"]), whole("batches", row["batches"], 1, 1e15)
        if "counts_before_cut" not in row:
            return cls(counts, counts, batches)
        before = Counts.from_json(row["counts_before_cut"]) if batches > 1 else Counts()
        return cls(counts, before, batches - 1)


class Point:
    def __init__(
        self, experiment: Experiment, curve: Curve, value: Any, settings: dict[str, Any], seed: int
    ) -> None:
        self.curve, self.value = curve, value
        self._experiment, self.given, self._seed = experiment, settings, seed
        self.study = study = Study(settings, experiment.name)
        if study["diversity.follow_channel"]:
            raise SettingError(
                "diversity.follow_channel = true ties each frame to those before it, and a sweep "
                "needs independent ones: run it with `gr-cdds link`."
            )
        link = make_link(study, experiment.packet_bytes)
        self.assumes, self.budget = link.assumes, link.budget
        self._steps = study.frame.steps if link.has_steps else None
        # Both bounds are those of the steps.
        has_bounds, self._snr_share = "precoder" not in study.own_stages, link.data_snr_share
        self._bound = matched_filter_bound(study, self._snr_share) if has_bounds else None
        self._has_outage_bound = has_bounds and link.has_outage_bound and experiment.shows_bound
        self.settings = json.loads(json.dumps(for_json(study.settings)))
        self._trial_symbols = study.frame.size * (FRAMES_PER_BURST if study.has_bursts else 1)
        max_frames = experiment.max_frames or USUAL_MAX_SYMBOLS // study.frame.size
        self._max_trials = max(max_frames // link.frames_per_trial, 1)
        self._wanted_errors = experiment.min_errors
        self.shards: list[str] = []  #: the files that its frames were exported to
        self.inputs = input_digests(study)
        self.resume(Tallied())

    def replace(self, overrides: dict[str, Any]) -> "Point":
        """A new one with other settings; itself if none is set."""
        if not any(overrides.values()):
            return self
        settings = {**self.given, **overrides}
        return Point(self._experiment, self.curve, self.value, settings, self._seed)

    def resume(self, tallied: Tallied) -> None:
        self._tallied = tallied
        self._batches_begun, self._trials_begun = tallied.whole_batches, tallied.whole.trials

    def take_all(self, counts: Counts, trials_wanted: int) -> None:
        """Counts that were made elsewhere. It is done when they hold so many trials."""
        self._tallied = Tallied(counts, counts, int(counts.trials > 0))
        self._max_trials, self._wanted_errors = trials_wanted, 10**18

    @property
    def counts(self) -> Counts:
        return self._tallied.counts

    @property
    def batches(self) -> int:
        return self._tallied.whole_batches + self._tallied.is_cut

    @property
    def next_batch(self) -> int:
        return self._tallied.whole_batches

    @property
    def progress(self) -> float:
        wanted, counts = self._wanted_errors, self._tallied.whole
        wanted_trials = max(min(wanted, LEAST_FAILED_TRIALS), wanted // 10)
        by_errors = min(counts.bits.errors / wanted, counts.failed_trials / wanted_trials)
        return min(max(by_errors, self.counts.trials / self._max_trials), 1)

    @property
    def is_done(self) -> bool:
        return self.progress == 1

    @property
    def batches_running(self) -> int:
        return self._batches_begun - self.next_batch

    @property
    def can_begin(self) -> bool:
        return not self.is_done and self._trials_begun < self._max_trials

    def _full_trials(self, batch: int) -> int:
        symbols = min(FIRST_BATCH_SYMBOLS << min(batch, 32), LAST_BATCH_SYMBOLS)
        return max(symbols // self._trial_symbols, 1)

    def begin_batch(self, exports: bool = False, sweep_id: str = "") -> Batch:
        trials = min(self._full_trials(self._batches_begun), self._max_trials - self._trials_begun)
        batch = Batch(
            json.dumps(without_code(self.settings)),
            self.study.own_stages,
            self._experiment.packet_bytes,
            self._seed,
            self._batches_begun,
            trials,
            dsp.simd_target(),
            exports,
            tuple(self.inputs.items()),
            sweep_id,
        )
        self._batches_begun += 1
        self._trials_begun += trials
        return batch

    def add(self, counts: Counts) -> None:
        """Takes the next batch in order."""
        before, total = self._tallied, self._tallied.whole + counts
        if counts.trials < self._full_trials(before.whole_batches):
            self._tallied = Tallied(total, before.whole, before.whole_batches)
        else:
            self._tallied = Tallied(total, total, before.whole_batches + 1)

    @cached_property
    def outage_bound(self) -> float | None:
        if not self._has_outage_bound:
            return None
        settings, packet_bytes = without_code(self.settings), self._experiment.packet_bytes
        try:
            return outage_bound(self.study, settings, packet_bytes, self._snr_share)
        except Exception as error:  # an extra must not cost the counts
            logging.getLogger(__name__).warning("the outage bound is left out (%r).", error)
            return None

    def results(self) -> dict[str, Any]:
        return {
            "curve": self.curve.label,
            "value": self.value,
            "snr_db": self.study["channel.snr_db"],
            "snr_reference": self.study["channel.snr_reference"],
            **self.counts.fields(self.study.symbol_rate_hz),
            "complete": self.is_done,
            "steps": self._steps,
            "assumes": self.assumes,
            "matched_filter_bound": self._bound,
            "outage_bound": self.outage_bound,
            **asdict(self.budget),
            "settings": self.settings,
            "batches": self.batches,
            **({"counts_before_cut": asdict(self._tallied.whole)} if self._tallied.is_cut else {}),
            **({"shards": self.shards} if self.shards else {}),
        }
