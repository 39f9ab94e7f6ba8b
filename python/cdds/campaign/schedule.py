# SPDX-License-Identifier: GPL-3.0-or-later
"""The order of a campaign's bursts, which follows from its arguments alone.

It goes in rounds. In each, every value of the axis has a turn of a few bursts, within which the
schemes alternate burst by burst. So a stretch of road, good or bad, is shared by all points.
"""

import json
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..frames.burst_plan import BurstPlan
from ..link import traffic
from ..scenario.scenario import Scenario
from ..simulation.experiment import GAIN_KEY
from ..simulation.point import Point

#: Starts every packet: the campaign's identity, the burst's place and the packet's place in it.
LABEL = struct.Struct(">IIH")
#: A change of gain takes a pause, so a turn is as long as these allow.
LEAST_ROUNDS, LONGEST_TURN = 24, 16


@dataclass(eq=False)
class Entry:
    point: Point
    scenario: Scenario
    plan: BurstPlan
    number: int


class Schedule:
    """A place beyond its `length` is one of a repeat.

    Args:
        entries: [value][scheme].
        bursts, turn: of each point, in all and in one round.
        description: all that the two ends must agree on.
    """

    def __init__(
        self, entries: Sequence[Sequence[Entry]], bursts: int, turn: int, description: list[Any]
    ) -> None:
        self.entries, self.bursts, self._turn = entries, bursts, turn
        self.schemes = len(entries[0])
        self.length = len(entries) * self.schemes * bursts
        self.identity = zlib.crc32(json.dumps(description).encode())

    def locate(self, place: int) -> tuple[Entry, int]:
        """The point, and which of its bursts this is."""
        group, scheme = divmod(place % self.length, self.schemes)
        rounds, inside = divmod(group, len(self.entries) * self._turn)
        value, burst = divmod(inside, min(self._turn, self.bursts - rounds * self._turn))
        return self.entries[value][scheme], rounds * self._turn + burst

    def entry_at(self, place: int) -> Entry:
        return self.locate(place)[0]

    def air_samples(self, place: int) -> int:
        return 2 * self.entry_at(place).plan.symbols

    def pause_samples(self, place: int) -> int:
        """The least that a sender leaves before this burst."""
        ours, before = (self.entry_at(each).scenario for each in (place, place - 1))
        if not place or ours[GAIN_KEY] == before[GAIN_KEY]:
            return 0
        return int(ours["radio.lead_ms"] / 1e3 * ours.sample_rate_hz)

    def payloads(self, place: int, packet_bytes: int) -> list[bytes]:
        return [
            LABEL.pack(self.identity, place % 2**32, n)
            + traffic.pattern((place + n) % 2**32, packet_bytes - LABEL.size)
            for n in range(self.entry_at(place).plan.packets)
        ]


def usual_turn(bursts: int) -> int:
    return min(max(bursts // LEAST_ROUNDS, 1), LONGEST_TURN)
