# SPDX-License-Identifier: GPL-3.0-or-later
"""The unit of work, which gives the same counts wherever it runs."""

import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import dsp
from .._version import __version__
from ..errors import SettingError
from .counts import Counts
from .links import make_link
from .study import Study


@dataclass(frozen=True)
class Batch:
    settings_json: str
    packet_bytes: int
    seed: int
    index: int
    trials: int
    simd_target: str
    version: str = __version__


@lru_cache(maxsize=16)
def study_of(settings_json: str) -> Study:
    """Kept, because the basis estimator's design is kept for each frame object."""
    return Study({"receiver.workers": 1, **json.loads(settings_json)})


def run_batch(batch: Batch) -> Counts:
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
    link = make_link(study_of(batch.settings_json), batch.packet_bytes)
    return link.run(batch.trials, int(seed) >> 1)
