# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between a link's two ends."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .._loader import native
from ..errors import whole
from ..scenario import ends
from ..scenario.scenario import Scenario
from .wiring import connect_antennas, hierarchy, ports


class Air:
    #: Whether samples come at their own pace, so that the receiver must not hold them up.
    is_live = False
    is_paced = False
    emulator: Any = None
    #: What a radio really set.
    facts: dict[str, Any] | None = None

    def connect(self, graph: gr.top_block, source: Any, sink: Any) -> Any:
        """Returns the block that feeds `sink`."""
        raise NotImplementedError

    def check(self) -> None:
        """Raises what has gone wrong with a radio since the start."""

    def gains(self) -> dict[str, tuple[float, tuple[float, float], Callable[[float], None]]]:
        """Those that can change while it runs: each one's dB, its range, and its setter."""
        return {}

    def gps_reader(self) -> Callable[[], str] | None:
        """What reads the latest RMC sentence of a GPSDO, if there is one."""
        return None

    def results(self) -> dict[str, Any]:
        """Its own fields of the report, after the run."""
        return {}


def make_emulator(scenario: Scenario, seed: int) -> Any:
    return native.channel_emulator(**ends.emulator_arguments(scenario, seed))


class EmulatedAir(Air):
    """The sender's faults, the channel and the receiver's faults.

    Paced air runs no faster than the wall clock. Live air does not wait for the receiver either.
    """

    def __init__(
        self, scenario: Scenario, seed: int, is_paced: bool = False, is_live: bool = False
    ) -> None:
        self._channel = scenario.channel
        self._listener = native.radio_faults(**ends.listener_fault_arguments(scenario, seed))
        self._sender = native.radio_faults(**ends.sender_fault_arguments(scenario))
        self.emulator = make_emulator(scenario, seed)
        self.is_live, self.is_paced = is_live, is_paced or is_live
        self._clock = native.sample_clock(self._channel.tx_antennas, scenario.sample_rate_hz)

    def connect(self, graph: gr.top_block, source: Any, sink: Any) -> Any:
        sending = [source, *[self._clock] * self.is_paced, self._sender]
        connect_antennas(graph, self._channel.tx_antennas, *sending, self.emulator)
        connect_antennas(graph, self._channel.rx_antennas, self.emulator, self._listener, sink)
        return self._listener

    def results(self) -> dict[str, Any]:
        return self._clock.counts() if self.is_paced else {}


class emulated_air(hierarchy):
    """A scenario's faults, channel and noise, exactly as `link` has them with the same seed."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        air, channel = EmulatedAir(scenario, whole("seed", seed, 0, 2**63 - 1)), scenario.channel
        super().__init__(
            "cdds_emulated_air", ports(channel.tx_antennas), ports(channel.rx_antennas)
        )
        self.emulator = air.emulator
        air.connect(self, self, self)

    def set_snr_db(self, snr_db: float) -> None:
        self.emulator.set_snr_db(snr_db)

    def set_speed_kmh(self, speed_kmh: float) -> None:
        self.emulator.set_speed_kmh(speed_kmh)
