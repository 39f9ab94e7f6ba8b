# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import pty
import signal
import subprocess

import pytest
from gnuradio.cdds import dsp
from support import COMMAND, cli, cli_json


def test_link_prints_errors_and_speed_and_nothing_else():
    result = cli("link", "paper", "--frames", 50)
    assert (result.returncode, result.stderr) == (0, "")
    assert "of 91700" in result.stdout
    assert "x real time" in result.stdout


def test_json_has_the_fixed_fields_and_a_seed_repeats():
    first, again, other = (
        cli_json("link", "paper", "--frames", 200, "--seed", seed) for seed in (1, 1, 2)
    )
    assert (first["frames"], first["symbols"], first["bits"]) == (200, 200 * 1028, 200 * 1834)
    assert first["realtime_factor"] == pytest.approx(
        first["symbols"] / 6.144e6 / first["wall_seconds"]
    )
    assert first["bit_errors"] == again["bit_errors"] != other["bit_errors"]


def test_set_takes_toml_values_and_bare_words():
    settings = [
        "frame.waveform=otfs",
        "channel.paths=[[1, 2]]",
        "channel.snr_db=inf",
        "frame.modulation=16qam",
    ]
    target = dsp.simd_targets()[-1]
    report = cli_json(
        "link",
        "paper",
        "--seconds",
        0.01,
        "--simd",
        target,
        *(f"--set={each}" for each in settings),
    )
    assert report["settings"]["frame.waveform"] == "otfs"
    assert report["settings"]["channel.snr_db"] == "inf"
    assert report["simd_target"] == target
    assert report["frames"] == 60


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["papr"], "Did you mean paper?"),
        (["paper", "--set", "frame.size"], "KEY=VALUE"),
        (["paper", "--set", "frame.size=64"], "frame.size = 64 is too small"),
        (["paper", "--set", "receiver.detector=ml"], "at most 24"),
        (["paper-small", "--set", "frame.c1=0.1"], "multiple of 1/(2N)"),
        (["paper", "--frames", "0"], "--frames = 0"),
        (["paper", "--seed", "-1"], "--seed = -1"),
        (["paper", "--simd", "mmx"], "use one of"),
        ([__file__], "not valid TOML"),
        (["/"], "cannot read"),
    ],
)
def test_bad_input_exits_with_2_and_no_report(arguments, message):
    result = cli("link", *arguments, "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def interrupt(*arguments):
    """Presses Ctrl-C once a terminal has shown some progress, and returns the report."""
    terminal, theirs = pty.openpty()
    command = [*COMMAND, *arguments, "--seconds", "1e6", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs) as link:
        try:
            shown = b""
            while shown.count(b"\r") < 3:
                shown += os.read(terminal, 100)
            link.send_signal(signal.SIGINT)
            report = json.loads(link.communicate(timeout=60)[0])
        finally:
            link.kill()
    os.close(terminal)
    os.close(theirs)
    assert report["interrupted"]
    return report


def test_ctrl_c_keeps_the_counts_so_far():
    report = interrupt("link", "paper")
    assert report["bits"] == report["frames"] * 1834 > 0


def test_ctrl_c_invents_no_loss():
    report = interrupt("link", "cable")
    assert report["packets_received"] == report["packets_sent"] > 0
    assert report["packets_failed"] == report["headers_failed"] == 0


def test_a_good_file_outlives_a_run_that_is_cut_short_or_fruitless(tmp_path):
    (path := tmp_path / "good").write_text("kept")
    report = interrupt("link", "cable", "--receive", path)
    assert (tmp_path / "good.partial").stat().st_size == report["payload_bytes"] > 0
    cli_json(
        "link", "cable", "--frames", 5, "--set", "channel.snr_db=-20", "--receive", path, status=1
    )
    assert path.read_text() == "kept"
    report = cli_json("link", "cable", "--frames", 5, "--receive", path)
    assert path.stat().st_size == report["payload_bytes"] > 0
    assert len(list(tmp_path.iterdir())) == 2


def test_samples_from_before_steps_were_planned_are_still_read(tmp_path):
    sending = ["highway", "--set", "diversity.tx_antennas=4", "--set"]
    old = cli_json(
        "tx",
        *sending,
        "diversity.steps=[[0,0],[1,0],[-1,0],[0,1]]",
        "--set",
        "frame.code=conv-1/2",
        "--out",
        tmp_path / "x",
        "--seconds",
        0.01,
    )
    result = cli("rx", *sending, "diversity.steps=auto", "--in", tmp_path / "x-0", "--json")
    assert json.loads(result.stdout)["packets_received"] == old["packets_sent"]
    assert "[0, 1]]" in result.stderr


def test_ctrl_c_leaves_a_whole_recording(tmp_path):
    sent = interrupt("tx", "cable", "--set", "diversity.tx_antennas=1", "--out", tmp_path / "x")
    assert (tmp_path / "x-0.sigmf-data").stat().st_size == 8 * sent["samples"]
    assert cli_json("rx", "--in", tmp_path / "x-0", "--seconds", 0.01)["packets_received"] > 0
    (tmp_path / "x-0.sigmf-data").unlink()


def test_bench_reports_each_ratio_from_its_two_sides():
    results = {
        each["name"]: each
        for each in cli_json("bench", "paper-small", "--rounds", 1, "--only", "speed")["results"]
    }
    assert {"paper_link", "mp_block", "emulator", "scenario"} <= set(results)
    for each in results.values():
        assert each["ratio"] == pytest.approx(
            each["samples_per_cpu_second"] / each["baseline_samples_per_cpu_second"]
        )
