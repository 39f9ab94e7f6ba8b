# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario that may also describe a system which no flowgraph runs."""

from collections.abc import Mapping
from typing import Any

from ..channels.channel import Channel
from ..errors import SettingError
from ..frames.frame import Frame, rounded_up
from ..planning.overhead import Steps
from ..planning.step_planner import COMPACT_STEPS
from ..scenario import compatibility
from ..scenario.scenario import Scenario
from ..settings.table import ALAMOUTI_SCHEMES, SHIFT_SCHEMES
from ..waveforms import GRID_WAVEFORMS, OFDM, PATH_WAVEFORMS, ZAK_OTFS
from .numerology import delay_step

NEEDS: list[compatibility.Need] = [
    ("diversity.scheme", ALAMOUTI_SCHEMES, "diversity.tx_antennas", (2,)),
    ("diversity.scheme", ALAMOUTI_SCHEMES, "frame.timing", ("known",)),
    ("diversity.scheme", ALAMOUTI_SCHEMES, "frame.waveform", PATH_WAVEFORMS),
    ("diversity.phase_compensation", (False,), "diversity.scheme", SHIFT_SCHEMES),
    ("frame.pulse", ("ideal",), "frame.waveform", GRID_WAVEFORMS),
    ("frame.pulse", ("ideal",), "frame.timing", ("known",)),
    ("frame.waveform", (ZAK_OTFS,), "frame.code", ("none",)),
    ("frame.waveform", (ZAK_OTFS,), "diversity.scheme", SHIFT_SCHEMES),
    ("frame.waveform", (ZAK_OTFS,), "diversity.domain", ("time",)),
    ("frame.waveform", (ZAK_OTFS,), "receiver.estimator", ("basis",)),
]
OFDM_NEEDS: list[compatibility.Need] = [
    ("frame.waveform", (OFDM,), "receiver.estimator", ("basis", "perfect")),
    ("frame.waveform", (OFDM,), "receiver.detector", ("lmmse",)),
    ("frame.waveform", (OFDM,), "diversity.scheme", (*SHIFT_SCHEMES, "sf-alamouti")),
    ("frame.waveform", (OFDM,), "diversity.phase_compensation", (True,)),
    ("frame.waveform", (OFDM,), "channel.redraw_in_pair", (False,)),
    ("frame.waveform", (OFDM,), "frame.pilot", ("impulse",)),
    ("frame.waveform", (OFDM,), "frame.pulse", ("rectangular",)),
    ("frame.waveform", (OFDM,), "receiver.assume_static", (False,)),
    NEEDS[0],
]


class Study(Scenario):
    def __init__(self, settings: Mapping[str, Any] | None = None, name: str = "custom") -> None:
        super().__init__(settings, name)
        # Zak-OTFS has the guard and the pulses of a burst's frame, but no burst around it.
        self.has_bursts &= not self.is_zak

    @property
    def is_zak(self) -> bool:
        return self["frame.waveform"] == ZAK_OTFS

    @property
    def is_coded_ofdm(self) -> bool:
        return compatibility.is_coded_ofdm(self._settings)

    @property
    def is_alamouti(self) -> bool:
        return self["diversity.scheme"] in ALAMOUTI_SCHEMES

    @property
    def needs_dense_matrix(self) -> bool:
        """Whether the true channel is wanted, and is no sum of shifted paths on the grid."""
        is_sparse = compatibility.is_on_grid(self._settings) and (
            self["diversity.phase_compensation"] or self["frame.pulse"] == "ideal"
        )
        return self["receiver.estimator"] == "perfect" and not (
            is_sparse or self["frame.timing"] == "bursts"
        )

    def _derive_choices(self) -> None:
        is_detector_given = self["receiver.detector"] is not None
        is_code_given = self["frame.code"] is not None
        super()._derive_choices()
        if self.is_zak:  # it runs on the channel of any preset, with a receiver of its own
            self._settings["frame.timing"] = "bursts"
            if not is_code_given:
                self._settings["frame.code"] = "none"
            if self["receiver.estimator"] == "threshold":
                self._settings.update({"receiver.estimator": "basis", "receiver.detector": "ep"})
        if self.is_coded_ofdm and not is_detector_given:
            self._settings["receiver.detector"] = "lmmse"

    def _check(self) -> None:
        if self.is_alamouti and self["diversity.steps"]:
            raise SettingError(
                f"diversity.scheme = {self['diversity.scheme']} takes no steps: set "
                "diversity.steps = auto."
            )
        if self.is_coded_ofdm:
            compatibility.check_needs(self._settings, OFDM_NEEDS)
            return
        compatibility.check_needs(self._settings, NEEDS)
        compatibility.check_combination(self._settings)
        if self["frame.pulse"] == "ideal" and not compatibility.is_on_grid(self._settings):
            raise SettingError(
                "frame.pulse = ideal models paths on the grid: use whole numbers in channel.paths, "
                "or channel.on_grid = true with fading = block."
            )
        if self.needs_dense_matrix:
            paths = self["channel.paths"] or [(0, 0.5, 0)]
            has_whole_delays = all(delay % 1 == 0 for _, delay, _ in paths)
            is_small = self["receiver.detector"] == "ml" and not self.is_alamouti
            if not (is_small and has_whole_delays and self["channel.fading"] != "jakes"):
                compatibility.check_perfect_on_grid(self._settings)
            if not is_small:
                raise SettingError(
                    "receiver.estimator = perfect with diversity.phase_compensation = false needs "
                    "receiver.detector = ml, and so a small frame: use the threshold estimator."
                )

    def _steps(self) -> Steps:
        if self.is_alamouti:
            # This one only places the second antenna's pilot, beyond the first one's echoes.
            return (0, 0), (0, 0 if self.is_coded_ofdm else self._guarded_delays)
        if self.is_coded_ofdm and not self["diversity.steps"]:
            antennas = self["diversity.tx_antennas"]
            if self["diversity.scheme"] == "dodd":
                return COMPACT_STEPS["dodd"][:antennas]
            return tuple((0, delay_step(self) * antenna) for antenna in range(antennas))
        return super()._steps()

    @property
    def _guarded_delays(self) -> int:
        return rounded_up(self.planner.max_delay) + 1

    def _frame(self, channel: Channel, steps: Steps) -> Frame:
        if self.is_coded_ofdm:  # only the range and the steps; the grid follows from them
            max_doppler, max_delay = self._range(channel)
            return Frame(
                waveform=OFDM,
                size=self["frame.size"],
                modulation=self["frame.modulation"],
                max_delay=max_delay,
                max_doppler=max_doppler,
                steps=steps,
                pilot="none",
                prefix=self["frame.prefix"],
            )
        if self.is_alamouti and any(self["frame.step_room"]):
            raise SettingError(
                f"frame.step_room = {self['frame.step_room']} is for steps, and diversity.scheme = "
                f"{self['diversity.scheme']} has none: use [0, 0]."
            )
        return super()._frame(channel, steps)
