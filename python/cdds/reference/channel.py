# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel as a list of rays: out[rx, n] += gain e(doppler n) in[tx, n - delay]."""

import math

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import FILTER_PRECURSORS, Channel, PathModel
from ..errors import number
from .waveform import e

RAY = np.dtype(
    [
        ("tx", np.uint64),
        ("rx", np.uint64),
        ("delay_samples", float),
        ("doppler_cycles_per_sample", float),
        ("gain", complex),
    ]
)
JAKES_SINUSOIDS = 32
KAISER_BETA = 5.6


def delay_taps(delay: float) -> tuple[NDArray, NDArray]:
    """The lags and weights of a delay; a fraction is a Kaiser-windowed sinc."""
    if abs(delay - round(delay)) < 1e-9:
        return np.array([round(delay)]), np.ones(1)
    lags = math.floor(delay) + np.arange(-FILTER_PRECURSORS, FILTER_PRECURSORS + 2)
    t = lags - delay
    window = np.i0(KAISER_BETA * np.sqrt(1 - (2 * t / len(t)) ** 2)) / np.i0(KAISER_BETA)
    return lags, np.sinc(t) * window


def apply_rays(
    rays: NDArray, samples: NDArray, rx_antennas: int = 1, latency: int = 0, history: int = 0
) -> NDArray:
    """(tx, history + n) to (rx, n). Time 0 follows the history, and silence precedes it."""
    n = np.arange(samples.shape[1] - history)
    out = np.zeros((rx_antennas, len(n)), complex)
    for tx, delay in np.unique(rays[["tx", "delay_samples"]]):
        lags, weights = delay_taps(delay + latency)
        line = np.concatenate([np.zeros(lags[-1]), samples[tx]])
        delayed = weights @ line[lags[-1] + history + n - lags[:, None]]
        for ray in rays[(rays["tx"] == tx) & (rays["delay_samples"] == delay)]:
            out[ray["rx"]] += ray["gain"] * e(ray["doppler_cycles_per_sample"] * n) * delayed
    return out


def doppler_hz(
    channel: Channel, path: PathModel, cosine: NDArray, max_doppler_hz: float
) -> NDArray:
    hz = path.doppler_offset_hz + cosine * max_doppler_hz
    return np.rint(hz / channel.grid_hz) * channel.grid_hz if channel.grid_hz else hz


def draw_geometry(
    channel: Channel, rng: np.random.Generator, max_doppler_hz: float
) -> list[tuple[float, NDArray]]:
    """Each path's delay and arrival cosine. Random paths that share a cell are drawn again."""
    for _ in range(1000):
        geometry, cells = [], set()
        for path in channel.path_models:
            delay = path.delay_samples + rng.uniform() * path.delay_range_samples
            if channel.grid_hz:
                spread = rng.integers(math.floor(path.delay_range_samples) + 1)
                delay = math.floor(path.delay_samples + 0.5) + spread
            drawn = np.cos(2 * np.pi * rng.uniform())
            cosine = np.array([drawn if path.arrival_cosine is None else path.arrival_cosine])
            geometry.append((delay, cosine))
            cells.add((delay, doppler_hz(channel, path, cosine, max_doppler_hz)[0]))
        if len(cells) == len(geometry) or not channel.path_models[0].delay_range_samples:
            break
    return geometry


def mixing(correlation: float, antennas: int) -> NDArray:
    """The Cholesky factor of the matrix correlation^|i - j|."""
    to, source = np.indices((antennas, antennas))
    own_share = np.where(source, math.sqrt(1 - correlation**2), 1)
    return np.tril(correlation ** abs(to - source) * own_share)


def draw_rays(
    channel: Channel, rng: np.random.Generator, max_doppler_hz: float
) -> tuple[NDArray, NDArray]:
    """One draw's rays, and the share of the largest Doppler that each has."""
    pairs = channel.tx_antennas * channel.rx_antennas
    correlate = np.kron(
        mixing(channel.tx_correlation, channel.tx_antennas),
        mixing(channel.rx_correlation, channel.rx_antennas),
    )
    rays, cosines = [], []
    geometry = draw_geometry(channel, rng, max_doppler_hz)
    for path, (delay, cosine) in zip(channel.path_models, geometry, strict=True):
        weights = correlate if path.law in ("rayleigh", "jakes") else np.eye(pairs)
        for source in range(pairs):
            if path.law == "jakes":
                angles = (np.arange(JAKES_SINUSOIDS) + rng.uniform(0.1, 0.4)) / JAKES_SINUSOIDS
                cosine = np.cos(2 * np.pi * angles)
            gains = e(rng.uniform(size=len(cosine))) / math.sqrt(len(cosine))
            if path.law == "rayleigh":
                gains *= math.sqrt(rng.exponential())
            elif path.law == "fixed":
                gains[0] = path.gains[source]
            shifts = doppler_hz(channel, path, cosine, max_doppler_hz) / channel.sample_rate_hz
            for to in np.flatnonzero(weights[:, source]):
                amplitude = weights[to, source] * math.sqrt(path.power)
                tx, rx = divmod(to, channel.rx_antennas)
                rays += [
                    (tx, rx, delay, f, amplitude * g) for f, g in zip(shifts, gains, strict=True)
                ]
                cosines += list(cosine)
    return np.array(rays, RAY), np.array(cosines)


class Emulator:
    """Like `dsp.Emulator`, with numpy's random numbers and every sinusoid computed exactly."""

    def __init__(
        self, channel: Channel, snr_db: float, seed: int | None = None, signal_power: float = 1
    ) -> None:
        if channel.recorded:
            raise ValueError("channel.taps is replayed only by the C++ emulator.")
        self.channel = channel
        self.samples_into_draw = 0
        self._signal_power = number("signal_power", signal_power, 1e-20, 1e20)
        self.set_snr_db(snr_db)
        self._max_doppler_hz = channel.max_doppler_hz
        self._fading_rng, self._noise_rng = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(2)
        )
        self._draw: tuple[NDArray, NDArray] | None = None
        self._samples_since_gains = 0
        reach = channel.longest_delay_samples + channel.latency_samples + FILTER_PRECURSORS + 2
        self._history = np.zeros((channel.tx_antennas, math.ceil(reach)), complex)

    def set_snr_db(self, snr_db: float) -> None:
        self.noise_power = self._signal_power * 10 ** (-number("snr_db", snr_db, -100) / 10)

    def set_speed_kmh(self, speed_kmh: float) -> None:
        self.set_max_doppler_hz(self.channel.doppler_hz_at(speed_kmh))

    def set_max_doppler_hz(self, max_doppler_hz: float) -> None:
        hz = number("max_doppler_hz", max_doppler_hz, 0, self.channel.sample_rate_hz / 2)
        if self._draw and not self.channel.redraw_samples:
            rays, cosines = self.rays(), self._draw[1]
            shifts_hz = rays["doppler_cycles_per_sample"] * self.channel.sample_rate_hz
            shifts_hz += cosines * (hz - self._max_doppler_hz)
            if grid_hz := self.channel.grid_hz:
                shifts_hz = np.rint(cosines * hz / grid_hz) * grid_hz
            rays["doppler_cycles_per_sample"] = shifts_hz / self.channel.sample_rate_hz
            self._draw, self._samples_since_gains = (rays, cosines), 0
        self._max_doppler_hz = hz

    def redraw(self) -> None:
        """The next sample starts a new draw."""
        self._draw, self._samples_since_gains, self.samples_into_draw = None, 0, 0

    def rays(self) -> NDArray:
        """The true channel from the next sample until the next draw."""
        if not self._draw:
            self._draw = draw_rays(self.channel, self._fading_rng, self._max_doppler_hz)
        rays = self._draw[0].copy()
        rays["gain"] *= e(rays["doppler_cycles_per_sample"] * self._samples_since_gains)
        return rays

    def process(self, samples: NDArray) -> NDArray:
        """(tx_antennas, n) to (rx_antennas, n)."""
        channel, history = self.channel, self._history.shape[1]
        line = np.concatenate([self._history, samples], axis=1)
        self._history = line[:, -history:]
        out = np.empty((channel.rx_antennas, samples.shape[1]), complex)
        done = 0
        while (count := out.shape[1] - done) > 0:
            if channel.redraw_samples:
                count = min(count, channel.redraw_samples - self.samples_into_draw)
            part = line[:, done : done + history + count]
            out[:, done : done + count] = apply_rays(
                self.rays(), part, channel.rx_antennas, channel.latency_samples, history
            )
            done += count
            self._samples_since_gains += count
            self.samples_into_draw += count
            if self.samples_into_draw == channel.redraw_samples:
                self.redraw()
        noise = self._noise_rng.standard_normal((out.shape[1], 2 * len(out))).view(complex).T
        return out + math.sqrt(self.noise_power / 2) * noise
