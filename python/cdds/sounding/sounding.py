# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths of several bursts, put on one time and one carrier, and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..frames.burst_frame import BurstFrame
from .path_fit import BurstPaths, PathFit

#: Paths of different bursts that lie this close are one.
SAME_DELAY_SYMBOLS, SAME_DOPPLER_BINS = 0.3, 0.1
MAX_LISTED_PATHS, WEAKEST_LISTED_DB = 32, -30
#: The range must hold the paths that have this share of the strongest's power.
STRONG_SHARE = 0.01
TIMES_PER_CYCLE = 16


@dataclass(frozen=True)
class Sounded:
    """A burst's paths, with delays and Dopplers that mean the same in every burst."""

    seconds: float  #: of the preamble's first symbol
    symbols: int
    paths: BurstPaths


def aligned(paths: BurstPaths, reference: BurstPaths) -> BurstPaths:
    """No receiver knows when a burst left, so its delays move to where they match best."""
    shifts = reference.delays[:, None] - paths.delays
    apart = (reference.dopplers[:, None] - paths.dopplers) / SAME_DOPPLER_BINS
    weights = np.sqrt(np.outer(reference.powers, paths.powers)) * (0.1 + np.exp(-(apart**2)))
    nearness = np.exp(-(((shifts.reshape(-1, 1, 1) - shifts) / SAME_DELAY_SYMBOLS) ** 2))
    best = (weights * nearness)[(weights * nearness).sum(axis=(1, 2)).argmax()]
    return replace(paths, delays=paths.delays + np.average(shifts, weights=best))


class Sounding:
    def __init__(self, frame: BurstFrame) -> None:
        if frame.branches > 1:
            raise SettingError(
                "diversity.scheme = alamouti-cdds hides which branch a path is of: sound the "
                "channel with diversity.scheme = cdds."
            )
        self.frame, self.bin_hz = frame, frame.symbol_rate_hz / frame.size
        self.bursts: list[Sounded] = []
        #: The delays and the Dopplers that a strong path beyond the frame's range has spanned.
        self._far_spans = np.zeros(2)

    def add(self, burst: Any) -> None:
        """Takes a result with details, all of whose packets are intact."""
        frame, paths = self.frame, (fit := PathFit(self.frame, burst)).paths()
        if (far := fit.far_path()) and far[2] > STRONG_SHARE * paths.powers.max():
            strong = np.c_[paths.delays, paths.dopplers][
                paths.powers > STRONG_SHARE * paths.powers.max()
            ]
            # It may be any antenna's copy, so it is taken for the one that needs the least.
            places = far[:2] - np.array(frame.steps)[:, ::-1]
            spans = min((np.ptp([*strong, place], axis=0) for place in places), key=sum)
            self._far_spans = np.maximum(self._far_spans, spans)
        removed_bins = burst.carrier_offset_hz / self.bin_hz + frame.doppler_centre
        paths = replace(paths, dopplers=paths.dopplers + removed_bins)
        if self.bursts:
            paths = aligned(paths, self.bursts[0].paths)
        seconds = (burst.sample + 2 * frame.prefix) / frame.sample_rate_hz
        self.bursts.append(Sounded(seconds, frame.burst_symbols(burst.frames), paths))

    def paths(self) -> NDArray:
        """Rows of delay, Doppler and each transmit antenna's mean power, the strongest first."""
        rows = np.vstack(
            [
                np.c_[
                    each.paths.delays,
                    each.paths.dopplers,
                    np.mean(abs(each.paths.gains) ** 2, axis=0).T,
                ]
                for each in self.bursts
            ]
        )
        merged = []
        while len(rows):
            powers = rows[:, 2:].sum(axis=1)
            apart = abs(rows[:, :2] - rows[powers.argmax(), :2])
            is_same = (apart < [SAME_DELAY_SYMBOLS, SAME_DOPPLER_BINS]).all(axis=1)
            place = np.average(rows[is_same, :2], axis=0, weights=powers[is_same])
            merged.append([*place, *rows[is_same, 2:].sum(axis=0) / len(self.bursts)])
            rows = rows[~is_same]
        return np.array(sorted(merged, key=lambda row: -sum(row[2:])))

    def report(self) -> dict[str, Any]:
        frame, rows = self.frame, self.paths()
        delays, dopplers = (rows[:, :2] - rows[0, :2]).T
        powers = rows[:, 2:].sum(axis=1) / rows[0, 2:].sum()
        listed = np.flatnonzero(powers > 10 ** (WEAKEST_LISTED_DB / 10))[:MAX_LISTED_PATHS]
        strong = listed[powers[listed] > STRONG_SHARE]
        nanoseconds = 1e9 * delays / frame.symbol_rate_hz

        def spread(values: NDArray) -> float:
            return float(np.sqrt(np.cov(values, aweights=powers, ddof=0)))

        needed = {
            "max_delay": float(max(np.ptp(delays[strong]), self._far_spans[0])),
            "max_doppler": float(max(np.ptp(dopplers[strong]), self._far_spans[1]) / 2),
        }
        return {
            "paths": [
                {
                    "delay_ns": round(nanoseconds[n], 1),
                    "doppler_hz": round(dopplers[n] * self.bin_hz, 1),
                    "power_db": round(10 * np.log10(powers[n]), 2),
                }
                for n in listed
            ],
            "delay_spread_ns": spread(nanoseconds),
            "doppler_spread_hz": spread(dopplers * self.bin_hz),
            **needed,
            "is_covered": needed["max_delay"] <= frame.max_delay + 0.1
            and needed["max_doppler"] <= frame.max_doppler + 0.1,
            "steps_are_told_apart": self._are_steps_told_apart(rows[strong]),
            "unexplained_db": 10
            * np.log10(np.mean([each.paths.unexplained for each in self.bursts])),
            "bursts_sounded": len(self.bursts),
        }

    def _are_steps_told_apart(self, rows: NDArray) -> bool:
        """Not if a path shows on one antenna alone, or if two lie just a step apart."""
        if self.frame.tx_antennas == 1:
            return True
        copies = (rows[:, None, :2] + np.array(self.frame.steps)[:, ::-1]).reshape(-1, 2)
        clashes = (abs(copies[:, None] - copies) < [SAME_DELAY_SYMBOLS, SAME_DOPPLER_BINS]).all(
            axis=2
        )
        shares = rows[:, 2:].max(axis=1) / rows[:, 2:].sum(axis=1)
        return bool(clashes.sum() == len(copies) and shares.max() < 0.98)

    def centre_bins(self) -> float:
        """The middle of the strong paths' Dopplers, which stands for the carrier offset."""
        rows = self.paths()
        strong = rows[rows[:, 2:].sum(axis=1) > STRONG_SHARE * rows[0, 2:].sum(), 1]
        return float(strong.max() + strong.min()) / 2

    def taps(self) -> dict[str, Any]:
        """A taps file's arrays: each burst's paths for as long as it lasted, one after another."""
        frame, centre = self.frame, self.centre_bins()
        fastest = max(abs(each.paths.dopplers - centre).max() for each in self.bursts)
        rate_hz = TIMES_PER_CYCLE * max(fastest, 0.5) * self.bin_hz
        edges = np.cumsum([0, *(each.symbols for each in self.bursts)]) / frame.symbol_rate_hz
        times = np.arange(np.ceil(edges[-1] * rate_hz)) / rate_hz
        slots = max(len(each.paths.delays) for each in self.bursts)
        gains = np.zeros((*self.bursts[0].paths.gains.shape[:2], slots, len(times)), np.complex64)
        delays = np.full((slots, len(times)), -1.0)
        earliest = min(each.paths.delays.min() for each in self.bursts)
        lead_seconds = (frame.lead_symbols + frame.prefix) / frame.symbol_rate_hz
        for start, end, each in zip(edges, edges[1:], self.bursts, strict=False):
            paths, own = each.paths, slice(*np.searchsorted(times, [start, end]))
            since = times[own] - start - lead_seconds
            cycles = self.bin_hz * (
                paths.dopplers[:, None] * since - centre * (since + each.seconds)
            )
            gains[:, :, : len(cycles), own] = paths.gains[..., None] * np.exp(2j * np.pi * cycles)
            delays[: len(cycles), own] = (paths.delays[:, None] - earliest) / frame.symbol_rate_hz
        return {"gains": gains, "delays_s": delays, "rate_hz": rate_hz, "starts_s": edges[:-1]}

    def table(self, paths: Sequence[dict[str, float]]) -> list[dict[str, float]]:
        """As `channel.paths` takes them: from the first path, and around the middle Doppler."""
        first_ns = min(each["delay_ns"] for each in paths)
        middle_hz = (self.centre_bins() - self.paths()[0, 1]) * self.bin_hz
        return [
            {
                **each,
                "delay_ns": round(each["delay_ns"] - first_ns, 1),
                "doppler_hz": round(each["doppler_hz"] - middle_hz, 1),
            }
            for each in paths
        ]
