# SPDX-License-Identifier: GPL-3.0-or-later
"""A preamble may lie in a fade that the rest of its burst outlasts."""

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
