# SPDX-License-Identifier: GPL-3.0-or-later
"""Which master clock gives a sample rate exactly."""

import math

from ..errors import SettingError

B210_MOST_CLOCK_HZ = 61.44e6
B210_LEAST_CLOCK_HZ = 220e3
X310_CLOCKS_HZ = (200e6, 184.32e6)
#: The converters' half-band filters leave only even factors above 128.
FACTORS = (*range(1, 128), *range(128, 256, 2), *range(256, 513, 4))


def as_symbol_rates(sample_rates_hz: list[float]) -> str:
    return " or ".join(f"{hz / 2:.10g}" for hz in sample_rates_hz)


def b210_clock_hz(sample_rate_hz: float, channels: int) -> float:
    """A power of two above the rate, so that only half-band filters work, and no CIC droops."""
    most_hz = B210_MOST_CLOCK_HZ / channels
    doublings = math.floor(math.log2(B210_MOST_CLOCK_HZ / 2 / sample_rate_hz))
    clock_hz = sample_rate_hz * 2 ** min(max(doublings, 0), 8)
    if not B210_LEAST_CLOCK_HZ <= clock_hz <= most_hz:
        raise SettingError(
            f"frame.symbol_rate_hz = {sample_rate_hz / 2:.10g} is beyond a B210 with {channels} "
            f"channel(s): use {math.ceil(B210_LEAST_CLOCK_HZ / 512)} to {most_hz / 2:.10g}."
        )
    return clock_hz


def x310_clock_hz(sample_rate_hz: float) -> float:
    """An even factor, if either clock has one: an odd one droops."""
    rates = [(clock / factor, factor % 2, clock) for clock in X310_CLOCKS_HZ for factor in FACTORS]
    exact = [each[1:] for each in rates if math.isclose(each[0], sample_rate_hz, rel_tol=1e-9)]
    if exact:
        return min(exact)[1]
    whole = sorted({hz for hz, _, _ in rates if hz % 2 == 0})
    nearest = [hz for hz in whole if hz < sample_rate_hz][-1:]
    nearest += [hz for hz in whole if hz > sample_rate_hz][:1]
    raise SettingError(
        f"frame.symbol_rate_hz = {sample_rate_hz / 2:.10g} is not a rate that an X310 makes from "
        f"200 or 184.32 MHz: use {as_symbol_rates(nearest)}."
    )
