# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep whose bursts really travel: their schedule, and what became of each.

The values of the axis follow each other, and at each the schemes alternate burst by burst. Every
packet starts with its place in that order, so its receiver needs to hear no other. What was sent
follows from the arguments, so whatever is not heard is a loss of its own point.
"""

import json
import struct
import threading
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import dsp
from .._loader import native
from ..errors import SettingError, whole
from ..frames.burst_plan import BurstPlan
from ..link import traffic
from ..scenario import ends
from ..scenario.scenario import Scenario
from .counts import count_packets
from .experiment import GAIN_KEY, Experiment, as_text
from .point import Point
from .sweep import Sweep

#: The campaign's identity, the burst's place and the packet's place in it.
LABEL = struct.Struct(">IIH")
MAX_PACKETS = 10**8
MAX_RECEIVERS = 8
#: Why a setting, or a section of them, cannot change between the bursts of a real signal.
FIXED = {
    "frame.symbol_rate_hz": "the samples have one rate",
    "channel.rx_antennas": "the receiver keeps its channels open",
    "channel": "it acts on the emulator alone",
    "faults": "it acts on the emulator alone",
    "radio": "the two ends could not change it at one moment; only radio.tx_gain_db can change",
}


@dataclass
class Entry:
    """A point, and which of its packets have arrived."""

    point: Point
    scenario: Scenario
    plan: BurstPlan
    has_arrived: NDArray  #: [burst, packet]

    @property
    def receiver_key(self) -> str:
        """Equal for points whose bursts one receiver takes."""
        frame = self.scenario.burst_frame
        if frame.format == 2:  # its receiver reads the mode from the header
            frame = frame.replace(modulation="qpsk", code="ldpc-1/2")
        return repr((frame, ends.receiver_arguments(self.scenario)))


class Campaign(Sweep):
    def __init__(self, experiment: Experiment, seed: int, bursts: int, is_emulated: bool) -> None:
        whole("--packet-bytes", experiment.packet_bytes, LABEL.size, native.MAX_PACKET_BYTES)
        super().__init__(
            replace(experiment, shows_bound=experiment.shows_bound and is_emulated), seed
        )
        self.is_emulated = is_emulated
        self.bursts, self.schemes = bursts, len(experiment.curves)
        values = len(self.points) // self.schemes
        scenarios = [Scenario(point.settings, experiment.name) for point in self.points]
        plans = [BurstPlan(each.burst_frame, experiment.packet_bytes) for each in scenarios]
        whole("the number of packets", bursts * sum(plan.packets for plan in plans), 1, MAX_PACKETS)
        #: [value][scheme]
        self.entries = [
            [
                Entry(
                    self.points[n],
                    scenarios[n],
                    plans[n],
                    np.zeros((bursts, plans[n].packets), bool),
                )
                for n in range(value, len(self.points), values)
            ]
            for value in range(values)
        ]
        self.length = len(self.points) * bursts
        self.largest = max(scenarios, key=lambda each: each.frame.tx_antennas)
        self.changing_keys = sorted(
            key
            for key in {key for point in self.points for key in point.settings}
            if len({as_text(point.settings.get(key)) for point in self.points}) > 1
        )
        self._check()
        schedule = [experiment.key, bursts, experiment.packet_bytes]
        schedule += [[point.curve.label, as_text(point.value)] for point in self.points]
        self.identity = zlib.crc32(json.dumps(schedule).encode())
        #: Of the schedule: the bursts that count, and the last one that was heard.
        self.covered, self.last_heard = self.length, -1
        self.foreign_packets = 0
        self._lock = threading.Lock()
        for point in self.points if not is_emulated else []:
            point.assumes = "a real signal; the schemes alternate burst by burst"

    def _check(self) -> None:
        is_emulated = self.is_emulated
        for key in self.changing_keys:
            reason = FIXED.get(key) or FIXED.get(key.partition(".")[0])
            if is_emulated and key.startswith("radio."):
                raise SettingError(
                    f"{key} has no effect on the emulator: give --radio, or vary channel.snr_db or "
                    "frame.level."
                )
            if not is_emulated and reason and key != GAIN_KEY:
                raise SettingError(
                    f"{key} cannot change between bursts, since {reason}. Run a campaign for each "
                    "value."
                )
        if not is_emulated:
            whole(
                "the number of different frames, each of which needs a receiver,",
                len(self.receivers()),
                1,
                MAX_RECEIVERS,
            )

    def receivers(self) -> list[list[Entry]]:
        """The points, grouped by the receiver that takes them."""
        groups: dict[str, list[Entry]] = {}
        for entry in (each for row in self.entries for each in row):
            groups.setdefault(entry.receiver_key, []).append(entry)
        return list(groups.values())

    def entry_at(self, place: int) -> Entry:
        return self.entries[place // (self.bursts * self.schemes)][place % self.schemes]

    def seconds_of(self, first: int, end: int) -> float:
        """The air time of these places of the schedule."""
        symbols = sum(
            self._bursts_before(value, scheme, end) * each.plan.symbols
            - self._bursts_before(value, scheme, first) * each.plan.symbols
            for value, row in enumerate(self.entries)
            for scheme, each in enumerate(row)
        )
        return symbols / self.largest.symbol_rate_hz

    def _bursts_before(self, value: int, scheme: int, place: int) -> int:
        inside = place - value * self.bursts * self.schemes - scheme
        return min(max(-(-inside // self.schemes), 0), self.bursts)

    def sent_bursts(self) -> Iterator[tuple[Entry, NDArray]]:
        """In order; each is (the scheme's antennas, samples)."""
        place, filling = 0, self.experiment.packet_bytes - LABEL.size
        for row in self.entries:
            transmitters = [
                dsp.BurstTransmitter(**ends.transmitter_arguments(each.scenario), stream=scheme)
                for scheme, each in enumerate(row)
            ]
            for _ in range(self.bursts):
                for entry, transmitter in zip(row, transmitters, strict=True):
                    payloads = [
                        LABEL.pack(self.identity, place, n)
                        + traffic.pattern((place + n) % 2**32, filling)
                        for n in range(entry.plan.packets)
                    ]
                    yield entry, transmitter.transmit(payloads)
                    place += 1

    def add(self, burst: Any, own: list[Entry]) -> Entry | None:
        """Takes a result of the receiver of the points `own`. Returns the point that it is of."""
        found = None
        with self._lock:
            for payload in burst.payloads:
                identity, place, number = LABEL.unpack_from(payload.ljust(LABEL.size))
                entry = self.entry_at(place % self.length)
                if (
                    identity != self.identity
                    or place >= self.length
                    or number >= entry.plan.packets
                ):
                    self.foreign_packets += 1
                elif any(entry is each for each in own):
                    entry.has_arrived[place // self.schemes % self.bursts, number] = True
                    self.last_heard, found = max(self.last_heard, place), entry
        return found

    def emulate(self, on_burst: Callable[[Any, Entry], None]) -> None:
        """Every point meets the same channels, drawn anew for each burst, as in a sweep."""
        links: dict[int, tuple[dsp.Air, dsp.BurstReceiver]] = {}
        # The noise stays that of the usual level, so that a change of frame.level shows.
        level = Scenario(self.experiment.settings)["frame.level"]
        self.covered = 0
        for place, (entry, samples) in enumerate(self.sent_bursts()):
            if place // self.schemes % self.bursts == 0:
                scenario = entry.scenario
                snr_db = scenario["channel.snr_db"] + 20 * np.log10(scenario["frame.level"] / level)
                scenario = scenario.replace({"channel.snr_db": max(snr_db, -50)})
                scenario.channel = scenario.channel.replace(redraw_on_bursts=True)
                links[place % self.schemes] = (
                    dsp.Air(scenario, self.seed),
                    dsp.BurstReceiver(
                        scenario.burst_frame,
                        scenario.channel.rx_antennas,
                        **ends.receiver_arguments(scenario),
                    ),
                )
            air, receiver = links[place % self.schemes]
            for burst in receiver.receive(air.carry(samples)):
                self.add(burst, [entry])
                on_burst(burst, entry)
            self.covered = place + 1

    def settle(self) -> None:
        """Gives the points their counts, up to `covered`."""
        length = self.experiment.packet_bytes
        for value, row in enumerate(self.entries):
            for scheme, each in enumerate(row):
                is_lost = ~each.has_arrived[: self._bursts_before(value, scheme, self.covered)]
                carried = np.ones((each.plan.packets, each.plan.frames), bool)
                counts = count_packets(
                    4 * length * is_lost, is_lost, length, carried, each.plan.symbols
                )
                each.point.take_all(counts, self.bursts)
