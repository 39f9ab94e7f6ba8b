# SPDX-License-Identifier: GPL-3.0-or-later
"""Two stations on the emulator, in signal time, so that a seed gives the same counts."""

import math
from collections import deque
from typing import Any

import numpy as np

from .. import dsp
from .._loader import native
from ..modem.settings import RxSettings
from ..scenario import ends
from ..scenario.scenario import Scenario
from .modem import Station

#: From a burst's end until the other station can act on it.
DECODING_SECONDS = 0.002
INBOUND_FIELDS = {
    "packets_delivered",
    "bytes_delivered",
    "packets_missed",
    "packets_stale",
    "end_received",
}


class Direction:
    """A station, its air, and the other station's receiver."""

    def __init__(self, scenario: Scenario, seed: int, station: Station) -> None:
        self.station, self.air = station, dsp.Air(scenario, seed)
        frame, self._rate_hz = scenario.burst_frame, scenario.sample_rate_hz
        self.settings = RxSettings(
            frame,
            scenario.channel.rx_antennas,
            workers=1,
            live=False,
            **ends.receiver_arguments(scenario),
        )
        self.receiver = native.BurstReceiver(self.settings, details=False, combines=True)
        pause_samples = math.ceil(station.tick_seconds / 5 * self._rate_hz)
        self._pause = np.zeros((frame.tx_antennas, pause_samples), np.complex64)
        self._samples = 0
        #: Results, each with the time at which the other station gets it.
        self.decoded: deque[tuple[float, Any]] = deque()

    @property
    def seconds(self) -> float:
        return self._samples / self._rate_hz

    def advance(self) -> None:
        """By one burst, or by a short pause in which the channel moves on."""
        burst = self.station.next_samples(self.seconds)
        sent = self._pause if burst is None else burst
        self._samples += sent.shape[1]
        for result in self.receiver.receive(self.air.carry(sent), more=True):
            self.decoded.append((self.seconds + DECODING_SECONDS, result))
        self.station.settings.check()
        self.settings.check()


class EmulatedPair:
    """Each direction has a channel of its own, drawn by the scenario's law."""

    def __init__(self, scenario: Scenario, seed: int = 0, adapts_rate: bool = True) -> None:
        self.first, self.second = (
            Station(stream=stream, adapts_rate=adapts_rate, **ends.transmitter_arguments(scenario))
            for stream in (1, 2)
        )
        self.forward = Direction(scenario, seed, self.first)
        self.back = Direction(scenario, seed ^ 1 << 62, self.second)

    @property
    def seconds(self) -> float:
        """What the first station has sent, pauses included."""
        return self.forward.seconds

    def report(self) -> dict[str, Any]:
        """Of the way from the first station to the second, as one station reports both ways."""
        sender = self.first.report(self.seconds)
        receiver = self.second.full_report(self.seconds, self.forward.receiver.report())
        return {
            **receiver,
            **{key: value for key, value in sender.items() if key not in INBOUND_FIELDS},
        }

    def advance(self) -> None:
        """The direction that is behind takes its turn."""
        own, other = sorted([self.forward, self.back], key=lambda each: each.seconds)
        while other.decoded and other.decoded[0][0] <= own.seconds:
            own.station.hear_result(*other.decoded.popleft())
        own.advance()
