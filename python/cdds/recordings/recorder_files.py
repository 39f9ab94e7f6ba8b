# SPDX-License-Identifier: GPL-3.0-or-later
"""What recorders write without SigMF: raw samples, WAV, and GNU Radio's File Meta Sink."""

import re
from collections.abc import Iterator
from pathlib import Path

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
META_SINK_START = b"\x09\x07\x02\x00\x04strt"
META_SINK_TYPES = {
    blocks.GR_FILE_BYTE: "ci8",
    blocks.GR_FILE_SHORT: "ci16_le",
    blocks.GR_FILE_INT: "ci32_le",
    blocks.GR_FILE_FLOAT: "cf32_le",
    blocks.GR_FILE_DOUBLE: "cf64_le",
}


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

    recording = Recording(
        source, read, wav.channels // 2, source.size and wav.frames, wav.samplerate
    )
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
    recording = from_bytes(source, part_type("--sample-format", datatype))
    if gqrx := GQRX_NAME.search(path.name):
        recording.centres_hz, recording.sample_rate_hz = {0: float(gqrx[1])}, float(gqrx[2])
    return recording
