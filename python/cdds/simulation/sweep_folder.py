# SPDX-License-Identifier: GPL-3.0-or-later
"""The folders of a running sweep: its results, from which it resumes, and its export."""

import collections
import contextlib
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import SettingError
from ..folders import own_folder, write_all
from ..settings.versions import as_asked
from .experiment import as_text
from .export import check_export
from .point import Point, Tallied
from .results import Results, damage_refused, summary
from .sweep import Sweep
from .tables import refuse_unlike


def frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((key, frozen(each)) for key, each in value.items())
    return tuple(map(frozen, value)) if isinstance(value, list) else value


class ResultFiles:
    def __init__(self, folder: Path, name: str, sweep: Sweep) -> None:
        self._sweep, self.path = sweep, folder / f"{name}.json"
        self.remark = ""  #: what a user must know of the results that were there
        #: The results of another release, which are shown and never added to.
        self.closed: Results | None = None
        self._next_save = 0.0
        self._inputs = {
            name: digest for each in sweep.points for name, digest in each.inputs.items()
        }
        if self.path.exists():
            with damage_refused(self.path):
                self._resume(Results.read(self.path))
        else:
            refuse_unlike(self.path.with_suffix(".csv"), b"curve,value,")

    def save_now_and_then(self) -> None:
        """So that saving takes a tenth of the time at most, however many points there are."""
        if (start := time.monotonic()) >= self._next_save:
            with contextlib.suppress(OSError):  # the disk may have room again by the end
                self.save()
            self._next_save = start + 10 * (time.monotonic() - start)

    def save(self) -> None:
        if (results := summary(self._sweep))["points"]:
            Results(results, input_digests=self._inputs).save(self.path)

    def _resume(self, stored: Results) -> None:
        """More points, or more errors, may be asked for. Nothing that is stored is given up."""
        sweep, ours = self._sweep, self._sweep.provenance
        for key in ("seed", "packet_bytes"):
            if stored[key] != ours[key]:
                raise self._refusal(f"has {key} = {stored[key]}, and this sweep {ours[key]}")
        for name, digest in stored.get("input_digests", {}).items():
            if self._inputs.get(name, digest) != digest:
                raise SettingError(
                    f"{self.path} was counted with another version of {name}: give --out "
                    "another folder."
                )
        is_ours = all(stored[key] == ours[key] for key in ("sweep_version", "gr_cdds_version"))
        essence: Any = dict if is_ours else partial(as_asked, scenario=sweep.experiment.name)
        sweep.expect(stored["points"])
        by_settings = collections.defaultdict(list)
        for point in sweep.points:
            by_settings[frozen(essence(point.settings))].append(point)
        for old in stored["points"]:
            if not (same := by_settings[frozen(essence(old["settings"]))]):
                difference = self._difference(old["settings"])
                raise self._refusal(f"holds a point that this sweep lacks ({difference})")
            for point in same:
                point.resume(Tallied.from_results(old))
        if not is_ours:
            shown = sweep.heading if stored["varied"] == sweep.experiment.key else {}
            curves = {curve["label"]: curve for curve in shown.get("curves", [])}
            own_curves = [curves.get(curve["label"], curve) for curve in stored["curves"]]
            self.closed = Results({**stored, **shown, "curves": own_curves}).paired()
            self.remark = (
                f"{self.path} was counted by gr-cdds {stored['gr_cdds_version']}, with the "
                "receiver and the defaults of that release. These are its counts; none are added."
            )
        elif stages := {each for point in sweep.points for each in point.study.own_stages.values()}:
            self.remark = (
                f"the counts in {self.path} are stored ones, and hold for what "
                f"{', '.join(sorted(stages))} imported and loaded then. If any of that has "
                "changed, give --out another folder."
            )
        elif stored["simd_target"] != ours["simd_target"]:
            self.remark = (
                f"{self.path} was counted with {stored['simd_target']}, and goes on with "
                f"{ours['simd_target']}. They round differently, so a rerun may differ by an error "
                "or two."
            )

    def _difference(self, settings: dict[str, Any]) -> str:
        stored, ours = as_asked(settings), (as_asked(each.settings) for each in self._sweep.points)
        differences = (
            [key for key in own | stored if own.get(key) != stored.get(key)] for own in ours
        )
        keys = min(differences, key=len)[:3] or ["version", "frame.pilot_share"]
        return ", ".join(f"{key} = {as_text(settings.get(key, 'auto'))}" for key in keys)

    def _refusal(self, reason: str) -> SettingError:
        return SettingError(
            f"{self.path} {reason}: to resume, repeat its command; else give --out another folder."
        )


class ShardFiles:
    """An export's folder. A shard is named by its point's place in the sweep, and its batch."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        for point in sweep.points:
            check_export(point.study)
        if any(folder.glob("point-*-batch-*.npz")):
            raise SettingError(f"--export {folder} holds shards already: give another folder.")
        if any(point.batches for point in sweep.points):
            raise SettingError(
                "--export would miss the frames that this sweep has counted already: give --out "
                "another folder."
            )
        self._folder, self._places = folder, {each: n for n, each in enumerate(sweep.points)}

    def add(self, point: Point, shard: bytes) -> None:
        place = self._places.setdefault(point, len(self._places))  # a search adds points
        name = f"point-{place:04}-batch-{point.next_batch:06}.npz"
        write_all({self._folder / name: shard})
        point.shards.append(name)


@contextlib.contextmanager
def sweep_files(
    sweep: Sweep, out: Path | None, export: Path | None
) -> Iterator[tuple[ResultFiles | None, ShardFiles | None]]:
    """Holds both folders, which may be one, while the sweep runs."""
    is_shared = out and export and out.resolve() == export.resolve()
    with own_folder(out), own_folder(None if is_shared else export, "--export"):
        files = ResultFiles(out, "sweep", sweep) if out else None
        yield files, ShardFiles(export, sweep) if export else None
