# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver measures of the data: raw bit errors, and the SNR behind an amplifier."""

import numpy as np
import pytest
from burst_support import FRAME, LEVEL, both_formats, noise, over_air, payloads, through_cable
from gnuradio import cdds
from gnuradio.cdds import dsp
from scipy.special import erfc

PAPERS = {"receiver.estimator": "threshold", "frame.timing": "bursts"}


@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [
        ({"frame.code": "ldpc-1/2"}, -0.5),
        ({"frame.code": "ldpc-1/2"}, 7),
        ({"frame.code": "ldpc-5/6", "frame.waveform": "otfs"}, 8),
        ({"frame.code": "conv-1/2", "frame.pilot_share": 0.1}, 6),
        ({"frame.code": "none", "frame.pilot_share": 0.1}, 9),
        ({"frame.code": "ldpc-1/2", **PAPERS}, 8),
    ],
    ids=str,
)
def test_the_raw_error_rate_in_white_noise_is_qpsks(settings, snr_db):
    white = {"diversity.tx_antennas": 1, "channel": {"snr_db": snr_db, "paths": [[0, 0]]}}
    report = over_air("cable", {**white, **settings}, 40, pattern=True)
    most, least = (erfc(np.sqrt(10 ** ((snr_db + db) / 10) / 2)) / 2 for db in (-1, 1))
    assert least < report["raw_ber"] < most
    assert report["raw_bits"] > 40 * 3200


def test_without_a_code_the_raw_errors_are_the_payloads():
    frame = FRAME.replace(code="none")
    heard = through_cable(dsp.BurstTransmitter(frame).transmit(payloads(8)), 8)
    results = dsp.BurstReceiver(frame, pattern=True, max_iterations=1).receive(heard)
    heard_bytes = b"".join(each.payload for burst in results for each in burst.packets)
    flips = np.frombuffer(heard_bytes, np.uint8) ^ np.frombuffer(b"".join(payloads(8)), np.uint8)
    assert sum(burst.raw_bits for burst in results) == 8 * 8 * 404
    # The raw bits hold the checksums too.
    errors = sum(burst.raw_bit_errors for burst in results)
    assert 100 < np.unpackbits(flips).sum() == pytest.approx(0.99 * errors, rel=0.02)


@both_formats
@pytest.mark.parametrize("is_damaged", [False, True])
@pytest.mark.parametrize("length", [1, 400])
def test_other_payloads_are_not_counted(frame, is_damaged, length, rng):
    others = [bytes(~byte % 256 for byte in each) for each in payloads(12, length)]
    snr_db = {1: 3.5, 2: 0}[frame.format] if is_damaged else 20
    heard = through_cable(dsp.BurstTransmitter(frame).transmit(others), snr_db)
    receiver = dsp.BurstReceiver(frame, pattern=True)
    receiver.receive(heard)
    assert receiver.report()["headers_good"] > 0 == receiver.report()["raw_bits"]


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
@pytest.mark.parametrize(
    ("modulation", "code", "backoff_db"),
    [
        ("qpsk", "ldpc-1/2", 20),
        ("qpsk", "ldpc-1/2", 2),
        ("qpsk", "conv-1/2", 4),
        ("16qam", "ldpc-3/4", 6),
        ("64qam", "ldpc-5/6", 1),
    ],
)
def test_the_datas_snr_is_that_behind_an_amplifier(waveform, modulation, code, backoff_db):
    frame = cdds.BurstFrame(waveform=waveform, modulation=modulation, code=code)
    (sent,) = dsp.BurstTransmitter(frame).bursts(payloads(60))[0]
    amplified = sent / (1 + (abs(sent) / LEVEL / 10 ** (backoff_db / 20)) ** 4) ** 0.25
    heard = amplified + noise(len(sent), 28)
    clean, dirty = (np.convolve(x, frame.pulse)[4000:-1000:2] for x in (sent, heard))
    linear = clean * np.vdot(clean, dirty) / np.vdot(clean, clean)
    receiver = dsp.BurstReceiver(frame)
    receiver.receive(heard)
    truth_db = 10 * np.log10(np.var(linear) / np.var(dirty - linear))
    report = receiver.report()
    # Where nothing decodes, the header's symbols also hold the channel estimate's error.
    most_below_db = 4 if report["packets_lost"] else 1.5
    assert truth_db - most_below_db < report["data_snr_db"] < truth_db + 1.5
    assert ("amplifier" in (report["hint"] or "")) == (modulation == "64qam")


@pytest.mark.parametrize(("modulation", "snr_db"), [("16qam", 23), ("64qam", 30)])
def test_one_round_gives_a_lone_frame_no_floor(modulation, snr_db):
    frame = cdds.BurstFrame(code="none", modulation=modulation)
    transmitter = dsp.BurstTransmitter(frame)
    sent = np.hstack([transmitter.transmit([each]) for each in payloads(20, 200)])
    results = dsp.BurstReceiver(frame, detector="lmmse").receive(through_cable(sent, snr_db))
    assert [(burst.frames, len(burst.payloads)) for burst in results] == [(1, 1)] * 20


def test_a_short_burst_at_a_streams_very_start_has_its_true_snr():
    frame = cdds.Scenario.load("urllc", {"diversity.tx_antennas": 1}).frame
    sent = dsp.BurstTransmitter(frame).transmit([bytes(32)])
    start = np.flatnonzero(abs(sent[0]) > 0.01)[0]
    heard = through_cable(np.pad(sent[:, start:], [(0, 0), (0, 600)]), 0, lead=10)
    (burst,) = dsp.BurstReceiver(frame).receive(heard)
    assert burst.snr_db == pytest.approx(0, abs=2)
