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

from ..frames.burst_plan import BurstPlan
from .channel_draws import GOLDEN, NUMBERS_AT_A_TIME, ChannelDraws, outage_shares
from .study import Study

DRAWS, TIMES, FREQUENCIES = 2000, 55, 21
#: A probability that rests on fewer draws is not given.
LEAST_DRAWS = 5


def carrying_snrs_db(response: NDArray, nats: float, luck: NDArray, symbols: float) -> NDArray:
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
    return 10 * np.log10(snrs[:, 0], dtype=float)


@lru_cache(maxsize=256)
def needed_snrs(settings_json: str, packet_bytes: int) -> tuple[NDArray, NDArray, int]:
    """The SNR at which each draw just carries the rate; and its Gaussians' energy and count."""
    study = Study(json.loads(settings_json))
    plan = BurstPlan(study.burst_frame, packet_bytes)
    nats = math.log(2) * 8 * packet_bytes * plan.packets / plan.symbols
    # Evenly over the burst, and also over a frame, in which the Doppler steps turn.
    times = np.arange(TIMES) * plan.frames // TIMES + np.arange(TIMES) * GOLDEN % 1
    channel = ChannelDraws(study, plan.frames, as_emulated=False)
    symbols, rng = (
        plan.symbols if study.burst_frame.is_short else math.inf,
        np.random.default_rng(0),
    )
    needed_db, energies = [], []
    step = max(8 * NUMBERS_AT_A_TIME // channel.size(TIMES, FREQUENCIES), 1)
    for first in range(0, DRAWS, step):
        draws = channel.sample(min(step, DRAWS - first))
        energies.append(draws["energies"])
        needed_db += [
            carrying_snrs_db(each, nats, rng.standard_normal((len(each), 1)), symbols)
            for each in channel.responses(draws, times, FREQUENCIES)
        ]
    return np.hstack(needed_db), np.hstack(energies), channel.gaussians


def outage_bound(study: Study, settings: dict, packet_bytes: int, snr_share: float) -> float | None:
    """For coded bursts. `snr_share` is a data symbol's SNR over the one that is stated."""
    if study["frame.code"] == "none" or study["channel.taps"]:
        return None
    snr_db = min(study["channel.snr_db"], 300) + 10 * math.log10(snr_share * study.frame.mean_power)
    needed = needed_snrs(json.dumps({**settings, "channel.snr_db": 0}), packet_bytes)
    chances = outage_shares(*needed, snr_db)
    is_known = chances.sum() ** 2 > LEAST_DRAWS * (chances @ chances)
    return float(chances.mean()) if is_known else None
