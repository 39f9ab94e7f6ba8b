# SPDX-License-Identifier: GPL-3.0-or-later
"""`sweep --target`, on a link whose error rate has a closed form."""

import json
import math

import pytest
from gnuradio.cdds import SettingError
from gnuradio.cdds.simulation import point, results, run_sweep
from scipy import stats

#: One antenna's BPSK on one Rayleigh path.
FLAT = {"channel.paths": [[0, 0]], "diversity.tx_antennas": 1, "frame.size": 4, "frame.c1": "auto"}


def true_snr_db(ber):
    return 10 * math.log10((1 - 2 * ber) ** 2 / (1 - (1 - 2 * ber) ** 2))


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(point, "FIRST_BATCH_SYMBOLS", 512)


@pytest.mark.parametrize("batch_symbols", [512, 1 << 15])
def test_the_interval_covers_the_true_snr(batch_symbols, monkeypatch):
    monkeypatch.setattr(point, "FIRST_BATCH_SYMBOLS", batch_symbols)
    found = [
        run_sweep("paper-small", FLAT, target=0.1, min_errors=60, seed=seed, workers=1)["required"][
            0
        ]
        for seed in range(40)
    ]
    assert sum(each["snr_db_low"] < true_snr_db(0.1) < each["snr_db_high"] for each in found) >= 36
    assert max(each["snr_db_high"] - each["snr_db_low"] for each in found) < 4


def test_it_runs_along_another_axis_and_resumes(tmp_path, report):
    white = [f"--set={key}={value}" for key, value in FLAT.items()] + ["--set=channel.fading=phase"]
    command = ["sweep", "paper-small", *white, "--target", 0.01, "--out", tmp_path]
    command += ["--vary", "frame.modulation=bpsk,qpsk"]
    whole = report(*command)
    bpsk, qpsk = whole["required"]
    assert (bpsk["value"], qpsk["value"]) == ("bpsk", "qpsk")
    assert stats.norm.sf((2 * 10 ** (bpsk["snr_db"] / 10)) ** 0.5) == pytest.approx(0.01, rel=0.15)
    assert qpsk["snr_db"] - 3.01 == pytest.approx(qpsk["eb_n0_db"], abs=0.01)
    assert qpsk["eb_n0_db"] == pytest.approx(bpsk["snr_db"], abs=0.3)
    assert report("report", tmp_path)["required"] == whole["required"]
    axes = results.Results.read(tmp_path / "sweep.json").plot().axes[0]
    assert list(axes.lines[0].get_ydata()) == [bpsk["snr_db"], qpsk["snr_db"]]

    stored = json.loads((tmp_path / "sweep.json").read_text())
    stored["points"] = [each for each in stored["points"] if each["snr_db"] in (8, 6)]
    (tmp_path / "sweep.json").write_text(json.dumps(stored))
    assert report(*command)["required"] == whole["required"]


def test_added_searches_give_their_mean_and_a_narrower_interval(tmp_path, report):
    paths = [tmp_path / f"{seed}.json" for seed in range(9)]
    for seed, path in enumerate(paths):
        run_sweep("paper-small", FLAT, target=0.1, min_errors=60, seed=seed, workers=1).save(path)
    each = [report("report", path)["required"][0] for path in paths]
    (whole,) = report("report", *paths)["required"]
    assert whole["snr_db"] == pytest.approx(sum(own["snr_db"] for own in each) / 9, abs=0.1)
    assert whole["snr_db_low"] < true_snr_db(0.1) < whole["snr_db_high"]
    widths = [own["snr_db_high"] - own["snr_db_low"] for own in (whole, *each)]
    assert widths[0] == pytest.approx(sum(widths[1:]) / 9 / 3, rel=0.2)


def test_a_rate_that_too_few_frames_cannot_show_is_unknown():
    (found,) = run_sweep("paper-small", FLAT, target=1e-6, max_frames=100)["required"]
    assert found["snr_db"] is found["snr_db_high"] is None
    with pytest.raises(SettingError, match="no curve may set it"):
        run_sweep(
            "paper-small",
            curves={"a": {"channel.snr_db": 3}},
            vary="frame.waveform",
            values=["afdm"],
            target=0.1,
        )
