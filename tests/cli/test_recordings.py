# SPDX-License-Identifier: GPL-3.0-or-later
"""`tx`, `rx` and `link` with files."""

import json
import shutil
import tarfile

import jsonschema
import numpy as np
import pytest
import sigmf
from burst_support import noise
from gnuradio import cdds
from gnuradio.cdds.frames.burst_plan import BurstPlan
from scipy import signal
from support import ROOT, cli, cli_json

DATA = bytes(range(256)) * 20
SEPARATE_SCHEMA = ROOT.parent / "shared/data/sigmf-schema.json"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with space")
    (folder / "data").write_bytes(DATA)
    report = cli_json(
        "tx",
        "highway",
        "--set",
        "frame.waveform=otfs",
        "--send",
        folder / "data",
        "--out",
        folder / "a.b",
    )
    assert (report["packets_sent"], report["symbol_rate_hz"], report["sample_rate_hz"]) == (
        13,
        6.144e6,
        12.288e6,
    )
    return folder


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "copy")


def samples(folder, antenna=0):
    return np.fromfile(folder / f"a.b-{antenna}.sigmf-data", np.complex64)


def rewrite(folder, data, **fields):
    """Makes new.sigmf-meta from the first antenna's, with other data and global fields."""
    metadata = json.loads((folder / "a.b-0.sigmf-meta").read_text())
    del metadata["global"]["core:sha512"]
    metadata["global"].update({f"core:{name}": value for name, value in fields.items()})
    (folder / "new.sigmf-meta").write_text(json.dumps(metadata))
    data.tofile(folder / "new.sigmf-data")
    return folder / "new.sigmf-meta"


def assert_receives(folder, *arguments):
    report = cli_json("rx", *arguments, "--receive", folder / "out")
    assert (folder / "out").read_bytes() == DATA
    assert (report["packets_received"], report["packets_failed"]) == (13, 0)
    assert abs(report["carrier_offset_hz"]) < 6e3
    return report


def test_recordings_are_valid_sigmf(folder):
    names = {path.name for path in folder.iterdir()} - {"data"}
    assert names == {
        "a.b.sigmf-collection",
        *(f"a.b-{n}.sigmf-{end}" for n in "01" for end in ("meta", "data")),
    }
    for antenna in range(2):
        path = folder / f"a.b-{antenna}.sigmf-meta"
        recording = sigmf.fromfile(path)
        recording.validate()
        assert np.array_equal(recording.read_samples(), samples(folder, antenna))
        if SEPARATE_SCHEMA.exists():
            jsonschema.validate(
                json.loads(path.read_text()), json.loads(SEPARATE_SCHEMA.read_text())
            )


@pytest.mark.parametrize(
    "names", [["a.b-1.sigmf-meta"], ["a.b-0.sigmf-data", "a.b-1"], ["a.b.sigmf-collection"]]
)
def test_rx_finds_the_scenario_in_the_recording(folder, names):
    assert_receives(folder, "--in", *(folder / name for name in names))


@pytest.mark.parametrize(("name", "mode"), [("all.sigmf", "w"), ("all.sigmf.gz", "w:gz")])
def test_an_archive_is_read_and_nothing_leaves_it(folder, name, mode):
    with tarfile.open(folder / name, mode) as archive:
        for path in folder.glob("a.b*"):
            archive.add(path, f"../escaped/{path.name}")
    assert_receives(folder, "--in", folder / name)
    assert not (folder.parent / "escaped").exists()


def test_raw_files_take_the_scenario_from_the_command_line(folder):
    (samples(folder) + noise(len(samples(folder)), 20)).astype(np.complex64).tofile(
        folder / "raw.cf32"
    )
    report = assert_receives(
        folder, "highway", "--set", "frame.waveform=otfs", "--in", folder / "raw.cf32"
    )
    assert report["snr_db"] == pytest.approx(17, abs=0.5)


@pytest.mark.parametrize(
    ("datatype", "kind", "scale"), [("ci16_le", np.int16, 2**15), ("ci8", np.int8, 2**7)]
)
def test_integers_and_interleaved_channels(folder, datatype, kind, scale):
    both = np.stack([samples(folder, 0), samples(folder, 1)], axis=1)
    path = rewrite(
        folder,
        np.rint(both.view(np.float32) * scale).astype(kind),
        datatype=datatype,
        num_channels=2,
    )
    assert assert_receives(folder, "--in", path)["level_dbfs"] == pytest.approx(-17, abs=0.3)


@pytest.mark.parametrize(("up", "down"), [(5, 4), (3, 4), (3125, 3072), (5, 1)])
def test_another_sample_rate_is_resampled(folder, up, down):
    data = signal.resample_poly(samples(folder), up, down).astype(np.complex64)
    report = assert_receives(
        folder, "--in", rewrite(folder, data, sample_rate=12.288e6 * up / down)
    )
    assert report["snr_db"] > 30


def test_a_short_recording_reports_its_missing_end_and_exits_with_1(folder):
    path = folder / "a.b-0.sigmf-data"
    samples(folder)[:80_000].tofile(path)
    report = cli_json("rx", "--in", path, "--receive", folder / "out", status=1)
    assert report["end_missing"]
    assert "truncated" in report["warnings"][0]
    assert (folder / "out").read_bytes() == DATA[: 400 * report["packets_received"]] != b""


def test_missing_packets_are_named(folder):
    data = samples(folder)
    burst = (
        2 * BurstPlan(cdds.Scenario.load("highway", {"frame.waveform": "otfs"}).frame, 400).symbols
    )
    data[burst : 2 * burst] = 0
    result = cli("rx", "--in", rewrite(folder, data), "--receive", folder / "out")
    assert result.returncode == 1
    assert "4-7" in result.stdout


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])
    return path


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda f: [cut(f / "a.b-0.sigmf-data", 1001)], "end inside a sample"),
        (lambda f: [cut(f / "a.b-0.sigmf-data", 0)], "is empty"),
        (lambda f: [cut(f / "a.b-0.sigmf-meta", 200)], "not valid JSON"),
        (lambda f: [f / "a.b-0", cut(f / "a.b-1.sigmf-data", 8000)], "different lengths"),
        (
            lambda f: [f / "a.b-0", rewrite(f, samples(f), sample_rate=1e7)],
            "different sample rates",
        ),
        (lambda f: [rewrite(f, samples(f), sample_rate=1e6)], "must be from"),
        (lambda f: [rewrite(f, samples(f), sample_rate="fast")], "core:sample_rate"),
        (lambda f: [rewrite(f, samples(f), datatype="rf32_le")], "core:datatype = rf32_le"),
        (
            lambda f: [(f / "a.b-1.sigmf-data").unlink() or f / "a.b.sigmf-collection"],
            "a.b-1.sigmf-data is missing",
        ),
        (lambda f: [shutil.copy(f / "data", f / "x.sigmf")], "no SigMF archive"),
        (lambda f: [f / "a.b-0"] * 5, "takes 1 to 4"),
        (lambda f: [rewrite(f, samples(f), metadata_only=True)], "without samples"),
        (lambda f: [shutil.copy(f / "data", f / "x.wav")], "no WAV file"),
        (lambda f: [f / "data", "--sample-format", "mp3"], "--sample-format = mp3"),
        (lambda f: [f / "data", "--centre-hz", "1 GHz"], "radio.frequency_hz"),
    ],
)
def test_bad_files_name_the_cause_and_spare_the_output(folder, spoil, words):
    (folder / "out").write_text("precious")
    result = cli("rx", "--in", *spoil(folder), "--receive", folder / "out")
    assert result.returncode == 2
    assert words in result.stderr
    assert (folder / "out").read_text() == "precious"


def test_a_file_repeats_whole_and_is_copied_once(folder):
    sent = cli_json(
        "tx", "--send", folder / "data", "--repeat", "--seconds", 0.02, "--out", folder / "r"
    )
    heard = cli_json("rx", "--in", folder / "r-0", "--receive", folder / "out")
    assert heard["packets_received"] == sent["packets_sent"] == 39
    assert (folder / "out").read_bytes() == DATA


def test_a_file_cut_by_seconds_and_an_idle_setting_are_mentioned(folder):
    arguments = ["--send", "data", "--seconds", 0.001, "--out", "x", "--set", "channel.speed_kmh=9"]
    result = cli("tx", "cable", *arguments, cwd=folder)
    assert "Cut short" in result.stdout
    assert "channel.speed_kmh has no effect" in result.stderr


def test_a_receiver_elsewhere_counts_errors_in_the_pattern(tmp_path):
    cli_json(
        "tx", "cable", "--set", "frame.code=none", "--seconds", 0.02, "--out", tmp_path / "a.b"
    )
    noisy = samples(tmp_path) + noise(len(samples(tmp_path)), 13)
    report = cli_json("rx", "--in", rewrite(tmp_path, noisy.astype(np.complex64)))
    assert report["bits"] == 3200 * report["headers_good"]
    assert 1e-3 < report["bit_errors"] / report["bits"] < 1e-2


@pytest.mark.parametrize(
    ("waveform", "version"), [("afdm", 1), ("afdm", 2), ("otfs", 1), ("otfs", 2), ("ofdm", 2)]
)
def test_recordings_of_each_format_still_decode(waveform, version, tmp_path):
    cli_json(
        "rx",
        "--in",
        ROOT / f"tests/recordings/{waveform}-format-{version}",
        "--receive",
        tmp_path / "out",
    )
    assert (tmp_path / "out").read_text() == "Cyclic delay-Doppler shift. " * 8


def test_link_carries_a_file_and_says_when_it_could_not(folder):
    arguments = [
        "link",
        "cable",
        "--send",
        folder / "data",
        "--receive",
        folder / "out",
        "--packet-bytes",
        1500,
    ]
    report = cli_json(*arguments)
    assert (report["packets_sent"], report["packets_received"]) == (4, 4)
    assert (folder / "out").read_bytes() == DATA
    report = cli_json(*arguments, "--set", "channel.snr_db=-10", status=1)
    assert (report["packets_missing"], report["end_missing"]) == (4, True)
    assert report["hint"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["link", "paper", "--send", "data"], "frame.timing = bursts"),
        (["link", "--send", "absent"], "absent: No such file"),
        (["link", "--send", "data", "--receive", "data"], "also an input"),
        (["link", "--send", "data", "--receive", "/dev/full"], "No space left"),
        (["link", "--packet-bytes", "0"], "use 1 to 2048"),
        (["link", "--set", "receiver.detector=mp"], "ep or lmmse"),
        (["link", "--set", "frame.size=1000"], "frame.size = 1008"),
        (["link", "--set", "faults.carrier_offset_hz=1e9"], "faults.carrier_offset_hz"),
        (["link", "paper", "--set", "faults.clock_ppm=1"], "needs frame.timing = bursts"),
        (["tx", "--send", "data", "--repeat", "--out", "x"], "--seconds"),
        (["link", "--set", "frame.symbol_rate_hz=1e5"], "beyond the 12500 Hz"),
        (["link", "--set", "frame.prefix=500"], "use 9 to 128"),
        (["rx", "--in", "a.b-0", "--receive", "a.b-0.sigmf-meta"], "would replace"),
        (["tx", "--send", "a.b-1.sigmf-data", "--out", "a.b"], "also an input"),
        (["tx", "--out", "absent/x"], "missing or read-only"),
    ],
)
def test_bad_requests_exit_with_2(folder, arguments, words):
    result = cli(*arguments, cwd=folder)
    assert result.returncode == 2
    assert words in result.stderr
    assert (folder / "data").read_bytes() == DATA


def test_a_bare_link_shows_what_the_second_antenna_bought():
    lines = cli("link", "--seconds", 0.1).stdout.splitlines()
    assert "two-path" in lines[0]
    assert [line.split("  ")[0] for line in lines[-2:]] == ["1 antenna", "2 with CDDS"]


def test_bursts_repeat_with_their_seed_and_fill_the_frames_asked_for():
    first, again = (
        cli_json("link", "--set", "frame.code=none", "--set", "channel.snr_db=10", "--frames", 100)
        for _ in "12"
    )
    assert 100 <= first["frames"] <= 102
    assert first["bit_errors"] == again["bit_errors"] > 0
