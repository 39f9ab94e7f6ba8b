# SPDX-License-Identifier: GPL-3.0-or-later
"""The command: its counts, its files, and its workers."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.cdds.cli import main
from gnuradio.cdds.simulation import run_sweep
from gnuradio.cdds.simulation.counts import Counts, Tally
from gnuradio.cdds.simulation.experiment import load_experiment, read_values
from gnuradio.cdds.simulation.paper_figures import COMPUTED, FIGURE_FOLDER, FIGURES
from gnuradio.cdds.simulation.sweep import Sweep
from scipy import stats
from support import COMMAND, cli, cli_json

#: A few seconds of work, so that it is saved several times before it ends.
LONG = ["sweep", "paper", "--snr-db", "10,12,14", "--min-errors", 10**9, "--max-frames", 24000]


def counts(report):
    return [point["counts"] for point in report["points"]]


@pytest.fixture(scope="module")
def undisturbed():
    return counts(cli_json(*LONG, "--workers", 2))


@contextlib.contextmanager
def process(*command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as started:
        try:
            yield started
        finally:
            started.kill()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved_batches(folder):
    path = folder / "sweep.json"
    points = json.loads(path.read_text())["points"] if path.exists() else []
    return sum(point["batches"] for point in points)


def test_points_stop_by_their_errors_whatever_the_workers():
    command = ["sweep", "paper-small", "--snr-db", "-2,10", "--min-errors", 3000]
    one, three = (cli_json(*command, "--workers", workers) for workers in (1, 3))
    assert counts(one) == counts(three) != counts(cli_json(*command, "--seed", 1))
    low, high = one["points"]
    assert (low["snr_db"], low["batches"], high["snr_db"]) == (-2, 1, 10)
    assert 3000 <= high["bit_errors"] < 6000
    assert high["ber_low"] < high["ber"] == high["bit_errors"] / high["bits"] < high["ber_high"]
    assert high["bits"] == 12 * high["frames"]
    good_share = 1 - high["frame_errors"] / high["frames"]
    assert high["goodput_bits_per_second"] == pytest.approx(good_share * 144e3 * 12 / 13)


def test_bursts_give_the_same_counts_on_any_workers():
    command = ["sweep", "two-path", "--snr-db", 7, "--max-frames", 450]
    one, two = (cli_json(*command, "--workers", workers) for workers in (1, 2))
    assert counts(one) == counts(two)
    (point,) = one["points"]
    assert 430 < point["frames"] <= 450
    assert 0 < point["packet_errors"] < point["packets"]


def test_a_killed_sweep_resumes_to_the_same_counts(tmp_path, undisturbed):
    with process(*COMMAND, *LONG, "--out", tmp_path, stderr=subprocess.PIPE) as sweep:
        wait_for(lambda: saved_batches(tmp_path) >= 5)
        sweep.kill()
        sweep.communicate(timeout=20)  # its workers hold the pipe until they have ended too
    stored = json.loads((tmp_path / "sweep.json").read_text())
    assert not stored["complete"]
    stored["points"][0]["counts"]["good_bits"] += 1  # shows that it is not run again
    (tmp_path / "sweep.json").write_text(json.dumps(stored))
    resumed = counts(cli_json(*LONG, "--out", tmp_path))
    resumed[0]["good_bits"] -= 1
    assert resumed == undisturbed


def test_ctrl_c_reports_what_there_is(tmp_path):
    command = [*COMMAND, *LONG[:-1], 10**8, "--out", tmp_path, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with process(*command, **pipes, start_new_session=True) as sweep:
        wait_for(lambda: saved_batches(tmp_path))
        os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
        output, errors = sweep.communicate(timeout=20)
    report = json.loads(output)
    assert (sweep.returncode, errors, report["interrupted"]) == (0, "", True)
    assert counts(report) == counts(json.loads((tmp_path / "sweep.json").read_text())) != []


def test_a_cluster_that_loses_a_worker_gives_the_same_counts(tmp_path, undisturbed):
    distributed = pytest.importorskip("distributed")
    dask = [sys.executable, "-m", "dask"]
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address_file = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:

        def start(*command, **options):
            return stack.enter_context(process(*command, **options))

        start(*dask, "scheduler", *loopback, "--port", 0, "--scheduler-file", address_file, **quiet)
        wait_for(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        worker = [*dask, "worker", address, *loopback, "--no-nanny", "--nthreads", 1]
        doomed = start(*worker, "--name", "doomed", "--local-directory", tmp_path, **quiet)
        start(*worker, "--local-directory", tmp_path, **quiet)
        client = stack.enter_context(distributed.Client(address))
        client.wait_for_workers(2, timeout=60)

        options = ["--scheduler", address, "--out", tmp_path, "--json"]
        sweep = start(*COMMAND, *LONG, *options, stdout=subprocess.PIPE)
        wait_for(lambda: saved_batches(tmp_path) >= 8 and all(client.processing().values()))
        doomed.kill()
        batches_by_then = saved_batches(tmp_path)
        report = json.loads(sweep.communicate(timeout=120)[0])
    assert batches_by_then < saved_batches(tmp_path)
    assert (sweep.returncode, counts(report)) == (0, undisturbed)


def test_files_keep_their_origin_and_users_text_stays_text(tmp_path, capfd):
    label = r"=1+$\oops{$"
    scenario = tmp_path / "study.toml"
    scenario.write_text(
        f"base = 'paper-small'\n[sweep]\ntitle = '{label}'\nmax_frames = 2000\n"
        f"vary = 'frame.waveform'\nvalues = ['afdm', 'otfs']\n"
        f"[[sweep.curves]]\nlabel = '{label}'\ndiversity.scheme = 'cdd'\n"
    )
    command = ["sweep", str(scenario), "--out", str(tmp_path / "out"), "--seed", "7"]
    assert main([*command, "--snr-db", "-3,60"]) == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        f"sweep.{kind}" for kind in ("json", "csv", "png", "pdf")
    }
    saved = (tmp_path / "out/sweep.json").read_bytes()
    stored = json.loads(saved)
    assert (stored["sweep_version"], stored["seed"]) == (2, 7)
    assert stored["points"][1]["settings"]["frame.waveform"] == "otfs"
    rows = list(csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines()))
    assert [row["curve"] for row in rows[::2]] == [f"'{label}, snr_db = {db}" for db in (-3, 60)]
    assert [float(row["snr_db"]) for row in rows] == [-3, -3, 60, 60]

    for changes, message in [
        (["--snr-db", "-3"], "lacks (channel.snr_db = 60)"),
        (["--snr-db", "-3,60", "--seed", "8"], "has seed = 7"),
    ]:
        assert main([*command, *changes]) == 2
        assert message in capfd.readouterr().err
        assert (tmp_path / "out/sweep.json").read_bytes() == saved
    (tmp_path / "out/sweep.json").write_bytes(saved[:200])
    assert main(command) == 2
    assert "is damaged" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--snr-db", "8,x"], "channel.snr_db = 'x' is not a number"),
        (["--snr-db", "0:0:8"], "the step must lead"),
        (["--snr-db", "0:8"], "first:step:last"),
        (["--snr-db", ""], "is empty"),
        (["--snr-db", "nan"], "out of range"),
        (["--min-errors", "0"], "--min-errors = 0"),
        (["--max-frames", "-1"], "--max-frames = -1"),
        (["--workers", "0"], "--workers = 0"),
        (["--scheduler", "nowhere"], "is no address"),
        (["--vary", "channel.speed=1"], "Did you mean channel.speed_kmh"),
        (["--compare", "frame.waveform"], "KEY=LIST"),
        (["--compare", "channel.snr_db=1,2"], "both varied and compared"),
        (["--compare", "diversity.tx_antennas=1,9"], "use 1 to 8"),
        (["--metric", "packet_error_rate"], "needs frame.timing = bursts"),
        (["--set", "diversity.follow_channel=true"], "gr-cdds link"),
        (["--out", __file__], "is a file"),
    ],
)
def test_refusals(arguments, message, capfd):
    assert main(["sweep", "paper-small", *arguments]) == 2
    assert message in capfd.readouterr().err


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("channel.snr_db", "0:0.1:0.3,inf", [0, 0.1, 0.2, 0.3, float("inf")]),
        ("channel.snr_db", "4:-2:0,2", [4, 2, 0]),
        ("frame.waveform", "afdm, OTFS", ["afdm", "otfs"]),
        ("diversity.steps", "[[0,0],[1,1]],'auto'", [[[0, 0], [1, 1]], "auto"]),
    ],
)
def test_lists(key, text, values):
    assert read_values("--vary", key, text) == values


def test_intervals_cover_errors_that_come_in_bursts(rng):
    """Two Rayleigh paths, 1800 bits a frame: the deepest few fades hold most of the errors."""

    def bit_error_rates(*shape):
        return np.exp(-20 * rng.gamma(2, 0.5, shape)) / 2

    true_rate, covered, naive = 0.5 / 11**2, 0, 0
    for errors in rng.binomial(1800, bit_error_rates(1000, 400)):
        tally = Tally.of(1800, errors)
        low, high = Counts(trials=400).interval(tally)
        covered += low < true_rate < high
        naive += abs(tally.errors - true_rate * tally.sent) < 1.96 * tally.errors**0.5
    assert naive < 200
    assert 930 < covered < 995


def test_no_errors_still_give_a_limit():
    assert Counts(trials=1000).interval(Tally(10**6)) == (0, pytest.approx(3.68e-3, rel=0.01))


@pytest.mark.parametrize("errors", [1, 2, 3, 40, 4000])
def test_independent_frames_get_the_exact_binomial_interval(errors):
    exact = stats.binomtest(errors, 4000).proportion_ci()
    tally = Tally.of(1, np.arange(4000) < errors)
    assert Counts(trials=4000).interval(tally) == pytest.approx(tuple(exact), rel=0.01)


@pytest.mark.parametrize("trials", [2, 5])
def test_a_few_long_trials_give_an_honest_interval(trials, rng):
    losses = rng.binomial(400, np.exp(-3 * rng.exponential(size=(400, trials))))
    intervals = [Counts(trials=trials).interval(Tally.of(400, each)) for each in losses]
    assert sum(low < 1 / 4 < high for low, high in intervals) > 0.93 * 400


@pytest.mark.parametrize("name", sorted(set(FIGURES) - set(COMPUTED)))
def test_every_figure_is_a_sweep_that_can_run(name):
    experiment = load_experiment(FIGURE_FOLDER / f"figure-{name}.toml", {})
    ends = [
        replace(curve, values=(curve.values or experiment.values)[-1:])
        for curve in experiment.curves
    ]
    assert len(Sweep(replace(experiment, curves=ends), seed=0).points) == len(ends) > 1


def test_a_curve_may_have_its_own_values(tmp_path):
    scenario = tmp_path / "study.toml"
    scenario.write_text(
        "base = 'paper-small'\n[sweep]\nvalues = [4]\n[[sweep.curves]]\nlabel = 'a'\n"
        "[[sweep.curves]]\nlabel = 'b'\nvalues = '0:3:6'\n"
    )

    def axis(experiment):
        return [settings["channel.snr_db"] for _, _, settings in experiment.points()]

    experiment = load_experiment(scenario, {})
    assert axis(experiment) == [4, 0, 3, 6]
    assert axis(experiment.comparing("frame.waveform", ["otfs"])) == [4, 0, 3, 6]
    assert axis(experiment.varying("channel.snr_db", [9])) == [9, 9]  # as a flag does


def test_reproduce(tmp_path):
    figures = cli_json("reproduce", "fig11", "12", "--quick", "--out", tmp_path)["figures"]
    at_12_db = {row["curve"]: row["ber"] for row in figures["11"]["points"] if row["snr_db"] == 12}
    assert at_12_db["2x1, 3 cells"] > 2 * at_12_db["2x1, 4 cells"]
    assert {"curve": "OTFS, CDDS", "tx_antennas": 8, "table_overhead": 221} in figures["12"][
        "points"
    ]
    assert all(Path(each["plot"]).stat().st_size > 10_000 for each in figures.values())
    assert "use any of 7, 8" in cli("reproduce", "15").stderr


def test_the_outage_bound_lies_under_the_link_and_the_stages_add_up():
    flags = ("--snr-db=-6,4", "--max-frames", 1500, "--workers", 1)
    for point in cli_json("sweep", "two-path-ldpc", *flags)["points"]:
        assert 0.01 < point["outage_bound"] <= point["packet_error_rate"]
        stages = [point[f"lost_at_{stage}"] for stage in ("preamble", "header", "checksum")]
        assert sum(stages) == point["packet_errors"]
        assert all(stages) or point["snr_db"] > 0


def test_the_outage_bound_of_one_rayleigh_path_is_the_textbooks():
    flat = ("--set", "channel.paths=[[0,0]]", "--set", "diversity.tx_antennas=1")
    flags = ("--snr-db", 20, "--max-frames", 16, "--workers", 1)
    (point,) = cli_json("sweep", "two-path-ldpc", *flat, *flags)["points"]
    bits = point["goodput_bits_per_second"] / 6.144e6
    assert point["outage_bound"] == pytest.approx((2**bits - 1) / 100, rel=0.03)


@pytest.mark.parametrize("waveform", ["afdm", "ofdm"])
def test_the_raw_ber_in_white_noise_is_near_that_of_qpsk(waveform):
    white = {"channel.profile": "awgn", "diversity.tx_antennas": 1, "frame.waveform": waveform}
    (point,) = run_sweep("two-path", white, values=[6], max_frames=32)["points"]
    at_7_db, at_5_db = stats.norm.sf(10 ** (np.array([7, 5]) / 20))
    assert point["packet_errors"] == 0
    assert point["raw_bits"] == pytest.approx(2 * point["bits"], rel=0.05)
    assert at_7_db < point["raw_ber"] < at_5_db
