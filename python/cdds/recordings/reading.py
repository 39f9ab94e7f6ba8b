# SPDX-License-Identifier: GPL-3.0-or-later
"""From the names that a user gives to the recordings of one receiver's antennas."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import SettingError
from . import sigmf_files
from .recorder_files import RAW_TYPES, read_recorder_file
from .samples import Recording, on_disk
from .sigmf_files import COLLECTION, DATA, META

ARCHIVE_ENDINGS = tuple(f".sigmf{end}" for end in ("", ".gz", ".xz", ".bz2", ".zip", ".tar"))


def read_path(path: Path, sample_format: str | None) -> list[Recording]:
    ending, find = path.suffix.lower(), sigmf_files.beside(path)
    if path.name.lower().endswith(ARCHIVE_ENDINGS):
        return sigmf_files.read_archive(path)
    if ending == COLLECTION:
        return sigmf_files.read_collection(on_disk(path), find)
    if ending in (META, DATA):
        return [sigmf_files.read_recording(path.stem, find)]
    for suffix in (META, COLLECTION, ".sigmf"):
        if ending[1:] not in RAW_TYPES and (named := Path(f"{path}{suffix}")).exists():
            return read_path(named, sample_format)
    return [read_recorder_file(path, sample_format)]


def read_recordings(paths: Sequence[Path], sample_format: str | None = None) -> list[Recording]:
    """They must agree with each other. `sample_format` is that of raw files."""
    sigmf_files.check_antennas("--in", len(paths))
    recordings = [recording for path in paths for recording in read_path(path, sample_format)]
    sigmf_files.check_antennas("--in", sum(each.channels for each in recordings))
    first = recordings[0]
    for other in recordings[1:]:
        for what, ours, theirs in [
            ("sample rates", first.sample_rate_hz, other.sample_rate_hz),
            ("lengths in samples", first.samples, other.samples),
        ]:
            if ours and theirs and ours != theirs:
                raise SettingError(
                    f"{first.source.name} and {other.source.name} have different {what} "
                    f"({ours:.12g} and {theirs:.12g}): is one truncated, or of another recording?"
                )
    return recordings
