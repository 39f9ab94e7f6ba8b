# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst receiver's first rounds against their numpy twins, on a burst too weak to decode."""

import itertools
from fractions import Fraction
from functools import partial

import nr_ldpc
import numpy as np
import pytest
from air_format import interleaved
from air_format_2 import burst_bits
from burst_support import noise, payloads
from dsp import receiver_twins as twins
from gnuradio import cdds
from gnuradio.cdds import dsp
from scipy.sparse.linalg import lsqr

ROUNDS = [1, 2, 3]
#: The last is the SNR in dB. The code helps there, but no word is about to decode, which would make
#: much of any small difference.
CASES = [
    ("afdm", 1, "16qam", "ldpc-2/3", 10),
    ("afdm", 2, "16qam", "ldpc-1/3", 0.1),
    ("otfs", 1, "16qam", "ldpc-1/3", 3.6),
    ("otfs", 2, "16qam", "ldpc-2/3", 5.8),
    ("otfs", 1, "qpsk", "none", 7),
]
#: Each fills five or six frames. With an ldpc code it is one word of base graph 2.
PACKETS = {"ldpc-1/3": payloads(1, 55), "ldpc-2/3": payloads(1, 110), "none": payloads(1, 100)}
#: The delay in samples, which are half symbols, the gain, and the Doppler shift in bins.
PATHS = [(0, 0.8, 0.4), (1, 0.4, -0.3), (4, 0.45, 0.1)]
on_wide_targets = pytest.mark.parametrize("simd", dsp.simd_targets()[:2], indirect=True)


class Burst:
    """One packet, through three paths that move."""

    def __init__(self, waveform, antennas, modulation, code, snr_db, seed=2):
        self.frame = frame = cdds.BurstFrame(
            waveform=waveform,
            size=128,
            max_delay=2,
            max_doppler=0.5,
            modulation=modulation,
            code=code,
        )
        (sent,) = dsp.BurstTransmitter(frame).transmit(PACKETS[code])
        rng, time = np.random.default_rng(seed), np.arange(len(sent)) / (2 * frame.size)
        self.samples = noise((antennas, len(sent)), snr_db, seed + 1)
        for delay, gain, doppler in PATHS:
            turns = rng.random((antennas, 1)) + doppler * time
            self.samples += gain * np.exp(2j * np.pi * turns) * np.roll(sent, delay)

    def receive(self, rounds, **settings):
        """With perfect synchronisation. The details are those of the last round."""
        receiver = dsp.BurstReceiver(
            self.frame,
            len(self.samples),
            details=True,
            max_iterations=rounds,
            damping=1,
            **settings,
        )
        receiver._expect(2 * self.frame.lead_symbols + len(self.frame.pulse) // 2, 0)
        (result,) = receiver.receive(self.samples)
        assert [packet.is_intact for packet in result.packets] == [False], "choose another SNR"
        return result

    def preamble_fit(self, noise_powers):
        """No result holds it. It is least squares beside DC, stopped when a step gains little."""
        frame, fits = self.frame, []
        start = 2 * (frame.lead_symbols + frame.prefix) + len(frame.pulse) - 1
        matrix = twins.regressors(frame, frame.preamble * np.sqrt(frame.mean_power))
        for samples in self.samples / np.sqrt(noise_powers)[:, None]:
            heard = np.convolve(samples, frame.pulse)[start::2][: frame.size]
            heard, before = heard - heard.mean(), np.inf
            for steps in itertools.count(1):
                fit, _, _, left, *_ = lsqr(matrix - matrix.mean(axis=0), heard, iter_lim=steps)
                if before < (1 + twins.TUNED["least_fit_progress"]) * left**2:
                    break
                before = left**2
            fits.append(fit.reshape(frame.taps, -1))
        return np.array(fits)

    def symbol_noise(self, result):
        """Each frame's s^2, by which the ratios must be those of its symbols."""
        plain = twins.demap(self.frame, result.symbols, np.ones(result.frames))
        powers = np.sum(plain**2, axis=1) / np.sum(plain * result.llr, axis=1)
        assert np.allclose(plain / powers[:, None], result.llr, atol=1e-3)
        return powers


class Decoder:
    """The header's bits, and layered sum-product on the word. Its messages last over the rounds.

    `dsp.LdpcCode` cannot serve, since it gives only decisions. Inside, ratios are ln P(0)/P(1).
    """

    def __init__(self, frame):
        cells, levels, packets = frame.data_symbols, frame.bits_per_symbol, PACKETS[frame.code]
        bits = burst_bits(cells, levels, Fraction(frame.code.removeprefix("ldpc-")), packets)
        self.priors = 1e4 * (2.0 * bits.reshape(len(bits), -1) - 1)
        used = np.flatnonzero(np.tile(np.arange(cells) >= cells // 3, len(bits)))
        used = used[np.argsort(interleaved(np.arange(len(used))))]
        self.places = (levels * used + np.arange(levels)[:, None]).ravel()

        plain = 8 * (len(packets[0]) + 4)
        z, index = nr_ldpc.lifting(2, plain)
        self.sent = np.r_[2 * z : plain, 10 * z : 52 * z][: len(self.places)]
        self.own, self.extrinsic = np.zeros((2, 52 * z))
        self.own[plain : 10 * z] = 100  # filler bits
        edges = np.array(nr_ldpc.entries(2, index))
        rows = [edges[edges[:, 0] == row] for row in reversed(range(self.sent[-1] // z - 9))]
        self.layers = [z * row[:, 1:2] + (row[:, 2:] + np.arange(z)) % z for row in rows]
        self.messages = [np.zeros(layer.shape) for layer in self.layers]

    def __call__(self, llr):
        self.own[self.sent] = -llr.flat[self.places]
        for _ in range(int(twins.TUNED["round_iterations"])):
            for layer, messages in zip(self.layers, self.messages, strict=True):
                self.extrinsic[layer] -= messages
                soft = np.tanh((self.own[layer] + self.extrinsic[layer]) / 2) + 1e-12
                messages[:] = 2 * np.arctanh(0.999999 * soft.prod(axis=0) / soft)
                self.extrinsic[layer] += messages
        self.priors.flat[self.places] = -self.extrinsic[self.sent]
        return self.priors


def decoder_of(frame):
    """Format 1's code tells nothing back."""
    return np.zeros_like if frame.format == 1 else Decoder(frame)


@pytest.fixture(scope="module", params=CASES, ids=str)
def burst(request):
    return Burst(*request.param)


@on_wide_targets
def test_channel_step_matches_its_twin(burst, simd):
    """Each round starts from the receiver's own last one, so the linear step's error stays out.

    This also holds the prior's means: they move the channel far more than they move y.
    """
    frame, results = burst.frame, [burst.receive(rounds) for rounds in ROUNDS]
    preamble, decode = burst.preamble_fit(results[0].noise_power), decoder_of(frame)
    prior, last = twins.first_prior(frame, results[0].frames), 0 * results[0].estimates
    for result in results:
        expected = twins.channel_step(frame, preamble, result.received, prior, last)
        last, error_powers = result.estimates, expected[..., 1].real
        # The C++ fits the tones in 4 steps of conjugate gradients, and finds the shapes in 5 of
        # orthogonal iteration. The first leaves up to a sixth of the estimate's own error power.
        assert np.sum(abs(last - expected)[..., 2:] ** 2) < 0.2 * error_powers.sum()
        # That power needs no solver, so only the shapes and the decoder's rounding move it.
        assert last[..., 1].real.sum() == pytest.approx(error_powers.sum(), rel=0.05)
        seen = result.symbols, burst.symbol_noise(result)
        prior = twins.next_prior(frame, *seen, decode(result.llr), prior)


def assert_same_rounds(burst, results, estimate):
    rounds = twins.turbo_rounds(burst.frame, results[0].received, estimate, decoder_of(burst.frame))
    for result, (_, symbols, powers) in zip(results, rounds, strict=False):
        # The C++'s solver stops once it takes its error for a tenth of s^2, and it adds twice that
        # to s^2. Both that error and the bias come from the short-time spectrum, and are rough.
        assert np.mean(abs(result.symbols - symbols) ** 2 / powers[:, None]) < 0.15
        assert 0.9 < np.mean(burst.symbol_noise(result) / powers) < 1.2


@on_wide_targets
def test_turbo_loop_matches_its_twin_on_a_given_channel(burst, simd):
    # An estimator of one's own is asked once for each frame, and is not refined.
    known = burst.receive(ROUNDS[-1]).estimates
    frames = itertools.cycle(known)
    results = [burst.receive(rounds, estimator=lambda *_: next(frames)) for rounds in ROUNDS]
    assert_same_rounds(burst, results, lambda *_: known)


def test_both_twins_together_follow_the_receiver(burst):
    results = [burst.receive(rounds) for rounds in ROUNDS]
    heard = burst.preamble_fit(results[0].noise_power), results[0].received
    assert_same_rounds(burst, results, partial(twins.channel_step, burst.frame, *heard))
