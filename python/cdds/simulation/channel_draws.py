# SPDX-License-Identifier: GPL-3.0-or-later
"""Many bursts' channels as H(t, f), the sum over the shifted antennas, with no signal in them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import FADING_LAWS
from ..channels.taps_file import RecordedTaps
from ..frames.burst_signals import ROLL_OFF
from ..scenario.scenario import Scenario

GOLDEN = (math.sqrt(5) - 1) / 2
#: The draws are worked on in parts of so many numbers, which bounds the memory.
NUMBERS_AT_A_TIME = 1 << 18
#: As in the emulator, whose Jakes fading is a sum of equal sinusoids with random phases.
JAKES_SINUSOIDS = 32
#: Such a sum is Gaussian to a burst that sees no more than so many modes of it.
MOST_GAUSSIAN_MODES = 4

#: The random numbers of some bursts. The first axis of each array is the burst.
Draws = dict[str, NDArray]


def turns(cycles: NDArray) -> NDArray:
    """exp(2πj cycles) in single precision, several times as fast as numpy's complex one."""
    angles = (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def middles(count: int) -> NDArray:
    return (np.arange(count) + 0.5) / count


def power_of(values: NDArray) -> NDArray:
    return values.real**2 + values.imag**2


def chosen(draws: Draws, which: NDArray | slice) -> Draws:
    return {name: each[which] for name, each in draws.items()}


class ChannelDraws:
    """Of bursts of so many `frames`. Times are in frames from a burst's start.

    Each antenna has its own random numbers, so that schemes meet much the same channels.
    `as_emulated` gives the channel that a sweep's receiver meets: the pulse's skirts fold into the
    band, and Jakes fading is the emulator's sum of sinusoids, not a Gaussian process.
    """

    def __init__(self, study: Scenario, frames: int, as_emulated: bool) -> None:
        self._study, self._is_folded = study, as_emulated
        self._channel = channel = study.channel
        powers = 10 ** (-study["faults.antenna_imbalance_db"] * np.arange(channel.tx_antennas) / 10)
        self._levels = np.sqrt(powers / powers.sum(), dtype=np.float32)

        models = () if channel.recorded else channel.path_models
        by_law = {law: [each for each in models if each.law == law] for law in FADING_LAWS.values()}
        self._by_law = {law: paths for law, paths in by_law.items() if paths}
        self._paths = [path for paths in self._by_law.values() for path in paths]
        self._streams = {
            law: [np.random.default_rng([n, antenna]) for antenna in range(channel.tx_antennas)]
            for n, law in enumerate(by_law, 1)
        }
        self._places = np.random.default_rng(0)
        self._drawn = 0

        cycles = self._seconds(frames * (np.arange(128) * GOLDEN % 1)) * channel.max_doppler_hz
        self._cosines, self._modes = jakes_modes(cycles * ("jakes" in self._by_law))
        self._has_sinusoids = as_emulated and len(self._modes) > MOST_GAUSSIAN_MODES
        if self._has_sinusoids:
            self._cosines = np.cos(2 * np.pi * (middles(JAKES_SINUSOIDS) - 0.25 / JAKES_SINUSOIDS))
            self._modes = np.eye(JAKES_SINUSOIDS, dtype=np.complex64) / math.sqrt(JAKES_SINUSOIDS)
        pairs = channel.rx_antennas * channel.tx_antennas
        self._numbers = pairs * sum(self._mode_count(path.law) for path in self._paths)
        is_gaussian = self._by_law.keys() <= {"rayleigh", "jakes"} and not self._has_sinusoids
        #: Those that each draw is made of, if it is made of nothing else.
        self.gaussians = self._numbers * is_gaussian

    def size(self, times: int, frequencies: int) -> int:
        """How many numbers one draw takes."""
        channel, taps = self._channel, self._channel.recorded
        paths = 4 * taps.responses.shape[3] if taps else len(self._paths)  # four for a cubic
        grid = channel.rx_antennas * times * (paths * channel.tx_antennas + frequencies)
        return self._numbers + grid

    def sample(self, count: int) -> Draws:
        """The next draws. Their `energies` are those of their Gaussian numbers."""
        draws: Draws = {"energies": np.zeros(count)}
        if taps := self._channel.recorded:
            shares = (self._drawn + np.arange(count)) * GOLDEN % 1
            self._drawn += count
            if len(taps.starts):
                return draws | {"starts": taps.starts[(shares * len(taps.starts)).astype(int)]}
            return draws | {"starts": shares * len(taps.responses)}
        draws["places"] = self._places.random((count, 2, len(self._paths)), np.float32)
        return draws | {law: self._weights(law, draws["energies"]) for law in self._by_law}

    def responses(self, draws: Draws, times: NDArray, frequencies: int) -> Iterator[NDArray]:
        """Parts of H[draw, rx, time, frequency]. A receiver keeps Alamouti's branches apart, as if
        each had receive antennas of its own."""
        frame, band = self._study.burst_frame, middles(frequencies) - 0.5
        skirts = np.flatnonzero(self._is_folded & (abs(band) > (1 - ROLL_OFF) / 2))
        band = np.append(band, band[skirts] - np.sign(band[skirts]))
        dopplers, delays = np.array(frame.steps).T[..., None, None]
        antennas = np.arange(frame.tx_antennas)[:, None, None]
        phases = antennas**2 / (2 * len(antennas))  # as the shapers give them
        in_time, in_frequency = turns(dopplers * (times % 1) + phases), turns(-delays * band)
        for gains, shapes in self._parts(draws, times, band):
            gains, shapes = gains * in_time, shapes[:, None, None] * in_frequency
            branches = [
                joined(gains[:, :, n :: frame.branches]).swapaxes(2, 3)
                @ joined(shapes[:, :, n :: frame.branches])
                for n in range(frame.branches)
            ]
            response, aliases = np.split(np.hstack(branches), [frequencies], axis=3)
            if len(skirts):
                response[..., skirts] = folded(response[..., skirts], aliases, band[skirts])
            yield response

    def powers(self, draws: Draws, times: NDArray, frequencies: int) -> NDArray:
        """[draw, rx, time], with the transmit antennas kept apart, so that no steps change it."""
        parts = []
        for gains, shapes in self._parts(draws, times, middles(frequencies) - 0.5):
            heard = gains.swapaxes(3, 4).reshape(len(gains), -1, gains.shape[3]) @ shapes
            heard = power_of(heard).mean(axis=2).reshape(*gains.shape[:3], -1)
            parts.append(heard.sum(axis=2))
        return np.concatenate(parts)

    def _seconds(self, times: NDArray) -> NDArray:
        frame, (whole, within) = self._study.frame, np.divmod(times, 1)
        return (whole * frame.samples + within * frame.size) / self._study.symbol_rate_hz

    def _mode_count(self, law: str) -> int:
        return len(self._modes) if law == "jakes" else 1

    def _weights(self, law: str, energies: NDArray) -> NDArray:
        """[draw, rx, tx, path, mode], for the paths of one law. It adds to the energies."""
        channel, paths, streams = self._channel, self._by_law[law], self._streams[law]
        shape = (len(energies), channel.rx_antennas, len(paths), self._mode_count(law))
        if law == "fixed":
            fixed = np.array([path.gains for path in paths], np.complex64)
            fixed = fixed.reshape(len(paths), len(streams), -1).T[..., None]
            return np.broadcast_to(fixed, (len(energies), *fixed.shape))
        if law == "line_of_sight" or (law == "jakes" and self._has_sinusoids):
            weights = turns(np.stack([each.random(shape, np.float32) for each in streams], axis=2))
        else:
            parts = [each.standard_normal((*shape, 2), np.float32) for each in streams]
            weights = np.stack(parts, axis=2).view(np.complex64)[..., 0] / np.float32(math.sqrt(2))
            energies += power_of(weights).reshape(len(energies), -1).sum(axis=1)
        for axis, rho in [(1, channel.rx_correlation), (2, channel.tx_correlation)]:
            rows = weights.swapaxes(0, axis)
            for antenna in range(1, len(rows) if rho and law != "line_of_sight" else 0):
                rows[antenna] = rho * rows[antenna - 1] + math.sqrt(1 - rho**2) * rows[antenna]
        return weights

    def _parts(
        self, draws: Draws, times: NDArray, band: NDArray
    ) -> Iterator[tuple[NDArray, NDArray]]:
        """gains[draw, rx, tx, path, time] and shapes[draw or 1, path, frequency]"""
        seconds, taps = self._seconds(times), self._channel.recorded
        courses = self._modes @ turns(
            np.outer(self._cosines, seconds * self._channel.max_doppler_hz)
        )
        step = max(NUMBERS_AT_A_TIME // self.size(len(times), len(band)), 1)
        for first in range(0, len(draws["energies"]), step):
            part = chosen(draws, slice(first, first + step))
            if taps:
                gains, delays = self._replayed(taps, part["starts"], seconds)
            else:
                gains, delays = self._faded(part, seconds, courses)
            gains *= self._levels[:, None, None]
            yield gains, turns(-delays[..., None] / 2 * band.astype(np.float32))

    def _replayed(
        self, taps: RecordedTaps, starts: NDArray, seconds: NDArray
    ) -> tuple[NDArray, NDArray]:
        """The lags' gains, joined by the emulator's cubics, and their delays in samples."""
        whole, x = np.divmod(starts[:, None] + seconds * taps.rate_hz, 1)
        x = x.astype(np.float32)[..., None, None, None]
        y = 1 - x
        weights = (
            -x * y * y / 2,
            1 + x * x * (1.5 * x - 2.5),
            1 + y * y * (1.5 * y - 2.5),
            -x * x * y / 2,
        )
        gains = sum(
            weight * taps.responses[(whole.astype(int) + n) % len(taps.responses)]
            for n, weight in enumerate(weights, -1)
        )
        lags = np.arange(taps.responses.shape[3]) - self._channel.latency_samples
        return np.moveaxis(gains, 1, -1), lags[None]

    def _faded(self, draws: Draws, seconds: NDArray, courses: NDArray) -> tuple[NDArray, NDArray]:
        """The paths' gains, and their delays in samples."""
        powers, offsets_hz, cosines, delays, ranges = np.array(
            [
                (
                    path.power,
                    path.doppler_offset_hz,
                    0 if path.law == "jakes" else path.arrival_cosine,
                    path.delay_samples,
                    path.delay_range_samples,
                )
                for path in self._paths
            ],
            np.float32,
        ).T[:, None]
        angles, shares = draws["places"].swapaxes(0, 1)
        if np.isnan(cosines).any():  # it was None
            cosines = np.where(np.isnan(cosines), np.cos(2 * np.pi * angles), cosines)
        hertz = offsets_hz + self._channel.max_doppler_hz * cosines
        tones = np.sqrt(powers)[..., None] * turns(hertz[..., None] * seconds.astype(np.float32))
        fading = [
            np.tensordot(draws[law], courses, 1)
            if law == "jakes"
            else np.broadcast_to(draws[law], (*draws[law].shape[:-1], len(seconds)))
            for law in self._by_law
        ]
        gains = np.concatenate(fading, axis=3)
        gains *= tones[:, None, None]
        return gains, delays + ranges * shares if ranges.any() else delays


def joined(values: NDArray) -> NDArray:
    """[draw, rx, tx, path, n] with one axis for the paths of all antennas."""
    return values.reshape(*values.shape[:2], -1, values.shape[4])


def folded(own: NDArray, aliases: NDArray, band: NDArray) -> NDArray:
    """The skirts of a raised-cosine pulse at one sample a symbol, from H[draw, rx, time, f] there
    and a symbol rate away. The timing turns one against the other, and is that of most energy."""
    share = np.sin(np.pi / 2 * ((abs(band) - 0.5) / ROLL_OFF + 0.5), dtype=np.float32) ** 2
    own, aliases = (1 - share) * own, share * aliases
    overlaps = np.einsum("drtf,drtf->df", own, aliases.conj())
    phases = np.angle(np.where(band > 0, overlaps, overlaps.conj()).sum(axis=1, keepdims=True))
    return own + aliases * turns(phases / (2 * np.pi) * np.sign(band))[:, None, None]


def jakes_modes(cycles: NDArray) -> tuple[NDArray, NDArray]:
    """The Karhunen-Loève expansion of Jakes fading, over these cycles of its Doppler shift: the
    cosines of some tones, and [mode, tone], the tones' weights in each mode that matters."""
    cosines = np.cos(np.pi * middles(64))
    tones = turns(np.outer(cosines, cycles)) / 8
    powers, modes = np.linalg.eigh(tones @ tones.conj().T)
    return cosines, modes.conj().T[powers > 1e-4 * len(cycles)] / 8


def outage_shares(
    needed_db: NDArray, energies: NDArray | float, gaussians: int, snr_db: NDArray | float
) -> NDArray:
    """The chance that each draw fails, from the SNR that it needs.

    The Gaussians' energy has a Gamma law whatever their direction, so each draw stands for all its
    multiples, and rare outages need no more draws.
    """
    from scipy import special  # slow to load, and workers do not need it

    if not gaussians:
        return (needed_db > snr_db).astype(float)
    return special.gammainc(gaussians, energies * 10 ** ((needed_db - snr_db) / 10))
