# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's points, its bursts as samples, and its counts."""

import itertools
import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import dsp
from .._loader import native
from ..errors import SettingError, whole
from ..frames.burst_plan import BurstPlan
from ..scenario import ends
from ..scenario.scenario import Scenario
from ..settings.versions import first_campaign_axis, first_campaign_turn, first_grid
from ..simulation.experiment import GAIN_KEY, Experiment, as_text
from ..simulation.point import Point
from ..simulation.results import summary
from ..simulation.sweep import Sweep
from .schedule import LABEL, Entry, Schedule, usual_turn
from .stretches import counts_of, stretch_bursts, stretches_in
from .timeline import Due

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
#: After decoding, a campaign knows only which packets arrived.
UNKNOWN_FIELDS = (
    *("lost_at_preamble", "lost_at_header", "lost_at_checksum"),
    *("bit_errors", "ber", "ber_low", "ber_high", "ber_standard_error"),
)
#: These follow from the scenario's channel, which a real signal does not obey.
EMULATOR_FIELDS = ("snr_db", "eb_n0_db", "matched_filter_bound", "outage_bound")


def receiver_key(scenario: Scenario) -> str:
    """Equal for points whose bursts one receiver takes."""
    frame = scenario.burst_frame
    if frame.format == 2:  # its receiver reads the mode and the length from the header
        frame = frame.replace(modulation="qpsk", code="ldpc-1/2", payload_bits_per_second=None)
    return repr((frame, ends.receiver_arguments(scenario)))


class Campaign(Sweep):
    def __init__(self, experiment: Experiment, seed: int, bursts: int, is_emulated: bool) -> None:
        length = whole(
            "--packet-bytes", experiment.packet_bytes, LABEL.size, native.MAX_PACKET_BYTES
        )
        super().__init__(
            replace(experiment, shows_bound=experiment.shows_bound and is_emulated), seed
        )
        self.is_emulated, self.bursts = is_emulated, bursts
        self.entries = [Entry(*each, n) for n, each in enumerate(self._entry_fields())]
        packets = bursts * sum(each.plan.packets for each in self.entries)
        whole("the number of packets", packets, 1, MAX_PACKETS)
        self._largest = max(self.entries, key=lambda each: each.scenario.frame.tx_antennas)
        self.changing_keys = sorted(
            key
            for key in {key for point in self.asked for key in point.settings}
            if len({as_text(point.settings.get(key)) for point in self.asked}) > 1
        )
        self._check()
        values = len(self.points) // len(experiment.curves)
        rows = [self.entries[value::values] for value in range(values)]
        described = [experiment.key, bursts, length]
        described += [[point.curve.label, as_text(point.value)] for point in self.points]
        # The order of version 1 also suits the emulator, which then holds few links at a time.
        turn = usual_turn(bursts)
        turns = {False: (first_campaign_turn(bursts), described), True: (turn, [*described, turn])}
        self._at_own_rates = [Schedule(rows, bursts, *each) for each in turns.values()]
        if values == 1 and experiment.key == GAIN_KEY:
            key, value = first_campaign_axis(self.points[0].settings)
            earlier = [
                key,
                bursts,
                length,
                *([each.label, as_text(value)] for each in experiment.curves),
            ]
            self._at_own_rates.append(Schedule(rows, bursts, first_campaign_turn(bursts), earlier))
        turn, described = turns[not is_emulated]
        if self.points != self.asked:
            described = [*described, [[own.plan.packets, own.plan.frames] for own in self.entries]]
        self.schedule = Schedule(rows, bursts, turn, described)
        #: For each burst that was due.
        self._lost = {each: array("H") for each in self.entries}
        self._snrs_db = {each: array("f") for each in self.entries}
        self._raw = {each: np.zeros(2, np.int64) for each in self.entries}  # bits and errors
        #: Each gets the point's number, and the good and the lost packets, of each due burst.
        self.watchers: list[Callable[[int, int, int], None]] = []
        self.transmitters: dict[Entry, dsp.BurstTransmitter] = {}

    def _entry_fields(self) -> Iterator[tuple[Point, Scenario, BurstPlan]]:
        experiment = self.experiment
        for point in self.points:
            scenario = Scenario(point.given, experiment.name)
            if not self.is_emulated:
                point.assumes = "a real signal; the schemes alternate burst by burst"
            yield point, scenario, BurstPlan(scenario.burst_frame, experiment.packet_bytes)

    def follow(self, identity: int) -> Schedule | None:
        """The schedule that a first packet names. A sender may keep each scheme's own rate, as
        version 1 did; the points are then those."""
        if identity == self.schedule.identity:
            return self.schedule
        found = next((each for each in self._at_own_rates if each.identity == identity), None)
        if found:
            self._take_own_rates()
        return found

    def seek_first_grids(self, is_heard: Callable[[Scenario], bool]) -> None:
        """Gives OTFS the grids of version 1, if bursts with them are heard."""
        first = [each.replace(first_grid(each.given, each.study.frame)) for each in self.asked]
        known = {each.study.frame.doppler_bins for each in self.asked}
        unknown = [each for each in first if each.study.frame.doppler_bins not in known]
        if unknown and is_heard(Scenario(unknown[0].given)):
            self.asked = first
            self._take_own_rates()

    def _take_own_rates(self) -> None:
        self.points = self.asked
        for entry, fields in zip(self.entries, self._entry_fields(), strict=True):
            entry.point, entry.scenario, entry.plan = fields

    @property
    def largest(self) -> Scenario:
        """The first with most transmit antennas."""
        return self._largest.scenario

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
        for entry in self.entries:
            groups.setdefault(receiver_key(entry.scenario), []).append(entry)
        return list(groups.values())

    def sent_bursts(self, repeats: bool = False) -> Iterator[tuple[Entry, NDArray]]:
        """In order; each is (antennas, samples). Off the emulator, a scheme with fewer antennas
        than the largest takes them in turn, so that a weak output costs all schemes alike."""
        schedule, antennas = self.schedule, self.largest.frame.tx_antennas
        for place in itertools.count() if repeats else range(schedule.length):
            entry, number = schedule.locate(place)
            if entry not in self.transmitters:
                stream = place % schedule.schemes
                self.transmitters[entry] = dsp.BurstTransmitter.of(entry.scenario, stream=stream)
            payloads = schedule.payloads(place, self.experiment.packet_bytes)
            samples = self.transmitters[entry].transmit(payloads)
            if self.is_emulated and number + 1 == self.bursts:
                del self.transmitters[entry]
            elif not self.is_emulated and (own := len(samples)) < antennas:
                turns = number + place // schedule.length * self.bursts
                samples = np.roll(np.pad(samples, [(0, antennas - own), (0, 0)]), turns * own, 0)
            yield entry, samples

    def count(self, schedule: Schedule, due: Due) -> None:
        entry = schedule.entry_at(due.place)
        if due.burst and (packets := due.burst.packets):
            payloads = schedule.payloads(due.place, self.experiment.packet_bytes)
            sent = {each.sequence: payloads[each.sequence % len(payloads)] for each in packets}
            self._raw[entry] += native.count_raw(entry.scenario.burst_frame, due.burst, sent)
        self._snrs_db[entry].append(due.burst.snr_db if due.burst else math.nan)
        self._lost[entry].append(entry.plan.packets - due.good)
        for watcher in self.watchers:
            watcher(entry.number, due.good, entry.plan.packets - due.good)

    def results(self, unheard: Iterable[Entry] = ()) -> dict[str, Any]:
        """What has been counted, and a lost burst for each of `unheard`."""
        more = {each: 0 for each in self.entries}
        for entry in unheard:
            more[entry] += 1
        losses = {
            each: np.append(self._lost[each][:], [each.plan.packets] * more[each]).astype(np.int64)
            for each in self.entries
        }
        counted = [each for each in self.entries if len(losses[each])]
        stretch = 1  # the emulator draws a channel for each burst
        if not self.is_emulated:
            snrs_db = [np.array(self._snrs_db[each][:]) for each in counted]
            stretch = stretch_bursts([losses[each] for each in counted], snrs_db)
        for entry in counted:
            lost = losses[entry]
            stretches = stretches_in(len(lost), stretch)
            counts = counts_of(lost, stretches, entry.plan, self.experiment.packet_bytes)
            bits, errors = self._raw[entry].tolist()
            counts = replace(counts, raw_bits=bits, raw_bit_errors=errors)
            entry.point.take_all(counts, stretches + (len(lost) < self.bursts))
        results = summary(self)
        for entry, point in zip(counted, results["points"], strict=True):
            point.update(dict.fromkeys(UNKNOWN_FIELDS + EMULATOR_FIELDS * (not self.is_emulated)))
            point.update(all_settings=point["settings"], settings=entry.point.curve.overrides)
            point["bursts"] = len(losses[entry])
        results.update(bursts=self.bursts, stretch_bursts=stretch)
        return results
