# SPDX-License-Identifier: GPL-3.0-or-later
"""The unit of work, which gives the same counts wherever it runs."""

import copy
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .. import dsp
from .._version import __version__
from ..errors import SettingError
from ..settings.own_stage import OwnStage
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
def study_of(settings_json: str) -> Study:
    """Kept, because the basis estimator's design is kept for each frame object."""
    return Study({"receiver.workers": 1, **json.loads(settings_json)})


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
    study = copy.copy(study_of(batch.settings_json))
    study.own_stages = {name: OwnStage.of(stage) for name, stage in batch.own_stages.items()}
    link = make_link(study, batch.packet_bytes)
    link.exported = [] if batch.exports else None
    counts = link.run(batch.trials, int(seed) >> 1)
    shard = as_shard(study, link.exported, counts.frames.sent) if link.exported else None
    return Outcome(counts, shard)
