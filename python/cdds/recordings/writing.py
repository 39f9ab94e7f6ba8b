# SPDX-License-Identifier: GPL-3.0-or-later
"""One SigMF recording for each antenna, and a collection of them."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import sigmf

from .._version import __version__
from ..errors import SettingError
from ..scenario.scenario import Scenario
from ..settings.own_stage import without_code
from ..settings.stacking import for_json

SCENARIO_KEY = "cdds:scenario"
EXTENSION = {"name": "cdds", "version": "1.0.0", "optional": True}


def recorded_settings(scenario: Scenario) -> dict:
    """What shaped the signal is written out, so that no later `auto` can read it differently."""
    frame = scenario.frame
    derived = {
        "frame.max_delay": frame.max_delay,
        "frame.max_doppler": frame.max_doppler,
        "frame.doppler_bins": frame.doppler_bins or "auto",
        "diversity.steps": frame.steps,
        **{key: scenario[key] for key in ("frame.timing", "frame.code", "frame.pilot")},
    }
    settings = without_code({**scenario.settings, **derived})
    settings.pop("diversity.precoder", None)
    if settings.pop("channel.taps", None):  # the file does not travel with the recording
        settings["channel.profile"] = "awgn"
        settings.pop("channel.paths", None)
    return for_json(settings)


@dataclass
class NewRecordings:
    data_paths: list[Path]  #: one to fill for each antenna
    with_checksums: bool = True  #: they take seconds for each gigabyte


def global_fields(scenario: Scenario) -> dict:
    return {
        "core:datatype": "cf32_le",
        "core:sample_rate": scenario.sample_rate_hz,
        "core:recorder": f"gr-cdds {__version__}",
        "core:extensions": [EXTENSION],
        SCENARIO_KEY: recorded_settings(scenario),
    }


def write_metadata(
    data_path: Path, scenario: Scenario, antenna: int, collection: str, with_checksum: bool
) -> Path:
    fields = {
        **global_fields(scenario),
        "core:description": f"Transmit antenna {antenna}",
        "core:collection": collection,
    }
    recording = sigmf.SigMFFile(
        data_file=data_path if data_path.stat().st_size else None,
        global_info=fields,
        skip_checksum=not with_checksum,
    )
    recording.add_capture(0, {"core:frequency": scenario["radio.frequency_hz"]})
    recording.validate()
    path = data_path.with_suffix(".sigmf-meta")
    path.write_text(recording.dumps() + "\n", encoding="utf-8")
    return path


@contextlib.contextmanager
def new_recordings(name: Path, scenario: Scenario, spared: Path | None) -> Iterator[NewRecordings]:
    """Only finished files take their real names, and none takes that of the file `spared`."""
    if name.suffix.startswith(".sigmf"):
        name = name.with_suffix("")
    if not name.name or name.is_dir():
        raise SettingError(f"--out {name} is a folder: give a name, as in {name / 'burst'}.")
    with tempfile.TemporaryDirectory(prefix=".gr-cdds-", dir=writable_folder(name)) as folder:
        scratch = Path(folder)
        data_paths = [
            scratch / f"{name.name}-{n}.sigmf-data" for n in range(scenario.frame.tx_antennas)
        ]
        if (
            spared
            and spared.resolve().with_suffix("")
            in [(name.parent / path.stem).resolve() for path in data_paths]
            and spared.suffix.startswith(".sigmf")
        ):
            raise SettingError(
                f"--out {name} would replace {spared}, which is an input: give another name."
            )
        recordings = NewRecordings(data_paths)
        yield recordings

        def describe(with_checksums: bool) -> list[str]:
            return [
                write_metadata(path, scenario, n, name.name, with_checksums).name
                for n, path in enumerate(data_paths)
            ]

        try:
            metadata = describe(recordings.with_checksums)
        except KeyboardInterrupt:
            metadata = describe(False)
        collection = sigmf.SigMFCollection(metadata, base_path=scratch)
        (scratch / f"{name.name}.sigmf-collection").write_text(
            collection.dumps() + "\n", encoding="utf-8"
        )
        for path in sorted(scratch.iterdir()):
            path.replace(name.parent / path.name)


def writable_folder(name: Path) -> Path:
    if not (name.parent.is_dir() and os.access(name.parent, os.W_OK)):
        raise SettingError(f"--out {name}: the folder {name.parent} is missing or read-only.")
    return name.parent
