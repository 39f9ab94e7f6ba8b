# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbols are read at their exact instants, whatever the sampling phase and the clocks do."""

import numpy as np
import pytest
from burst_support import noise, payloads
from gnuradio import cdds
from gnuradio.cdds import dsp


def resampled(samples, delay_samples, ppm):
    """By a windowed sinc, apart from the emulator."""
    times = np.arange(len(samples)) * (1 + ppm * 1e-6) - delay_samples
    places = np.floor(times).astype(int)[:, None] + np.arange(-11, 13)
    apart = times[:, None] - places
    weights = np.sinc(apart) * np.cos(np.pi * apart / 24) ** 4
    return np.sum(np.pad(samples, 32)[places + 32] * weights, axis=1)


def spill_db(frame, samples):
    """For each frame of the first burst: the power of the other taps, over the strongest one's."""
    burst, *_ = dsp.BurstReceiver(frame, details=True).receive(samples[None])
    assert burst.payloads == payloads(4)
    taps = burst.estimates[:, 0, 2:].reshape(burst.frames, frame.taps, -1)
    powers = np.sum(abs(taps) ** 2, axis=2)
    return 10 * np.log10(powers.sum(axis=1) / powers.max(axis=1) - 1 + 1e-6)


@pytest.mark.parametrize("ppm", [0, 20, -45])
@pytest.mark.parametrize("delay_samples", [0, 0.5, 1.3])
@pytest.mark.parametrize("symbol_rate_hz", [6.144e6, 4e5], ids=["near", "far carrier"])
def test_one_path_stays_on_one_tap_through_a_burst(symbol_rate_hz, delay_samples, ppm):
    frame = cdds.BurstFrame(symbol_rate_hz=symbol_rate_hz)
    sent = np.pad(dsp.BurstTransmitter(frame).transmit(payloads(4))[0], 200)
    heard = resampled(sent, delay_samples, ppm)
    heard *= np.exp(2j * np.pi * 30e3 / frame.sample_rate_hz * np.arange(len(heard)))
    # A quarter of a symbol off, the other taps hold -7 dB.
    assert spill_db(frame, heard + noise(len(heard), 30)).max() < -20
