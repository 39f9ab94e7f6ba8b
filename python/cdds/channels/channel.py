# SPDX-License-Identifier: GPL-3.0-or-later
"""The law that the emulator draws channels from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingError, flag, number, whole
from ..settings.frozen import Frozen
from ..settings.lists import MAX_DELAY_SAMPLES, checked_paths
from ..settings.table import PROFILE_TABLES, checked
from .taps_file import RecordedTaps, read_taps

FADING_LAWS = {"block": "rayleigh", "jakes": "jakes", "phase": "line_of_sight", "none": "fixed"}
LIGHT_SPEED_KMH = 299_792_458 * 3.6
#: How far the filter for a fractional delay looks ahead.
FILTER_PRECURSORS = 4
HALF_JAKES_RAYS = 6
MAX_STANDING_PATHS = 16


@dataclass(frozen=True)
class PathModel:
    """One path's law; include/gnuradio/cdds/channel_model.h explains the fields."""

    law: str
    power: float
    delay_samples: float = 0
    delay_range_samples: float = 0
    doppler_offset_hz: float = 0
    arrival_cosine: float | None = None
    gains: tuple[complex, ...] = ()


class Channel(Frozen):
    """A doubly selective channel with a mean power of 1 between each pair of antennas.

    Args:
        profile: awgn, random (the paper's), or a 3GPP profile such as eva or tdl-c.
        paths: (doppler_hz, delay_samples) or (doppler_hz, delay_samples, power_db) for each
            path; takes the profile's place.
        fading: block (Rayleigh gains and one Doppler shift a path, held until the next draw),
            jakes (each path fades continuously), phase (fixed amplitudes and random phases), or
            none (the gains below).
        gains: for fading none, a complex factor on each path's amplitude, as [tx][rx][path].
        max_doppler_hz: the largest Doppler shift. Give this or the speed.
        speed_kmh: the speed, which gives the largest Doppler shift at `carrier_hz`.
        path_count, max_delay_samples: the random profile's number of paths, and its longest delay.
        delay_spread_ns: scales the profiles tdl-a to tdl-e, and ntn-tdl-a to ntn-tdl-d.
        rice_k_db: makes the first path Rice, with this line-of-sight to scattered power.
        redraw_samples: paths and gains are drawn anew this often; 0 is never.
        redraw_on_bursts: they are also drawn anew at each `cdds_burst` tag.
        grid_hz: if positive, a profile's Dopplers are rounded to multiples of it and its
            delays to whole samples.
        tx_correlation, rx_correlation: the correlation of neighbouring antennas, from 0 to 1.
        taps: a .npz or .mat file that is replayed in place of the profile, the paths and the
            fading. A new draw then jumps to a random time in it.
        burst_samples: how long a burst lasts; such a jump leaves room for it before the file ends.
    """

    def __init__(
        self,
        *,
        profile: str = "random",
        paths: Sequence[Sequence[float]] | None = None,
        tx_antennas: int = 1,
        rx_antennas: int = 1,
        sample_rate_hz: float = 6.144e6,
        fading: str = "block",
        gains: ArrayLike | None = None,
        max_doppler_hz: float | None = None,
        speed_kmh: float | None = None,
        carrier_hz: float = 5.9e9,
        path_count: int = 2,
        max_delay_samples: float = 4,
        delay_spread_ns: float = 100,
        rice_k_db: float | None = None,
        redraw_samples: int = 0,
        redraw_on_bursts: bool = False,
        grid_hz: float = 0,
        tx_correlation: float = 0,
        rx_correlation: float = 0,
        taps: str | Path | None = None,
        burst_samples: int = 0,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        self.profile = checked("channel.profile", profile) if paths is None else "paths"
        self.tx_antennas = checked("diversity.tx_antennas", tx_antennas)
        self.rx_antennas = checked("channel.rx_antennas", rx_antennas)
        self.sample_rate_hz = number("channel.sample_rate_hz", sample_rate_hz, 1e-9, 1e12)
        self.carrier_hz = checked("channel.carrier_hz", carrier_hz)
        self.fading = checked("channel.fading", fading)
        self.redraw_samples = whole("channel.redraw_samples", redraw_samples, 0, 2**62)
        self.redraw_on_bursts = flag("channel.redraw_on_bursts", redraw_on_bursts)
        self.grid_hz = number("channel.grid_hz", grid_hz, 0, self.sample_rate_hz)
        self.tx_correlation = checked("channel.tx_correlation", tx_correlation)
        self.rx_correlation = checked("channel.rx_correlation", rx_correlation)
        self.max_doppler_hz = self._max_doppler_hz(max_doppler_hz, speed_kmh)

        law = FADING_LAWS[self.fading]
        self.recorded = None
        if taps:
            self.recorded = read_taps(
                Path(taps), self.sample_rate_hz, self.rx_antennas, self.tx_antennas
            )
            if samples := whole("channel.burst_samples", burst_samples, 0, 2**62):
                self.recorded = self.recorded.for_draws_of(samples / self.sample_rate_hz)
            models, rice_k_db = self._recorded_paths(self.recorded), None
        elif paths is not None:
            models = self._explicit_paths(law, checked_paths(paths, self.sample_rate_hz / 2))
        elif self.profile == "awgn":
            self.max_doppler_hz = 0.0
            models = [PathModel("fixed", 1, arrival_cosine=0)]
        elif self.profile == "random":
            reach = number("channel.max_delay", max_delay_samples, 0, MAX_DELAY_SAMPLES)
            count = checked("channel.path_count", path_count)
            models = [PathModel(law, 1, delay_range_samples=reach)] * count
        else:
            models = self._profile_paths(law, delay_spread_ns)
        if law == "jakes" and self.grid_hz:
            raise SettingError(
                "channel.fading = jakes spreads each path over all Dopplers, so it cannot lie on "
                "a grid: set channel.on_grid = false, or use fading = block."
            )
        self.path_models = self._finished(models, gains, rice_k_db)

        fractional = any(p.delay_samples % 1 or p.delay_range_samples for p in self.path_models)
        #: The delay that the emulator adds to every path.
        self.latency_samples = FILTER_PRECURSORS if taps or (fractional and not self.grid_hz) else 0
        self._freeze(arguments)

    @property
    def longest_delay_samples(self) -> float:
        """The longest delay of any draw, without the latency."""
        if self.grid_hz:
            return max(
                math.floor(p.delay_samples + 0.5) + math.floor(p.delay_range_samples)
                for p in self.path_models
            )
        return max(p.delay_samples + p.delay_range_samples for p in self.path_models)

    @property
    def largest_doppler_hz(self) -> float:
        """The largest Doppler shift of any draw."""
        hz = max(
            abs(p.doppler_offset_hz)
            + self.max_doppler_hz * (1 if p.arrival_cosine is None else abs(p.arrival_cosine))
            for p in self.path_models
        )
        return round(hz / self.grid_hz) * self.grid_hz if self.grid_hz else hz

    def doppler_hz_at(self, speed_kmh: float) -> float:
        """The largest Doppler shift at this speed."""
        hz_per_kmh = self.carrier_hz / LIGHT_SPEED_KMH
        most_kmh = self.sample_rate_hz / 2 / hz_per_kmh
        return hz_per_kmh * number("channel.speed_kmh", speed_kmh, 0, most_kmh)

    def _max_doppler_hz(self, hz: float | None, speed_kmh: float | None) -> float:
        most_hz = self.sample_rate_hz / 2
        if speed_kmh is None:
            return 0.0 if hz is None else number("channel.max_doppler_hz", hz, 0, most_hz)
        if hz is not None:
            raise SettingError("channel.speed_kmh and channel.max_doppler_hz: give only one.")
        return self.doppler_hz_at(speed_kmh)

    def _explicit_paths(self, law: str, paths: list[tuple[float, float, float]]) -> list[PathModel]:
        self.grid_hz = 0.0  # what the user wrote is never rounded
        if law == "jakes":
            return [PathModel(law, 10 ** (db / 10), l, doppler_offset_hz=hz) for hz, l, db in paths]
        # As shares of the largest Doppler, the shifts follow a change of speed.
        self.max_doppler_hz = max(abs(hz) for hz, _, _ in paths)
        return [
            PathModel(law, 10 ** (db / 10), l, arrival_cosine=hz / (self.max_doppler_hz or 1))
            for hz, l, db in paths
        ]

    def _profile_paths(self, law: str, delay_spread_ns: float) -> list[PathModel]:
        table = PROFILE_TABLES[self.profile]
        spread_ns = checked("channel.delay_spread_ns", delay_spread_ns)
        delays_ns = table.get("delay_ns") or [spread_ns * x for x in table["delay_over_rms_spread"]]
        models = [
            PathModel(law, 10 ** (db / 10), ns * 1e-9 * self.sample_rate_hz)
            for ns, db in zip(delays_ns, table["power_db"], strict=True)
        ]
        longest = max(path.delay_samples for path in models)
        number(f"the longest delay of {self.profile}, in samples,", longest, 0, MAX_DELAY_SAMPLES)
        # TR 38.901 puts a line of sight at 0.7 of the largest Doppler.
        cosines = table.get("steady_cosines", [0.7] * ("first_path_is_line_of_sight" in table))
        for n, cosine in enumerate(cosines if law != "fixed" else []):
            models[n] = replace(models[n], law="line_of_sight", arrival_cosine=cosine)
        if "doppler_hz" not in table:
            return models
        # Each later path fades with half of a Jakes spectrum, up to an edge of its own.
        self.max_doppler_hz = 0.0
        shares = np.cos(np.pi / 2 * (np.arange(HALF_JAKES_RAYS) + 0.5) / HALF_JAKES_RAYS).tolist()
        return models[:1] + [
            replace(
                path,
                law=law if law == "fixed" else "line_of_sight",
                power=path.power / len(shares),
                doppler_offset_hz=share * edge_hz,
            )
            for path, edge_hz in zip(models[1:], table["doppler_hz"][1:], strict=True)
            for share in shares
        ]

    def _recorded_paths(self, taps: RecordedTaps) -> list[PathModel]:
        """They only stand for the file, for the frame's range and the planner."""
        self.max_doppler_hz = min(taps.max_doppler_hz, self.sample_rate_hz / 2)
        self.profile, self.fading, self.grid_hz = "taps", "jakes", 0.0
        kept = {*np.argsort(taps.powers)[-MAX_STANDING_PATHS:], len(taps.powers) - 1}
        return [
            PathModel("jakes", taps.powers[n], float(taps.delays_samples[n])) for n in sorted(kept)
        ]

    def _finished(
        self, models: list[PathModel], gains: ArrayLike | None, rice_k_db: float | None
    ) -> tuple[PathModel, ...]:
        total = sum(path.power for path in models)
        models = [replace(path, power=path.power / total) for path in models]
        if models[0].law == "fixed":
            factors = self._checked_gains(1 if gains is None else gains, len(models))
            models = [replace(p, gains=tuple(factors[..., i].flat)) for i, p in enumerate(models)]
        elif gains is not None:
            raise SettingError(f"channel.gains needs fading = none, not {self.fading}.")

        if rice_k_db is not None:
            first = models[0]
            if first.law not in ("rayleigh", "jakes") or first.delay_range_samples:
                raise SettingError(
                    f"channel.rice_k_db = {rice_k_db} needs a first path that fades, at a known "
                    "delay: use channel.paths or a profile such as eva, with fading block or jakes."
                )
            scattered = 1 / (1 + 10 ** (checked("channel.rice_k_db", rice_k_db) / 10))
            models[:1] = [
                replace(first, law="line_of_sight", power=first.power * (1 - scattered)),
                replace(first, power=first.power * scattered),
            ]
        return tuple(models)

    def _checked_gains(self, gains: ArrayLike, paths: int) -> np.ndarray:
        shape = (self.tx_antennas, self.rx_antennas, paths)
        try:
            factors = np.broadcast_to(np.asarray(gains, complex), shape)
            if np.isfinite(factors).all():
                return factors
        except (TypeError, ValueError):
            pass
        raise SettingError(f"channel.gains must be finite numbers of the shape {shape}.")
