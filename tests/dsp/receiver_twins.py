# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst receiver's channel step and turbo loop, in dense numpy.

They solve exactly where the C++ iterates. They take one transmit branch and up to 16 frames. They
leave out the short cuts for strong signals and low rates, and what follows a disturbance: a rise of
the noise, and blanked pulses.

The noise has the power 1. `received` is demodulated, [frame, antenna, cell]. `estimates` is
[frame, antenna, value], as docs/blocks.md lays one out. Ratios are ln P(1)/P(0).
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from gnuradio.cdds import BurstFrame, dsp, reference
from gnuradio.cdds.frames.estimator_design import tap_delays
from gnuradio.cdds.reference.detection import ratios, scores
from numpy.typing import NDArray
from scipy.special import softmax
from support import ROOT

THRESHOLDS = (ROOT / "lib/dsp/thresholds.h").read_text()
#: The tuned constants are the receiver's own, and its file gives their reasons.
TUNED = {name: float(value) for name, value in re.findall(r"(\w+) = ([\d.e-]+)f?[,;]", THRESHOLDS)}


@dataclass
class Prior:
    """A Gaussian belief in a burst's symbols, after so many rounds."""

    means: NDArray  #: m, [frame, cell], with the pilot
    variances: NDArray  #: v, [frame]
    rounds: int = 0


def first_prior(frame: BurstFrame, frames: int) -> Prior:
    """Nothing is known but the pilot."""
    return Prior(np.tile(frame.pilot_symbols, (frames, 1)), np.ones(frames))


# ---- The channel step


def channel_step(
    frame: BurstFrame, preamble: NDArray, received: NDArray, prior: Prior, last: NDArray
) -> NDArray:
    """The next estimates, from the `last` ones, which are 0 at first, and the symbols' prior.

    `preamble` holds its fit, [antenna, tap, function], and counts as one more rough estimate c~.
    The gain of each delay shape u_k at each antenna, g_k = u_k^T c~, is a track through the frames.
    The estimate is c^ = sum u_k g^_k, from the smoothed tracks.
    """
    frames, antennas, _ = received.shape
    rough = np.tile(preamble, (1 + frames, 1, 1, 1))
    noise = np.full(rough.shape[:3], TUNED["preamble_noise_factor"] / frame.size / frame.mean_power)
    for rx in range(antennas):
        rough[1:, rx], noise[1:, rx] = rough_estimates(
            frame, preamble[rx], received[:, rx], prior, last[:, rx, 2:]
        )
    shapes = delay_shapes(frame, rough, noise)
    gains = np.einsum("lk,falq->kafq", shapes, rough)
    tracks, track_noise = np.vstack(gains), np.vstack((noise @ shapes**2).T)
    tracks, errors = restore(frame, tracks, track_noise, *fit_tones(frame, tracks, track_noise))
    smooth = np.einsum("lk,kafq->falq", shapes, tracks.reshape(gains.shape))
    estimates = np.ones(last.shape, complex)
    estimates[..., 1] = frame.mean_power * errors.reshape(gains.shape[:3]).sum(axis=0).T[1:]
    estimates[..., 2:] = smooth[1:].reshape(frames, antennas, -1)
    return estimates


def regressors(frame: BurstFrame, samples: NDArray) -> NDArray:
    """S with r = S c, for r[n] = sum c[l, q] b_q[n] s[n - l]: [n, (l, q)]."""
    return np.vstack([frame.basis * np.roll(samples, l) for l in tap_delays(frame)]).T


def pilot_leakage(frame: BurstFrame, profile: NDArray) -> NDArray:
    """For each tap, the share of the data's power that paths of this profile bring onto its pilot.

    From one path, that is the share of the pilot that falls on data if it moves by their distance.
    """
    is_data, pilot = np.isin(np.arange(frame.size), frame.data_indices), frame.pilot_symbols
    lags, dopplers = np.arange(1 - frame.taps, frame.taps), frame.window[0] * np.arange(-1, 2)
    cells = [[reference.path_response(frame, k, lag)[0] for k in dopplers] for lag in lags]
    overlaps = is_data[cells].mean(axis=1) @ abs(pilot) ** 2 / np.sum(abs(pilot) ** 2)
    return TUNED["least_leakage"] + np.convolve(overlaps, profile, "valid")


def rough_estimates(
    frame: BurstFrame, preamble: NDArray, received: NDArray, prior: Prior, last: NDArray
) -> tuple[NDArray, NDArray]:
    """One antenna's c~, [frame, tap, function], and the power of its noise, [frame, tap].

    It is a gradient step on |r - S(m) c|^2, with a probe w in the place of the means m:

        c~ = c^ + a S(w)^H (r - S(m) c^).

    What is left beyond the noise is unknown data. The probe is m, with each cell divided by its
    noise and that interference, and scaled so that w^H m = 1. The length a is 1, unless the pilot's
    echoes overlap so much that the step would overshoot.

    Where much data leaks onto the pilot, the first c~ is the pilot's LMMSE estimate. Later rounds
    weigh the two by their precisions, and trust that one less each time.
    """
    pilot, profile = frame.pilot_symbols, np.sum(abs(preamble) ** 2, axis=1)
    leakage = pilot_leakage(frame, profile / profile.sum())
    mean_leakage = np.average(leakage, weights=profile)
    echoes = np.array([np.roll(reference.modulate(frame, pilot), l) for l in tap_delays(frame)])
    overlap = np.linalg.norm(echoes, 2) ** 2 / np.sum(abs(pilot) ** 2) - 1
    unknown_share = frame.data_symbols / frame.size if prior.rounds else frame.mean_power
    unknowns = (frame.delay_span + 3) * (frame.doppler_span + 2)
    from_pilot = dsp.BasisEstimator(frame).estimate(received)  # reference.basis_estimate's twin
    rough, noise = np.zeros_like(last, complex), np.zeros((len(last), frame.taps))
    for f, means in enumerate(prior.means):
        cells, sent = received[f], regressors(frame, reference.modulate(frame, means))
        error = reference.modulate(frame, cells) - sent @ last[f]
        interference = max(np.mean(abs(error) ** 2) - 1, 0) / unknown_share
        probe = means / (1 + interference * np.where(pilot, mean_leakage, 1))
        probe /= np.vdot(probe, means).real
        length = min(1, 1.3 / (1 + np.vdot(probe, pilot).real * overlap)) if prior.rounds else 1
        step = regressors(frame, reference.modulate(frame, probe)).conj().T @ error
        rough[f] = last[f] + length * step
        noise[f] = (1 + interference * np.where(pilot, leakage[:, None], 1)) @ abs(probe) ** 2

        leaked = mean_leakage * (np.mean(abs(cells) ** 2) - 1) / frame.mean_power
        if leaked >= TUNED["harmless_leakage"]:
            other = from_pilot[f, 1].real / frame.mean_power / unknowns
            other *= TUNED["pilot_estimate_fading"] ** prior.rounds
            share = noise[f] / (noise[f] + other) if prior.rounds else np.ones(frame.taps)
            rough[f] += share.repeat(len(frame.basis)) * (from_pilot[f, 2:] - rough[f])
            noise[f] = share * other
    return rough.reshape(*noise.shape, -1), noise


def delay_shapes(frame: BurstFrame, rough: NDArray, noise: NDArray) -> NDArray:
    """The eigenvectors u_k of the taps' covariance that stand out of the noise: [tap, shape].

    They are real, as a path's response is. Each column of c~ is weighed by its precision and by its
    function's share of the power. Noise alone reaches the edge of Marchenko and Pastur's law.
    """
    weights = frame.basis_powers / noise.mean(axis=-1, keepdims=True)
    covariance = np.einsum("faq,falq,famq->lm", weights, rough, rough.conj()).real
    covariance -= np.diag(np.einsum("faq,fal->l", weights, noise))
    strengths, shapes = np.linalg.eigh(covariance)
    count = rough.shape[0] * rough.shape[1]
    ratio = frame.taps * np.sum(frame.basis_powers**2) / (2 * count)
    return shapes[:, strengths > TUNED["least_of_edge"] * count * (ratio + 2 * np.sqrt(ratio))]


def steady_tones(frame: BurstFrame, frames: int) -> tuple[NDArray, float]:
    """A, [frame, function, tone], and how many of its tones lie within the burst's resolution."""
    period = next(each for each in (7, 13, 23) if frames <= 3 * each // 4)
    bins = frame.doppler_span / 2 + TUNED["tone_margin_bins"]
    half = np.ceil(bins * period * frame.samples / frame.size)
    times = np.arange(frames)[:, None, None] + np.arange(frame.size)[:, None] / frame.samples
    tones = np.exp(2j * np.pi * times * np.arange(-half, half + 1) / period)
    return frame.basis @ tones / frame.size, period / frames


def fit_tones(frame: BurstFrame, gains: NDArray, noise: NDArray) -> tuple[NDArray, NDArray]:
    """The Wiener filter of tracks g, [track, frame, function], with the noise 1/W, [track, frame]:

        g^ = A (A^H W A + P^-1)^-1 A^H W g.

    P is the track's power times a Doppler spectrum that all tracks share: what stands out of the
    noise in the sum of their periodograms. Also returns each track's error power, for which A^H W A
    is taken for diagonal.
    """
    (tones, oversampling), shares = steady_tones(frame, gains.shape[1]), frame.basis_powers
    weights = 1 / noise
    weights[:, 0] = np.minimum(weights[:, 0], TUNED["heaviest_frame"] * weights[:, 1:].mean(axis=1))
    total, floor = weights.sum(axis=1), np.sum(weights * noise, axis=1)
    excess = np.sum(weights * (abs(gains) ** 2 @ shares), axis=1) - floor
    powers = np.maximum(excess, TUNED["least_track_share"] * floor) / total / (shares @ shares)

    matched = np.einsum("fqj,tf,tfq->tj", tones.conj(), weights, gains)
    snr = powers * total * oversampling / tones.shape[-1]
    votes = snr / (1 + snr)
    periodogram = np.pad(votes / total @ abs(matched) ** 2, 1, "edge")
    threshold = votes.sum() + TUNED["tone_threshold"] * np.linalg.norm(votes)
    spectrum = np.maximum(np.convolve(periodogram, [0.25, 0.5, 0.25], "valid") - threshold, 0)
    spectrum += TUNED["least_track_share"] * threshold
    loading = 1 / np.outer(powers, spectrum / spectrum.sum())

    normal = np.tensordot(weights, tones.conj().swapaxes(1, 2) @ tones, 1)
    normal += loading[:, None] * np.eye(len(spectrum))
    amplitudes = np.linalg.solve(normal, matched[..., None])[..., 0]
    errors = np.sum(1 / (loading + oversampling * total[:, None]), axis=1)
    return np.einsum("fqj,tj->tfq", tones, amplitudes), errors


def restore(
    frame: BurstFrame, gains: NDArray, noise: NDArray, fit: NDArray, errors: NDArray
) -> tuple[NDArray, NDArray]:
    """Gives each frame its Wiener share of g - g^ back, where that is more than the noise explains.

    Steady tones miss phase noise, for one. Also returns the error powers, [track, frame].
    """
    shares = frame.basis_powers
    deviation = 1 / np.linalg.norm(shares)  # of one frame's excess, in noise powers
    excess = (abs(gains - fit) ** 2 @ shares - noise) * deviation**2
    usual = np.sum((excess / noise)[:, 1:], axis=1) - deviation * np.sqrt(noise.shape[1] - 1)
    usual = np.maximum(usual, 0) / np.sum(1 / noise[:, 1:], axis=1)
    missed = np.maximum(usual[:, None], excess - TUNED["frame_threshold"] * deviation * noise)
    kept = 1 - noise[..., None] / (noise[..., None] + missed[..., None] * shares)
    return fit + kept * (gains - fit), errors[:, None] + kept.sum(axis=-1) * noise


# ---- The turbo loop


def turbo_rounds(
    frame: BurstFrame,
    received: NDArray,
    estimate: Callable[[Prior, NDArray], NDArray],
    decode: Callable[[NDArray], NDArray],
) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Expectation propagation, with the decoder inside. Yields each round's estimates, y and s^2.

    `estimate` is the channel step, given the prior and the last estimates. `decode` takes the
    ratios, [frame, bit], and returns what the code says of each bit, apart from its own ratio.
    """
    prior = first_prior(frame, len(received))
    estimates = np.zeros((*received.shape[:2], frame.tap_estimate_length))
    while True:
        estimates = estimate(prior, estimates)
        frames = zip(received, estimates, prior.means, prior.variances, strict=True)
        steps = [linear_step(frame, *each) for each in frames]
        seen, noise, prior.variances = map(np.array, zip(*steps, strict=True))
        yield estimates, seen, noise
        prior = next_prior(frame, seen, noise, decode(demap(frame, seen, noise)), prior)


def linear_step(
    frame: BurstFrame, received: NDArray, estimate: NDArray, means: NDArray, variance: float
) -> tuple[NDArray, float, float]:
    """One frame's extrinsic estimate y of its data, y's noise s^2, and the v that was used.

    With each antenna's r and H divided by the amplitude of its noise and estimation error,

        z = (H^H H + 1/v)^-1 H^H (r - H m),    b = tr((H^H H + 1/v)^-1 H^H H) / N,
        y = m + z / b,                         s^2 = v (1/b - 1).

    v is first raised to what r - H m shows, since wrong decisions show nowhere else.
    """
    noise, error, taps = reference.split_taps(frame, estimate)
    scales = 1 / np.sqrt(noise + error)[:, None]
    channel = np.vstack([reference.tap_matrix(frame, h) for h in scales[..., None] * taps])
    left = (scales * received).ravel() - channel @ means
    gram = channel.conj().T @ channel
    shown = (np.vdot(left, left).real - len(left)) / np.trace(gram).real
    variance = max(variance, min(1, shown * frame.size / frame.data_symbols))
    inverse = np.linalg.inv(gram + np.eye(frame.size) / variance)
    bias = 1 - np.trace(inverse).real / (variance * frame.size)
    seen = means + inverse @ (channel.conj().T @ left) / bias
    return seen[frame.data_indices], variance * (1 / bias - 1), variance


def demap(frame: BurstFrame, seen: NDArray, noise: NDArray) -> NDArray:
    """Max-log ratios, [frame, bit], from y, [frame, symbol], and s^2, [frame], alone."""
    points, labels = reference.constellation(frame.bits_per_symbol)
    logs = scores(points, seen / noise[:, None], 1 / noise[:, None])
    return np.array([ratios(each, labels).ravel() for each in logs])


def next_prior(
    frame: BurstFrame, seen: NDArray, noise: NDArray, bit_priors: NDArray, last: Prior
) -> Prior:
    """The posterior, divided by what the linear step said:

        p(x) ~ exp(-|y - x|^2 / s^2) prod P(bit of x),    with the mean u and the mean variance V,
        1/v = 1/V - 1/s^2,    m = v (u/V - y/s^2).

    V is held below 0.9 s^2, which keeps v positive. The first of these priors is damped.
    """
    points, labels = reference.constellation(frame.bits_per_symbol)
    logs = scores(points, seen / noise[:, None], 1 / noise[:, None])
    posterior = softmax(logs + bit_priors.reshape(*seen.shape, -1) @ labels.T, axis=-1)
    mean = posterior @ points
    variance = np.mean(posterior @ abs(points) ** 2 - abs(mean) ** 2, axis=1)
    variance = np.minimum(variance, 0.9 * noise)
    variances = 1 / (1 / variance - 1 / noise)
    means = reference.insert_pilot(frame, (variances * (mean.T / variance - seen.T / noise)).T)
    damping = 1 if last.rounds else TUNED["first_dense_damping"]
    return Prior(
        last.means + damping * (means - last.means),
        last.variances + damping * (variances - last.variances),
        last.rounds + 1,
    )
