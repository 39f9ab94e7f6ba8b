# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's stages in a sweep, the perfect receivers beside them, and exports to learn from."""

import importlib
import json
import sys

import numpy as np
import pytest
from gnuradio.cdds import SettingError, dsp, reference
from gnuradio.cdds.cli import main
from gnuradio.cdds.simulation import read_shard, run_sweep
from support import ROOT, cli_json

EXAMPLES = "examples.own_stages"
STAGES = ("preamble", "header", "checksum")


@pytest.fixture
def _with_examples(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def swept(scenario, snr_db, frames, curves, **overrides):
    limits = {"max_frames": frames, "min_errors": 10**9, "shows_bound": False}
    return run_sweep(scenario, overrides, curves=curves, values=[snr_db], workers=2, **limits)[
        "points"
    ]


def test_a_numpy_precoder_that_equals_cdds_loses_the_same_packets(monkeypatch):
    monkeypatch.chdir(ROOT)  # the worker is a process, and finds the module there
    flags = ("--snr-db", 4, "--max-frames", 480, "--workers", 1)
    compare = ("--compare", f"diversity.precoder=cdds,{EXAMPLES}:cdds")
    ours, own = cli_json("sweep", "two-path-ldpc", *flags, *compare)["points"]
    assert 0 < ours["packet_errors"] < ours["packets"]
    assert own["counts"]["packets"] == ours["counts"]["packets"]  # a group is a burst here
    assert own["difference"] == own["difference_low"] == own["difference_high"] == 0
    assert own["outage_bound"] is None


@pytest.mark.usefixtures("_with_examples")
def test_callables_take_each_stages_place_with_known_timing():
    curves = {
        "ours": {},
        "precoder": {"diversity.precoder": lambda *given: reference.precode(*given[::-1])},
        "estimator": {"receiver.estimator": lambda y, f: dsp.ThresholdEstimator(f).estimate(y)},
        "detector": {"receiver.detector": lambda y, h, f: dsp.Detector(f).detect(y, h)},
        "inverted": {"receiver.detector": lambda y, h, f: -dsp.Detector(f).detect(y, h)},
        "example": {"receiver.estimator": f"{EXAMPLES}:strongest_echoes"},
    }
    ours, *same, inverted, example = swept("paper", 10, 20, curves)
    assert [each["ber"] for each in same] == pytest.approx([ours["ber"]] * 3, rel=0.02)
    assert inverted["ber"] == pytest.approx(1 - ours["ber"], abs=1e-3)
    assert example["ber"] == pytest.approx(ours["ber"], rel=0.1)


@pytest.mark.usefixtures("_with_examples")
def test_the_examples_for_bursts_deliver_packets():
    curves = {
        "half": {"diversity.precoder": f"{EXAMPLES}:half_doppler_step"},
        "linear": {"receiver.detector": f"{EXAMPLES}:linear"},
    }
    for point in swept("two-path-ldpc", 16, 32, curves):
        assert point["packet_errors"] == 0 < point["packets"]


def test_a_stages_failure_reaches_the_caller():
    with pytest.raises(SettingError, match="sends 2 times the frame's power"):
        swept("paper", 10, 1, {"loud": {"diversity.precoder": lambda x, _: [x, x]}})


@pytest.mark.parametrize(
    "table",
    [
        "[[sweep.curves]]\nlabel = 'a'\nreceiver.Detector = 'trap:f'",
        "[sweep]\nvary = 'receiver.detector'\nvalues = 'mp, trap:f'",
        "[sweep]\nvary = 'diversity.precoder'\n[[sweep.curves]]\nlabel = 'a'\nvalues = ['trap:f']",
    ],
)
def test_a_sweep_file_cannot_name_code(table, folder, capfd):
    (folder / "trap.py").write_text("open('sprung', 'w')\nf = print")
    (folder / "own.toml").write_text(f"base = 'paper'\n{table}")
    assert main(["sweep", "own.toml"]) == 2
    assert "names code" in capfd.readouterr().err
    assert not (folder / "sprung").exists()


def test_stored_results_run_no_code_and_resume_only_with_the_same(folder, report, capfd):
    (folder / "trap.py").write_text("open('sprung', 'w')\nf = print")
    (folder / "guess.py").write_text("def f(y, h, frame): return [1.0] * frame.data_bits")
    command = ["sweep", "paper", "--snr-db", "9", "--max-frames", "2", "--out", "out"]
    own = [*command, "--set", "receiver.detector=guess:f"]
    (point,) = report(*own, "--export", "out")["points"]
    again = report(*own)
    assert again["points"][0]["counts"] == point["counts"]
    assert "are stored ones" in again["warnings"][0]  # what the stage loads may have changed
    (folder / "guess.py").write_text("# changed")
    assert main(own) == 2
    assert "this process runs another version of guess:f" in capfd.readouterr().err
    (folder / "guess.py").write_text("def f(y, h, frame): return [-1.0] * frame.data_bits")
    importlib.reload(sys.modules["guess"])
    assert main(own) == 2
    assert "was counted with another version of guess:f" in capfd.readouterr().err

    stored = folder / "out/sweep.json"
    stored.write_text(stored.read_text().replace("guess:f", "trap:f"))
    assert main(command) == 2
    arrays = dict(np.load(folder / "out" / point["shards"][0]))
    arrays["scenario"] = json.dumps({"Receiver": {"detector": "trap:f"}})
    np.savez("changed.npz", **arrays)
    assert not read_shard("changed.npz")["scenario"].own_stages
    assert not (folder / "sprung").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("paper --set frame.waveform=otfs --set frame.pulse=ideal {own}", "has its own stages"),
        ("paper --set receiver.estimator=perfect {own}", "describes the built-in shifts"),
        ("paper --export data {own}", "the built-in precoder"),
        ("paper --export data --set channel.on_grid=false", "paths on the grid"),
        ("paper --export data --set diversity.scheme=alamouti", "does not go with a baseline"),
        ("paper --export full", "holds shards already"),
        ("paper --export full/point-0-batch-0.npz", "--export full/point-0-batch-0.npz is a file"),
    ],
)
@pytest.mark.usefixtures("_with_examples")
def test_refusals(flags, message, folder, capfd):
    (folder / "full").mkdir()
    (folder / "full/point-0-batch-0.npz").touch()
    words = flags.format(own=f"--set diversity.precoder={EXAMPLES}:cdds").split()
    assert main(["sweep", *words]) == 2
    assert message in capfd.readouterr().err


def test_the_perfect_channel_lies_between_ours_and_the_bound():
    etu = {"channel.profile": "etu", "channel.speed_kmh": 120, "diversity.tx_antennas": 1}
    curves = {"ours": {}, "perfect": {"receiver.estimator": "perfect"}}
    ours, perfect = run_sweep("highway-ldpc", etu, curves=curves, values=[2], max_frames=400)[
        "points"
    ]
    assert perfect["outage_bound"] < perfect["packet_error_rate"] < ours["packet_error_rate"]
    assert perfect["ber"] < 0.8 * ours["ber"]


def test_perfect_synchronisation_loses_nothing_at_the_preamble():
    curves = {"ours": {}, "told": {"receiver.synchroniser": "perfect"}}
    ours, told = swept("urllc", -12, 60, curves)
    assert told["lost_at_preamble"] == 0 < ours["lost_at_preamble"]
    for point in (ours, told):
        assert sum(point[f"lost_at_{stage}"] for stage in STAGES) == point["packet_errors"]


@pytest.mark.parametrize("scenario", ["highway-ldpc", "two-path"])
def test_an_export_of_bursts_is_its_channel_times_its_symbols(scenario, tmp_path, report):
    command = ["sweep", scenario, "--snr-db", 15, "--max-frames", 32]
    command += ["--set", "channel.rx_antennas=2", "--set", "frame.max_packets=2"]
    (point,) = report(*command, "--export", tmp_path)["points"]
    assert point["counts"] == report(*command)["points"][0]["counts"]
    shards = [read_shard(tmp_path / name) for name in point["shards"]]
    assert sum(len(each["bits"]) for each in shards) == point["frames"]
    shard = shards[-1]
    frame = shard["scenario"].frame
    sent = reference.modulate(frame, shard["symbols"])
    delayed = np.stack([np.roll(sent, frame.first_tap + t, -1) for t in range(frame.taps)], 1)
    for name, most in [("true_channel", 1.15), ("estimates", 1.7)]:  # the noise has the power 1
        taps = reference.split_taps(frame, shard[name])[2]
        clean = reference.demodulate(frame, np.sum(taps * delayed[:, None], axis=2))
        assert 0.85 < np.mean(abs(shard["received"] - clean) ** 2) < most
        assert np.mean(abs(clean) ** 2) > 10


def test_an_equaliser_that_is_trained_on_an_export_can_be_swept(tmp_path, report):
    fixed = {"frame.size": 128, "channel.paths": [[0, 0], [1, 2, -6]], "channel.fading": "none"}
    flags = [word for key, value in fixed.items() for word in ("--set", f"{key}={value}")]
    flags += ["--snr-db", 12, "--max-frames", 1500, "--min-errors", 10**9, "--seed", 1]
    report("sweep", "paper", *flags, "--export", tmp_path)
    shards = list(map(read_shard, sorted(tmp_path.glob("*.npz"))))
    received, bits, truth, estimates = (
        np.concatenate([shard[name] for shard in shards])
        for name in ("received", "bits", "true_channel", "estimates")
    )
    assert (len(shards), len(bits)) == (2, 1500)
    assert abs(estimates - truth)[..., 2:].max() < 0.1 < abs(truth[..., 2:]).max()

    def trained(frames):
        weights = np.linalg.lstsq(received[:frames, 0].view(np.float32), bits[:frames] - 0.5, None)
        return {"receiver.detector": lambda y, *_: y[0].view(np.float32) @ weights[0]}

    curves = {"ours": {}, "1500": trained(1500), "100": trained(100)}
    ours, learned, starved = swept("paper", 12, 300, curves, **fixed)  # with another seed
    assert ours["ber"] < learned["ber"] < 0.04 < starved["ber"]
