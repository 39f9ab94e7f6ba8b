# SPDX-License-Identifier: GPL-3.0-or-later
"""What one kind of link asks of its scenario: its choices, checks, steps and frame."""

import inspect
from collections.abc import Mapping
from typing import Any

from ..channels.channel import Channel
from ..errors import SettingError
from ..frames.burst_frame import BurstFrame
from ..frames.frame import Frame
from ..planning.overhead import Steps
from ..planning.step_planner import StepPlanner
from ..settings.own_stage import OwnStage
from ..settings.table import ALAMOUTI_CDDS, SETTINGS
from ..waveforms import OFDM, WAVEFORMS
from .compatibility import Settings, check_flowgraph

#: At a high SNR a pilot of fixed SNR would sink below the data, and its error would dominate.
LEAST_PILOT_BOOST_DB = 10


class System:
    """The link that flowgraphs run. Each system of simulation/systems/ changes what it must."""

    burst_frame: Any = BurstFrame
    #: Whether `frame.timing = bursts` puts packets around its frames.
    sends_packets = True

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return True

    @classmethod
    def choices(cls, settings: Settings, given: Settings) -> dict[str, Any]:
        """In place of what `auto` usually means."""
        return {}

    @classmethod
    def check(cls, settings: Settings, own_stages: Mapping[str, OwnStage]) -> None:
        check_flowgraph(settings, own_stages)

    @classmethod
    def idle_keys(cls, settings: Settings) -> set[str]:
        """Settings that it does not read, though other systems would."""
        return set()

    @classmethod
    def steps(cls, settings: Settings, planner: StepPlanner) -> Steps:
        steps = settings["diversity.steps"]
        if not steps:
            return planner.for_all_antennas(planner.choice.steps)
        if isinstance(steps, dict):
            steps = steps[WAVEFORMS[settings["frame.waveform"]].transform]
        antennas = settings["diversity.tx_antennas"]
        if len(steps) < antennas:
            raise SettingError(
                f"diversity.steps = {steps} has {len(steps)} steps for diversity.tx_antennas = "
                f"{antennas}: give one for each antenna, or auto."
            )
        used = tuple((doppler, delay) for doppler, delay in steps[:antennas])
        for scheme, axis, form in [("cdd", 0, "[0, delay]"), ("dodd", 1, "[doppler, 0]")]:
            if settings["diversity.scheme"] == scheme and any(step[axis] for step in used):
                raise SettingError(
                    f"diversity.steps = {steps[:antennas]} does not go with diversity.scheme = "
                    f"{scheme}, whose steps are {form}: use such steps, auto, or cdds."
                )
        return used

    @classmethod
    def make_frame(
        cls, settings: Settings, channel: Channel, reach: tuple[float, float], steps: Steps
    ) -> Frame:
        """`reach` is the Doppler and the delay that it must allow."""
        (max_doppler, max_delay), waveform = reach, WAVEFORMS[settings["frame.waveform"]]
        has_bursts = settings["frame.timing"] == "bursts"
        # A frame takes the settings of its arguments' names, but not another waveform's own.
        names = set(inspect.signature(BurstFrame if has_bursts else Frame).parameters)
        for other in WAVEFORMS.values():
            names -= set(other.own_settings) - set(waveform.own_settings)
        names -= set() if waveform.name == OFDM else {"subcarriers"}
        arguments = {
            name: settings[f"frame.{name}"] for name in names if f"frame.{name}" in SETTINGS
        }
        arguments.update(max_delay=max_delay, max_doppler=max_doppler, steps=steps)
        if has_bursts:
            return cls.burst_frame(
                **arguments, alamouti=settings["diversity.scheme"] == ALAMOUTI_CDDS
            )

        pilot_snr_db = settings["frame.pilot_snr_db"]
        boost_db = max(
            pilot_snr_db - settings["channel.snr_db"], min(LEAST_PILOT_BOOST_DB, pilot_snr_db)
        )
        frame = Frame(**arguments, pilot_boost_db=boost_db)
        # The noise is measured where no path lies, so at least half the cells must be free.
        paths = min(frame.tx_antennas * len(channel.path_models), frame.window_cells)
        if frame.pilot == "impulse" and 2 * paths > frame.window_cells + len(frame.noise_indices):
            return frame.replace(noise_cells=2 * paths - frame.window_cells)
        return frame
