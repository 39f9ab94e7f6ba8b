# SPDX-License-Identifier: GPL-3.0-or-later
"""Schemes are compared at one payload rate: that of the slowest."""

from collections.abc import Sequence

from ..frames.burst_frame import RATE_KEY, BurstFrame
from ..frames.burst_plan import BurstPlan
from .scenario import Scenario

#: Where these differ, the rate is what is compared.
RATE_SETTERS = ("frame.modulation", "frame.code", "frame.symbol_rate_hz")


def can_be_held(scenario: Scenario) -> bool:
    """Whether its rate is free, and its code can turn spare cells into parity."""
    frame = scenario.frame
    has_words = scenario.has_bursts and isinstance(frame, BurstFrame) and frame.format == 2
    return has_words and scenario[RATE_KEY] is None


def payload_rate(scenario: Scenario, packet_bytes: int) -> float:
    return BurstPlan(scenario.burst_frame, packet_bytes).payload_bits_per_second


def setting_for(scenario: Scenario, rate: float, packet_bytes: int) -> float | None:
    """What holds it to a rate that it can carry. None if it is as near to that by itself."""
    own = BurstPlan(scenario.burst_frame, packet_bytes)
    if own.payload_bits_per_second <= rate:
        return None
    held = BurstPlan(scenario.burst_frame.replace(payload_bits_per_second=rate), packet_bytes)
    return None if (held.packets, held.frames) == (own.packets, own.frames) else rate


def at_equal_rates(scenarios: Sequence[Scenario], packet_bytes: int) -> list[Scenario]:
    """Each at the rate of the slowest, if all can be held."""
    if not all(map(can_be_held, scenarios)):
        return list(scenarios)
    rate = min(payload_rate(each, packet_bytes) for each in scenarios)
    return [each.replace({RATE_KEY: setting_for(each, rate, packet_bytes)}) for each in scenarios]
