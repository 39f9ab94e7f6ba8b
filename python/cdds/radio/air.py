# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio in the emulated air's place."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gnuradio import gr

from ..flowgraphs.air import Air, make_emulator
from ..flowgraphs.wiring import connect_antennas
from ..scenario.scenario import Scenario
from .blocks import usrp_receiver, usrp_transmitter
from .setup import radio_for
from .uhd_access import native_radio

#: gr-uhd naps for 0.1 s between its looks at the device's messages.
LAST_EVENTS_SECONDS = 0.25


class RadioAir(Air):
    """A scenario's radio, with either direction or both. It is opened, or refused, at once."""

    def __init__(
        self,
        arguments: str | Sequence[str],
        scenario: Scenario,
        seed: int,
        sends: bool,
        listens: bool,
    ) -> None:
        self.emulator = (
            make_emulator(scenario, seed) if sends and scenario["radio.emulate"] else None
        )
        self._tx_antennas, rx_antennas = scenario.frame.tx_antennas, scenario.channel.rx_antennas
        tx_antennas = rx_antennas if self.emulator else self._tx_antennas
        self.radio = radio_for(arguments, scenario, sends * tx_antennas, listens * rx_antennas)
        self.is_live = self.is_paced = self.radio.is_live
        self.facts: dict[str, Any] = self.radio.facts()
        self._ends: list[Any] = []

    def add_sender(self, graph: gr.top_block, source: Any) -> None:
        if self.emulator:
            connect_antennas(graph, self._tx_antennas, source, self.emulator)
        self.sender = usrp_transmitter(self.radio)
        self._ends.append(self.sender)
        connect_antennas(graph, self.radio.tx_antennas, self.emulator or source, self.sender)

    def listening(self, seconds: float | None = None) -> list[tuple[Any, int]]:
        """The port that gives each antenna's samples."""
        self._ends.append(usrp_receiver(self.radio, seconds, ends_with_transmitter=True))
        return [(self._ends[-1], antenna) for antenna in range(self.radio.rx_antennas)]

    def connect(self, graph: gr.top_block, source: Any, sink: Any) -> Any:
        self.add_sender(graph, source)
        listener = self.listening()[0][0]
        connect_antennas(graph, self.radio.rx_antennas, listener, sink)
        return listener

    def check(self) -> None:
        self.radio.check()

    def gps_reader(self) -> Callable[[], str] | None:
        """What it reads is an RMC sentence or, from a device that runs gpsd, its TPV report."""
        for usrp in self.radio._usrps:
            sensors = usrp.control.get_mboard_sensor_names(0)
            for sensor in {"gps_gprmc", "gps_tpv"}.intersection(sensors):
                return partial(native_radio().read_sensor, usrp.control, sensor)
        return None

    def gains(self) -> dict[str, Any]:
        return {
            f"{end._side.upper()} gain": (
                self.facts[f"{end._side}_gain_db"],
                self.facts[f"{end._side}_gain_range_db"],
                end.set_gain_db,
            )
            for end in self._ends
        }

    def results(self) -> dict[str, Any]:
        time.sleep(LAST_EVENTS_SECONDS * bool(self.radio.tx_antennas))
        counts = {name: count for end in self._ends for name, count in end.counts().items()}
        counts.pop("bursts", None)
        counts["stream_restarts"] = sum(getattr(end, "restarts", 0) for end in self._ends)
        return {**counts, "radio": self.facts}
