# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates and ranks against an independent simulation of the paper."""

import json
import math
import os

import pytest
from gnuradio.cdds.simulation.bound import matched_filter_bound
from gnuradio.cdds.simulation.plan import rank_of
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.systems import make_link
from support import ROOT

REFERENCE = json.loads((ROOT / "tests/simulation/reference.json").read_text())
#: Every point and every rank take about ten minutes.
IS_FULL = bool(os.environ.get("GR_CDDS_FULL_REFERENCE"))
POINTS = [
    pytest.param(case, *point, id=f"{case['name']}-{point[0]}dB")
    for case in REFERENCE["error_rates"]
    for point in case["points"]
    if IS_FULL or point[0] == (4 if "2x2" in case["name"] else 8)
]


@pytest.mark.parametrize(("case", "snr_db", "expected", "its_error"), POINTS)
def test_error_rates(case, snr_db, expected, its_error):
    study = Study.load(case["base"], {**case["settings"], "channel.snr_db": snr_db})
    is_exact = case["base"] == "paper-small"
    frames = min(90 / expected, 1e6) if is_exact else min(30 / expected, 12_000)
    counts = make_link(study, 400).run(int(frames), seed=1)
    excess = counts.bits.errors / counts.bits.sent - expected
    allowed = 4 * math.hypot(counts.standard_error(counts.bits), its_error)
    assert excess < allowed
    # Serial message passing may beat flooding, but not the bound.
    least = expected if is_exact else matched_filter_bound(study, 1)
    assert expected + excess > least - allowed


@pytest.mark.parametrize(
    "case", REFERENCE["ranks"] if IS_FULL else [REFERENCE["ranks"][n] for n in (3, 6, 10)], ids=str
)
def test_ranks(case):
    assert list(rank_of(Study.load("paper-small", case["settings"])).values()) == case["rank"]


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_the_bound_is_the_closed_form(antennas):
    branches, snr = 2 * antennas, 10**0.8
    p = (1 - math.sqrt(snr / (branches + snr))) / 2
    exact = p**branches * sum(
        math.comb(branches - 1 + i, i) * (1 - p) ** i for i in range(branches)
    )
    study = Study.load("paper-small", {"diversity.tx_antennas": antennas})
    assert matched_filter_bound(study, 1) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
def test_one_path_meets_the_bound(modulation):
    settings = {"frame.modulation": modulation, "frame.size": 64, "frame.pilot": "none"}
    study = Study.load(
        "paper",
        {
            **settings,
            "channel.paths": [[0, 0]],
            "diversity.tx_antennas": 1,
            "receiver.estimator": "perfect",
        },
    )
    counts = make_link(study, 400).run(8000, seed=1)
    low, high = counts.interval(counts.bits)
    assert 0.98 * low < matched_filter_bound(study, 1) < 1.02 * high
