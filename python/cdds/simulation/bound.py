# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched-filter bound: the BER of a lone symbol that collects every path's energy."""

import numpy as np

from ..reference.detection import constellation
from .study import Study

ANGLES = 256


def error_terms(bits_per_symbol: int) -> list[tuple[float, float]]:
    """(w, d) such that the BER in white noise is the sum of w Q(d sqrt(2 Es/N0))."""
    points, labels = constellation(bits_per_symbol)
    levels, first = np.unique(points.real.round(9), return_index=True)
    bits = labels[first][:, ::2]  # those of the real axis
    terms = []
    for sent, level in enumerate(levels):
        wrong = (bits != bits[sent]).mean(axis=1)
        for edge, border in enumerate((levels[1:] + levels[:-1]) / 2):
            weight = (wrong[edge + 1] - wrong[edge]) * np.sign(border - level) / len(levels)
            terms.append((float(weight), float(abs(border - level))))
    return terms


def matched_filter_bound(study: Study, data_snr_share: float) -> float | None:
    """For uncoded frames and Rayleigh gains that hold still; no path overlaps another."""
    channel = study.channel
    is_rayleigh = all(path.law == "rayleigh" for path in channel.path_models)
    if not is_rayleigh or study["frame.code"] != "none":
        return None
    snr = data_snr_share * 10 ** (min(study["channel.snr_db"], 1000) / 10)
    branches = np.array([path.power for path in channel.path_models]) * snr / channel.tx_antennas
    # Craig's form of Q turns the mean over the gains into a product.
    sines = np.sin((np.arange(ANGLES) + 0.5) / ANGLES * np.pi / 2)[:, None] ** 2
    copies = channel.tx_antennas * channel.rx_antennas
    return sum(
        weight
        * float(np.mean(np.prod((1 + distance**2 * branches / sines) ** -copies, axis=1)))
        / 2
        for weight, distance in error_terms(study.frame.bits_per_symbol)
    )
