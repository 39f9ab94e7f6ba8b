# SPDX-License-Identifier: GPL-3.0-or-later
"""The outage bound: how often a burst's channel cannot carry the link's net rate.

It assumes Gaussian symbols, a long code, a receiver that knows the channel, and no overhead at
all. The capacity is the mean of log2(1 + SNR |H(t, f)|²) over the burst and the symbol-rate band,
where H is the sum of the shifted antennas' channels. A short burst is one short word, so its bound
has the finite-length term of Polyanskiy, Poor and Verdú's normal approximation.
"""

import json
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import PathModel
from ..frames.burst_plan import BurstPlan
from ..reference.waveform import e
from .study import Study

DRAWS, TIMES, FREQUENCIES = 2000, 55, 21
#: A probability that rests on fewer draws is not given.
LEAST_DRAWS = 5
#: The draws are taken in parts, which bounds the memory.
NUMBERS_AT_A_TIME = 1 << 22
GOLDEN = (math.sqrt(5) - 1) / 2


class ChannelDraws:
    """H[draw, rx, time, frequency], and the Gaussian numbers that went into each draw."""

    def __init__(self, study: Study, frames: int, draws: int, rng: np.random.Generator) -> None:
        self._study, self._rng, self._draws = study, rng, draws
        frame, channel = study.frame, study.channel
        # Evenly over the burst, and also over a frame, in which the Doppler steps turn.
        within = np.arange(TIMES) * GOLDEN % 1
        self._times = np.arange(TIMES) * frames // TIMES * frame.samples + within * frame.size
        frequencies = (np.arange(FREQUENCIES) + 0.5) / FREQUENCIES - 0.5
        self.gaussians, self.energies = 0, np.zeros(draws)

        powers = 10 ** (-study["faults.antenna_imbalance_db"] * np.arange(frame.tx_antennas) / 10)
        in_time, in_frequency = [], []
        for path in channel.path_models:
            gains = self._gains(path) * np.sqrt(path.power * powers / powers.sum())[:, None]
            samples = path.delay_samples + path.delay_range_samples * self._rng.random((draws, 1))
            delays = e(-samples / study.samples_per_symbol * frequencies)
            for tx, (doppler, delay) in enumerate(frame.steps):
                in_time.append((gains[:, :, tx] * e(doppler * within)).astype(np.complex64))
                in_frequency.append((delays * e(-delay * frequencies)).astype(np.complex64))
        # A receiver keeps Alamouti's branches apart, as if each had receive antennas of its own.
        branches = study.burst_frame.branches
        self.response = np.hstack(
            [
                np.stack(in_time[branch::branches], axis=-1)
                @ np.stack(in_frequency[branch::branches], axis=1)[:, None]
                for branch in range(branches)
            ]
        )

    def _gains(self, path: PathModel) -> NDArray:
        """[draw, rx, tx, time]"""
        channel, rng = self._study.channel, self._rng
        seconds = self._times / self._study.symbol_rate_hz
        shape = (self._draws, channel.rx_antennas, channel.tx_antennas)
        cosines = np.cos(2 * np.pi * rng.random((self._draws, 1, 1, 1)))
        if path.law == "jakes" or path.arrival_cosine is not None:
            cosines = np.full((1, 1, 1, 1), path.arrival_cosine or 0)
        turns = e((path.doppler_offset_hz + channel.max_doppler_hz * cosines) * seconds)
        if path.law == "fixed":
            return np.broadcast_to(np.reshape(path.gains, shape[:0:-1]).T, shape)[..., None] * turns
        if path.law == "line_of_sight":
            return e(rng.random((*shape, 1))) * turns

        courses = np.ones((1, TIMES))
        if path.law == "jakes":
            courses = jakes_courses(tuple(seconds * channel.max_doppler_hz))
        white = rng.standard_normal((*shape, 2 * len(courses)), np.float32).view(np.complex64)
        self.gaussians += white[0].size
        self.energies += np.sum(abs(white) ** 2, axis=(1, 2, 3)) / 2
        for axis, rho in [(1, channel.rx_correlation), (2, channel.tx_correlation)]:
            rows = white.swapaxes(0, axis)
            for antenna in range(1, len(rows)):
                rows[antenna] = rho * rows[antenna - 1] + math.sqrt(1 - rho**2) * rows[antenna]
        gains = white.reshape(-1, len(courses)) @ (courses / math.sqrt(2)).astype(np.complex64)
        return gains.reshape(*shape, TIMES) * turns.astype(np.complex64)


@lru_cache(maxsize=1)
def jakes_courses(cycles: tuple[float, ...]) -> NDArray:
    """[mode, time]: what makes Jakes fading of white numbers, at these cycles of its Doppler."""
    arrivals = np.cos(np.pi * (np.arange(256) + 0.5) / 256)
    tones = e(np.outer(cycles, arrivals))
    strengths, modes = np.linalg.eigh((tones @ tones.conj().T).real / len(arrivals))
    return (modes * np.sqrt(abs(strengths))).T[strengths > 1e-3]


def carrying_snrs(
    response: NDArray, nats: float, luck: NDArray | float = 0, symbols: float = math.inf
) -> NDArray:
    """A word of so many `symbols` carries `luck` standard deviations more than the capacity."""
    if math.isfinite(symbols):
        nats -= min(math.log(2 * symbols) / (2 * symbols), nats / 2)
    gains = np.sum(abs(response) ** 2, axis=1).reshape(len(response), -1) + np.float32(1e-12)
    snrs = np.float32(math.expm1(nats)) / gains.mean(axis=1, keepdims=True)
    for _ in range(4):  # Newton's method, in the logarithm of the SNR
        seen = 1 + snrs * gains
        slopes = 1 - np.mean(1 / seen, axis=1, keepdims=True)
        carried = np.log(seen).mean(axis=1, keepdims=True)
        if math.isfinite(symbols):
            carried += luck * np.sqrt((1 - np.mean(seen**-2, axis=1, keepdims=True)) / symbols)
        snrs *= np.exp((nats - carried) / slopes)
    return snrs[:, 0].astype(float)


@lru_cache(maxsize=256)
def needed_snrs(settings_json: str, packet_bytes: int) -> tuple[NDArray, NDArray, int]:
    """The SNR at which each draw just carries the rate; and its Gaussians' energy and count."""
    study = Study(json.loads(settings_json))
    plan = BurstPlan(study.burst_frame, packet_bytes)
    nats = math.log(2) * 8 * packet_bytes * plan.packets / plan.symbols
    channel, rng = study.channel, np.random.default_rng(0)
    terms = len(channel.path_models) * channel.tx_antennas + 2 * FREQUENCIES
    step = max(NUMBERS_AT_A_TIME // (terms * channel.rx_antennas * TIMES), 1)
    snrs, energies, is_short = [], [], study.burst_frame.is_short
    for first in range(0, DRAWS, step):
        draws = ChannelDraws(study, plan.frames, min(step, DRAWS - first), rng)
        luck = rng.standard_normal((len(draws.response) if is_short else 0, 1))
        symbols = plan.symbols if is_short else math.inf
        snrs.append(carrying_snrs(draws.response, nats, luck, symbols))
        energies.append(draws.energies)
    is_gaussian = all(path.law in ("rayleigh", "jakes") for path in channel.path_models)
    return np.hstack(snrs), np.hstack(energies), draws.gaussians * is_gaussian


def outage_bound(study: Study, settings: dict, packet_bytes: int, snr_share: float) -> float | None:
    """For coded bursts. `snr_share` is a data symbol's SNR over the one that is stated."""
    from scipy import special  # slow to load, and workers do not need it

    if study["frame.code"] == "none" or study["channel.taps"]:
        return None
    snr = snr_share * study.frame.mean_power * 10 ** (min(study["channel.snr_db"], 300) / 10)
    needed, energies, gaussians = needed_snrs(
        json.dumps({**settings, "channel.snr_db": 0}), packet_bytes
    )
    chances = (needed > snr).astype(float)
    if gaussians:
        # The Gaussians' energy has a Gamma law whatever their direction, so each draw stands for
        # all its multiples, and rare outages need no more draws.
        chances = special.gammainc(gaussians, energies * needed / snr)
    is_known = chances.sum() ** 2 > LEAST_DRAWS * (chances @ chances)
    return float(chances.mean()) if is_known else None
