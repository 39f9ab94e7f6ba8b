# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's frames as data for learning: one .npz shard for each batch, without pickles."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..errors import SettingError
from ..scenario.compatibility import is_on_grid
from ..settings.own_stage import without_code
from ..settings.stacking import flattened, for_json
from ..settings.table import SHIFT_SCHEMES, SHORT_CODE
from .study import Study
from .systems.simulated import Frames, Simulated

EXPORT_VERSION = 1


def check_export(study: Study) -> None:
    assert issubclass(study.system, Simulated)
    if study.system.is_baseline or study["diversity.scheme"] not in SHIFT_SCHEMES:
        raise SettingError(
            "--export does not go with a baseline or with Alamouti's code, whose frames differ: "
            "use afdm, otfs or ofdm with the rectangular pulse, and cdds, cdd or dodd."
        )
    if study["frame.code"] == SHORT_CODE:
        raise SettingError(
            f"--export does not go with frame.code = {SHORT_CODE}, whose frame has no prefix: use "
            "another code, such as ldpc-1/2."
        )
    is_sparse = study["diversity.phase_compensation"] and (
        study.has_bursts or ("precoder" not in study.own_stages and is_on_grid(study))
    )
    if not is_sparse:
        raise SettingError(
            "--export needs diversity.phase_compensation = true to give the true channel, and "
            "with known timing also paths on the grid and the built-in precoder: use bursts, as "
            "in the preset two-path-ldpc."
        )


def as_shard(study: Study, pieces: list[Frames], frames_sent: int) -> bytes:
    arrays = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    content = io.BytesIO()
    np.savez(
        content,
        export_version=EXPORT_VERSION,
        gr_cdds_version=__version__,
        scenario=json.dumps(for_json(without_code(study.settings))),
        frames_sent=frames_sent,
        data_indices=study.frame.data_indices,
        **arrays,
    )
    return content.getvalue()


def read_shard(path: str | Path) -> dict[str, Any]:
    """A shard's arrays, with `scenario` as a Scenario. Any code that it names is left out."""
    try:
        with np.load(path, allow_pickle=False) as file:
            shard = dict(file)
        version, settings = int(shard["export_version"]), json.loads(str(shard["scenario"]))
        settings = without_code(flattened(settings))
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        raise SettingError(f"{path} is no shard of `sweep --export`, or is damaged.") from None
    if version != EXPORT_VERSION:
        raise SettingError(f"{path} has export_version = {version}: use a newer gr-cdds.")
    return {**shard, "scenario": Study(settings, str(path))}
