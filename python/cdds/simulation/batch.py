# SPDX-License-Identifier: GPL-3.0-or-later
"""The unit of work, which gives the same counts wherever it runs."""

import copy
import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .. import dsp
from .._version import __version__
from ..errors import SettingError
from ..settings.own_stage import OwnStage, forget_imports
from .counts import Counts
from .export import as_shard
from .study import Study
from .systems import make_link


@dataclass(frozen=True)
class Batch:
    settings_json: str  #: without the user's own stages
    own_stages: Mapping[str, str]
    packet_bytes: int
    seed: int
    index: int
    trials: int
    simd_target: str
    exports: bool = False
    #: The name and the digest of each stage and taps file, as the sweep found them.
    inputs: tuple[tuple[str, str], ...] = ()
    sweep_id: str = ""
    version: str = __version__

    def portable(self) -> "Batch":
        """For another process, which imports each stage by its name."""
        return replace(self, own_stages={key: str(each) for key, each in self.own_stages.items()})


@dataclass(frozen=True)
class Outcome:
    counts: Counts
    #: The content of an .npz file. It travels with the counts, so a cluster needs no shared disk.
    shard: bytes | None = None


@lru_cache(maxsize=16)
def study_of(settings_json: str, _inputs: tuple) -> Study:
    """Kept, because the basis estimator's design is kept for each frame object."""
    return Study({"receiver.workers": 1, **json.loads(settings_json)})


#: The stages that were loaded for each sweep: a cluster's worker lives from one to the next.
LOADED: dict[str, dict[str, OwnStage]] = {}
LOADING = threading.Lock()
MAX_SWEEPS = 4


def loaded(stage: str, sweep_id: str) -> OwnStage:
    """As a process would import it that was started for this sweep."""
    if isinstance(stage, OwnStage):
        return stage
    with LOADING:
        if sweep_id not in LOADED:
            for earlier in {name for stages in LOADED.values() for name in stages}:
                forget_imports(earlier)
            for old in list(LOADED)[:-MAX_SWEEPS]:
                del LOADED[old]
        found = LOADED.setdefault(sweep_id, {}).setdefault(stage, OwnStage(stage))
        found.digest  # noqa: B018 (imports it)
        return found


def input_digests(study: Study) -> dict[str, str]:
    """Of each file that the counts depend on, by its name."""
    digests = {str(stage): stage.digest for stage in study.own_stages.values()}
    if study.channel.recorded:
        digests[study["channel.taps"]] = study.channel.recorded.digest
    return digests


def run_batch(batch: Batch) -> Outcome:
    if batch.version != __version__:
        raise SettingError(
            f"a worker has gr-cdds {__version__} and this sweep {batch.version}: install the same "
            "version everywhere."
        )
    if batch.simd_target not in dsp.simd_targets():
        raise SettingError(
            f"a worker's CPU lacks {batch.simd_target}, so it would round differently: give "
            f"--simd {dsp.simd_targets()[0]}."
        )
    dsp.set_simd_target(batch.simd_target)
    # No setting enters the seed, so all points meet the same channels.
    seed = np.random.SeedSequence([batch.seed, batch.index]).generate_state(1, np.uint64)[0]
    study = copy.copy(study_of(batch.settings_json, batch.inputs))
    study.own_stages = {key: loaded(each, batch.sweep_id) for key, each in batch.own_stages.items()}
    for name, _ in input_digests(study).items() - batch.inputs:
        raise SettingError(
            f"a worker has another version of {name} than this sweep began with: give every "
            "machine the same file, and leave it as it is while the sweep runs."
        )
    link = make_link(study, batch.packet_bytes)
    link.exported = [] if batch.exports else None
    counts = link.run(batch.trials, int(seed) >> 1)
    shard = as_shard(study, link.exported, counts.frames.sent) if link.exported else None
    return Outcome(counts, shard)
