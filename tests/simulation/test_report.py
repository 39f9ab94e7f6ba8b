# SPDX-License-Identifier: GPL-3.0-or-later
"""Stored results, drawn again and added up."""

import shutil

import numpy as np
import pytest
from gnuradio.cdds import SettingError, runs
from gnuradio.cdds.simulation import Results, run_sweep, stored
from support import ROOT

CURVES = {"one": {"diversity.tx_antennas": 1}, "two": {}}


@pytest.fixture(autouse=True)
def _without_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Results, "draw", lambda *_: "")


def swept(out, seed, values=(0, 8), **overrides):
    return run_sweep(
        "paper-small", overrides, curves=CURVES, values=values, max_frames=400, seed=seed, out=out
    )


def test_sweeps_of_two_seeds_add_up(report, tmp_path):
    first, second = swept("a", 1), swept("b", 2, [8, 12])
    both = report("report", "a", "b", "--out", "c", "--plot", "size=column", "--target", 0.05)
    assert [(each["curve"], each["value"]) for each in both["points"]][:3] == [
        ("one", 0),
        ("one", 8),
        ("one", 12),
    ]
    summed, parts = both["points"][1], (first["points"][1], second["points"][0])
    for field in ("bits", "bit_errors", "frames", "trials"):
        assert summed[field] == sum(each[field] for each in parts)
    assert summed["ber_high"] - summed["ber_low"] < min(
        each["ber_high"] - each["ber_low"] for each in parts
    )
    assert both["seed"] == [1, 2]
    assert 0 < both["required"][1]["snr_db"] < both["required"][0]["snr_db"] < 8
    assert {path.name for path in (tmp_path / "c").iterdir()} == {
        "report.csv",
        "report.png",
        "report.pdf",
    }
    alone = stored.report("a")
    assert [row["ber"] for row in alone.records()] == [each["ber"] for each in first["points"]]


def test_campaigns_add_up_and_invent_no_ber():
    days = [
        runs.measure("two-path", {"channel.snr_db": 2}, bursts=4, seed=n, out=f"day{n}")
        for n in (1, 2)
    ]
    (point,) = stored.report("day1", "day2")["points"]
    for field in ("packets", "packet_errors", "raw_bits", "bursts"):
        assert point[field] == sum(day["points"][0][field] for day in days) > 0
    assert point["ber"] is None
    with pytest.raises(SettingError, match="has no ber"):
        stored.report("day1", metric="ber")


def test_two_counts_of_one_recording_are_not_added():
    runs.measure("cable", bursts=2, end="tx", out="signal")
    for folder in ("first", "again"):
        runs.measure("cable", bursts=2, inputs=["signal-0.sigmf-meta"], out=folder)
    with pytest.raises(SettingError, match="from the same samples"):
        stored.report("first", "again")


def test_what_differs_or_repeats_is_not_added():
    swept("a", 1)
    swept("same_seed", 1, [8])
    swept("other", 2, **{"frame.waveform": "otfs"})
    swept("other_snrs", 2, [1, 3], **{"frame.waveform": "otfs"})
    shutil.copytree("a", "copy")
    old = ROOT / "tests/simulation/stored"
    for paths, message in [
        (["a", "copy"], "is a copy"),
        (["a", "same_seed"], "the same trials"),
        (["a", "other"], "frame.waveform = otfs"),
        (["a", "other_snrs"], "frame.waveform = otfs"),
        (["a", old / "0c86b9f"], "gr_cdds_version = 0.1.0"),
        ([old / "72758fd/sweep.json", old / "0c86b9f"], "gr_cdds_version"),
        ([old / "72758fd"], "measure.json, sweep.json"),
        (["nothing"], "is missing"),
        (["a/sweep.csv"], "is no result"),
    ]:
        with pytest.raises(SettingError, match=message):
            stored.report(*paths)


@pytest.mark.parametrize("size", ["screen", "column"])
@pytest.mark.parametrize(("curves", "words"), [(40, 1), (6, 25)])
def test_many_curves_or_long_labels_leave_the_axes_and_the_legend_whole(curves, words, size):
    labelled = {f"{'word ' * words}{n}": {"channel.tx_correlation": n / 50} for n in range(curves)}
    figure = run_sweep("paper-small", curves=labelled, values=[0], max_frames=5).plot(size=size)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    legend = axes.get_legend().get_window_extent()
    assert np.all(legend.min >= 0)
    assert np.all(legend.max <= figure.bbox.max)
    assert np.all(axes.bbox.size / figure.dpi > (3.5 if size == "screen" else 1.2))
