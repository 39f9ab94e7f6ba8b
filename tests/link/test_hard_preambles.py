# SPDX-License-Identifier: GPL-3.0-or-later
"""Preambles that lie in a fade, or that the antennas themselves disguise."""

import numpy as np
import pytest
from burst_support import noise, payloads
from gnuradio import cdds
from gnuradio.cdds import dsp


def report_on(frame, preamble_snrs_db):
    """Of bursts back to back, each with one packet, and 15 dB but for their preambles."""
    sender, bursts = dsp.BurstTransmitter(frame), []
    for packet, snr_db in zip(payloads(len(preamble_snrs_db)), preamble_snrs_db, strict=True):
        (burst,) = sender.transmit([packet])
        burst[: 2 * (128 + frame.samples)] *= 10 ** ((snr_db - 15) / 20)
        bursts.append(burst)
    samples, receiver = np.hstack(bursts), dsp.BurstReceiver(frame)
    receiver.receive((samples + noise(len(samples), 15))[None])
    return receiver.report()


def test_a_weak_preamble_is_found_behind_a_strong_burst():
    assert report_on(cdds.BurstFrame(size=2048), [15, -6] * 40)["preambles"] >= 74


def test_a_preamble_whose_chirps_have_two_periods_is_found_at_minus_3_db():
    frame = cdds.BurstFrame(size=512, max_delay=9, max_doppler=0)
    assert frame.size == 16 * frame.preamble_period
    assert report_on(frame, [-3] * 100)["preambles"] >= 93


@pytest.mark.parametrize(("size", "max_delay"), [(128, 1), (512, 9)])
def test_noise_that_opens_the_gate_is_no_foreign_signal(size, max_delay):
    receiver = dsp.BurstReceiver(cdds.BurstFrame(size=size, max_delay=max_delay, max_doppler=0))
    receiver.receive(noise((1, 2_000_000), 10))
    assert receiver.report()["preambles"] == 0
    assert receiver.report()["preambles_rejected"] <= 1


@pytest.mark.parametrize(
    ("size", "scheme", "dopplers", "seeds"),
    [
        pytest.param(512, "dodd", [0], [196, 762, 1049], id="the steps make it a pulse"),
        pytest.param(256, "dodd", [1, 0, -1], [15, 31, 48], id="twelve equal paths"),
        pytest.param(1024, "alamouti-cdds", [0], [128, 144, 291], id="nulls in both branches"),
    ],
)
def test_four_steady_antennas_hide_no_strong_burst(size, scheme, dopplers, seeds):
    settings = {
        "channel": {"paths": [[each, 0] for each in dopplers], "fading": "phase", "snr_db": 35},
        "diversity": {"scheme": scheme, "tx_antennas": 4},
        "frame.size": size,
    }
    scenario = cdds.Scenario.load("highway", settings)
    sent = np.pad(dsp.BurstTransmitter.of(scenario).transmit([bytes(40)]), ((0, 0), (1000, 1000)))
    for seed in seeds:
        heard = dsp.BurstReceiver.of(scenario).receive(dsp.Air(scenario, seed=seed).carry(sent))
        assert [each.payloads for each in heard] == [[bytes(40)]], seed
