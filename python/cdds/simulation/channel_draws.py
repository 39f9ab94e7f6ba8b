# SPDX-License-Identifier: GPL-3.0-or-later
"""Many bursts' channels as H(t, f), the sum over the shifted antennas, with no signal in them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import PathModel
from ..channels.taps_file import RecordedTaps
from ..frames.burst_signals import ROLL_OFF
from ..scenario.scenario import Scenario

GOLDEN = (math.sqrt(5) - 1) / 2
#: The draws are taken in parts, which bounds the memory.
NUMBERS_AT_A_TIME = 1 << 20


def turns(cycles: NDArray) -> NDArray:
    """exp(2πj cycles) in single precision, several times as fast as numpy's complex one."""
    angles = (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def middles(count: int) -> NDArray:
    return (np.arange(count) + 0.5) / count


class ChannelDraws:
    """At these times, in frames from a burst's start, and at so many frequencies of its band.

    Each path and antenna has its own random numbers, so that schemes meet much the same channels.
    With `is_folded`, the pulse's skirts fold into the band, as they do at one sample a symbol.
    """

    def __init__(self, study: Scenario, times: NDArray, frequencies: int, is_folded: bool) -> None:
        self._study, self._is_folded = study, is_folded
        frame, channel = study.frame, study.channel
        whole, within = np.divmod(times, 1)
        self._seconds = (whole * frame.samples + within * frame.size) / study.symbol_rate_hz
        self._frequencies = middles(frequencies) - 0.5
        dopplers, delays = np.array(frame.steps).T[..., None]
        antennas = np.arange(frame.tx_antennas)
        powers = 10 ** (-study["faults.antenna_imbalance_db"] * antennas / 10)
        levels = np.sqrt(powers / powers.sum(), dtype=np.float32)[:, None]
        phases = antennas[:, None] ** 2 / (2 * len(antennas))  # as the shapers give them
        self._in_time = levels * turns(dopplers * within + phases)
        self._in_frequency = turns(-delays * self._frequencies)

        self._paths = () if channel.recorded else channel.path_models
        self._streams = [
            [np.random.default_rng([path, stream]) for stream in range(frame.tx_antennas + 1)]
            for path in range(len(self._paths))
        ]
        self._courses = jakes_courses(self._seconds * channel.max_doppler_hz)
        laws = [path.law for path in self._paths]
        #: Those that each draw is made of, if it is made of nothing else.
        self.gaussians = 0
        if set(laws) <= {"rayleigh", "jakes"}:
            modes = laws.count("rayleigh") + laws.count("jakes") * len(self._courses)
            self.gaussians = modes * channel.rx_antennas * channel.tx_antennas
        paths = channel.recorded.responses.shape[3] if channel.recorded else len(laws)
        #: How many numbers one draw takes.
        self.size = channel.rx_antennas * len(times) * (paths * frame.tx_antennas + frequencies)

    def parts(self, count: int) -> Iterator[tuple[NDArray, NDArray]]:
        """H[draw, rx, time, frequency], and the energy of each draw's Gaussian numbers.
        A receiver keeps Alamouti's branches apart, as if each had receive antennas of its own."""
        step, branches = max(NUMBERS_AT_A_TIME // self.size, 1), self._study.burst_frame.branches
        for first in range(0, count, step):
            draws = np.arange(first, min(first + step, count))
            energies = np.zeros(len(draws))
            if taps := self._study.channel.recorded:
                gains, delays = self._replayed(taps, draws)
            else:
                gains, delays = self._drawn(energies)
            gains *= self._in_time[:, None, None, None]
            shapes = self._shapes(delays)[:, None] * self._in_frequency[:, None]
            response = [
                np.concatenate(gains[n::branches].swapaxes(-1, -2), axis=-1)
                @ shapes[:, n::branches].reshape(len(shapes), 1, -1, len(self._frequencies))
                for n in range(branches)
            ]
            yield np.hstack(response), energies

    def _shapes(self, delays_samples: NDArray) -> NDArray:
        """[draw, path, frequency]"""
        delays, frequencies = delays_samples[..., None] / 2, self._frequencies
        shapes = turns(-delays * frequencies)
        if self._is_folded:
            alias = (
                np.sin(np.pi / 2 * np.clip((abs(frequencies) - 0.5) / ROLL_OFF + 0.5, 0, 1)) ** 2
            )
            shapes *= 1 - alias + alias * turns(delays * np.sign(frequencies))
        return shapes

    def _replayed(self, taps: RecordedTaps, draws: NDArray) -> tuple[NDArray, NDArray]:
        """gains[tx, draw, rx, lag, time], joined by the emulator's cubics, and each lag's delay."""
        times, shares = len(taps.responses), draws * GOLDEN % 1
        starts = (
            taps.starts[(shares * len(taps.starts)).astype(int)]
            if len(taps.starts)
            else shares * times
        )
        whole, x = np.divmod(starts[:, None] + self._seconds * taps.rate_hz, 1)
        x = x.astype(np.float32)[..., None, None, None]
        y = 1 - x
        weights = (
            -x * y * y / 2,
            1 + x * x * (1.5 * x - 2.5),
            1 + y * y * (1.5 * y - 2.5),
            -x * x * y / 2,
        )
        gains = sum(
            weight * taps.responses[(whole.astype(int) + n) % times]
            for n, weight in enumerate(weights, -1)
        )
        lags = np.arange(taps.responses.shape[3]) - self._study.channel.latency_samples
        return np.transpose(gains, (3, 0, 2, 4, 1)), lags[None]

    def _drawn(self, energies: NDArray) -> tuple[NDArray, NDArray]:
        """gains[tx, draw, rx, path, time] and delays[draw, path]. It adds to the energies."""
        gains, delays, channel = [], [], self._study.channel
        for path, (places, *antennas) in zip(self._paths, self._streams, strict=True):
            angles, shares = places.random((len(energies), 2)).T
            cosines = np.cos(2 * np.pi * angles)[:, None, None]
            if path.law == "jakes" or path.arrival_cosine is not None:
                cosines = np.full((1, 1, 1), path.arrival_cosine or 0)
            hertz = path.doppler_offset_hz + channel.max_doppler_hz * cosines
            tone = math.sqrt(path.power) * turns(hertz * self._seconds)
            gains.append(self._fading(path, antennas, energies) * tone)
            delays.append(path.delay_samples + path.delay_range_samples * shares)
        is_drawn = any(path.delay_range_samples for path in self._paths)
        return np.stack(gains, axis=3), np.transpose(delays)[: None if is_drawn else 1]

    def _fading(
        self, path: PathModel, antennas: list[np.random.Generator], energies: NDArray
    ) -> NDArray:
        """[tx, draw, rx, time or 1]"""
        channel = self._study.channel
        shape = (len(energies), channel.rx_antennas)
        if path.law == "fixed":
            fixed = np.array(path.gains, np.complex64).reshape(len(antennas), 1, -1, 1)
            return np.repeat(fixed, len(energies), axis=1)
        if path.law == "line_of_sight":
            return turns(np.array([each.random((*shape, 1)) for each in antennas]))
        courses = self._courses if path.law == "jakes" else np.ones((1, 1), np.complex64)
        parts = [each.standard_normal((*shape, 2 * len(courses)), np.float32) for each in antennas]
        white = np.array(parts).view(np.complex64) / np.float32(math.sqrt(2))
        energies += np.sum(abs(white) ** 2, axis=(0, 2, 3))
        for axis, rho in [(2, channel.rx_correlation), (0, channel.tx_correlation)]:
            rows = white.swapaxes(0, axis)
            for antenna in range(1, len(rows)):
                rows[antenna] = rho * rows[antenna - 1] + math.sqrt(1 - rho**2) * rows[antenna]
        return (white.reshape(-1, len(courses)) @ courses).reshape(*white.shape[:3], -1)


def jakes_courses(cycles: NDArray) -> NDArray:
    """[mode, time]: what makes Jakes fading of white numbers, at these cycles of its Doppler."""
    tones = turns(np.outer(cycles, np.cos(np.pi * middles(64)))).view(np.float32) / 8
    modes, strengths, _ = np.linalg.svd(tones, full_matrices=False)
    return (modes * strengths).T[strengths**2 > 1e-4 * len(cycles)].astype(np.complex64)


def outage_shares(
    needed_db: NDArray, energies: NDArray, gaussians: int, snr_db: NDArray | float
) -> NDArray:
    """The chance that each draw fails, from the SNR that it needs.

    The Gaussians' energy has a Gamma law whatever their direction, so each draw stands for all its
    multiples, and rare outages need no more draws.
    """
    from scipy import special  # slow to load, and workers do not need it

    if not gaussians:
        return (needed_db > snr_db).astype(float)
    return special.gammainc(gaussians, energies * 10 ** ((needed_db - snr_db) / 10))
