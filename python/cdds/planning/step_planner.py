# SPDX-License-Identifier: GPL-3.0-or-later
"""What `diversity.steps = auto` means: puts a link's channel and frame to the planners."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Channel, PathModel
from ..errors import SettingError
from ..frames.burst_frame import SPILL_BINS
from ..frames.burst_signals import preamble_period
from ..frames.frame import Frame, rounded_up
from ..settings.table import ALAMOUTI_CDDS, SHORT_CODE
from ..waveforms import WAVEFORMS
from .disjoint import DisjointSearch, Landing, unbounded
from .overhead import Cell, Steps, reach, shifted
from .overlap import Overlap, PathLaw
from .trade import SPANS, Option, price_db, worthwhile_options

#: The last resort: close together, so that the guard grows little.
COMPACT_STEPS = {
    "cdds": ((0, 0), (1, 0), (-1, 0), (0, 1), (1, 1), (-1, 1), (0, 2), (1, 2)),
    "cdd": tuple((0, delay) for delay in range(8)),
    "dodd": tuple((doppler, 0) for doppler in (0, 1, -1, 2, -2, 3, -3, 4)),
}
QUADRATURE_POINTS = 64
#: Doppler steps can shorten the preamble's period until a long channel's echoes mislead the
#: synchroniser. On EVA at 7 dB that lost 2 to 5 % of the packets.
SHORT_PREAMBLE_PRICE_DB = 2
#: A wider range gives the noise more places in which to pass for a path.
SHORT_BURST_PRICE = 4


def packed_steps(antennas: int) -> Iterator[Steps]:
    """Rows of each width, for a frame that nothing else fits."""
    for width in range(1, antennas + 1):
        yield tuple((COMPACT_STEPS["dodd"][n % width][0], n // width) for n in range(antennas))


@dataclass(frozen=True)
class StepChoice:
    steps: Steps
    #: optimal (for known paths), best-found, or trade (between guard and fades).
    quality: str


class StepPlanner:
    """Nothing here depends on the SNR, a seed or the clock, so both ends of a link agree."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        channel: Channel,
        frame_range: tuple[float, float],
        make_frame: Callable[[Steps], Frame],
    ) -> None:
        self._settings, self._channel, self._make_frame = settings, channel, make_frame
        self.max_doppler, self.max_delay = frame_range
        self._size, self._waveform = settings["frame.size"], WAVEFORMS[settings["frame.waveform"]]
        self._scheme, self._antennas = settings["diversity.scheme"], channel.tx_antennas
        #: With Alamouti's two, everything here is about the antennas of one.
        self.branches = 1
        if self._scheme == ALAMOUTI_CDDS:
            self.branches = min(self._antennas, 2)
            self._scheme, self._antennas = "cdds", self._antennas // self.branches
            if self._antennas * self.branches != channel.tx_antennas:
                make_frame(((0, 0),) * channel.tx_antennas)  # it gives the refusal
        self._frames: dict[tuple[int, ...], Frame | None] = {}
        self._overlaps: dict[Cell, Overlap] = {}

    @cached_property
    def path_laws(self) -> list[PathLaw]:
        return [self._law(path) for path in self._channel.path_models]

    @cached_property
    def known_paths(self) -> list[Cell] | None:
        """The paths' cells, if they are on the grid and the same in every draw."""
        if any(len(law.dopplers) > 1 or len(law.delays) > 1 for law in self.path_laws):
            return None
        places = np.array([(law.dopplers[0], law.delays[0]) for law in self.path_laws])
        if not np.allclose(places, places.round(), rtol=0, atol=1e-6):
            return None
        return sorted({(round(k), round(l)) for k, l in places.tolist()})

    def overlap(self, steps: Steps = ((0, 0),)) -> Overlap:
        """Wide enough for the planner's own options, and for these steps."""
        spans = tuple(np.maximum(np.ptp(steps, axis=0), SPANS[-1]).tolist())
        if spans not in self._overlaps:
            is_redrawn = bool(self._channel.grid_hz) and self._channel.profile == "random"
            self._overlaps[spans] = Overlap(self.path_laws, spans, is_redrawn)
        return self._overlaps[spans]

    @cached_property
    def options(self) -> list[Option]:
        if not self._waveform.parts_paths and self._settings["frame.timing"] != "bursts":
            return []
        return worthwhile_options(self.overlap(), self._antennas, self._scheme, self._price_db)

    def for_all_antennas(self, steps: Steps) -> Steps:
        """From one branch's. On a single path the second branch crosses them, so that its fades
        lie across the first's."""
        second = steps
        if len(self.path_laws) == 1 and len(steps) == 2:
            second = (steps[0], (0, 1) if steps[1][0] else (1, 0))
        return tuple(
            step for pair in zip(steps, second, strict=True) for step in pair[: self.branches]
        )

    def frame(self, steps: Steps) -> Frame | None:
        """A frame with the guard that these steps need, if there is one."""
        dopplers = [doppler for doppler, _ in steps]
        extent = (min(dopplers), max(dopplers), reach(steps)[1])
        if extent not in self._frames:
            try:
                self._frames[extent] = self._make_frame(self.for_all_antennas(steps))
            except SettingError:
                self._frames[extent] = None
        return self._frames[extent]

    @cached_property
    def choice(self) -> StepChoice:
        if self._antennas == 1:
            return StepChoice(((0, 0),), "optimal")
        paths = self.known_paths
        if paths and len(paths) * self._antennas <= self._size:
            search = DisjointSearch(paths, self._keeps_apart, self._fixed_landing())
            if steps := search.cheapest(self._waveform.name, self._antennas, self._scheme):
                return StepChoice(steps, "optimal" if search.is_proven else "best-found")
        for option in sorted(self.options, key=lambda each: each.cost_db):
            if self.frame(option.steps):
                return StepChoice(option.steps, "best-found" if paths else "trade")
        compact = COMPACT_STEPS[self._scheme][: self._antennas]
        packed = packed_steps(self._antennas) if self._scheme == "cdds" else []
        return StepChoice(next(filter(self.frame, [compact, *packed]), compact), "best-found")

    def cell_powers(self, steps: Steps, frame: Frame) -> NDArray:
        """Of the known paths, once shifted, in each cell that the frame can tell apart."""
        paths = [(round(law.dopplers[0]), round(law.delays[0])) for law in self.path_laws]
        dopplers, delays = np.array(shifted(paths, steps)).T
        _, cells = np.unique(self._landing(frame)(dopplers, delays), return_inverse=True)
        powers = np.repeat([law.power for law in self.path_laws], len(steps))
        return np.bincount(cells, powers) / len(steps)

    def _keeps_apart(self, steps: Steps) -> bool:
        frame, paths = self.frame(steps), len(self.known_paths or [])
        return frame is not None and len(self.cell_powers(steps, frame)) == paths * len(steps)

    @staticmethod
    def _landing(frame: Frame) -> Landing:
        if frame.subcarriers:
            return unbounded
        return partial(frame.torus.moved, 0)

    def _fixed_landing(self) -> Landing:
        """Unless it is set, the frame's grid follows the steps."""
        own = self._waveform.own_settings
        if (not own or self._settings[f"frame.{own[0]}"] is not None) and (
            frame := self.frame(((0, 0),))
        ):
            return self._landing(frame)
        return unbounded

    def _law(self, path: PathModel) -> PathLaw:
        channel, symbol_rate_hz = self._channel, self._settings["frame.symbol_rate_hz"]
        shares = (np.arange(QUADRATURE_POINTS) + 0.5) / QUADRATURE_POINTS
        cosines = np.cos(np.pi * shares) if path.arrival_cosine is None else path.arrival_cosine
        hertz = path.doppler_offset_hz + channel.max_doppler_hz * np.atleast_1d(cosines)
        dopplers = hertz * self._size / symbol_rate_hz
        samples: NDArray = path.delay_samples + path.delay_range_samples * shares
        if channel.grid_hz:
            choices = math.floor(path.delay_range_samples) + 1
            count = min(choices, QUADRATURE_POINTS)
            samples = math.floor(path.delay_samples + 0.5) + np.arange(count) * choices // count
            dopplers = dopplers.round()
        delays = samples * symbol_rate_hz / channel.sample_rate_hz
        return PathLaw(
            path.power,
            dopplers.tolist() if np.ptp(dopplers) else [float(dopplers[0])],
            delays.tolist() if np.ptp(delays) else [float(delays[0])],
            path.law == "jakes",
        )

    def _price_db(self, steps: Steps) -> float:
        """Bursts also pay for every coefficient in the range, since all must be estimated."""
        if self._settings["frame.timing"] != "bursts":
            return price_db(self._guard_share(steps))
        dopplers, delays = np.ptp(steps, axis=0).tolist()
        unknowns = (self.max_delay + delays + 2) * (2 * self.max_doppler + dopplers + 2)
        pilot_energy = self._settings["frame.pilot_share"] * self._size
        if self._settings["frame.code"] == SHORT_CODE:  # no guard, and only its paths are estimated
            return price_db(0, SHORT_BURST_PRICE * math.log(unknowns) / pilot_energy)
        period, usual_period = (
            preamble_period(self._size, 2 * self.max_doppler + span, self.max_delay + delays)
            for span in (dopplers, 0)
        )
        is_ambiguous = period < min(usual_period, 2 * (self.max_delay + delays))
        price = price_db(self._guard_share(steps), unknowns / pilot_energy)
        return price + SHORT_PREAMBLE_PRICE_DB * is_ambiguous

    def _guard_share(self, steps: Steps) -> float:
        """An estimate, since making every option's frame would take too long."""
        room = self._settings["frame.step_room"]
        doppler, delay = reach([*steps, room])
        delay += rounded_up(self.max_delay)
        if self._settings["frame.timing"] == "bursts":
            dopplers = [k for k, _ in steps] + [-room[0], room[0]]
            cells = rounded_up(2 * self.max_doppler) + max(dopplers) - min(dopplers) + SPILL_BINS
            cells = self._waveform.burst_cells_per_delay(
                cells, self._settings["frame.doppler_bins"]
            )
            return 2 * (cells * (delay + 3) + reach(steps)[1]) / self._size
        doppler += rounded_up(self.max_doppler)
        if self._settings["frame.pilot"] == "none":  # free, until the paths wrap around
            share = (2 * doppler + 1) * (delay + 1) / self._size
            return share / 100 if share <= 1 else 1
        return self._waveform.pilot_overhead(doppler, delay) / self._size
