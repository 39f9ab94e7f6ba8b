# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals, full disks, closed pipes and input past the limits: how commands end."""

import json
import os
import resource
import select
import signal
import subprocess
import time

import pytest
from gnuradio.cdds.folders import own_folder
from support import COMMAND, cli, cli_json

SWEEP = ["sweep", "paper-small", "--snr-db", 0, "--max-frames", 10, "--workers", 1]


def stopped(arguments, is_ready, number, folder):
    with subprocess.Popen(
        [*COMMAND, *arguments, "--json"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            while not is_ready() and process.poll() is None:
                time.sleep(0.0005)
            process.send_signal(number)
            output, said = process.communicate(timeout=60)
        finally:
            process.kill()
    assert "Traceback" not in said
    return process.returncode, output and json.loads(output), said


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_the_graph_starts_ends_the_command(number, tmp_path):
    status, report, _ = stopped(
        ["link", "--seconds", "1e6", "--receive", "new"],
        (tmp_path / "new").exists,
        number,
        tmp_path,
    )
    assert status == 130 or report["interrupted"]


def test_sigterm_keeps_a_recording_and_leaves_no_scratch_files(tmp_path):
    def has_samples():
        return any(each.stat().st_size for each in tmp_path.glob(".*/*-data"))

    _, report, _ = stopped(
        ["tx", "--seconds", "20", "--out", "a"], has_samples, signal.SIGTERM, tmp_path
    )
    assert report["interrupted"]
    assert not list(tmp_path.glob(".*"))
    assert cli_json("rx", "--in", tmp_path / "a-0")["packets_received"] == report["packets_sent"]


def test_a_pipe_that_nobody_reads_does_not_outlast_ctrl_c(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDWR)

    def is_full():
        return not select.select([], [reader], [], 0)[1] and not time.sleep(1)

    status, _, said = stopped(
        ["link", "--seconds", "1e6", "--receive", "pipe"], is_full, signal.SIGINT, tmp_path
    )
    os.close(reader)
    assert (status, "was not read" in said) == (1, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("link cable --seconds .01 >/dev/full", "No space left"),
        ("link cable --seconds .01 >&-", "closed"),
        ("link cable --seconds 1e6 --receive - | true", "Broken pipe"),
        ("link cable --seconds 1e6 --receive /dev/full", "No space left"),
        ("link cable --receive out --json >out", "both want standard output"),
        ("tx --seconds .01 --out " + "L" * 250, "too long"),
    ],
)
def test_an_output_that_fails_is_named(line, words, tmp_path):
    shell = ["bash", "-o", "pipefail", "-c", f'"$@" {line}', "-", *COMMAND]
    done = subprocess.run(shell, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_a_recording_that_does_not_fit_leaves_nothing(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8 << 20,) * 2)

    done = cli("tx", "cable", "--seconds", 1e4, "--out", tmp_path / "a", preexec_fn=limit)
    assert (done.returncode, "disk full" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_folder_in_latin_1(tmp_path):
    (folder := tmp_path / os.fsdecode(b"Pr\xfcfstand")).mkdir()
    assert cli("tx", "cable", "--seconds", 0.01, "--out", folder / "a").returncode == 0
    assert cli_json("rx", "--in", folder / "a-0")["packets_received"]


def test_one_folder_takes_one_run_and_any_simd_width(tmp_path):
    with own_folder(tmp_path):
        assert "in use by another run" in cli(*SWEEP, "--out", tmp_path).stderr
    stored = cli_json(*SWEEP, "--out", tmp_path)
    (tmp_path / "sweep.json").write_text(json.dumps({**stored, "simd_target": "neon"}))
    resumed = cli(*SWEEP, "--out", tmp_path, "--json")
    assert "was counted with neon" in resumed.stderr
    assert json.loads(resumed.stdout)["points"] == stored["points"]


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("", 0, "is empty"),
        (".".join("a" * 40_000) + " = 1", 2, "more than 32 parts"),
        ("a = " + "{a = " * 100 + "1" + "}" * 100, 2, "nested too deeply"),
        (
            'sweep.values = "' + ",".join(f"{n}:0.001:{n + 1}" for n in range(9999)) + '"',
            2,
            "number of points",
        ),
        ('frame.waveform = "\\u001b[2J"', 2, "\\x1b[2J"),
        ('base = "paper-small"\n[[sweep.curves]]\nlabel = "\\u001b[2J 天线"', 0, "\\x1b[2J 天线"),
    ],
    ids=range(6),
)
def test_odd_scenario_files(text, status, words, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    done = cli(SWEEP[0], tmp_path / "s.toml", *SWEEP[2:])
    assert (done.returncode, words in done.stdout + done.stderr) == (status, True)
    assert "\x1b" not in done.stdout + done.stderr
