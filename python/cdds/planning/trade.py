# SPDX-License-Identifier: GPL-3.0-or-later
"""The trade between a guard that grows with the steps and fades that shrink with them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .overhead import Steps
from .overlap import DECIMALS, Overlap, fade_margin_db

#: The spans of the Doppler steps and of the delay steps that are tried.
SPANS = (0, 1, 2, 3, 4, 5, 7, 10, 15)
MAX_GUARD_SHARE = 0.98


@dataclass(frozen=True)
class Option:
    steps: Steps
    price_db: float
    diversity: float

    @property
    def cost_db(self) -> float:
        return round(fade_margin_db(self.diversity) + self.price_db, 3)


def price_db(guard_share: float, estimate_error_share: float = 0) -> float:
    """The SNR that it takes to keep 1 bit a symbol, despite the guard and the estimate's error."""
    if guard_share >= MAX_GUARD_SHARE:
        return math.inf
    snr = (2 ** (1 / (1 - guard_share)) - 1) * (1 + estimate_error_share)
    return round(10 * math.log10(snr), DECIMALS)


def worthwhile_options(
    overlap: Overlap, antennas: int, scheme: str, price: Callable[[Steps], float]
) -> list[Option]:
    """From the cheapest up, each with more diversity than all before it."""
    found = {
        overlap.best_steps(antennas, range(-(width // 2), (width + 3) // 2), range(delay + 1))
        for width in (SPANS[:1] if scheme == "cdd" else SPANS)
        for delay in (SPANS[:1] if scheme == "dodd" else SPANS)
        if (width + 1) * (delay + 1) >= antennas
    }
    options = [
        Option(steps, price(steps), round(overlap.diversity(steps), DECIMALS))
        for steps in sorted(found)
        if len(set(steps)) == antennas
    ]
    worthwhile: list[Option] = []
    for option in sorted(options, key=lambda each: (each.price_db, -each.diversity)):
        is_better = not worthwhile or option.diversity > 1.002 * worthwhile[-1].diversity
        if is_better and math.isfinite(option.price_db):
            worthwhile.append(option)
    return worthwhile
