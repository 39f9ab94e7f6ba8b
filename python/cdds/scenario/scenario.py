# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole link, derived from its settings and checked before anything runs."""

import copy
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, TypeVar

from ..channels.channel import Channel
from ..errors import SettingError, number
from ..frames.burst_frame import USUAL_PILOT_SHARES, BurstFrame
from ..frames.frame import rounded_up
from ..planning.overhead import Steps
from ..planning.step_planner import StepPlanner
from ..settings.lists import MAX_SIZE, checked_paths
from ..settings.own_stage import STAGE_KEYS, OwnStage
from ..settings.path_table import PathTable
from ..settings.stacking import input_files, read_scenario, stacked
from ..settings.table import ALAMOUTI_CDDS, CODE_FORMATS, SETTINGS
from ..settings.versions import SCENARIO_VERSION, burst_code, first_grid
from ..waveforms import OFDM, WAVEFORMS
from .compatibility import check_own_stages, is_on_grid
from .idle import idle_keys
from .system import System

#: EPA-DR's spacing factor, which keeps most of a fractional Doppler's spill with its own delay.
DIAGONAL_MARGIN_BINS = 4

AnyScenario = TypeVar("AnyScenario", bound="Scenario")


class Scenario:
    """A link's settings (docs/settings.md), with the frame and the channel that they give.

    Args:
        settings: the keys that are set, such as {"frame.size": 512}.
        name: what reports call it.
    """

    #: The first that takes the settings is its `system`.
    systems: ClassVar[tuple[type[System], ...]] = (System,)

    def __init__(self, settings: Mapping[str, Any] | None = None, name: str = "custom") -> None:
        self.name = name
        given = {
            key: value for key, value in stacked({}, settings or {}).items() if value is not None
        }
        defaults = {key: each.default for key, each in SETTINGS.items()}
        self._given = {"version": SCENARIO_VERSION, **defaults, **given}
        self._settings = dict(self._given)
        #: A user's precoder, estimator and detector. Their settings read as if they were `auto`.
        self.own_stages: dict[str, OwnStage] = {}
        for key in STAGE_KEYS:
            if isinstance(self[key], OwnStage):
                self.own_stages[key.partition(".")[2]], self._settings[key] = self[key], None
        if isinstance(table := self["channel.paths"], PathTable):
            table = table if self["version"] == 1 else table.from_first_arrival()
            rows = table.on_grid(self["frame.symbol_rate_hz"], self["frame.size"])
            self._settings["channel.paths"] = checked_paths(rows, MAX_SIZE)
        self._derive_choices()
        self.system = system = next(each for each in self.systems if each.takes(self._settings))
        self._settings.update(system.choices(self._settings, self._given))
        system.check(self._settings, self.own_stages)
        check_own_stages(self._settings, self.own_stages)

        is_timed = self["frame.timing"] == "known"
        self.has_bursts: bool = system.sends_packets and not is_timed
        self.symbol_rate_hz: float = self["frame.symbol_rate_hz"]
        self.samples_per_symbol = 1 if is_timed else 2
        self.sample_rate_hz = self.samples_per_symbol * self.symbol_rate_hz
        self.bin_hz: float = self.symbol_rate_hz / self["frame.size"]
        channel = self._channel()
        reach = self._range(channel)
        make_frame = partial(system.make_frame, self._settings, channel, reach)
        try:
            self.planner = StepPlanner(self._settings, channel, reach, make_frame)
            self.frame = make_frame(system.steps(self._settings, self.planner))
        except SettingError as error:
            in_hertz = self["channel.speed_kmh"] or self["channel.max_doppler_hz"]
            if in_hertz and "Use frame.size" in str(error):
                remark = "This speed takes more bins in a larger frame, so it may need more still."
                raise SettingError(f"{error} {remark}") from None
            raise
        if self["version"] == 1 and (grid := first_grid(self._settings, self.frame)):
            self.frame = self.frame.replace(doppler_bins=grid["frame.doppler_bins"])
        if channel.fading != "jakes":
            period = self.frame.samples if is_timed else 0
            channel = channel.replace(redraw_on_bursts=not is_timed, redraw_samples=period)
        self.channel = channel

    @classmethod
    def load(
        cls: type[AnyScenario], source: str | Path, overrides: Mapping[str, Any] | None = None
    ) -> AnyScenario:
        """The scenario of `source`, which is a preset's name or the path of a TOML file."""
        return cls(read_scenario(source, overrides), name=str(source))

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with some settings changed, and everything that was `auto` derived again."""
        return type(self)(stacked(self._given, overrides), self.name)

    def with_independent_bursts(self, burst_symbols: int) -> "Scenario":
        """A copy whose channel is drawn anew for each burst, even if it fades continuously.

        Args:
            burst_symbols: the length of a burst, in symbols.
        """
        other = copy.copy(self)
        other.channel = self.channel.replace(redraw_on_bursts=True, burst_samples=2 * burst_symbols)
        return other

    def __getitem__(self, key: str) -> Any:
        return self._settings[key]

    @property
    def settings(self) -> Mapping[str, Any]:
        """Everything that is set, defaults included; Scenario(settings) gives the same link."""
        given = {
            **self._given,
            **{key: self[key] for key in ("channel.paths", "frame.pilot_share")},
        }
        return MappingProxyType({key: value for key, value in given.items() if value is not None})

    @property
    def files(self) -> list[Path]:
        """The files that it was read from."""
        return input_files(self.name, self._given)

    @property
    def listening_key(self) -> str:
        """The setting that holds the frequency of what is received."""
        return "radio.rx_frequency_hz" if self["radio.rx_frequency_hz"] else "radio.frequency_hz"

    @property
    def burst_frame(self) -> BurstFrame:
        """The frame, for a job that needs bursts."""
        if not isinstance(self.frame, BurstFrame):
            raise SettingError(
                f"packets need frame.timing = bursts, and {self.name} has known timing: "
                "use a preset such as two-path or cable."
            )
        return self.frame

    @property
    def signal_power(self) -> float:
        """What an emulator's `signal_power` must be for its SNR to mean channel.snr_db."""
        reference = self.frame.mean_power if self["channel.snr_reference"] == "total" else 1.0
        if not self.has_bursts:
            return reference
        return (
            self.samples_per_symbol * self["frame.level"] ** 2 * reference / self.frame.mean_power
        )

    @property
    def idle_keys(self) -> set[str]:
        """The settings that this link does not read."""
        return idle_keys(self._settings, self.channel) | self.system.idle_keys(self._settings)

    def _derive_choices(self) -> None:
        def derive(key: str, value: Any) -> None:
            if self._settings[key] is None:
                self._settings[key] = value

        is_papers = self["receiver.estimator"] in ("threshold", "diagonal", "perfect")
        is_bare = self["frame.code"] in (None, "none") and not self["receiver.synchroniser"]
        derive("frame.timing", "known" if is_papers and is_bare else "bursts")
        bursts = self["frame.timing"] == "bursts"
        is_ofdm = bursts and self["frame.waveform"] == OFDM
        if is_ofdm and self["diversity.scheme"] == "sf-alamouti":  # its pairs are such anyway
            self._settings["diversity.scheme"] = ALAMOUTI_CDDS
        derive("frame.code", burst_code(self["version"]) if bursts else "none")
        derive("channel.snr_reference", "total" if bursts else "data")
        derive("channel.on_grid", not bursts and self["channel.fading"] != "jakes")
        derive("receiver.estimator", "basis" if bursts else "threshold")
        taps = self["receiver.estimator"] in ("basis", "perfect" if bursts else "basis")
        derive("receiver.detector", "ep" if taps else "mp")
        derive(
            "frame.pilot", WAVEFORMS[self["frame.waveform"]].burst_pilots[0] if taps else "impulse"
        )
        derive("frame.pilot_share", USUAL_PILOT_SHARES[CODE_FORMATS[self["frame.code"]]])
        spills = self["receiver.estimator"] == "diagonal" and not is_on_grid(self._settings)
        derive("frame.doppler_margin", DIAGONAL_MARGIN_BINS if spills else 0)

    def first_given(self, *keys: str, otherwise: float) -> float:
        """The value of the first of `keys` that is set, or else `otherwise`."""
        return next((self[key] for key in keys if self[key] is not None), otherwise)

    def _channel(self) -> Channel:
        half_band = self["frame.size"] / 2
        doppler_hz = self["channel.max_doppler_hz"]
        if doppler_hz is None and self["channel.speed_kmh"] is None:
            bins = self.first_given("channel.max_doppler", "frame.max_doppler", otherwise=0)
            doppler_hz = number("channel.max_doppler", bins, 0, half_band) * self.bin_hz
        max_delay = self.first_given("channel.max_delay", "frame.max_delay", otherwise=4)
        if self["channel.max_delay_ns"] is not None:
            max_delay = self["channel.max_delay_ns"] * 1e-9 * self.symbol_rate_hz
        paths = self["channel.paths"] and [
            (
                number("a Doppler in channel.paths (bins)", bins, -half_band, half_band)
                * self.bin_hz,
                l * self.samples_per_symbol,
                db,
            )
            for bins, l, db in self["channel.paths"]
        ]
        return Channel(
            profile=self["channel.profile"],
            paths=paths,
            tx_antennas=self["diversity.tx_antennas"],
            rx_antennas=self["channel.rx_antennas"],
            sample_rate_hz=self.sample_rate_hz,
            fading=self["channel.fading"],
            max_doppler_hz=doppler_hz,
            speed_kmh=self["channel.speed_kmh"],
            carrier_hz=self["channel.carrier_hz"],
            path_count=self["channel.path_count"],
            max_delay_samples=max_delay * self.samples_per_symbol,
            delay_spread_ns=self["channel.delay_spread_ns"],
            rice_k_db=self["channel.rice_k_db"],
            grid_hz=self.bin_hz if self["channel.on_grid"] else 0,
            tx_correlation=self["channel.tx_correlation"],
            rx_correlation=self["channel.rx_correlation"],
            taps=self["channel.taps"],
        )

    def _covering(self, key: str, needed: float) -> float:
        """The frame's range, which is the channel's unless it is set."""
        if self[key] is None:
            return needed
        is_timed = self["frame.timing"] == "known"
        if (rounded_up(self[key]) if is_timed else self[key]) < needed - 1e-9:
            raise SettingError(
                f"{key} = {self[key]:g} does not cover the channel, which reaches {needed:.3g}: "
                f"use at least {rounded_up(needed)} or auto, or make the channel smaller."
            )
        return self[key]

    def _range(self, channel: Channel) -> tuple[float, float]:
        """The physical Doppler and delay that the frame allows."""
        delay = channel.longest_delay_samples / self.samples_per_symbol
        delay = self._covering("frame.max_delay", delay)
        doppler = self._covering("frame.max_doppler", channel.largest_doppler_hz / self.bin_hz)
        return doppler + self["frame.doppler_margin"], delay


def planned_steps(arguments: dict[str, Any]) -> Steps:
    """For a frame's own `steps="auto"`: those of a scenario with nothing but this frame."""
    settings = {
        f"frame.{name}": arguments[name] for name in arguments if f"frame.{name}" in SETTINGS
    }
    settings["frame.timing"] = "bursts" if "code" in arguments else "known"
    settings["diversity.tx_antennas"] = arguments["tx_antennas"]
    if arguments.get("alamouti"):
        settings["diversity.scheme"] = ALAMOUTI_CDDS
    if arguments["pilot"] == "none":
        settings["receiver.estimator"] = "perfect"
    return Scenario(settings).frame.steps
