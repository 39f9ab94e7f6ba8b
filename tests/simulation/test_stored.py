# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that earlier releases wrote. stored/ has a folder for each, named by its commit."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import cdds
from gnuradio.cdds import runs
from gnuradio.cdds.cli import main
from gnuradio.cdds.settings import versions
from gnuradio.cdds.simulation import Results, read_shard
from support import ROOT, grcc

STORED = Path(__file__).with_name("stored")
each_release = pytest.mark.parametrize("release", sorted(STORED.iterdir()), ids=lambda p: p.name)
#: The command that wrote each sweep.json.
SWEEP = ["sweep", "two-path", "--snr-db", "6,12", "--compare", "diversity.tx_antennas=1,2"]


def errors(results):
    return [(point["packet_errors"], point["packets"]) for point in results["points"]]


@each_release
def test_a_sweep_is_drawn_with_its_own_counts_and_never_added_to(release, tmp_path, report, capfd):
    path = Path(shutil.copy(release / "sweep.json", tmp_path))
    stored, command = json.loads(path.read_bytes()), [*SWEEP, "--out", str(tmp_path)]
    shown = report(*command, "--max-frames", 200, "--plot", "size=column")
    assert errors(shown) == errors(stored)
    assert "gr-cdds 0.1.0" in shown["warnings"][0]
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "sweep.pdf").read_bytes()
    assert cdds.Scenario(shown["points"][0]["settings"]).frame.code == "conv-1/2"

    assert main([*command, "--max-frames", "400", "--json"]) == 1
    output, said = capfd.readouterr()
    assert errors(json.loads(output)) == errors(stored)
    assert "less than was asked for" in said
    assert main([*command, "--set", "frame.size=512"]) == 2
    assert "frame.size = 1024" in capfd.readouterr().err
    assert path.read_bytes() == (release / "sweep.json").read_bytes()


def test_so_is_a_sweep_of_a_preset_that_has_changed(tmp_path, report):
    shutil.copy(STORED / "72758fd" / "urllc.json", tmp_path / "sweep.json")
    shown = report("sweep", "urllc", "--snr-db", 6, "--max-frames", 200, "--out", tmp_path)
    assert errors(shown) == [(4, 200)]
    assert shown["points"][0]["settings"]["frame.code"] == "ldpc-1/2"


@each_release
def test_a_scenario_keeps_its_link(release):
    """That of the same channel with the steps of its base, and the convolutional code."""
    scenario = cdds.Scenario.load(release / "highway.toml")
    frame = scenario.frame
    assert (frame.code, frame.steps, frame.data_symbols) == ("conv-1/2", ((0, 0), (1, 0)), 835)
    assert (scenario["channel.snr_db"], scenario["frame.pilot_share"]) == (17, 0.2)
    assert scenario.replace({"frame.size": 512}).files == [release / "highway.toml"]


@each_release
def test_a_recording_keeps_its_frame_and_auto_still_plans_its_steps(release):
    """Written by `tx mmwave` with three antennas and `auto` steps."""
    stored = json.loads((release / "signal-0.sigmf-meta").read_bytes())["global"]["cdds:scenario"]
    scenario = cdds.Scenario(versions.recording_settings(stored))
    assert scenario.frame.code == "conv-1/2"
    assert scenario.replace({"diversity.steps": "auto"}).frame.steps == scenario.frame.steps


def test_samples_without_settings_are_also_read_as_earlier_releases_meant_them():
    scenario = cdds.Scenario({"diversity.tx_antennas": 4})
    coded, stepped = map(scenario.replace, versions.earlier_readings(scenario.settings))
    assert coded.frame.code == stepped.frame.code == "conv-1/2"
    assert stepped.frame.steps == ((0, 0), (1, 0), (-1, 0), (0, 1))
    assert not list(versions.earlier_readings(stepped.settings))


def test_a_campaign_and_an_export_open():
    campaign = Results.read(STORED / "72758fd/measure.json")
    assert errors(campaign)[1] == (12, 24)
    assert campaign.plot().axes[0].get_ylabel() == "Packet error rate"
    shard = read_shard(STORED / "72758fd/point-0000-batch-000000.npz")
    assert shard["bits"].shape == (4, shard["scenario"].frame.data_bits)


def test_the_replay_example_takes_its_frame_from_a_recording(tmp_path):
    """OTFS in format 1 and 8-bit samples, of which the graph is told nothing."""
    grcc(ROOT / "examples/replay.grc", tmp_path)
    stored = ROOT / "tests/recordings/otfs-format-1.sigmf-meta"
    assert main(["rx", "--in", str(stored), "--receive", str(tmp_path / "expected")]) in (0, 1)
    replay = [sys.executable, tmp_path / "replay.py", "--payload-path", tmp_path / "got", "--path"]
    subprocess.run([*replay, stored], check=True, timeout=60)
    assert (tmp_path / "got").read_bytes() == (tmp_path / "expected").read_bytes() != b""
    missing = subprocess.run([*replay, "none.cf32"], capture_output=True, text=True, timeout=60)
    assert "none.cf32 is missing" in missing.stderr


def test_otfs_bursts_with_the_first_grid_are_still_read(tmp_path):
    otfs, first = {"frame.waveform": "otfs"}, {"version": 1, "frame.code": "ldpc-1/2"}
    grids = [cdds.Scenario.load("cable", otfs | each).frame.doppler_bins for each in (first, {})]
    assert grids == [16, 4]
    plan = {"compare": ["frame.waveform=afdm,otfs"], "bursts": 2}
    runs.measure("cable", first, end="tx", out=tmp_path / "x", own_rates=True, **plan)
    samples = (tmp_path / "x-0.sigmf-data").rename(tmp_path / "x.cf32")
    points = runs.measure("cable", inputs=samples, **plan)["points"]
    assert [(each["bursts"], each["packet_errors"]) for each in points] == [(2, 0)] * 2
    assert runs.rx("cable", otfs, inputs=samples)["packets_received"] == points[1]["packets"]
