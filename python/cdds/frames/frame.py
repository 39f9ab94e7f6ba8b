# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame: one object that derives every size, shared by both ends of a link."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..errors import SettingError, number, one_of, whole
from ..settings.frozen import Frozen
from ..settings.lists import MAX_SIZE, checked_steps
from ..settings.table import AUTO, BITS_PER_SYMBOL, SETTINGS, checked, required
from ..waveforms import AFDM, WAVEFORMS, ZAK_OTFS
from ..waveforms.guard import Guard, Torus, place_guard

#: A noise power from this many cells is good to 0.8 dB.
CELLS_FOR_NOISE = 32


def rounded_up(value: float) -> int:
    """Unit conversions leave whole numbers a hair too large."""
    return math.ceil(value - 1e-9)


class Frame(Frozen):
    """A frame's waveform, steps, pilot, guard and prefix. Raises SettingError if it cannot work.

    Args:
        waveform: afdm, otfs, or AFDM's special cases ocdm and ofdm.
        size: N, the symbols in a frame.
        modulation: bpsk, qpsk, 16qam or 64qam.
        max_delay, max_doppler: the physical channel's longest delay in symbols, and its largest
            Doppler shift in bins. A bin is the symbol rate over N.
        steps: (doppler, delay) for each transmit antenna, in whole bins and symbols; or "auto",
            which plans them for `tx_antennas` (by default 2) and two paths anywhere in the range.
        step_room: the largest (|doppler|, delay) that later steps may have, in the same units.
        doppler_bins: OTFS's K; by default the one that leaves most data.
        c1, c2: AFDM's chirp rates; by default c1 just separates all shifted paths.
        phase_rotation: OTFS turns symbol m by m radians, which restores full diversity.
        pilot: impulse (one pilot and its guard) or none.
        pilot_boost_db: the pilot's energy over a data symbol's.
        noise_cells: guarded cells beside the pilot's window, which help to measure the noise;
            by default as many as a small window needs.
        prefix: the cyclic prefix, in symbols; by default it covers max_delay.
    """

    has_window = False
    #: Of CP-OFDM, which only bursts have: the OFDM symbols in a frame, and the subcarriers of each.
    ofdm_symbols = subcarriers = 0

    def __init__(
        self,
        *,
        waveform: str = AFDM,
        size: int = SETTINGS["frame.size"].default,
        modulation: str = SETTINGS["frame.modulation"].default,
        max_delay: float = 4,
        max_doppler: float = 3,
        steps: Sequence[Sequence[int]] | str = ((0, 0),),
        tx_antennas: int | None = None,
        step_room: Sequence[int] = (0, 0),
        doppler_bins: int | None = None,
        c1: float | None = None,
        c2: float | None = None,
        phase_rotation: bool = False,
        pilot: str = "impulse",
        pilot_boost_db: float = 26,
        noise_cells: int | None = None,
        prefix: int | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self._read_common(arguments, WAVEFORMS)
        self.pilot = one_of("frame.pilot", pilot, ("impulse", "none"))
        self.prefix, self.suffix = rounded_up(self.max_delay), 0
        if prefix is not None:
            self.prefix = whole("frame.prefix", prefix, self.prefix, MAX_SIZE)
        self.doppler_step_span = 2 * self.step_room[0]
        #: The largest |Doppler| and delay of a shifted path.
        self.window = (
            rounded_up(self.max_doppler) + self.step_room[0],
            rounded_up(self.max_delay) + self.step_room[1],
        )
        self._noise_cells = max(min(CELLS_FOR_NOISE, self.size // 4) - self.window_cells, 0)
        if noise_cells is not None:
            self._noise_cells = whole("frame.noise_cells", noise_cells, 0, MAX_SIZE)

        self.c1, self.c2 = self._chirp_rates(c1, c2, 2 * self.window[0] + 1)
        self.doppler_bins = self._doppler_bins(doppler_bins)
        torus = self._torus(self.size, self.doppler_bins)
        guard = self._guard(torus)
        if guard is None:
            raise SettingError(self._why_no_fit(torus, is_grid_given=doppler_bins is not None))
        self.data_indices = guard.data_indices
        self.noise_indices = guard.noise_indices
        self.pilot_index = torus.centre
        #: The frame without its data.
        self.pilot_symbols = np.zeros(self.size, np.complex64)
        if self.pilot == "impulse":
            boost_db = number("frame.pilot_boost_db", pilot_boost_db, -60, 140)
            self.pilot_symbols[self.pilot_index] = 10 ** (boost_db / 20)
        self._freeze(arguments)

    def _read_common(self, given: dict[str, Any], waveforms: Collection[str]) -> None:
        self.waveform = one_of("frame.waveform", given["waveform"], waveforms)
        if self.waveform == ZAK_OTFS and not self.has_window:
            raise SettingError(f"frame.waveform = {ZAK_OTFS} runs only in `sweep`: use otfs here.")
        self._waveform = WAVEFORMS[self.waveform]
        self.size: int = checked("frame.size", given["size"])
        self.modulation: str = checked("frame.modulation", given["modulation"])
        self.max_delay: float = required("frame.max_delay", given["max_delay"])
        self.max_doppler: float = required("frame.max_doppler", given["max_doppler"])
        self.phase_rotation: bool = checked("frame.phase_rotation", given["phase_rotation"])
        if isinstance(steps := given["steps"], str) and steps.lower() == AUTO:
            from ..scenario.scenario import planned_steps  # the planner makes frames itself

            steps = planned_steps(given)
        self.steps = checked_steps("diversity.steps", steps)
        if given["tx_antennas"] not in (None, len(self.steps)):
            raise SettingError(
                f"tx_antennas = {given['tx_antennas']} does not go with {len(self.steps)} steps: "
                'give one for each antenna, or steps = "auto".'
            )
        room = checked_steps("frame.step_room", [given["step_room"]])
        reach = np.abs([*self.steps, *room]).max(axis=0)
        self.step_room = (int(reach[0]), int(reach[1]))

        for owner in WAVEFORMS.values():
            for name in set(owner.own_settings) - set(self._waveform.own_settings):
                if given[name] is not None and given[name] is not False:
                    raise SettingError(
                        f"frame.{name} = {given[name]} is for {owner.name}, not {self.waveform}."
                    )

    def __str__(self) -> str:
        return f"{self.waveform.upper()} {self.size}, {self.tx_antennas} TX"

    @property
    def _transform(self) -> str:
        return "cp-ofdm" if self.subcarriers else self._waveform.transform

    @property
    def tx_antennas(self) -> int:
        """The number of transmit antennas, which is that of the steps."""
        return len(self.steps)

    @property
    def bits_per_symbol(self) -> int:
        """1, 2, 4 or 6."""
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def data_symbols(self) -> int:
        """The symbols of a frame that carry data."""
        return len(self.data_indices)

    @property
    def data_bits(self) -> int:
        """The bits that a frame carries."""
        return self.data_symbols * self.bits_per_symbol

    @property
    def samples(self) -> int:
        """A frame's length in symbols, with its prefix and suffix."""
        return self.prefix + self.size + self.suffix

    @property
    def mean_power(self) -> float:
        """The mean power of all antennas together, pilot included. A data symbol has energy 1."""
        return (self.data_symbols + float(np.sum(np.abs(self.pilot_symbols) ** 2))) / self.size

    @property
    def torus(self) -> Torus:
        return self._torus(self.size, self.doppler_bins)

    @property
    def window_cells(self) -> int:
        return (2 * self.window[0] + 1) * (self.window[1] + 1)

    @property
    def estimate_length(self) -> int:
        """The values in one receive antenna's channel estimate."""
        return 2 + self.window_cells

    def _chirp_rates(
        self, c1: float | None, c2: float | None, dopplers: int
    ) -> tuple[float, float]:
        usual = self._waveform.chirp_rates(self.size, dopplers)
        return (
            usual[0] if c1 is None else required("frame.c1", c1),
            usual[1] if c2 is None else required("frame.c2", c2),
        )

    def _doppler_bins(self, given: int | None) -> int:
        if not self._waveform.has_grid:
            return 0
        best = self._best_grid(self.size) or self.size
        if given is None:
            return best
        if self.size % required("frame.doppler_bins", given):
            raise SettingError(
                f"frame.doppler_bins = {given} does not divide frame.size = {self.size}: "
                f"use {best}, or auto."
            )
        return int(given)

    def _best_grid(self, size: int) -> int | None:
        """The K that separates all paths and leaves most data; among equals, the squarest."""
        ranked = []
        for bins in np.flatnonzero(size % np.arange(1, size + 1) == 0) + 1:
            separates = bins > 2 * self.window[0] and size // bins > self.window[1]
            if guard := self._guard(Torus(bins, size // bins)):
                squareness = min(bins, size // bins)
                ranked.append((separates, len(guard.data_indices), squareness, int(bins)))
        return max(ranked)[-1] if ranked else None

    def _torus(self, size: int, doppler_bins: int) -> Torus:
        return self._waveform.torus(size, doppler_bins, self.c1)

    def _guard(self, torus: Torus) -> Guard | None:
        if self.pilot == "none":
            return Guard(np.arange(torus.columns * torus.rows), np.arange(0))
        if self.window[1] and abs(math.remainder(2 * self.size * self.c1, 1)) > 1e-9:
            return None
        return place_guard(torus, *self.window, self._noise_cells)

    def _why_no_fit(self, torus: Torus, is_grid_given: bool) -> str:
        dopplers, delays = 2 * self.window[0] + 1, self.window[1] + 1
        given = (
            f"with max_delay = {self.max_delay:g}, max_doppler = {self.max_doppler:g} "
            f"and steps {[list(step) for step in self.steps]}"
        )
        guard = (2 * dopplers - 1) * (2 * delays - 1)
        if self._waveform.has_grid:
            if is_grid_given and (bins := self._best_grid(self.size)):
                return (
                    f"frame.doppler_bins = {self.doppler_bins} gives a {torus.columns} x "
                    f"{torus.rows} grid, which cannot hold its guard: {given} the paths span "
                    f"{dopplers} Doppler bins and {delays} delays. Use frame.doppler_bins = "
                    f"{bins} (a {bins} x {self.size // bins} grid)."
                )
        else:
            spacing = 2 * self.size * self.c1
            if delays > 1 and (
                abs(spacing) < dopplers - 1e-9 or abs(spacing - round(spacing)) > 1e-9
            ):
                setting = (
                    f"c1 = {self.c1:g}" if self.waveform == AFDM else f"waveform = {self.waveform}"
                )
                return (
                    f"frame.{setting} cannot tell the paths apart with one pilot: {given}, 2 N c1 "
                    f"must be a whole number of at least {dopplers}, and it is {spacing:g}. Use "
                    "afdm with its default c1, or frame.pilot = none with receiver.estimator = "
                    "perfect."
                )
            guard = 2 * (abs(round(spacing)) * (delays - 1) + dopplers) - 1

        guard += self._noise_cells
        size = 1 << guard.bit_length()
        if self._waveform.has_grid:
            size = 1 << self.size.bit_length()
            while size <= MAX_SIZE and not self._best_grid(size):
                size *= 2
        cure = f"Use frame.size = {size}" if size <= MAX_SIZE else "No frame is large enough"
        if self._waveform.has_grid and size <= MAX_SIZE:
            cure += f" with frame.doppler_bins = {self._best_grid(size)}"
        fault = "is too small" if guard >= self.size else "has no fitting grid"
        return (
            f"frame.size = {self.size} {fault}: {given} the pilot and guard take {guard} symbols. "
            f"{cure}, or lower the range or the steps."
        )
