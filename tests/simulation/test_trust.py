# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep runs what was asked for, its counts belong to its inputs, and nothing costs them."""

import errno
import json
import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.cdds import SettingError
from gnuradio.cdds.cli import main
from gnuradio.cdds.simulation import outage, point, results, run_sweep, sweep_folder
from gnuradio.cdds.simulation.batch import run_batch
from gnuradio.cdds.simulation.experiment import load_experiment
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.sweep import Sweep

SMALL = ["sweep", "paper-small", "--snr-db", "4", "--max-frames", "50"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def counts(found):
    return [each["counts"] for each in found["points"]]


@pytest.mark.parametrize("min_errors", [10**9, 60])
def test_more_frames_later_count_what_one_run_would(min_errors, monkeypatch):
    monkeypatch.setattr(point, "FIRST_BATCH_SYMBOLS", 1200)
    monkeypatch.setattr(results.Results, "draw", lambda *_: "")

    def swept(frames, **more):
        return run_sweep(
            "paper-small", values=[4], max_frames=frames, min_errors=min_errors, **more
        )

    for frames in (30, 100, 280, 280, 900):
        assert counts(swept(frames, out="out")) == counts(swept(frames))


def test_a_taps_file_that_has_changed_is_neither_resumed_nor_mixed_in():
    def write(gains):
        np.savez("taps.npz", gains=np.reshape(gains, (1, 2, 1, 1)), delays_s=0, rate_hz=1)
        os.utime("taps.npz", (1, 1))

    settings, limits = {"channel.taps": "taps.npz"}, {"values": [9], "max_frames": 1}
    write([1, 0.3])
    run_sweep("two-path", settings, out="out", **limits)
    batch = (
        Sweep(load_experiment("two-path", settings).varying("channel.snr_db", [9]), 0)
        .points[0]
        .begin_batch()
    )
    write([1, 0.5])
    with pytest.raises(SettingError, match="counted with another version of taps.npz"):
        run_sweep("two-path", settings, out="out", **limits)
    with pytest.raises(SettingError, match="a worker has another version of taps.npz"):
        run_batch(replace(batch, settings_json=batch.settings_json + " "))  # as a new worker


def test_a_worker_that_outlives_a_sweep_loads_a_stage_and_its_data_anew(folder):
    (folder / "its_data.py").write_text("SIGN = int(open('sign').read())")
    (folder / "lasting.py").write_text(
        "from its_data import SIGN\ndef f(y, h, frame): return [SIGN] * frame.data_bits"
    )
    (folder / "sign").write_text("1")
    experiment = load_experiment(
        "paper-small",
        {
            "receiver.detector": "lasting:f",
            "receiver.estimator": "threshold",
            "frame.pilot": "impulse",
            "frame.size": 64,
            "frame.c1": "auto",
        },
    )
    batch = (
        Sweep(replace(experiment, values=[4], max_frames=5), 0).points[0].begin_batch().portable()
    )
    ones = run_batch(replace(batch, sweep_id="first")).counts.bits
    (folder / "sign").write_text("-1")
    assert run_batch(replace(batch, sweep_id="first")).counts.bits == ones
    assert run_batch(replace(batch, sweep_id="next")).counts.bits.errors == ones.sent - ones.errors


def test_values_that_look_alike_stay_apart(folder, report):
    guesses = [lambda y, h, f: [1] * f.data_bits, lambda y, h, f: [-1] * f.data_bits]
    ones, zeros = run_sweep("paper", vary="receiver.detector", values=guesses, max_frames=1)[
        "points"
    ]
    assert ones["ber"] + zeros["ber"] == pytest.approx(1)
    assert len(report(*SMALL, "--snr-db", "4,4.00000000001")["points"]) == 2
    (folder / "a.csv").write_text("0,0\n1,1")
    (folder / "b.csv").write_text("0,0\n-1,1")
    points = report(*SMALL, "--compare", "channel.paths=a.csv,b.csv")["points"]
    assert [each["curve"] for each in points] == ["paths = a.csv", "paths = b.csv"]
    assert [each["settings"]["channel.paths"][1][0] for each in points] == [1, -1]


@pytest.mark.parametrize(
    ("scenario", "overrides", "key", "values", "message"),
    [
        ("highway", {}, "channel.delay_spread_ns", [30, 1000], "has no effect"),
        ("highway", {}, "receiver.threshold", [1, 6], "has no effect"),
        ("highway", {}, "frame.pilot_snr_db", [10, 60], "has no effect"),
        ("highway", {}, "radio.tx_gain_db", [0, 9], "has no effect"),
        ("highway", {}, "frame.subcarriers", [64, 128], "has no effect"),
        ("paper", {}, "frame.doppler_bins", [16, 32], "has no effect"),
        ("paper", {}, "channel.speed_kmh", [0, 100, 1000], "rounds to 0"),
    ],
)
def test_a_setting_that_would_not_act_is_refused(scenario, overrides, key, values, message, capfd):
    with pytest.raises(SettingError, match=message):
        run_sweep(scenario, overrides, vary=key, values=values)
    with pytest.raises(SettingError, match=message):
        run_sweep(
            scenario, overrides, curves={str(each): {key: each} for each in values}, values=[5]
        )
    flags = [f"--set={key}={value}" for key, value in overrides.items()]
    assert main(["sweep", scenario, *flags, "--vary", f"{key}={str(values)[1:-1]}"]) == 2
    assert message in capfd.readouterr().err


@pytest.mark.parametrize(
    "flags",
    [
        "--compare frame.size=512,1024 --compare frame.size=256",
        "--compare channel.max_doppler=1,2 --vary channel.speed_kmh=500,900",
    ],
)
def test_no_curve_bears_a_setting_that_another_undoes(flags, capfd):
    assert main(["sweep", "two-path", *flags.split()]) == 2
    assert "choose one" in capfd.readouterr().err


def test_an_idle_override_is_named_in_python_too():
    found = run_sweep("paper-small", {"channel.path_count": 5}, values=[4], max_frames=1)
    assert found["warnings"] == ["channel.path_count has no effect on this link."]


def test_a_sweep_file_in_any_letter_case_and_with_its_files_beside_it(folder):
    (folder / "study").mkdir()
    (folder / "study/a.csv").write_text("0,0\n1,1")
    clean = (
        "base = 'paper-small'\n[diversity.steps]\n"
        "afdm = [[0, 0], [1, 0]]\notfs = [[0, 0], [0, 1]]\n"
        "[sweep]\nmax_frames = '20'\n[sweep.plot]\nsize = 'column'\n[[sweep.curves]]\nlabel = '1'\n"
    )
    for name, text in {
        "clean": clean,
        "loud": clean.upper().replace("'PAPER-SMALL'", "'paper-small'"),
    }.items():
        (folder / f"study/{name}.toml").write_text(text + "Channel.Paths = 'a.csv'")
    one, other = (load_experiment(f"study/{name}.toml", {}) for name in ("clean", "loud"))
    assert (one.points(), one.plot, one.max_frames) == (other.points(), other.plot, 20)
    (folder / "twice.toml").write_text("[frame]\nsize = 512\n[Frame]\nSize = 256")
    with pytest.raises(SettingError, match="has size twice"):
        load_experiment("twice.toml", {})


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (SMALL, "sweep.csv"),
        (["plan", "paper", "--compare", "diversity.tx_antennas=1,2"], "plans.csv"),
        (["plan", "paper", "--compare", "diversity.tx_antennas=1,2"], "plans.tex"),
        (["reproduce", "12"], "figure-12.csv"),
    ],
)
def test_a_table_replaces_only_its_like(command, name, folder, report):
    (folder / name).write_text("0,0\n1,1")
    assert main([*command, "--out", "."]) == 2
    assert {path.name: path.read_text() for path in folder.iterdir()} == {name: "0,0\n1,1"}
    (folder / name).unlink()
    report(*command, "--out", ".")
    report(*command, "--out", ".")


@pytest.mark.parametrize(
    ("module", "name", "status", "is_saved"),
    [
        (point, "outage_bound", 0, True),
        (results, "draw", 1, True),
        (results, "write_all", 1, False),
        (sweep_folder, "write_all", 1, True),
    ],
    ids=["bound", "plot", "results", "export"],
)
@pytest.mark.usefixtures("report")
def test_a_failure_in_an_extra_keeps_the_counts(
    module, name, status, is_saved, folder, monkeypatch, capfd
):
    real, calls = getattr(module, name), []

    def fail(*arguments):
        calls.append(arguments)
        if module is sweep_folder and len(calls) == 1:
            return real(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device", "a file")

    monkeypatch.setattr(module, name, fail)
    command = (
        "sweep two-path --snr-db 9 --max-frames 100 --min-errors 1000000 --out out --export out"
    )
    assert main([*command.split(), "--json"]) == status
    shown = json.loads(capfd.readouterr().out)
    assert shown["points"][0]["trials"] == (4 if module is sweep_folder else 6)
    assert bool(shown["failure"]) == bool(status)
    if is_saved:
        assert counts(json.loads((folder / "out/sweep.json").read_text())) == counts(shown)


def test_the_outage_bound_of_many_paths_and_antennas_takes_little_memory(rng, monkeypatch):
    monkeypatch.setattr(outage, "DRAWS", 100)  # all at once they would take 340 MB
    paths = np.c_[rng.uniform(-3, 3, 120), rng.uniform(0, 20, 120)].tolist()
    settings = {"channel.paths": paths, "diversity.tx_antennas": 8, "channel.rx_antennas": 4}
    study = Study.load("two-path", {**settings, "channel.snr_db": -30})
    tracemalloc.start()
    bound = outage.outage_bound(study, dict(study.settings), 400, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (bound, peak < 120e6) == (pytest.approx(1), True)
