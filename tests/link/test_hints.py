# SPDX-License-Identifier: GPL-3.0-or-later
"""For each single fault and each single mismatch, the packets arrive or the hint names it."""

import numpy as np
import pytest
from burst_support import FRAME, both_formats, noise, payloads, through_cable
from gnuradio.cdds import dsp
from scipy import signal

PACKETS = payloads(24)


def turned(samples, hz):
    return samples * np.exp(2j * np.pi * hz / FRAME.sample_rate_hz * np.arange(len(samples)))


def clipped(samples):
    return np.clip(30 * samples.real, -1, 1) + 1j * np.clip(30 * samples.imag, -1, 1)


FAULTS = {
    "weak": (lambda x: x + noise(len(x), -1, 7), "raise the gains"),
    "far carrier": (lambda x: turned(x, 200e3), "offset is about 19"),
    "very far carrier": (lambda x: turned(x, -900e3), "offset is about -"),
    "swapped": (lambda x: 1j * x.conj(), "swap I and Q"),
    "clipped": (clipped, "clipping"),
    "late path": (lambda x: x + np.roll(x, 24), "frame.max_delay"),
    "very late path": (lambda x: x + np.roll(x, 90), "frame.max_delay"),
    "fast path": (lambda x: x + turned(x, 120e3), "frame.max_doppler"),
    "rate 0.1 % off": (lambda x: signal.resample_poly(x, 1025, 1024), "sample rate"),
    "rate 2 % off": (lambda x: signal.resample_poly(x, 51, 50), "sample rate"),
    "half the rate": (lambda x: x[::2], "sample rate"),
    "phase noise": (
        lambda x: dsp.RadioFaults(1, 1e7, linewidth_hz=2e4, seed=1).process(x[None])[0],
        "phase noise",
    ),
    "dropouts": (lambda x: x * (np.arange(len(x)) % 9000 > 4000), "gaps"),
}
MISMATCHES = [
    {"waveform": "otfs"},
    {"size": 512},
    {"modulation": "64qam"},
    {"max_delay": 8},
    {"max_doppler": 1},
    {"steps": [(0, 0)]},
    {"steps": [(0, 0), (0, 2)]},
    {"c1": 16 / 2048},
    {"c2": 0.3},
    {"prefix": 40},
    {"pilot_share": 0.6},
    {"code": "conv-3/4"},
    {"code": "ldpc-1/3"},
]


def check(frame, samples, words):
    receiver = dsp.BurstReceiver(frame)
    receiver.receive(samples)
    report = receiver.report(len(PACKETS))
    if report["packets_lost"] > 2:
        assert words in report["hint"]
    else:
        assert report["hint"] is None


def heard(frame):
    return through_cable(dsp.BurstTransmitter(frame).transmit(PACKETS))


@both_formats
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault(frame, fault):
    frame, (spoil, words) = frame.replace(modulation="16qam"), FAULTS[fault]
    check(frame, spoil(heard(frame)), words)


@both_formats
@pytest.mark.parametrize("change", MISMATCHES, ids=str)
def test_a_mismatch(frame, change):
    frame = frame.replace(modulation="16qam")
    check(frame, heard(frame.replace(**change)), "both ends")
