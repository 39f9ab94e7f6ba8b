# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording, whatever file it came from, and its bytes as complex samples."""

import contextlib
import lzma
import re
import stat
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError

BLOCK_SAMPLES = 1 << 16
ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)
DATATYPES = "cf32_le, cf64_le, ci32_le, ci16_le, cu32_le, cu16_le, each also with _be, ci8 or cu8"


@dataclass(frozen=True)
class Source:
    """A file, a pipe, or one member of an archive."""

    name: str
    path: Path
    size: int | None  #: None for a pipe, which can be read only once
    opener: Callable[[], contextlib.AbstractContextManager[Any]]

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as file:
                yield file
        except ARCHIVE_ERRORS as error:
            raise SettingError(f"{self.name} is damaged or truncated: {error}") from None


def on_disk(path: Path) -> Source:
    if str(path) == "-":
        return Source("standard input", path, None, lambda: open(0, "rb", closefd=False))  # noqa: SIM115
    if not path.exists() or path.is_dir():
        raise SettingError(f"{path} is missing, or is a folder.")
    facts = path.stat()
    size = facts.st_size if stat.S_ISREG(facts.st_mode) else None
    return Source(str(path), path, size, lambda: path.open("rb"))


@dataclass
class Recording:
    source: Source
    #: Gives (samples, channels) block by block.
    blocks: Callable[[], Iterator[NDArray]]
    channels: int
    samples: int | None
    sample_rate_hz: float | None = None
    #: Where the recorder was tuned, by the sample from which that holds.
    centres_hz: dict[int, float] = field(default_factory=dict)
    settings: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    holes: list[int] = field(default_factory=list)  #: the samples before which some are missing
    hint: str | None = None  #: why nothing may be found in it


def part_type(name: str, datatype: str) -> np.dtype:
    """Of a sample's real part, for one of SigMF's complex types."""
    match = re.fullmatch(r"c(f32|f64|[iu](?:32|16|8))(_le|_be)?", datatype)
    if not match or not (match[2] or match[1].endswith("8")):
        raise SettingError(f"{name} = {datatype} is no complex type: use {DATATYPES}.")
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def to_complex(parts: NDArray, channels: int) -> NDArray:
    """A converter's full scale becomes 1."""
    with np.errstate(over="ignore", invalid="ignore"):  # the receiver counts what is not finite
        values = parts.astype(np.float32, copy=False)
    if parts.dtype.kind != "f":
        half = 2.0 ** (8 * parts.itemsize - 1)
        values = (values - (half - 0.5 if parts.dtype.kind == "u" else 0)) / np.float32(half)
    return values.view(np.complex64).reshape(-1, channels)


def from_bytes(
    source: Source, kind: np.dtype, channels: int = 1, runs: Sequence[tuple[int, int]] = ()
) -> Recording:
    """`runs` holds the offset and the length of each stretch of samples, if there are headers."""
    step, warnings = 2 * kind.itemsize * channels, []
    size = source.size and sum(length for _, length in runs or [(0, source.size)])
    if size == 0:
        raise SettingError(f"{source.name} is empty.")
    if size and size % step:
        raise SettingError(
            f"{source.name} is truncated, or of another sample type: its {size} bytes end inside a "
            f"sample of {step}. If it is truncated, cut it to {size - size % step} bytes."
        )

    def blocks() -> Iterator[NDArray]:
        with source.open() as file:
            for offset, left in runs or [(0, sys.maxsize)]:
                if offset:
                    file.seek(offset)
                while data := file.read(min(left, BLOCK_SAMPLES * step)):
                    left -= len(data)
                    if len(data) % step:
                        warnings.append(f"{source.name} ended inside a sample.")
                    yield to_complex(
                        np.frombuffer(data, kind, len(data) // step * 2 * channels), channels
                    )

    return Recording(source, blocks, channels, size and size // step, warnings=warnings)
