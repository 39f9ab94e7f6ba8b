# SPDX-License-Identifier: GPL-3.0-or-later
"""Stages to copy and change. docs/own-stages.md explains their arguments."""

import numpy as np
from gnuradio.cdds import BurstFrame, Frame, reference
from numpy.typing import NDArray


def shifted(samples: NDArray, frame: Frame, doppler_scale: float) -> NDArray:
    n = np.arange(frame.size)
    antennas = [
        np.exp(2j * np.pi * doppler_scale * doppler * n / frame.size) * np.roll(samples, delay)
        for doppler, delay in frame.steps
    ]
    return np.array(antennas) / np.sqrt(frame.tx_antennas)


def cdds(samples: NDArray, frame: Frame) -> NDArray:
    """A precoder that equals the built-in one."""
    return shifted(samples, frame, 1)


def half_doppler_step(samples: NDArray, frame: Frame) -> NDArray:
    """A precoder whose Doppler steps are fractional."""
    return shifted(samples, frame, 0.5)


def strongest_echoes(received: NDArray, frame: Frame) -> NDArray:
    """An estimator for known timing, which keeps two paths for each transmit antenna."""
    estimates = reference.threshold_estimate(frame, received)
    for gains in estimates[:, 2:]:
        gains[np.argsort(abs(gains))[: -2 * frame.tx_antennas]] = 0
    return estimates


def linear(received: NDArray, estimates: NDArray, frame: BurstFrame) -> NDArray:
    """A detector for QPSK bursts, which divides each sample's spectrum by the channel's.

    It takes the channel to stand still within a segment, and so is quick and rough.
    """
    noise, error, taps = reference.split_taps(frame, estimates)
    samples, equalised = reference.modulate(frame, received), np.zeros(frame.size, complex)
    delays = frame.first_tap + np.arange(frame.taps)
    tones = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(frame.size)))
    for segment in np.array_split(np.arange(frame.size), frame.size // 16):
        response = taps[:, :, segment].mean(axis=2) @ tones
        matched = np.sum(response.conj() * np.fft.fft(samples), axis=0)
        power = np.sum(abs(response) ** 2, axis=0) + np.mean(noise + error)
        equalised[segment] = np.fft.ifft(matched / power)[segment]
    data = reference.demodulate(frame, equalised)[frame.data_indices]
    return -8 * np.column_stack([data.real, data.imag]).ravel()
