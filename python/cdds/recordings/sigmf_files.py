# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives. Nothing is unpacked to disk."""

import contextlib
import hashlib
import itertools
import json
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import sigmf

from ..errors import SettingError, number, whole
from ..settings.lists import MAX_RX_ANTENNAS, names_table
from ..settings.own_stage import without_code
from ..settings.stacking import flattened
from ..settings.versions import recording_settings
from .samples import ARCHIVE_ERRORS, Recording, Source, from_bytes, on_disk, part_type
from .writing import SCENARIO_KEY, UNFINISHED_KEY

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MAX_METADATA_BYTES = 16 << 20
MAX_MEMBERS, MAX_HEADER_BYTES = 100_000, 1 << 16

#: Gives the file of a name, in the folder that is being read.
Finder = Callable[[str], Source]


def check_antennas(name: str, count: int) -> None:
    if count > MAX_RX_ANTENNAS:
        raise SettingError(
            f"{name} gives {count} antennas: the receiver takes 1 to {MAX_RX_ANTENNAS}."
        )


def read_json(source: Source) -> dict[str, Any]:
    with source.open() as file:
        data = file.read(MAX_METADATA_BYTES + 1)
    if len(data) > MAX_METADATA_BYTES:
        raise SettingError(
            f"{source.name} is too large: metadata may have {MAX_METADATA_BYTES} bytes."
        )
    try:
        value = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise SettingError(f"{source.name} is not valid JSON; is it truncated? ({error})") from None
    if not isinstance(value, dict):
        raise SettingError(f"{source.name} is not SigMF: it holds no JSON object.")
    return value


def sha512(source: Source) -> str:
    digest = hashlib.sha512()
    with source.open() as file:
        while chunk := file.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()


def sample_runs(
    name: str, starts: list[int], headers: list[Any], end: int, step: int
) -> list[tuple[int, int]]:
    """A capture's header lies just before its first sample."""
    runs, offset, first = [], 0, 0
    for start, header in zip(starts, headers, strict=True):
        if header:
            runs.append(
                (
                    offset,
                    whole(
                        f"{name}: core:sample_start", start, first, first + (end - offset) // step
                    )
                    * step
                    - first * step,
                )
            )
            offset, first = sum(runs[-1]), start
            offset += whole(f"{name}: core:header_bytes", header, 0, end - offset)
    return [*runs, (offset, end - offset)]


def read_recording(stem: str, find: Finder) -> Recording:
    source = find(stem + META)
    name, metadata = source.name, read_json(source)
    try:
        if not isinstance(metadata.get("global"), dict):
            raise TypeError("it has no global section")
        parsed = sigmf.SigMFFile(metadata={"captures": [], **metadata, "annotations": []})
        get, captures = parsed.get_global_field, parsed.get_captures()
        starts, headers, centres, indices = (
            [each.get(f"core:{key}") for each in captures]
            for key in ("sample_start", "header_bytes", "frequency", "global_index")
        )
    except (TypeError, AttributeError, KeyError, RecursionError, sigmf.error.SigMFError) as error:
        raise SettingError(f"{name} is not SigMF: {error}.") from None
    if get("core:metadata_only"):
        raise SettingError(f"{name} has core:metadata_only = true: it comes without samples.")
    kind = part_type(f"{name}: core:datatype", str(get("core:datatype")))
    channels = whole(f"{name}: core:num_channels", get("core:num_channels", 1), 1, 1024)
    check_antennas(name, channels)
    settings = get(SCENARIO_KEY)
    flat = flattened(settings) if isinstance(settings, dict) else {}
    names_file = names_table(flat.get("channel.paths")) or "channel.taps" in flat
    if names_file or not isinstance(settings, dict | None):
        raise SettingError(f"{name} has a {SCENARIO_KEY} that is no table of settings.")

    starts = [whole(f"{name}: core:sample_start", each or 0, 0, 2**63) for each in starts]
    # Some recorders count from the start of a longer recording, and some from this file's.
    if (offset := whole(f"{name}: core:offset", get("core:offset") or 0, 0, 2**63)) <= min(
        starts, default=0
    ):
        starts = [start - offset for start in starts]
    data, runs = find(Path(str(get("core:dataset") or stem + DATA)).name), []
    if data.size is not None:
        trailer = whole(f"{name}: core:trailing_bytes", get("core:trailing_bytes", 0), 0, data.size)
        step = 2 * kind.itemsize * channels
        trailer += data.size % step if get(UNFINISHED_KEY) else 0
        runs = sample_runs(name, starts, headers, data.size - trailer, step)
    elif any(headers):
        raise SettingError(f"{name} has core:header_bytes, and {data.name} is a pipe: use a file.")

    recording = from_bytes(data, kind, channels, runs)
    recording.settings = settings and recording_settings(without_code(flat))
    skipped = [
        index - start
        for index, start in zip(indices, starts, strict=True)
        if isinstance(index, int)
    ]
    if len(skipped) == len(starts):
        recording.holes = [starts[n] for n in range(1, len(starts)) if skipped[n] != skipped[n - 1]]
    if (rate_hz := get("core:sample_rate")) is not None:
        recording.sample_rate_hz = number(f"{name}: core:sample_rate", rate_hz, 1, 1e12)
    recording.centres_hz = {
        start: number(f"{name}: core:frequency", hz, -1e12, 1e12)
        for start, hz in zip(starts, centres, strict=True)
        if hz is not None
    }
    if data.size and get("core:sha512") and str(get("core:sha512")).lower() != sha512(data):
        recording.warnings.append(
            f"{data.name} does not match its checksum: it is truncated or was changed."
        )
    return recording


def read_collection(source: Source, find: Finder) -> list[Recording]:
    try:
        streams = read_json(source)["collection"]["core:streams"]
        stems = [Path(each["name"] if isinstance(each, dict) else each[0]).name for each in streams]
    except (KeyError, TypeError, IndexError):
        stems = []
    if not stems:
        raise SettingError(f"{source.name} lists no recordings under collection, core:streams.")
    check_antennas(source.name, len(stems))
    return [read_recording(stem.removesuffix(META), find) for stem in stems]


def beside(path: Path) -> Finder:
    """The letter case of an ending does not matter."""

    def find(name: str) -> Source:
        wanted = path.parent / name
        if wanted.exists() or not path.parent.is_dir():
            return on_disk(wanted)
        alike = (each for each in path.parent.iterdir() if each.name.lower() == name.lower())
        return on_disk(next(alike, wanted))

    return find


class Member(tarfile.TarInfo):
    """tarfile reads an extended header whole, however large it says that it is."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        """tarfile's hook for subclasses; newer releases no longer call frombuf()."""
        if not self.isfile() and self.size > MAX_HEADER_BYTES:
            raise SettingError(
                f"the archive has a header of {self.size} bytes: it may have {MAX_HEADER_BYTES}."
            )
        return super()._proc_member(archive)  # type: ignore[misc]


@contextlib.contextmanager
def open_member(
    path: Path, member: tarfile.TarInfo | zipfile.ZipInfo
) -> Iterator[IO[bytes] | None]:
    if isinstance(member, zipfile.ZipInfo):
        with zipfile.ZipFile(path) as zipped:
            yield zipped.open(member)
    else:
        with tarfile.open(path, tarinfo=Member) as archive:
            yield archive.extractfile(member)


def archive_members(path: Path) -> dict[PurePosixPath, Source]:
    if on_disk(path).size is None:
        raise SettingError(f"{path} is a pipe, and an archive must be read twice: use a file.")
    listed: list[tuple[str, int, Any]]
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:  # what is encrypted is left out
                listed = [
                    (m.filename, m.file_size, m) for m in zipped.infolist() if not m.flag_bits & 1
                ]
        else:
            with tarfile.open(path, tarinfo=Member) as archive:
                first = itertools.islice(archive, MAX_MEMBERS + 1)
                listed = [(m.name if m.isfile() else "", m.size, m) for m in first]
    except ARCHIVE_ERRORS as error:
        raise SettingError(f"{path} is truncated, or is no SigMF archive: {error}") from None
    if len(listed) > MAX_MEMBERS:
        raise SettingError(f"{path} has more than {MAX_MEMBERS} members: pack only the recordings.")
    return {
        PurePosixPath(name): Source(
            f"{path}: {name}", path, size, partial(open_member, path, member)
        )
        for name, size, member in listed
        if not PurePosixPath(name).name.startswith("._")  # macOS keeps a file's attributes in these
    }


def read_archive(path: Path) -> list[Recording]:
    members = archive_members(path)

    def in_folder(folder: PurePosixPath) -> Finder:
        def find(name: str) -> Source:
            alike = [each for each in members if each.name.lower() == name.lower()]
            found = (
                [each for each in alike if each == folder / name]
                or [each for each in alike if each.parent == folder]
                or alike
            )
            if len(found) != 1:
                raise SettingError(f"{path} {'holds more than one' if found else 'lacks'} {name}.")
            return members[found[0]]

        return find

    for name in members:
        if name.suffix.lower() == COLLECTION:
            return read_collection(members[name], in_folder(name.parent))
    names = sorted(name for name in members if name.suffix.lower() == META)
    if not names:
        raise SettingError(f"{path} holds no {META} file.")
    check_antennas(str(path), len(names))
    return [read_recording(name.stem, in_folder(name.parent)) for name in names]
