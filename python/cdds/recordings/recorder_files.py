# SPDX-License-Identifier: GPL-3.0-or-later
"""What recorders write without SigMF: raw samples, WAV, and GNU Radio's File Meta Sink."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks
from gnuradio.blocks.parse_file_metadata import HEADER_LENGTH
from numpy.typing import NDArray

from ..errors import SettingError, number, whole
from .samples import BLOCK_SAMPLES, Recording, Source, from_bytes, on_disk, part_type, to_complex

#: SigMF's types, by the endings and the names that recorders give them.
RAW_TYPES = {
    name: datatype
    for datatype, names in {
        "cf32_le": "cf32 fc32 cfile",
        "cf64_le": "cf64 fc64",
        "ci32_le": "ci32 cs32 sc32",
        "ci16_le": "ci16 cs16 sc16",
        "ci8": "ci8 cs8 sc8",
        "cu8": "cu8",
    }.items()
    for name in names.split()
}
GQRX_NAME = re.compile(r"gqrx_\d+_\d+_(\d+)_(\d+)_fc", re.IGNORECASE)
#: As SDR#, SDR++ and HDSDR name a baseband file.
CENTRE_IN_NAME = re.compile(r"_(\d+)(k?)Hz", re.IGNORECASE)
WAV_TYPES = {"PCM_U8": "u1", "PCM_16": "<i2", "PCM_32": "<i4", "FLOAT": "<f4", "DOUBLE": "<f8"}
META_SINK_START = b"\x09\x07\x02\x00\x04strt"
META_SINK_TYPES = {
    blocks.GR_FILE_BYTE: "ci8",
    blocks.GR_FILE_SHORT: "ci16_le",
    blocks.GR_FILE_INT: "ci32_le",
    blocks.GR_FILE_FLOAT: "cf32_le",
    blocks.GR_FILE_DOUBLE: "cf64_le",
}


def wav_data(source: Source) -> tuple[int, int] | None:
    """The offset and the true length of the samples, if the header understates that length: a
    recorder that crashed has left 0 there, and beyond 4 GiB the number has wrapped round."""
    with source.open() as file:
        if file.read(12)[:4] != b"RIFF":
            return None
        while (chunk := file.read(8))[:4] != b"data":
            if len(chunk) < 8:
                return None
            file.seek((int.from_bytes(chunk[4:], "little") + 1) // 2 * 2, 1)
        offset, stated = file.tell(), int.from_bytes(chunk[4:], "little")
        rest = (source.size or 0) - file.seek((stated + 1) // 2 * 2, 1)
        after = file.read(8)
    is_chunk = re.fullmatch(rb"[\w ]{4}", after[:4]) and int.from_bytes(after[4:], "little") < rest
    return (offset, (source.size or 0) - offset) if rest > 0 and not is_chunk else None


def read_wav(source: Source) -> Recording:
    import soundfile

    try:
        wav = soundfile.SoundFile(0 if str(source.path) == "-" else bytes(source.path))
    except RuntimeError as error:
        raise SettingError(f"{source.name} is no WAV file: {error}") from None
    if wav.channels % 2:
        raise SettingError(f"{source.name} has {wav.channels} channel(s): baseband needs I and Q.")

    def read() -> Iterator[NDArray]:
        if wav.seekable():
            wav.seek(0)
        while len(parts := wav.read(BLOCK_SAMPLES, "float32")):
            yield to_complex(parts, wav.channels // 2)

    recording = Recording(source, read, wav.channels // 2, source.size and wav.frames)
    if source.size and (data := wav_data(source)):
        if wav.subtype not in WAV_TYPES:
            raise SettingError(
                f"{source.name} is longer than its header says, which cannot be mended for "
                f"{wav.subtype}: rewrite it with `sox --ignore-length`."
            )
        kind = np.dtype(WAV_TYPES[wav.subtype])
        length = data[1] - data[1] % (kind.itemsize * wav.channels)
        recording = from_bytes(source, kind, wav.channels // 2, [(data[0], length)])
    recording.sample_rate_hz = wav.samplerate
    if tuned := CENTRE_IN_NAME.search(source.path.name):
        recording.centres_hz = {0: float(tuned[1]) * (1000 if tuned[2] else 1)}
    return recording


def read_meta_sink(source: Source, headers: Source) -> Recording:
    """Each segment has a header: before its samples, or in a file of their own."""
    is_inline, size = source is headers, source.size or 0
    runs: list[tuple[int, int]] = []
    kinds, offset = set(), 0
    with headers.open() as file:
        while len(data := file.read(HEADER_LENGTH)) == HEADER_LENGTH:
            try:
                header = pmt.deserialize_str(data)
                start, length, kind, is_complex, rate_hz = (
                    pmt.to_python(pmt.dict_ref(header, pmt.intern(key), pmt.PMT_NIL))
                    for key in ("strt", "bytes", "type", "cplx", "rx_rate")
                )
                kinds.add((META_SINK_TYPES[kind], is_complex, rate_hz))
            except (RuntimeError, ValueError, KeyError, TypeError, MemoryError):
                raise SettingError(f"{headers.name} has a damaged File Meta Sink header.") from None
            start = whole(f"{headers.name}: strt", start, HEADER_LENGTH, headers.size or 0)
            offset = min(offset + start * is_inline, size)
            length = whole(f"{headers.name}: bytes", length, 0, 2**64)
            is_last = file.seek(start - HEADER_LENGTH, 1) == headers.size
            if not length and (
                is_last or is_inline and not file.read(16).startswith(META_SINK_START)
            ):
                length = size  # the sink was never closed, and so never wrote its length
            runs.append((offset, min(length, size - offset)))
            offset = sum(runs[-1])
            if is_inline:
                file.seek(offset)
    if len(kinds) != 1 or not is_complex:
        raise SettingError(f"{headers.name} must hold complex samples of one type, at one rate.")
    recording = from_bytes(source, part_type(headers.name, kinds.pop()[0]), 1, runs)
    if rate_hz != 1:  # the sink's default
        recording.sample_rate_hz = number(f"{headers.name}: rx_rate", rate_hz, 1, 1e12)
    return recording


def likely_type(source: Source) -> str | None:
    """From the middle of a raw file. Read as another type, floats are absurdly large or small, and
    integers are noise at full scale."""
    with source.open() as file:
        file.seek((source.size or 0) // 32 * 16)
        data = file.read(1 << 16)
    data = data[: len(data) // 16 * 16]
    if not any(data):
        return None
    for name, kind in [("cf32", "<f4"), ("cf64", "<f8")]:
        sizes = abs((values := np.frombuffer(data, kind))[values != 0])
        if sizes.size and np.mean((sizes > 1e-15) & (sizes < 1e6)) > 0.95:
            return name
    powers = {
        name: np.mean(abs(to_complex(np.frombuffer(data, kind), 1)) ** 2) * handicap
        for name, kind, handicap in [("sc16", "<i2", 2), ("cs8", "i1", 1), ("cu8", "u1", 1)]
    }
    return min(powers, key=powers.__getitem__) if min(powers.values()) < 0.3 else None


def read_recorder_file(path: Path, sample_format: str | None) -> Recording:
    source, start = on_disk(path), b""
    if source.size:
        with source.open() as file:
            start = file.read(16)
    named = (sample_format or path.suffix.removeprefix(".")).lower()
    if named == "wav" or start[8:12] == b"WAVE":
        return read_wav(source)
    if start.startswith(META_SINK_START):
        return read_meta_sink(source, source)
    if source.size and (detached := Path(f"{path}.hdr")).is_file():
        return read_meta_sink(source, on_disk(detached))
    datatype = RAW_TYPES.get(named, named if sample_format else "cf32_le")
    recording = from_bytes(source, kind := part_type("--sample-format", datatype))
    if source.size and (likely := likely_type(source)) and part_type("", RAW_TYPES[likely]) != kind:
        recording.hint = (
            f"{source.name} was read as {datatype}, and its bytes look like {likely}: try "
            f"--sample-format {likely}."
        )
    if gqrx := GQRX_NAME.search(path.name):
        recording.centres_hz, recording.sample_rate_hz = {0: float(gqrx[1])}, float(gqrx[2])
    return recording
