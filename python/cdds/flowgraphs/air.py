# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between a link's two ends."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from .._loader import native
from ..errors import SettingError
from ..scenario.scenario import Scenario
from .wiring import connect_antennas


class Air:
    #: Whether samples come at their own pace, so that the receiver must not hold them up.
    is_live = False
    is_paced = False
    emulator: Any = None

    def connect(self, graph: gr.top_block, source: Any, sink: Any) -> Any:
        """Returns the block that feeds `sink`."""
        raise NotImplementedError

    def gains(self) -> dict[str, tuple[float, tuple[float, float], Callable[[float], None]]]:
        """Those that can change while it runs: each one's dB, its range, and its setter."""
        return {}

    def results(self) -> dict[str, Any]:
        """Its own fields of the report, after the run."""
        return {}


def make_emulator(scenario: Scenario, seed: int) -> Any:
    return native.channel_emulator(
        scenario.channel, scenario["channel.snr_db"], seed, scenario.signal_power
    )


def sender_faults(scenario: Scenario) -> Any:
    antennas, rate_hz = scenario.channel.tx_antennas, scenario.sample_rate_hz
    gains = 10 ** (-scenario["faults.antenna_imbalance_db"] * np.arange(antennas) / 20)
    gains /= np.sqrt(np.mean(gains**2))
    mean_level = scenario["frame.level"] / math.sqrt(antennas)
    return native.radio_faults(
        antennas,
        rate_hz,
        # Before the gains, so every amplifier is driven alike.
        clip_level=mean_level * 10 ** (min(scenario["faults.clipping_db"], 200) / 20),
        gains=gains,
        skew_samples=np.linspace(0, scenario["faults.antenna_skew_ns"] * 1e-9 * rate_hz, antennas),
    )


def listener_faults(scenario: Scenario, seed: int) -> Any:
    offset_hz, most_hz = scenario["faults.carrier_offset_hz"], scenario.burst_frame.max_offset_hz
    if abs(offset_hz) > most_hz:
        raise SettingError(
            f"faults.carrier_offset_hz = {offset_hz:g} is beyond the {most_hz:g} Hz that the "
            "receiver searches: lower it, or raise frame.max_offset_hz or frame.symbol_rate_hz."
        )
    names = ("clock_ppm", "carrier_offset_hz", "linewidth_hz", "iq_gain_db", "iq_phase_degrees")
    return native.radio_faults(
        scenario.channel.rx_antennas,
        scenario.sample_rate_hz,
        dc=scenario["frame.level"] * 10 ** (scenario["faults.dc_dbc"] / 20),
        seed=seed,
        **{name: scenario[f"faults.{name}"] for name in names},
    )


class EmulatedAir(Air):
    """The sender's faults, the channel and the receiver's faults.

    Paced air runs no faster than the wall clock. Live air does not wait for the receiver either.
    """

    def __init__(
        self, scenario: Scenario, seed: int, is_paced: bool = False, is_live: bool = False
    ) -> None:
        self._channel = scenario.channel
        self._listener = listener_faults(scenario, seed)
        self._sender = sender_faults(scenario)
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
