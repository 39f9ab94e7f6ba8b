# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates through the flowgraph, against an independent simulation of the paper."""

import math

import pytest
from gnuradio import cdds
from gnuradio.cdds.flowgraphs.frame_link import FrameLink
from gnuradio.cdds.runs.run import run_graph

# (waveform, antennas): data symbols, and the BER at 8, 12 and 16 dB with the noise known and
# flooding message passing in double precision.
SETUP_B = {
    ("afdm", 1): (955, [4.715e-2, 1.311e-2, 2.925e-3]),
    ("afdm", 2): (917, [3.787e-2, 5.869e-3, 5.309e-4]),
    ("otfs", 1): (907, [4.634e-2, 1.301e-2, 2.770e-3]),
    ("otfs", 2): (837, [3.648e-2, 5.497e-3, 4.634e-4]),
}
# (waveform, tx antennas, rx antennas, SNR in dB): BER by exhaustive search.
SETUP_A = {
    ("afdm", 1, 1, 8): 1.354e-2,
    ("afdm", 2, 1, 8): 4.969e-3,
    ("afdm", 3, 1, 8): 2.686e-3,
    ("afdm", 2, 2, 4): 3.356e-3,
    ("otfs", 2, 1, 8): 5.709e-3,
    ("otfs", 4, 1, 8): 2.185e-3,
}


def run(preset, frames, **settings):
    scenario = cdds.Scenario.load(preset, settings)
    link = FrameLink(scenario, frames, seed=1)
    results = link.results(run_graph(link))
    assert results["frames"] == frames
    return results


def matched_filter_bound(snr_db, branches, bits_per_symbol=2):
    branch_snr = 10 ** (snr_db / 10) / branches / bits_per_symbol
    p = (1 - math.sqrt(branch_snr / (1 + branch_snr))) / 2
    return p**branches * sum(math.comb(branches - 1 + i, i) * (1 - p) ** i for i in range(branches))


@pytest.mark.parametrize("domain", ["time", "modulation"])
@pytest.mark.parametrize(("waveform", "antennas"), SETUP_B)
def test_paper_preset(waveform, antennas, domain):
    data_symbols, rates = SETUP_B[waveform, antennas]
    for snr_db, frames, expected in zip([8, 12, 16], [3000, 6000, 20000], rates, strict=True):
        results = run(
            "paper",
            frames,
            frame={"waveform": waveform},
            diversity={"tx_antennas": antennas, "domain": domain},
            channel={"snr_db": snr_db},
        )
        assert results["bits"] == frames * 2 * data_symbols
        assert matched_filter_bound(snr_db, 2 * antennas) < results["ber"] < 1.3 * expected


@pytest.mark.parametrize(("waveform", "tx", "rx", "snr_db"), SETUP_A)
def test_paper_small_preset(waveform, tx, rx, snr_db):
    results = run(
        "paper-small",
        100_000,
        frame={"waveform": waveform},
        diversity={"tx_antennas": tx},
        channel={"rx_antennas": rx, "snr_db": snr_db},
    )
    assert (
        abs(results["ber"] - SETUP_A[waveform, tx, rx, snr_db]) < 4 * results["ber_standard_error"]
    )


def test_otfs_without_phase_compensation_has_a_floor():
    bare = {"domain": "modulation", "phase_compensation": False}
    results = run("paper", 1000, frame={"waveform": "otfs"}, diversity=bare, channel={"snr_db": 16})
    assert results["ber"] == pytest.approx(1.46e-2, rel=0.25)


@pytest.mark.parametrize("reference", ["data", "total"])
def test_noise_alone_gives_the_textbook_rate(reference):
    settings = {
        "channel": {"profile": "awgn", "snr_db": 8, "snr_reference": reference},
        "diversity": {"tx_antennas": 1},
    }
    frame = cdds.Scenario.load("paper", settings).frame
    noise_power = 10**-0.8 * (frame.mean_power if reference == "total" else 1)
    expected = math.erfc(math.sqrt(0.5 / noise_power)) / 2
    assert run("paper", 500, **settings)["ber"] == pytest.approx(expected, rel=0.06)


def test_a_channel_at_rest_is_no_special_case():
    channel = {"path_count": 1, "speed_kmh": 0, "snr_db": 10}
    results = run("paper", 10_000, channel=channel, diversity={"tx_antennas": 1})
    assert results["ber"] == pytest.approx(matched_filter_bound(10, 1), rel=0.08)


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
def test_eva_with_eight_by_four_antennas(waveform):
    results = run(
        "paper",
        20,
        frame={"waveform": waveform, "doppler_bins": "auto", "modulation": "16qam"},
        diversity={"tx_antennas": 8},
        channel={"profile": "eva", "rx_antennas": 4, "snr_db": 20},
        receiver={"detector": "ep"},
    )
    assert results["bit_errors"] == 0


def test_off_the_grid_the_papers_receiver_has_a_floor():
    assert 1e-3 < run("paper", 100, channel={"on_grid": False, "snr_db": 30})["ber"] < 0.15
