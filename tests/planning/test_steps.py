# SPDX-License-Identifier: GPL-3.0-or-later
"""The planner, against reference optima, brute force and Monte Carlo."""

import itertools
import json
import math

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from gnuradio.cdds.planning import disjoint
from gnuradio.cdds.planning.overhead import scheme_overhead
from gnuradio.cdds.planning.overlap import fade_margin_db
from gnuradio.cdds.simulation.plan import make_plan
from gnuradio.cdds.simulation.study import Study
from support import ROOT, cli, cli_json

REFERENCE = json.loads((ROOT / "tests/simulation/reference.json").read_text())


def plan_for(base="paper", **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    study = Study.load(base, {"diversity.steps": "auto", **settings})
    return study, make_plan(study)


def distinct_responses(frame, paths, steps):
    cells = [(k + a, l + b) for k, l in paths for a, b in steps]
    return len({reference.path_response(frame, *cell)[0][0] for cell in cells})


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
@pytest.mark.parametrize("case", REFERENCE["overheads"], ids=str)
def test_known_paths_get_the_optimal_overhead(case, waveform):
    study, plan = plan_for(
        frame__waveform=waveform,
        channel__paths=case["paths"],
        diversity__tx_antennas=case["antennas"],
    )
    wanted = len(case["paths"]) * case["antennas"]
    assert (plan["table_overhead"], plan["auto"]["quality"]) == (case[waveform], "optimal")
    assert plan["equivalent_paths"] == wanted
    assert distinct_responses(study.frame, case["paths"], plan["steps"]) == wanted


@pytest.mark.parametrize("seed", range(8))
def test_a_small_frame_against_brute_force(seed):
    """At N = 12 the shifted paths wrap around, so steps that look apart may not be."""
    rng = np.random.default_rng(seed)
    cells = list(itertools.product(range(-1, 2), range(2)))
    paths = [cells[i] for i in rng.choice(6, 2 + seed % 2, replace=False)]
    study, plan = plan_for("paper-small", channel__paths=paths, diversity__tx_antennas=3)
    overheads = []
    for pair in itertools.combinations(itertools.product(range(-6, 7), range(6)), 2):
        shifted = [(k + a, l + b) for k, l in paths for a, b in [(0, 0), *pair]]
        if len({(k - 3 * l) % 12 for k, l in shifted}) == len(shifted):
            dopplers, delays = np.abs(shifted).max(axis=0)
            overheads.append(2 * (delays + 1) * (2 * dopplers + 1) - 1)
    apart = distinct_responses(study.frame, paths, plan["steps"]) == 3 * len(paths)
    assert apart == bool(overheads) == (plan["auto"]["quality"] == "optimal")
    assert not overheads or plan["table_overhead"] == min(overheads)


@pytest.mark.parametrize("step", [[0, 4], [3, 1]])
def test_paths_that_meet_only_inside_the_frame_are_counted_once(step):
    _, plan = plan_for("paper-small", diversity__steps=[[0, 0], step])
    assert (plan["equivalent_paths"], plan["diversity"]) == (2, pytest.approx(2))


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(disjoint, "WORK_PER_BOX", 10)
    paths = [[2, 2], [1, 1], [-1, 2], [3, 2], [-3, 3], [1, 4]]
    _, plan = plan_for(channel__paths=paths, diversity__tx_antennas=8)
    assert plan["auto"]["quality"] == "best-found"


@pytest.mark.parametrize(
    "channel",
    [
        {},
        {"channel.on_grid": False, "channel.path_count": 3},
        {"channel.profile": "eva", "channel.max_doppler": 2},
        {"channel.profile": "epa", "channel.fading": "jakes", "channel.max_doppler": 0.7},
    ],
)
def test_the_expected_diversity_against_drawn_channels(channel):
    study = Study.load("paper", {"diversity.tx_antennas": 3, **channel})
    energies = []
    for seed in range(1500):
        rays = reference.shifted_paths(study.frame, dsp.Emulator(study.channel, 0, seed).rays())
        dopplers, delays = 1024 * rays["doppler_cycles_per_sample"], rays["delay_samples"]
        times = (np.arange(16) + 0.5) / 16
        places, path = np.unique(delays, return_inverse=True)
        gains = np.exp(2j * np.pi * np.outer(times, dopplers)) * rays["gain"]
        taps = gains @ (path[:, None] == np.arange(len(places)))
        energies.append(
            np.mean(np.sum(taps.conj() * (taps @ np.sinc(places[:, None] - places)), 1))
        )
    assert make_plan(study)["diversity"] == pytest.approx(1 / np.var(energies), rel=0.13)


def test_the_fade_margin_of_one_and_of_two_paths():
    assert fade_margin_db(1) == pytest.approx(-10 * math.log10(-math.log(0.99)), abs=1e-3)
    level = 2 * 10 ** (-fade_margin_db(2) / 10)
    assert 1 - math.exp(-level) * (1 + level) == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize(
    ("scheme", "afdm", "otfs"),
    [("alamouti", 174, 312), ("cdd", 111, 195), ("dodd", 109, 189), ("cdds", 107, 187)],
)
def test_table_two_for_four_antennas(scheme, afdm, otfs):
    assert [scheme_overhead(each, scheme, 3, 4, 4) for each in ("afdm", "otfs")] == [afdm, otfs]


@pytest.mark.parametrize(
    ("preset", "antennas", "steps"),
    [
        ("paper-small", 3, ((0, 0), (0, 1), (1, 1))),
        ("paper", 4, ((0, 0), (1, 0), (1, 1), (-1, 1))),
        ("two-path", 2, ((0, 0), (1, 0))),
        ("highway", 2, ((0, 0), (0, 3))),
    ],
)
def test_both_ends_derive_the_same_steps(preset, antennas, steps):
    settings = {"diversity.steps": "auto", "diversity.tx_antennas": antennas}
    for end in ({}, {"channel.snr_db": 3, "channel.rx_antennas": 2}):
        assert cdds.Scenario.load(preset, {**settings, **end}).frame.steps == steps


@pytest.mark.parametrize("preset", ["paper", "paper-small", "two-path"])
@pytest.mark.parametrize(("scheme", "still"), [("cdd", 0), ("dodd", 1)])
def test_cdd_and_dodd_step_along_one_axis(preset, scheme, still):
    settings = {"diversity.scheme": scheme, "diversity.tx_antennas": 3}
    steps = cdds.Scenario.load(preset, settings).frame.steps
    assert len(set(steps)) == 3
    assert not any(step[still] for step in steps)
    with pytest.raises(cdds.SettingError, match=f"does not go with diversity.scheme = {scheme}"):
        cdds.Scenario.load(preset, {**settings, "diversity.steps": [[0, 0], [1, 1], [2, 2]]})


def test_auto_finds_steps_for_a_frame_that_few_fit():
    frame = {"size": 128, "symbol_rate_hz": 1e6}
    channel = {"profile": "awgn", "fading": "jakes", "speed_kmh": 30}
    scenario = cdds.Scenario({"frame": frame, "channel": channel, "diversity.tx_antennas": 8})
    assert len(set(scenario.frame.steps)) == 8


def test_the_command(tmp_path):
    plan = cli_json("plan", "paper-small")
    assert (plan["steps"], plan["equivalent_paths"]) == ([[0, 0], [1, 2]], 4)
    assert (plan["table_overhead"], plan["guard_symbols"]) == (23, 0)
    assert plan["auto"]["table_overhead"] == 11

    result = cli("plan", "paper", "--out", tmp_path)
    assert "107 symbols with the pilot" in result.stdout
    assert "184.32 MHz" in result.stdout
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_payload_rate_is_the_links():
    link = cli_json("link", "cable", "--seconds", 0.1)
    rate = make_plan(Study.load("cable"))["payload_bits_per_second"]
    assert rate == pytest.approx(link["payload_bits_per_second"], rel=0.02)
