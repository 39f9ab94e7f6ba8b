# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which a link of LDPC bursts loses a share of its packets, without running it.

The method is link abstraction by mutual information (MIESM), over Monte Carlo draws of the channel.
With the steps [k, l] of antenna a, a frame of N symbols meets the time-varying frequency response

    H(t, f) = Σₐ Hₐ(t, f) · exp(j2π (kₐ t / N − lₐ f)).

Receive antennas add in |H|², and with Alamouti's code it stands for the eigenvalues of each pair.
At an Es/N0 of s, an LMMSE equaliser whose priors have the variance v gives it the SINR

    γ = (1 / mean(1 / (1 + v s |H|²)) − 1) / v,    with the mean over t and f.

v = 1 is one linear pass and v = 0 the matched filter; a turbo receiver lies between them. A word of
n symbols and R bits a symbol is spread over a burst's frames, and is lost if

    mean(I(γ)) < R + z √(V / n),    with the mean over the frames, and z standard normal.

I is the constellation's BICM capacity and V its dispersion: this is the normal approximation of
Polyanskiy, Poor and Verdú. Solving for s gives the SNR that each draw needs, and a quantile of
those is the answer. The code's gap to capacity is added to it, and so is the loss from a Wiener
estimate of the channel, whose unknowns with the power shares p and the noises σ² leave the error

    e = Σ p σ² / (s p + σ²),    which turns an SNR of s into s (1 − e) / (1 + s e).

The bursts whose preamble is missed come on top. docs/prediction.md tells where it was checked.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..frames.burst_frame import BurstFrame
from ..frames.burst_plan import USUAL_PACKET_BYTES, BurstPlan
from ..scenario.scenario import Scenario
from .channel_draws import GOLDEN, ChannelDraws, Draws, chosen, middles, outage_shares, power_of
from .missed_preambles import MissedPreambles

#: A prediction takes about so many numbers, within these counts of draws.
NUMBERS, LEAST_DRAWS, MOST_DRAWS = 6e6, 10, 4000
#: Up to so many draws, only their mean and variance count.
FEW_DRAWS = 24
#: The more the bursts' powers vary, the more draws it takes to place a rare fade within 0.1 dB.
DRAWS_PER_SQUARE_DB = 10_000
PREAMBLE_DRAWS, ESTIMATE_DRAWS = 500, 16
#: The code's curve is worked out at these losses, and interpolated between them.
CURVE_LOSSES = np.append(np.geomspace(1e-5, 0.4, 30), [0.5, 0.9])
CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Constants:
    """tests/simulation/fit_prediction.py fits them to sweeps of the receiver."""

    #: How far the code and the receiver lie from the constellation's capacity.
    gap_db: float = 0.24
    #: The share of the demapper's extrinsic variance that the turbo rounds leave.
    residual_variance: float = 0.75
    #: The share of the data's energy that serves the channel estimate as a pilot would.
    pilot_share: float = 0.26


class Demapper:
    """A Gray-mapped constellation in white noise, over the SNR in dB: its information in bits, the
    variance of that from symbol to symbol, and the extrinsic variance of a symbol."""

    def __init__(self, bits_per_symbol: int) -> None:
        self.snrs_db, axes = np.arange(-25, 35, 0.25), min(bits_per_symbol, 2)
        places = np.arange(2 ** (bits_per_symbol // axes))
        levels, labels = places - places.mean(), places ^ (places >> 1)
        levels /= math.sqrt(axes * np.mean(levels**2))
        noise, weights = np.polynomial.hermite.hermgauss(40)
        weights /= weights.sum() * len(levels)
        snrs = 10 ** (self.snrs_db / 10)
        # [snr, level sent, noise, level guessed]
        distances = np.sqrt(snrs)[:, None, None, None] * (levels[:, None, None] - levels)
        odds = np.exp(noise[:, None] ** 2 - (distances + noise[:, None]) ** 2)
        odds /= odds.sum(axis=-1, keepdims=True)
        information = np.zeros(odds.shape[:3])
        for bit in range(bits_per_symbol // axes):
            agrees = ((labels[:, None] ^ labels) >> bit) & 1 == 0
            information += 1 + np.log2(np.sum(odds * agrees[:, None], axis=-1) + 1e-300)
        mean = information.sum(axis=1) @ weights
        self.bits = np.maximum.accumulate(axes * mean)
        self.dispersions = axes * (np.sum(information**2, axis=1) @ weights - mean**2)
        errors = axes * np.sum((odds @ levels - levels[:, None]) ** 2, axis=1) @ weights
        self.variances = np.minimum(errors / (1 - np.minimum(errors * snrs, 0.99)), 1)

    def snr_db(self, bits: NDArray | float) -> NDArray:
        return np.interp(bits, self.bits, self.snrs_db)

    def at(self, snr_db: NDArray | float, table: NDArray) -> NDArray:
        return np.interp(snr_db, self.snrs_db, table)


demapper_of = cache(Demapper)


def header_symbols(frame: BurstFrame, frames: int) -> int:
    """As docs/formats.md gives the header's share."""
    strength = 2 if frame.bits_per_symbol * Fraction(frame.code.partition("-")[2]) < 1 else 1
    third = frame.data_symbols // 3
    return strength * min(384, min(192, third) + (frames - 1) * min(64, third))


def partner_lag(frame: BurstFrame) -> float:
    """The mean time between the two cells of an Alamouti pair, in frames."""
    cells = (frame.partners - np.arange(frame.size))[frame.data_indices] % frame.size
    cells_per_delay = frame.torus.columns_per_delay or frame.torus.columns
    return float(np.minimum(cells, frame.size - cells).mean() / cells_per_delay / frame.size)


def combined_gains(response: NDArray) -> NDArray:
    """Of H[draw, rx, frame, point], by maximum-ratio combining."""
    return power_of(response).sum(axis=1)


def alamouti_gains(response: NDArray) -> NDArray:
    """The squared singular values of each pair's channel [[h₁, h₂], [h₂′*, −h₁′*]]. They part if
    the channel or the Doppler steps turn between the partners, whose points are the second half."""
    (h1, later_h1), (h2, later_h2) = (np.split(each, 2, 3) for each in np.split(response, 2, 1))
    first = combined_gains(h1) + combined_gains(later_h2)
    second = combined_gains(h2) + combined_gains(later_h1)
    leak = np.sum(h1.conj() * h2 - later_h1.conj() * later_h2, axis=1)
    mean, apart = (first + second) / 2, np.sqrt((first - second) ** 2 / 4 + power_of(leak))
    return np.concatenate([mean + apart, abs(mean - apart)], axis=2)


class Prediction:
    """Of one link. Making it draws the channels, which all its figures then share."""

    def __init__(self, study: Scenario, packet_bytes: int = USUAL_PACKET_BYTES) -> None:
        self._frame = frame = study.burst_frame
        self.plan = plan = BurstPlan(frame, packet_bytes)
        self._study = study = study.with_independent_bursts(plan.symbols)
        self._demapper = demapper_of(frame.bits_per_symbol)
        self.payload_bits_per_second = (
            8 * packet_bytes * plan.packets * study.symbol_rate_hz / plan.symbols
        )
        cells = plan.frames * frame.data_symbols - header_symbols(frame, plan.frames)
        self._word_symbols = cells / plan.packets
        self.bits = 8 * (packet_bytes + CHECKSUM_BYTES) / self._word_symbols

        self._channel = ChannelDraws(study, plan.frames, as_emulated=True)
        doppler_steps, delay_steps = np.ptp(frame.steps, axis=0)
        bins = 2 * study.channel.largest_doppler_hz / study.bin_hz
        longest = study.channel.longest_delay_samples / 2
        delays = math.ceil(longest + delay_steps)
        self._draw_unknowns(math.ceil(bins + doppler_steps) + 1, delays + 8)
        times, frequencies = self._times(bins, doppler_steps), min(2 * delays + 9, 61)
        if frame.branches > 1:
            times = np.hstack([times, times + partner_lag(frame)])
        count = self._affordable(times.size, frequencies, LEAST_DRAWS, MOST_DRAWS)
        draws, self._weights, powers = self._stratified(count, bins, longest)
        if study["channel.snr_reference"] != "total":
            powers *= frame.mean_power
        self._preambles = MissedPreambles(powers, frame.size)
        by_frame = (
            each.reshape(*each.shape[:2], len(times), -1)
            for each in self._channel.responses(draws, times.ravel(), frequencies)
        )
        gains_of = alamouti_gains if frame.branches > 1 else combined_gains
        #: |H|²[draw, frame, time and frequency]
        self._gains = np.concatenate(list(map(gains_of, by_frame))) + np.float32(1e-9)
        if gaussians := self._channel.gaussians:  # only a draw's direction counts then
            self._gains *= (gaussians / draws["energies"]).astype(np.float32)[:, None, None]

    def _affordable(self, times: int, frequencies: int, least: int, most: float) -> int:
        return int(
            np.clip(NUMBERS / self._channel.size(times, frequencies), least, max(most, least))
        )

    def _times(self, bins: float, doppler_steps: int) -> NDArray:
        """[frame, time]. Leaving frames out would beat with the Doppler shifts, so only a channel
        that hardly moves takes fewer."""
        frames = self.plan.frames
        count = frames if bins * frames > 0.5 else 1 + math.ceil(3 * bins * frames)
        each = min(math.ceil(3 * bins + 0.01) + 6 * doppler_steps, 11 if count > 7 else 23)
        within = (np.arange(each) + np.arange(1, count + 1)[:, None] * GOLDEN % 1) / each
        return np.floor(middles(count) * frames)[:, None] + within

    def _stratified(
        self, count: int, bins: float, delay_symbols: float
    ) -> tuple[Draws, NDArray, NDArray]:
        """About `count` draws, the share of all bursts for which each stands, and the
        powers[draw, rx, frame] of all from which they were chosen.

        Rare fades set the SNR, and a draw's power is far cheaper to find than its SNR. So many
        draws are sorted by power, and one stands for each stratum. The weak ones' are the finest.
        """
        channel, cycles = self._channel, bins * self.plan.frames
        # Even a slow change within a preamble fills a deep fade.
        within = middles(3 + math.floor(bins) if cycles > 1 else 1)
        frames = min(1 + math.ceil(cycles), max(15 // len(within), 2))
        times = np.floor(self.plan.frames * (np.arange(frames) * GOLDEN % 1))[:, None] + within
        frequencies = min(1 + math.ceil(2 * delay_symbols), 15)

        def powers_of(draws: Draws) -> NDArray:
            powers = channel.powers(draws, times.ravel(), frequencies) + 1e-12
            return powers.reshape(*powers.shape[:2], *times.shape).mean(axis=3)

        def levels_db(draws: Draws, powers: NDArray) -> NDArray:
            means = powers.mean(axis=(1, 2))
            return 10 * np.log10(means / draws["energies"] if channel.gaussians else means)

        draws = channel.sample(count)
        powers = powers_of(draws)
        wanted = max(DRAWS_PER_SQUARE_DB * np.var(levels_db(draws, powers)), PREAMBLE_DRAWS)
        total = self._affordable(times.size, frequencies, count, wanted)
        if total < 2 * count:
            return draws, np.full(count, 1 / count), powers
        draws = channel.sample(total)
        powers = powers_of(draws)
        edges = np.unique(np.round(total * np.linspace(0, 1, count + 1) ** 3).astype(int))
        ranks = np.argsort(levels_db(draws, powers))[(edges[:-1] + edges[1:]) // 2]
        return chosen(draws, ranks), np.diff(edges) / total, powers

    def _draw_unknowns(self, times_per_frame: int, frequencies: int) -> None:
        """The share of a burst's power in each delay shape, and in each delay-Doppler cell."""
        times = middles(self.plan.frames * times_per_frame) * self.plan.frames
        draws = self._channel.sample(self._affordable(len(times), frequencies, 2, ESTIMATE_DRAWS))
        response = np.concatenate(list(self._channel.responses(draws, times, frequencies)))
        by_time = response.swapaxes(2, 3).reshape(len(response), -1, response.shape[2])
        shapes = np.linalg.svd(by_time, compute_uv=False) ** 2
        cells = abs(np.fft.fft2(response)).reshape(len(response), -1) ** 2
        self._shapes, self._cells = (
            each / (each.sum(axis=1, keepdims=True) + 1e-30) for each in (shapes, cells)
        )

    def snrs_db(
        self, losses: Sequence[float], rate: float | None = None, constants: Constants | None = None
    ) -> NDArray:
        """For each loss. At another payload `rate`, a symbol has other bits."""
        constants = constants or Constants()
        bits = self.bits * (rate / self.payload_bits_per_second if rate else 1)
        shares = np.union1d(losses, CURVE_LOSSES)[::-1]
        code_db = self.fading_snrs_db(shares, bits, constants.residual_variance)
        code_db += self.losses_db(bits, constants)
        snrs_db = np.union1d(code_db, code_db[0] + np.arange(0, 40, 0.1))
        lost = np.exp(np.interp(snrs_db, code_db, np.log(shares)))
        lost += self._preambles.shares(snrs_db, code_db[shares == 0.5][0])
        return np.interp(-np.log(losses), -np.log(np.minimum.accumulate(lost)), snrs_db)

    def fading_snrs_db(self, losses: NDArray, bits: float, residual: float) -> NDArray:
        """With a known channel and a code that reaches capacity."""
        demapper, gaussians = self._demapper, self._channel.gaussians
        white_db = demapper.snr_db(bits)
        needed_db, slopes = self._needed_db(float(white_db), residual)
        if self._study["channel.snr_reference"] == "total":
            needed_db += 10 * math.log10(self._frame.mean_power)

        # Few draws show no tail, so a normal law takes over this share of their variance.
        smoothed = min(FEW_DRAWS / len(needed_db), 1) ** 2
        mean_db = np.average(needed_db, weights=self._weights)
        variance = np.average((needed_db - mean_db) ** 2, weights=self._weights)
        shape = (2, max(MOST_DRAWS // len(needed_db), 1), len(needed_db))
        kernel, z = np.random.default_rng(0).standard_normal(shape)
        needed_db = mean_db + math.sqrt(1 - smoothed) * (needed_db - mean_db)
        needed_db = needed_db + math.sqrt(smoothed * variance) * kernel
        spread = math.sqrt(demapper.at(white_db, demapper.dispersions) / self._word_symbols)
        needed_db += (demapper.snr_db(bits + spread * z) - white_db) / slopes

        order = np.argsort(-needed_db, axis=None)
        needed_db, weights = (
            needed_db.ravel()[order],
            np.tile(self._weights, len(z))[order] / len(z),
        )
        grid_db, shares = needed_db, np.cumsum(weights) - weights / 2
        if gaussians:
            grid_db = np.interp(0.2, shares, needed_db) + np.sinh(np.linspace(5, -3, 25)) / 3
            shares = outage_shares(needed_db, gaussians, gaussians, grid_db[:, None]) @ weights
        return np.interp(np.log(losses), np.log(shares + 1e-300), grid_db)

    def _needed_db(self, white_db: float, residual: float) -> tuple[NDArray, NDArray]:
        """For each draw: the Es/N0 at which its frames carry as much as white noise lets them at
        `white_db`, and the dB that they gain there with each further dB."""
        demapper, frame, gains = self._demapper, self._frame, self._gains
        variance = (
            residual * demapper.at(white_db, demapper.variances) * frame.data_symbols / frame.size
        )

        def miss_db(snrs_db: NDArray) -> NDArray:
            seen = gains * (variance * 10 ** (snrs_db / 10)).astype(np.float32)[:, None, None]
            seen += 1
            sinrs = (1 / np.reciprocal(seen, out=seen).mean(axis=2) - 1) / variance
            carried = demapper.at(10 * np.log10(sinrs + 1e-9), demapper.bits).mean(axis=1)
            return demapper.snr_db(carried) - white_db

        snrs_db, slopes = white_db - 10 * np.log10(gains.mean(axis=(1, 2))), np.ones(len(gains))
        miss = miss_db(snrs_db)
        for _ in range(2):  # the secant method
            step, before = miss / slopes, miss
            snrs_db = snrs_db - step
            miss = miss_db(snrs_db)
            secants = np.clip((before - miss) / (step + 1e-9), 0.2, 1)
            slopes = np.where(abs(step) > 0.01, secants, slopes)
        return snrs_db - miss / slopes, slopes

    def losses_db(self, bits: float, constants: Constants) -> float:
        """The code's gap, and Wiener's error of the channel estimate, which takes from the signal
        and adds to the noise."""
        frame, antennas = self._frame, self._study.channel.rx_antennas
        noise = 1 / (constants.pilot_share * self.plan.frames * frame.data_symbols)
        snr = white = 10 ** (float(self._demapper.snr_db(bits)) / 10)
        for _ in range(4):
            # A delay shape has as many unknowns as the range has taps.
            error = sum(
                np.sum(shares * cost / (snr * shares + cost), axis=1).mean()
                for shares, cost in [(self._shapes, noise * frame.taps), (self._cells, noise)]
            )
            snr = white * (1 + snr * error / antennas) / (1 - min(error, 0.9))
        return constants.gap_db + 10 * math.log10(snr / white)
