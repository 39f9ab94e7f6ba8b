# SPDX-License-Identifier: GPL-3.0-or-later
"""The subcarriers and cyclic delays of the OFDM baseline, chosen for the channel's range."""

import math

from ...frames.frame import rounded_up
from ...planning.step_planner import StepPlanner
from ...scenario.compatibility import Settings
from ...settings.table import BITS_PER_SYMBOL

#: Subcarriers are widened until the Doppler is this share of their spacing, over the bits in a
#: symbol. For QPSK that leaves −18 dB of leakage.
MAX_DOPPLER_SHARE = 0.2
#: But the prefix takes no more than a quarter of the time.
LEAST_SUBCARRIERS_PER_PREFIX = 3
MAX_SUBCARRIERS = 512
#: The pilots sample the channel this much faster than it varies, where they can.
PILOT_OVERSAMPLING = 1.2
#: How far outside the frame's range the estimator looks, in symbols.
DELAY_MARGIN = 0.5
#: Between cyclic delays. On EVA, 1, 2 and 8 lose more packets.
USUAL_DELAY_STEP = 4
#: The range of delays times that of Dopplers: the share of cells that an estimate must find.
MAX_SPREAD_FACTOR = 0.08


def prefix_symbols(settings: Settings, planner: StepPlanner) -> int:
    return settings["frame.prefix"] or rounded_up(planner.max_delay) + 1


def delay_span(planner: StepPlanner, longest_step: float) -> float:
    return planner.max_delay + longest_step + 2 * DELAY_MARGIN


def subcarrier_count(settings: Settings, planner: StepPlanner, longest_step: float) -> int:
    """Enough for a pilot on every second subcarrier to follow the delays."""
    if settings["frame.subcarriers"]:
        return settings["frame.subcarriers"]
    for_pilots = 2 * PILOT_OVERSAMPLING * delay_span(planner, longest_step)
    least = max(LEAST_SUBCARRIERS_PER_PREFIX * prefix_symbols(settings, planner), for_pilots, 16)
    count = 2 ** math.ceil(math.log2(least))
    share = MAX_DOPPLER_SHARE / max(BITS_PER_SYMBOL[settings["frame.modulation"]], 2)
    doppler = planner.max_doppler / settings["frame.size"]
    while count < MAX_SUBCARRIERS and 2 * count * doppler <= share:
        count *= 2
    return count


def delay_step(settings: Settings, planner: StepPlanner) -> int:
    """The largest that neither narrows the subcarriers nor leaves too much to estimate."""
    room = subcarrier_count(settings, planner, 0) / (2 * PILOT_OVERSAMPLING) - delay_span(
        planner, 0
    )
    dopplers = 2 * planner.max_doppler / settings["frame.size"]
    if dopplers:
        room = min(room, MAX_SPREAD_FACTOR / dopplers - delay_span(planner, 0))
    steps = max(settings["diversity.tx_antennas"] - 1, 1)
    return min(max(math.floor(room / steps), 1), USUAL_DELAY_STEP)
