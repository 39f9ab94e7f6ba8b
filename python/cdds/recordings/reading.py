# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the samples in recordings, collections, archives and raw files, and checks them."""

import hashlib
import json
import shutil
import tarfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import sigmf

from ..errors import SettingError, number, whole
from ..settings.lists import names_table
from ..settings.stacking import flattened
from ..settings.toml import decode
from .writing import SCENARIO_KEY

SAMPLE_BYTES = {"cf32_le": 8, "ci16_le": 4, "ci8": 2}
RAW_SUFFIXES = (".cf32", ".fc32", ".cfile")
ARCHIVE_ENDINGS = (".sigmf", ".sigmf.gz", ".sigmf.xz")
MAX_METADATA_BYTES = 16 << 20


@dataclass(frozen=True)
class Extent:
    """Bytes of a file on disk: all of it, or one member of an archive."""

    name: str
    path: Path
    offset: int
    size: int

    def read_json(self) -> dict[str, Any]:
        if self.size > MAX_METADATA_BYTES:
            raise SettingError(
                f"{self.name} holds {self.size} bytes: metadata may have {MAX_METADATA_BYTES}."
            )
        with self.path.open("rb") as file:
            file.seek(self.offset)
            try:
                value = json.loads(decode(file.read(self.size)))
            except (ValueError, RecursionError) as error:
                raise SettingError(
                    f"{self.name} is not valid JSON; is it truncated? ({error})"
                ) from None
        if not isinstance(value, dict):
            raise SettingError(f"{self.name} is not SigMF: it holds no JSON object.")
        return value

    def sha512(self) -> str:
        digest, chunk = hashlib.sha512(), 1 << 20
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for done in range(0, self.size, chunk):
                digest.update(file.read(min(chunk, self.size - done)))
        return digest.hexdigest()


@dataclass(frozen=True)
class Recording:
    data: Extent
    datatype: str = "cf32_le"
    channels: int = 1
    sample_rate_hz: float | None = None
    settings: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        name, size, step = (
            self.data.name,
            self.data.size,
            self.channels * SAMPLE_BYTES[self.datatype],
        )
        if not size:
            raise SettingError(f"{name} is empty.")
        if size % step:
            raise SettingError(
                f"{name} is truncated, or not {self.datatype}: its {size} bytes end inside a "
                f"sample of {step}. If it is truncated, cut it to {size - size % step} bytes."
            )

    @property
    def samples(self) -> int:
        return self.data.size // (self.channels * SAMPLE_BYTES[self.datatype])


#: Gives the file of a name, in the folder or the archive that is being read.
Finder = Callable[[str], Extent]


def on_disk(path: Path) -> Extent:
    if not path.is_file():
        raise SettingError(f"{path} is missing, or is no regular file.")
    return Extent(str(path), path, 0, path.stat().st_size)


def read_recording(stem: str, find: Finder) -> Recording:
    source = find(f"{stem}.sigmf-meta")
    name, metadata = source.name, source.read_json()
    try:
        if not isinstance(metadata.get("global"), dict):
            raise TypeError("it has no global section")
        recording = sigmf.SigMFFile(metadata={"captures": [], "annotations": [], **metadata})
        get = recording.get_global_field
        headers = [capture.get("core:header_bytes", 0) for capture in recording.get_captures()]
    except (TypeError, AttributeError, KeyError, sigmf.error.SigMFError) as error:
        raise SettingError(f"{name} is not SigMF: {error}.") from None

    datatype = {"ci8_le": "ci8"}.get(str(get("core:datatype")), str(get("core:datatype")))
    if datatype not in SAMPLE_BYTES:
        raise SettingError(
            f"{name} has core:datatype = {datatype}: use one of {', '.join(SAMPLE_BYTES)}."
        )
    if any(headers[1:]):
        raise SettingError(f"{name} has headers between its captures: remove them from the data.")
    rate_hz, settings = get("core:sample_rate"), get(SCENARIO_KEY)
    if not isinstance(settings, dict | None) or names_table(
        flattened(settings or {}).get("channel.paths")
    ):
        raise SettingError(f"{name} has a {SCENARIO_KEY} that is no table of settings.")

    file = find(Path(str(get("core:dataset") or f"{stem}.sigmf-data")).name)
    warnings = []
    if get("core:sha512") and str(get("core:sha512")).lower() != file.sha512():
        warnings.append(f"{file.name} does not match its checksum: it is truncated or was changed.")
    header = whole(f"{name}: core:header_bytes", headers[0] if headers else 0, 0, file.size)
    trailer = whole(
        f"{name}: core:trailing_bytes", get("core:trailing_bytes", 0), 0, file.size - header
    )
    return Recording(
        Extent(file.name, file.path, file.offset + header, file.size - header - trailer),
        datatype,
        whole(f"{name}: core:num_channels", get("core:num_channels", 1), 1, 1024),
        None if rate_hz is None else number(f"{name}: core:sample_rate", rate_hz, 1, 1e12),
        settings,
        warnings,
    )


def read_collection(source: Extent, find: Finder) -> list[Recording]:
    try:
        streams = source.read_json()["collection"]["core:streams"]
        stems = [Path(each["name"] if isinstance(each, dict) else each[0]).name for each in streams]
    except (KeyError, TypeError, IndexError):
        stems = []
    if not stems:
        raise SettingError(f"{source.name} lists no recordings under collection, core:streams.")
    return [read_recording(stem, find) for stem in stems]


def read_archive(path: Path, scratch: Path) -> list[Recording]:
    """Reads a plain archive in place. A compressed one is unpacked under names of our own."""
    members = {}
    try:
        with tarfile.open(on_disk(path).path) as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                name, place = f"{path}: {member.name}", (path, member.offset_data)
                if path.suffix != ".sigmf" or member.issparse():
                    place = (scratch / str(len(list(scratch.iterdir()))), 0)
                    with place[0].open("wb") as copy:
                        shutil.copyfileobj(archive.extractfile(member), copy)  # type: ignore[arg-type]
                members[PurePosixPath(member.name).name] = Extent(name, *place, member.size)
    except (tarfile.TarError, EOFError) as error:
        raise SettingError(f"{path} is truncated, or is no SigMF archive: {error}") from None

    def find(name: str) -> Extent:
        if name not in members:
            raise SettingError(f"{path} lacks {name}.")
        return members[name]

    for name in members:
        if name.endswith(".sigmf-collection"):
            return read_collection(members[name], find)
    stems = sorted(
        name.removesuffix(".sigmf-meta") for name in members if name.endswith(".sigmf-meta")
    )
    if not stems:
        raise SettingError(f"{path} holds no .sigmf-meta file.")
    return [read_recording(stem, find) for stem in stems]


def read_path(path: Path, scratch: Path) -> list[Recording]:
    def find(name: str) -> Extent:
        return on_disk(path.parent / name)

    if path.suffix in RAW_SUFFIXES:
        return [Recording(on_disk(path))]
    if path.name.endswith(ARCHIVE_ENDINGS):
        return read_archive(path, scratch)
    if path.suffix == ".sigmf-collection":
        return read_collection(on_disk(path), find)
    if path.suffix in (".sigmf-meta", ".sigmf-data"):
        return [read_recording(path.stem, find)]
    for suffix in (".sigmf-meta", ".sigmf-collection", ".sigmf"):
        if (named := Path(f"{path}{suffix}")).exists():
            return read_path(named, scratch)
    on_disk(path)
    raise SettingError(f"{path} has an unknown ending: give SigMF files, or raw ones named .cf32.")


def read_recordings(paths: Sequence[Path], scratch: Path) -> list[Recording]:
    """The recordings of one receiver's antennas, which must agree with each other."""
    recordings = [recording for path in paths for recording in read_path(path, scratch)]
    first = recordings[0]
    for other in recordings[1:]:
        for what, ours, theirs in [
            ("sample rates", first.sample_rate_hz, other.sample_rate_hz),
            ("lengths in samples", first.samples, other.samples),
        ]:
            if ours and theirs and ours != theirs:
                raise SettingError(
                    f"{first.data.name} and {other.data.name} have different {what} "
                    f"({ours:.12g} and {theirs:.12g}): is one truncated, or of another recording?"
                )
    return recordings
