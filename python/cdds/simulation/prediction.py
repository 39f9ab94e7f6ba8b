# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which a link of LDPC bursts loses a share of its packets, without running it.

docs/prediction.md derives each step, and tells where it was checked.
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
from .channel_draws import GOLDEN, ChannelDraws, middles, outage_shares

#: A prediction takes about so many numbers, within these counts of draws.
NUMBERS, LEAST_DRAWS, MOST_DRAWS = 6e6, 50, 8000
#: Where a draw cannot stand for its multiples, rare fades need so many times more of them.
STEADY_FACTOR = 2.5
ESTIMATE_DRAWS = 16
CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Constants:
    """tests/simulation/fit_prediction.py fits them to sweeps of the receiver."""

    #: How far the code and the receiver lie from the constellation's capacity.
    gap_db: float = 0.27
    #: The share of the demapper's extrinsic variance that the turbo rounds leave.
    residual_variance: float = 0.9
    #: The share of the data's energy that serves the channel estimate as a pilot would.
    pilot_share: float = 0.24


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


class Prediction:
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

        doppler_steps, delay_steps = np.ptp(frame.steps, axis=0)
        bins = 2 * study.channel.largest_doppler_hz / study.bin_hz
        delays = math.ceil(study.channel.longest_delay_samples / 2 + delay_steps)
        self._draw_gains(bins, doppler_steps, delays)
        self._draw_unknowns(math.ceil(bins + doppler_steps) + 1, delays + 8)

    def _draw_gains(self, bins: float, doppler_steps: int, delays: int) -> None:
        """|H|² in each frame. Leaving frames out would beat with the Doppler shifts, so only a
        channel that hardly moves takes fewer."""
        frames = self.plan.frames
        count = frames if bins * frames > 0.5 else 1 + math.ceil(3 * bins * frames)
        each = min(math.ceil(3 * bins + 0.01) + 6 * doppler_steps, 11 if count > 7 else 23)
        within = (np.arange(each) + np.arange(1, count + 1)[:, None] * GOLDEN % 1) / each
        times = np.floor(middles(count) * frames)[:, None] + within
        draws = ChannelDraws(self._study, times.ravel(), min(2 * delays + 9, 61), is_folded=True)
        numbers = NUMBERS if draws.gaussians else STEADY_FACTOR * NUMBERS
        #: Parts of [draw, frame, time and frequency].
        self._gains, energies = [], []
        for response, own in draws.parts(
            int(np.clip(numbers / draws.size, LEAST_DRAWS, MOST_DRAWS))
        ):
            gains = np.sum(response.real**2 + response.imag**2, axis=1) + np.float32(1e-9)
            self._gains.append(gains.reshape(len(own), count, -1))
            energies.append(own)
        self._energies, self._gaussians = np.hstack(energies), draws.gaussians

    def _draw_unknowns(self, times_per_frame: int, frequencies: int) -> None:
        """The share of a burst's power in each delay shape, and in each delay-Doppler cell."""
        frames = self.plan.frames
        draws = ChannelDraws(
            self._study, middles(frames * times_per_frame) * frames, frequencies, True
        )
        response = np.concatenate([each for each, _ in draws.parts(ESTIMATE_DRAWS)])
        by_time = response.swapaxes(2, 3).reshape(len(response), -1, response.shape[2])
        shapes = np.linalg.svd(by_time, compute_uv=False) ** 2
        cells = abs(np.fft.fft2(response)).reshape(len(response), -1) ** 2
        self._shapes, self._cells = (
            each / (each.sum(axis=1, keepdims=True) + 1e-30) for each in (shapes, cells)
        )

    def snrs_db(
        self, losses: Sequence[float], rate: float | None = None, constants: Constants | None = None
    ) -> NDArray:
        """For each loss. At a lower payload `rate`, the burst has fewer bits in each symbol."""
        constants = constants or Constants()
        bits = self.bits * (rate / self.payload_bits_per_second if rate else 1)
        fading_db = self.fading_snrs_db(losses, bits, constants.residual_variance)
        return fading_db + self.losses_db(bits, constants)

    def fading_snrs_db(self, losses: Sequence[float], bits: float, residual: float) -> NDArray:
        """With a known channel and a code that reaches capacity."""
        rng = np.random.default_rng(0)
        needed_db = np.hstack([self._needed_db(each, bits, residual, rng) for each in self._gains])
        if self._study["channel.snr_reference"] == "total":
            needed_db += 10 * math.log10(self._frame.mean_power)
        if not self._gaussians:
            return np.quantile(needed_db, 1 - np.array(losses))
        grid_db = np.quantile(needed_db, 0.8) + np.sinh(np.linspace(-3, 5, 25)) / 3
        shares = outage_shares(needed_db, self._energies, self._gaussians, grid_db[:, None])
        return np.interp(-np.log(losses), -np.log(shares.mean(axis=1) + 1e-300), grid_db)

    def _needed_db(
        self, gains: NDArray, bits: float, residual: float, rng: np.random.Generator
    ) -> NDArray:
        """For each draw: the Es/N0 at which its frames carry a word's bits."""
        demapper, frame = self._demapper, self._frame
        white_db = demapper.snr_db(bits)
        # A word of finite length carries a little more or less than the mean.
        spread = math.sqrt(demapper.at(white_db, demapper.dispersions) / self._word_symbols)
        wanted_db = demapper.snr_db(bits + spread * rng.normal(size=len(gains)))
        variance = (
            residual * demapper.at(white_db, demapper.variances) * frame.data_symbols / frame.size
        )

        def miss_db(snrs_db: NDArray) -> NDArray:
            # LMMSE in a turbo loop: a variance of 1 is one pass, and 0 the matched filter.
            seen = gains * (variance * 10 ** (snrs_db / 10)).astype(np.float32)[:, None, None]
            seen += 1
            sinrs = (1 / np.reciprocal(seen, out=seen).mean(axis=2) - 1) / variance
            carried = demapper.at(10 * np.log10(sinrs + 1e-9), demapper.bits).mean(axis=1)
            return demapper.snr_db(carried) - wanted_db

        snrs_db, slopes = wanted_db - 10 * np.log10(gains.mean(axis=(1, 2))), np.ones(len(gains))
        miss = miss_db(snrs_db)
        for _ in range(2):  # the secant method
            step, before = miss / slopes, miss
            snrs_db = snrs_db - step
            miss = miss_db(snrs_db)
            slopes = np.clip((before - miss) / (step + 1e-9), 0.2, 1)
        return snrs_db - miss / slopes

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
