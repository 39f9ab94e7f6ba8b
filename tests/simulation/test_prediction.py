# SPDX-License-Identifier: GPL-3.0-or-later
"""What `plan` predicts, against the link itself and against closed forms."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from gnuradio.cdds import dsp
from gnuradio.cdds.cli import main
from gnuradio.cdds.simulation.channel_draws import ChannelDraws, middles
from gnuradio.cdds.simulation.plan import make_plan
from gnuradio.cdds.simulation.prediction import Demapper, Prediction, alamouti_gains
from gnuradio.cdds.simulation.ranking import predicted
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.systems import make_link

FLAT = {"channel.paths": [[0, 0]]}


@pytest.mark.parametrize(
    ("preset", "settings"),
    [("cable", {"faults.antenna_imbalance_db": 0}), ("mmwave", {"diversity.tx_antennas": 1})],
)
def test_the_link_falls_through_the_loss_near_the_predicted_snr(preset, settings):
    (snr_db,) = Prediction(Study.load(preset, settings)).snrs_db([0.2])
    below, above = (
        make_link(Study.load(preset, {**settings, "channel.snr_db": snr_db + step}), 400).run(30, 1)
        for step in (-0.6, 0.6)
    )
    assert below.packets.rate > 0.2 > above.packets.rate


def test_a_strong_code_does_not_help_a_preamble_that_lies_in_a_fade():
    settings = {
        "channel": {"paths": [[0, 0]], "fading": "jakes", "max_doppler": 0.05},
        "frame": {"size": 512, "code": "ldpc-1/5", "max_doppler": 0.05},
        "diversity.tx_antennas": 1,
    }
    (snr_db,) = Prediction(Study.load("two-path", settings)).snrs_db([0.1])
    counts = make_link(Study.load("two-path", {**settings, "channel.snr_db": snr_db}), 400).run(
        600, 1
    )
    assert counts.lost_at_preamble > counts.packets.errors / 2
    assert 0.06 < counts.packets.rate < 0.15


def test_the_constellations_carry_what_the_textbooks_say():
    assert Demapper(2).snr_db(1) == pytest.approx(0.19, abs=0.02)
    assert Demapper(4).snr_db(2) == pytest.approx(5.28, abs=0.05)  # bit by bit, with Gray's labels


def test_one_rayleigh_path_costs_what_its_law_says():
    link = Prediction(Study.load("two-path", {**FLAT, "diversity.tx_antennas": 1}))
    tenth_db, hundredth_db = link.snrs_db([0.1, 0.01])
    assert hundredth_db - tenth_db == pytest.approx(
        10 * np.log10(np.log(0.9) / np.log(0.99)), abs=0.05
    )


def test_a_hundred_rays_in_one_place_fade_as_one_path_does():
    one, many = (
        Prediction(Study.load("two-path", {"channel.paths": paths})).snrs_db([0.1, 0.01])
        for paths in ([[0, 1]], [[0, 1 - n * 1e-5] for n in range(100)])
    )
    assert many == pytest.approx(one, abs=0.3)


def test_fast_jakes_fading_varies_as_the_emulators_does():
    """A Gaussian process would give the burst's energy twice the variance."""
    settings = {**FLAT, "diversity.tx_antennas": 1, "channel.fading": "jakes"}
    study = Study.load("two-path", {**settings, "channel.max_doppler": 0.5})
    channel, samples = ChannelDraws(study, 14, as_emulated=True), 28 * study.frame.samples
    drawn = channel.powers(channel.sample(2000), 14 * middles(100), 1).mean(axis=(1, 2))
    emulator = dsp.Emulator(study.channel.replace(redraw_samples=samples), snr_db=np.inf, seed=1)
    steady = np.ones((1, samples), np.complex64)
    emulated = [np.mean(abs(emulator.process(steady)) ** 2) for _ in range(400)]
    assert np.std(drawn) == pytest.approx(np.std(emulated), rel=0.15)


def test_a_delay_of_part_of_a_symbol_costs_nothing():
    whole, part = (
        Prediction(Study.load("cable", {"channel.paths": [[0, delay]]})).snrs_db([0.1])
        for delay in (0, 0.4)
    )
    assert part == pytest.approx(whole, abs=0.05)


def test_a_taps_file_is_drawn_as_its_paths_are(tmp_path):
    paths, seconds = [[0.2, 0, 0], [-0.1, 1.5, -5]], np.arange(400) / 2e4
    gains = [10 ** (db / 20) * np.exp(2j * np.pi * bins * 6000 * seconds) for bins, _, db in paths]
    np.savez(
        tmp_path / "taps.npz", gains=[[gains]], delays_s=[0, 1.5 / 6.144e6], rate_hz=2e4, starts_s=0
    )
    responses = []
    for own in ({"paths": paths, "fading": "none"}, {"taps": str(tmp_path / "taps.npz")}):
        study = Study.load("two-path", {"channel": own, "diversity.tx_antennas": 1})
        channel = ChannelDraws(study, 6, as_emulated=True)
        responses += channel.responses(channel.sample(1), 1 + 5 * middles(20), 9)
    assert abs(responses[0] - responses[1]).max() < 0.03


def test_alamoutis_gains_are_those_of_each_pairs_matrix(rng):
    h = rng.normal(size=(2, 3, 2, 2)) @ [1, 1j]  # [branch, rx, partner]
    matrix = np.vstack([h[..., 0].T, h[::-1, :, 1].T.conj() * [1, -1]])
    gains = alamouti_gains(h.reshape(1, 6, 1, 2))
    assert gains.ravel() == pytest.approx(np.linalg.svd(matrix, compute_uv=False) ** 2)


def test_gains_are_those_of_stored_sweeps_that_held_one_antenna_to_shorter_bursts():
    stored = json.loads(Path(__file__).with_name("measured_links.json").read_text())
    measured_db = {name: each[0] for name, each in stored["check: tdl-a, 512: 0.1"].items()}
    settings = {"channel.profile": "tdl-a", "channel.speed_kmh": 250, "frame.size": 512}
    for row in predicted(Study.load("highway", settings), 0.1, {})["schemes"]:
        gain_db = measured_db["1 cdds"] - measured_db[f"{row['tx_antennas']} {row['scheme']}"]
        assert row["gain_db"] == pytest.approx(gain_db, abs=0.4)


def test_the_ranking_follows_the_channel(report):
    fading = report("plan", "two-path", "--set", "channel.paths=[[0,0]]")
    gains = {(each["scheme"], each["tx_antennas"]): each["gain_db"] for each in fading["schemes"]}
    assert list(gains.values()) == sorted(gains.values(), reverse=True)
    assert (len(gains), gains["cdds", 1]) == (5, 0)
    assert gains["alamouti-cdds", 2] > gains["cdds", 2] == pytest.approx(gains["cdd", 2], abs=0.2)
    assert 7 < gains["cdds", 2] < 8.5
    alike = report("plan", "two-path", "--set", "channel.tx_correlation=1", "--target", 0.1)
    assert alike["schemes"][0]["tx_antennas"] == 1
    assert alike["schemes"][0]["required_snr_db"] < alike["required_snr_db"] - 1


def test_a_scheme_without_a_figure_is_named_and_not_beaten(tmp_path, capfd, report):
    np.savez(tmp_path / "one.npz", gains=np.ones((1, 1, 1, 99)), delays_s=0, rate_hz=1e3)
    flags = ["--set", f"channel.taps={tmp_path / 'one.npz'}", "--set", "diversity.tx_antennas=1"]
    assert main(["plan", "two-path", *flags]) == 0
    text = capfd.readouterr().out
    assert "cdds, cdd, dodd, alamouti-cdds: " in text
    assert "is best" not in text
    fast = report("plan", "two-path", "--set", "frame.payload_bits_per_second=4.6e6")
    assert len(fast["schemes"]) == 4
    assert "out of this frame's reach" in fast["left_out"]["alamouti-cdds"]


@pytest.mark.parametrize(
    "flags",
    [
        "paper-small --target 0.1",
        "two-path --target 1e-4",
        "two-path --set frame.code=conv-1/2",
        "two-path --set frame.modulation=16qam --set frame.code=ldpc-5/6",
        "two-path --set faults.pulse_dbc=10",
        "mmwave --set channel.speed_kmh=1000",
    ],
)
def test_what_was_not_checked_gets_a_sweep_that_runs_and_no_figure(flags, report):
    plan = report("plan", *flags.split())
    assert (plan["required_snr_db"], plan["schemes"]) == (None, [])
    command = shlex.split(plan["not_predicted"].partition("gr-cdds")[2])
    assert set(flags.split()[:2]) <= set(command)
    if flags.startswith("paper"):
        assert main([*command, "--max-frames", "50"]) == 0


@pytest.mark.parametrize(
    "channel", [{"tx_correlation": 1}, {"profile": "tdl-d"}, {"fading": "phase", "paths": [[0, 0]]}]
)
def test_no_fade_margin_is_promised_for_antennas_that_are_alike_or_do_not_fade(channel):
    one, two = (
        make_plan(Study.load("two-path", {"channel": channel, "diversity.tx_antennas": n}))
        for n in (1, 2)
    )
    assert one["fade_margin_db"] - two["fade_margin_db"] < (2 if "profile" in channel else 0.01)
