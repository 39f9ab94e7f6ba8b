# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's results as JSON and CSV, in a folder from which it can resume."""

import collections
import contextlib
import hashlib
import inspect
import json
import pkgutil
import sys
import time
import uuid
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import dsp
from .._version import __version__
from ..errors import SettingError
from ..folders import own_folder, write_all
from ..settings.own_stage import OwnStage
from ..settings.stacking import for_json
from .counts import Counts
from .experiment import as_text
from .export import check_export
from .pairing import Pairing
from .point import Point
from .sweep import Sweep
from .tables import as_csv

SWEEP_VERSION = 1


def provenance(sweep: Sweep) -> dict[str, Any]:
    """What the counts depend on, besides each point's settings."""
    return {
        "sweep_version": SWEEP_VERSION,
        "gr_cdds_version": __version__,
        "seed": sweep.seed,
        "simd_target": dsp.simd_target(),
        "packet_bytes": sweep.experiment.packet_bytes,
    }


def summary(sweep: Sweep) -> dict[str, Any]:
    """A point that has not started is left out."""
    experiment, pairing = sweep.experiment, Pairing(sweep)
    return {
        **provenance(sweep),
        "scenario": experiment.name,
        "title": experiment.title,
        "varied": experiment.key,
        "min_errors": experiment.min_errors,
        "max_frames": experiment.max_frames,
        "complete": sweep.is_done,
        "paired_metric": pairing.metric,
        "gains": pairing.gains(),
        "points": [
            {
                **for_json(point.results()),
                **pairing.difference(point),
                "settings": point.settings,
                "batches": point.batches,
                "counts": asdict(point.counts),
                **({"shards": point.shards} if point.shards else {}),
            }
            for point in sweep.points
            if point.batches
        ],
    }


def code_digest(stage: OwnStage) -> str:
    """Of the file that holds it. A callable that its name does not lead to is never the same."""
    with contextlib.suppress(ValueError, AttributeError, ImportError, KeyError, TypeError, OSError):
        if pkgutil.resolve_name(stage) is stage.function:
            path = inspect.getfile(sys.modules[stage.partition(":")[0]])
            return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return uuid.uuid4().hex


def frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((key, frozen(each)) for key, each in value.items())
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def write_results(path: Path, sweep: Sweep, results: dict[str, Any]) -> None:
    origin = {
        key: results[key] for key in ("varied", "scenario", *provenance(sweep), "paired_metric")
    }
    rows = [
        {
            key: value
            for key, value in point.items()
            if not isinstance(value, dict) and key != "shards"
        }
        | origin
        for point in results["points"]
    ]
    text = json.dumps(for_json(results)) + "\n"
    write_all({path: text.encode(), path.with_suffix(".csv"): as_csv(rows)})


class ResultFiles:
    """NAME.json holds everything, and NAME.csv a row for each point."""

    def __init__(self, folder: Path, name: str, sweep: Sweep) -> None:
        self._sweep, self.path = sweep, folder / f"{name}.json"
        self.remark = ""  #: what a user must know of the results that were there
        self._next_save = 0.0
        self._code = {
            stage: code_digest(stage)
            for point in sweep.points
            for stage in point.study.own_stages.values()
        }
        if self.path.exists():
            self._resume()

    def save_now_and_then(self) -> None:
        """So that saving takes a tenth of the time at most, however many points there are."""
        if (start := time.monotonic()) >= self._next_save:
            self.save()
            self._next_save = start + 10 * (time.monotonic() - start)

    def save(self) -> None:
        if (results := summary(self._sweep))["points"]:
            write_results(self.path, self._sweep, {**results, "code_digests": self._code})

    def _resume(self) -> None:
        """More points, or more errors, may be asked for. Nothing that is stored is given up."""
        try:
            stored = json.loads(self.path.read_bytes())
            for key, ours in provenance(self._sweep).items():
                if stored[key] != ours and key == "simd_target":
                    self.remark = (
                        f"{self.path} was counted with {stored[key]}, and goes on with {ours}. "
                        "They round differently, so a rerun may differ by an error or two."
                    )
                elif stored[key] != ours:
                    raise self._refusal(f"has {key} = {stored[key]}, and this sweep {ours}")
            for stage, digest in stored.get("code_digests", {}).items():
                if self._code.get(stage, digest) != digest:
                    raise SettingError(
                        f"{self.path} was counted with another version of {stage}: give --out "
                        "another folder."
                    )
            by_settings = collections.defaultdict(list)
            for point in self._sweep.points:
                by_settings[frozen(point.settings)].append(point)
            for old in stored["points"]:
                if not (same := by_settings[frozen(old["settings"])]):
                    raise self._refusal(
                        f"holds a point that this sweep lacks ({self._difference(old['settings'])})"
                    )
                counts, batches = Counts.from_json(old["counts"]), int(old["batches"])
                sent = (counts.trials, counts.symbols, counts.bits.sent, counts.frames.sent)
                if min(batches, *sent) < 1:
                    raise ValueError("a point has no counts")
                for point in same:
                    point.resume(counts, batches)
        except SettingError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            raise self._refusal("is no result of a sweep, or is damaged") from None

    def _difference(self, settings: dict[str, Any]) -> str:
        differences = (
            [
                key
                for key in {**point.settings, **settings}
                if point.settings.get(key) != settings.get(key)
            ]
            for point in self._sweep.points
        )
        keys = min(differences, key=len)[:3]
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
        if any(folder.glob("*.npz")):
            raise SettingError(f"--export {folder} holds shards already: give another folder.")
        if any(point.batches for point in sweep.points):
            raise SettingError(
                "--export would miss the frames that this sweep has counted already: give --out "
                "another folder."
            )
        self._folder, self._points = folder, sweep.points

    def add(self, point: Point, shard: bytes) -> None:
        name = f"point-{self._points.index(point):04}-batch-{point.batches:06}.npz"
        write_all({self._folder / name: shard})
        point.shards.append(name)


@contextlib.contextmanager
def sweep_files(
    sweep: Sweep, out: Path | None, export: Path | None
) -> Iterator[tuple[ResultFiles | None, ShardFiles | None]]:
    """Holds both folders, which may be one, while the sweep runs."""
    with own_folder(out):
        files = ResultFiles(out, "sweep", sweep) if out else None
        shards = ShardFiles(export, sweep) if export else None
        is_shared = out and export and out.resolve() == export.resolve()
        with own_folder(None if is_shared else export, "--export"):
            yield files, shards
