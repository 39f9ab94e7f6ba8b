# SPDX-License-Identifier: GPL-3.0-or-later
"""How steady the received energy is, once correlation and paths that do not fade are counted.

The planner takes every path for Rayleigh and every antenna for independent, and both ends of a
link rest on its choice. This corrects its figures, and changes no steps.
"""

import numpy as np

from ..channels.channel import Channel

#: Stands for a channel that does not fade.
MOST_DIVERSITY = 1000


def true_diversity(channel: Channel, imbalance_db: float, alone: float, together: float) -> float:
    """From the planner's diversity of one antenna, and of all with their steps.

    Its inverse is the energy's variance over the mean squared: what each antenna's own fades give,
    and what the overlap of different antennas' paths adds.
    """
    antennas = np.arange(channel.tx_antennas)
    overlap = max(1 / together - 1 / alone / len(antennas), 0)
    weights = 10 ** (-imbalance_db * antennas / 10)
    weights /= weights.sum()
    if taps := channel.recorded:
        energies = taps.energies @ weights
        own = np.var(energies) / max(np.mean(energies) ** 2, 1e-30)
    else:
        steady = [
            path.power for path in channel.path_models if path.law not in ("rayleigh", "jakes")
        ]
        likeness = channel.tx_correlation ** (2 * abs(antennas[:, None] - antennas))
        own = max(1 / alone - np.dot(steady, steady), 0) * (weights @ likeness @ weights)
    return float(1 / max(own + overlap, 1 / MOST_DIVERSITY))
