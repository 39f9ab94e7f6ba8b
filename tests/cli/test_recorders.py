# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as other programs make them."""

import io
import json
import struct
import subprocess
import tarfile
import zipfile

import numpy as np
import pytest
import soundfile
from burst_support import payloads, through_cable
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp, runs
from gnuradio.cdds.errors import SettingError
from gnuradio.cdds.recordings.reading import read_recordings
from scipy import signal
from support import COMMAND, cli_json

FRAME = cdds.Scenario.load("cable-ldpc").frame
PACKETS, RATE_HZ = payloads(8), FRAME.sample_rate_hz
SAMPLES = through_cable(dsp.BurstTransmitter(FRAME).transmit(PACKETS, True)).astype(np.complex64)
SAMPLES = np.pad(0.8 * SAMPLES, (0, 500 - len(SAMPLES) % 2))


def as_bytes(kind, samples=SAMPLES):
    kind, parts = np.dtype(kind), samples.astype(complex).view(float)
    if kind.kind != "f":
        half = 2 ** (8 * kind.itemsize - 1)
        parts = np.clip(np.floor(parts * half + 0.5 * (kind.kind == "i")), -half, half - 1)
        parts += half * (kind.kind == "u")
    return parts.astype(kind).tobytes()


def metadata(captures=({"sample_start": 0},), **fields):
    def core(table):
        return {f"core:{key}": value for key, value in table.items()}

    fields = {"datatype": "cf32_le", "sample_rate": RATE_HZ, "version": "1.0.0", **fields}
    return json.dumps({"global": core(fields), "captures": list(map(core, captures))}).encode()


def write(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(files))


def assert_holds_the_samples(path, sample_format=None, rate_hz=RATE_HZ, antennas=1):
    recordings = read_recordings([path], sample_format)
    assert len(recordings) == antennas
    for each in recordings:
        assert np.abs(np.concatenate(list(each.blocks()))[:, 0] - SAMPLES).max() < 0.012
        assert (each.samples, each.sample_rate_hz, each.warnings) == (len(SAMPLES), rate_hz, [])
    return recordings[0]


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("part", ["f32", "f64", "i32", "i16", "i8", "u32", "u16", "u8"])
def test_every_complex_type(part, order, tmp_path):
    kind = f"{'<>'[order == 'be']}{part[0]}{int(part[1:]) // 8}"
    files = {"R.SIGMF-META": metadata(datatype=f"c{part}_{order}"), "R.SIGMF-DATA": as_bytes(kind)}
    assert_holds_the_samples(write(tmp_path, files))


@pytest.mark.parametrize("offset", [0, 10**6])
def test_headers_before_each_capture_and_a_trailer(offset, tmp_path):
    captures = [
        {"sample_start": offset + n, "header_bytes": size}
        for n, size in [(0, 5), (70, 0), (1000, 13)]
    ]
    data = bytes(5) + as_bytes("f4")[:8000] + bytes(13) + as_bytes("f4")[8000:] + bytes(3)
    meta = metadata(captures, dataset="x.bin", trailing_bytes=3, offset=offset)
    assert_holds_the_samples(write(tmp_path, {"r.sigmf-meta": meta, "x.bin": data}))


@pytest.mark.parametrize(
    ("name", "kind", "given"),
    [
        ("a.SC16", "i2", None),
        ("a.cs8", "i1", None),
        ("a.cu8", "u1", None),
        ("a.dat", "f4", None),
        ("a.cf32", ">i2", "ci16_be"),
    ],
)
def test_raw_files(name, kind, given, tmp_path):
    assert_holds_the_samples(write(tmp_path, {name: as_bytes(kind)}), given, None)


def test_a_name_from_gqrx_says_the_rate_and_the_centre(tmp_path):
    path = write(tmp_path, {"gqrx_20260101_120000_2449000000_20000000_fc.raw": as_bytes("f4")})
    assert assert_holds_the_samples(path, rate_hz=20e6).centres_hz == {0: 2.449e9}


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
def test_wav(subtype, tmp_path):
    path = tmp_path / "baseband_915000000Hz_12-00.WAV"
    soundfile.write(path, SAMPLES.view("f4").reshape(-1, 2), int(RATE_HZ), subtype, format="WAV")
    assert assert_holds_the_samples(path).centres_hz == {0: 915e6}


@pytest.mark.parametrize("is_detached", [False, True])
def test_file_meta_sink(is_detached, tmp_path):
    graph, path = gr.top_block(), tmp_path / "samples.dat"
    sink = blocks.file_meta_sink(
        8, str(path), RATE_HZ, 1, blocks.GR_FILE_FLOAT, True, 10_000, detached_header=is_detached
    )
    graph.connect(blocks.vector_source_c(SAMPLES), sink)
    graph.run()
    sink.close()
    assert_holds_the_samples(path)


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in members.items():
                zipped.writestr(name, content)
        return path
    with tarfile.open(path, "w:" + path.suffix[1:].replace("sigmf", "")) as archive:
        for name, content in members.items():
            (info := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return path


@pytest.mark.parametrize("ending", ["", ".gz", ".xz", ".zip"])
def test_an_archive_from_a_mac_with_a_folder_for_each_antenna(ending, tmp_path):
    members = {"rx0/._r.sigmf-meta": bytes(9)}
    for folder, kind, datatype in [("rx0", "f4", "cf32_le"), ("rx1", "i2", "ci16_le")]:
        members[f"{folder}/r.sigmf-meta"] = metadata(datatype=datatype)
        members[f"{folder}/r.sigmf-data"] = as_bytes(kind)
    assert_holds_the_samples(path := pack(tmp_path / f"a.sigmf{ending}", members), antennas=2)
    path.write_bytes(path.read_bytes()[:3000] + bytes(64) * (ending != ""))
    with pytest.raises(SettingError, match="truncated"):
        read_recordings([path])


def test_too_many_recordings_are_refused_before_any_is_read(tmp_path):
    streams = json.dumps({"collection": {"core:streams": [{"name": "absent"}] * 5000}}).encode()
    archive = pack(tmp_path / "a.sigmf", {f"{n}.sigmf-meta": b"" for n in range(5000)})
    for path in (write(tmp_path, {"a.sigmf-collection": streams}), archive):
        with pytest.raises(SettingError, match="5000 antennas"):
            read_recordings([path])


def wide(shifts_hz):
    """At 30.72 MS/s, with a shift for each half."""
    samples = signal.resample_poly(SAMPLES, 5, 2)
    hertz = np.take(
        shifts_hz, np.arange(len(samples)) // (2.5 * (777 + 2 * FRAME.burst_symbols(15))) > 0
    )
    return samples * np.exp(2j * np.pi * hertz / 30.72e6 * np.arange(len(samples)))


@pytest.mark.parametrize(
    ("shifts_hz", "centres_hz"),
    [([2e6, -7e6], [2.448e9, 2.457e9]), ([0, 0], [2.448e9] * 2), ([0, 0], [915e6] * 2)],
    ids=["retuned", "the signal is elsewhere", "another band"],
)
def test_a_wide_recording_is_shifted_and_resampled(shifts_hz, centres_hz, tmp_path):
    starts = [0, int(2.5 * (777 + 2 * FRAME.burst_symbols(15)))]
    captures = [
        {"sample_start": n, "frequency": hz} for n, hz in zip(starts, centres_hz, strict=True)
    ]
    files = {
        "r.sigmf-meta": metadata(captures, sample_rate=30.72e6),
        "r.sigmf-data": as_bytes("f4", wide(shifts_hz)),
    }
    assert cli_json("rx", "cable-ldpc", "--in", write(tmp_path, files))["packets_received"] == 8


def test_samples_from_standard_input_and_payloads_to_standard_output():
    flags = ["--sample-format", "sc16", "--sample-rate", "30.72 MHz", "--centre-hz", "2.447e9"]
    data = as_bytes("i2", wide([3e6, 3e6])) + b"x"
    command = [*COMMAND, "rx", "cable-ldpc", "--in", "-", "--receive", "-", *flags]
    done = subprocess.run(command, input=data, capture_output=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, b"".join(PACKETS))
    assert b"8 received" in done.stderr
    assert b"ended inside a sample" in done.stderr


def test_clipping_is_counted_before_resampling_hides_it(tmp_path):
    data = as_bytes("i2", 300 * wide([0, 0]) + 0.9)
    files = {
        "r.sigmf-meta": metadata(datatype="ci16_le", sample_rate=30.72e6),
        "r.sigmf-data": data,
    }
    report = cli_json("rx", "cable", "--set", "frame.code=conv-1/2", "--in", write(tmp_path, files))
    assert report["clipped_samples"] > len(SAMPLES)
    assert "clipping" in report["hint"]


@pytest.mark.parametrize("stated_share", [0, 1 / 3, 1])
def test_a_wav_file_is_read_to_its_end_whatever_its_header_says(stated_share, tmp_path):
    body = as_bytes("<i2")
    stated = int(stated_share * len(body)) // 4 * 4
    head = struct.pack(
        "<4sI4s4sIHHIIHH",
        b"RIFF",
        36 + stated,
        b"WAVE",
        b"fmt ",
        16,
        1,
        2,
        int(RATE_HZ),
        4 * int(RATE_HZ),
        4,
        16,
    )
    remarks = b"LIST\x04\0\0\0INFO" * (stated_share == 1)
    wav = head + b"data" + struct.pack("<I", stated) + body + remarks
    assert_holds_the_samples(write(tmp_path, {"r.wav": wav}))


@pytest.mark.parametrize("level", [1, 0.1])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("cf32", "<f4"), ("cf64", "<f8"), ("sc16", "<i2"), ("cs8", "i1"), ("cu8", "u1")],
)
def test_samples_of_another_type_than_their_name_are_named(name, kind, level, tmp_path):
    data = as_bytes(kind, level * SAMPLES[: len(SAMPLES) // 8 * 8])
    for ending in ("cf32", "cf64", "sc16", "cs8", "cu8"):
        (recording,) = read_recordings([write(tmp_path, {f"r.{ending}": data})])
        assert recording.hint is None if ending == name else f"-format {name}" in recording.hint
    path = tmp_path / ("r.cu8" if "f" in name else "r.cf32")
    assert f"--sample-format {name}" in runs.rx("cable", inputs=path)["hint"]


def test_an_archive_with_a_huge_header_is_refused_unread(tmp_path):
    header = tarfile.TarInfo("header")
    header.type, header.size = tarfile.XHDTYPE, 2 << 30
    with pytest.raises(cdds.SettingError, match="a header of 2147483648 bytes"):
        read_recordings([write(tmp_path, {"r.sigmf": header.tobuf(tarfile.GNU_FORMAT)})])
