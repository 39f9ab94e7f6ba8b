# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of a campaign."""

import heapq
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .. import dsp
from ..campaign.campaign import Campaign
from ..campaign.schedule import LABEL, Entry, Schedule
from ..campaign.timeline import Due, Timeline, Unnamed
from ..flowgraphs.burst_player import burst_player
from ..flowgraphs.wiring import with_roomy_buffer
from ..link.drive_log import Row
from ..link.listener import Listener
from ..scenario.scenario import Scenario
from ..simulation.experiment import GAIN_KEY, as_text
from ..simulation.plot import check_figure
from ..simulation.results import Results
from ..simulation.tables import as_cell
from . import parts
from .hearing import Hearing
from .notes import UNDECODED_SAMPLES, Notes
from .run import Report, Run
from .tx import send_to

#: A lone receiver gives up once the rest of the schedule is overdue by these margins.
SLOWEST_PACE, SPARE_SECONDS = 3, 3
#: The counts are saved this often, but in a twentieth of the time at most.
SAVING_SECONDS = 1
#: With no known payloads, a receiver keeps its raw decisions, for the campaign to count.
KEEPS_RAW_BITS: list[bytes] = []


class Sender:
    def __init__(self, campaign: Campaign, repeats: bool) -> None:
        self._campaign, self._repeats = campaign, repeats
        self.player = with_roomy_buffer(burst_player(campaign.largest.frame.tx_antennas))
        self.stop = partial(self.player.finish, discards=True)

    def check(self) -> None:
        for transmitter in list(self._campaign.transmitters.values()):
            transmitter.check()

    def steps(self, usrp: Any) -> Iterator[None]:
        """`usrp` is the radio's sending block, if there is one."""
        for gain_db in {each.scenario[GAIN_KEY] for each in self._campaign.entries if usrp}:
            usrp.set_gain_db(gain_db)  # one that the device lacks is refused now
        return self._steps(usrp)

    def _steps(self, usrp: Any) -> Iterator[None]:
        gain_db = None
        for sent, (entry, samples) in enumerate(self._campaign.sent_bursts(self._repeats)):
            if usrp and gain_db != (gain_db := entry.scenario[GAIN_KEY]):
                yield from usrp.draining(sent)
                usrp.set_gain_db(gain_db)
            yield from self.player.sending(samples)
        self.player.finish()


def send(
    run: Run, campaign: Campaign, out: parts.Place, radio: parts.Radios, repeats: bool
) -> Report:
    run.ends.append(sender := Sender(campaign, repeats))
    send_to(run, sender.player, out, radio)
    length = campaign.schedule.length
    run.carry_out(
        sender.steps(getattr(run.air, "sender", None)),
        lambda: f"{sender.player.played} of {length} bursts",
        sender.stop,
    )
    sent = {"bursts_sent": sender.player.played, "bursts_scheduled": length}
    return run.report({**sent, "samples": sender.player.nitems_written(0)})


class ResultFiles(Listener):
    """They are saved as the run goes, so that a kill loses only the last second's counts."""

    def __init__(
        self, run: Run, campaign: Campaign, folder: Path, results: Callable[[], Any]
    ) -> None:
        super().__init__()
        check_figure(campaign)
        run.outputs.folder("--out", folder, ["measure.json", "measure.csv"])
        for ending in ("png", "pdf"):
            run.outputs.claim("--out", folder / f"measure.{ending}", replaces=True)
        self._path, self._results = folder / "measure.json", results
        self._next_save = time.monotonic() + SAVING_SECONDS

    def tick(self, samples: int) -> None:
        if (start := time.monotonic()) > self._next_save:
            try:
                if (results := self._results())["points"]:
                    Results({**results, "interrupted": True}).save(self._path)
            except OSError as error:
                self.warnings = [f"{self._path} cannot be kept current: {error.strerror}."]
            self._next_save = start + max(SAVING_SECONDS, 20 * (time.monotonic() - start))

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        if not report.get("points"):
            return {}
        results = Results(report)
        results.save(self._path)
        self.warnings = [results.draw(self._path.with_suffix(""))]
        self.falls_short = any(self.warnings)
        return {"files": [str(each) for each in sorted(self._path.parent.glob("measure.*"))]}


def count(campaign: Campaign, notes: Notes, schedule: Schedule, due: Due) -> None:
    campaign.count(schedule, due)
    entry = schedule.entry_at(due.place)
    key, value, curve = campaign.experiment.key, as_text(entry.point.value), entry.point.curve.label
    name = ", ".join(filter(None, [f"{key} = {value}", curve]))
    point = {
        "point": name,
        "curve": as_cell(curve),
        "varied": key,
        "value": as_cell(entry.point.value),
        "point_number": entry.number,
    }
    notes.note(Row(due.sample, due.good, entry.plan.packets - due.good, due.burst, point))


def emulate(run: Run, campaign: Campaign, out: str | Path | None, noting: tuple) -> Report:
    """Every point meets the same channels, drawn anew for each burst, as in a sweep."""
    if out:
        run.keep(ResultFiles(run, campaign, Path(out), campaign.results))
    antennas = max(each.scenario.channel.rx_antennas for each in campaign.entries)
    notes, done = Notes(run, [None] * antennas, *noting), 0
    # The noise stays that of the usual level, so that a change of frame.level shows.
    level = Scenario(campaign.experiment.settings)["frame.level"]

    def link_of(entry: Entry) -> tuple[dsp.Air, dsp.BurstReceiver]:
        snr_db = entry.scenario["channel.snr_db"] + 20 * math.log10(
            entry.scenario["frame.level"] / level
        )
        scenario = entry.scenario.replace({"channel.snr_db": max(snr_db, -50)})
        scenario = scenario.with_independent_bursts(entry.plan.symbols)
        return dsp.Air(scenario, run.seed), dsp.BurstReceiver.of(scenario, payloads=KEEPS_RAW_BITS)

    def steps() -> Iterator[None]:
        nonlocal done
        schedule, links, sample = campaign.schedule, {}, 0
        for place, (entry, samples) in enumerate(campaign.sent_bursts()):
            if schedule.locate(place)[1] == 0:
                links[place % schedule.schemes] = link_of(entry)
            air, receiver = links[place % schedule.schemes]
            found = receiver.receive(air.carry(samples))
            good = len({payload for burst in found for payload in burst.payloads})
            best = max(found, key=lambda burst: len(burst.payloads), default=None)
            count(campaign, notes, schedule, Due(place, sample, good, best))
            sample, done = sample + samples.shape[1], place + 1
            yield

    length = campaign.schedule.length
    run.carry_out(steps(), lambda: f"{done} of {length} bursts; {notes.last_second()}")
    results = campaign.results()
    is_unheard = all(each["packet_errors"] == each["packets"] for each in results["points"])
    fields = {**results, "foreign_packets": 0, "wall_seconds": run.wall_seconds}
    return run.report(fields, is_unheard and not run.is_interrupted)


class Counting(Listener):
    """Puts the results of a receiver for each different frame in order, for the timeline."""

    def __init__(self, campaign: Campaign, repeats: bool, on_overdue: Callable[[], None]) -> None:
        super().__init__()
        self._campaign, self._on_overdue = campaign, on_overdue
        self.notes: Notes
        self.timeline = Timeline(campaign.schedule, repeats, self._count)
        self.foreign_packets = self._samples = 0
        self._waiting: list[tuple[int, int, Due | Unnamed]] = []
        self._order, self._lock = itertools.count(), threading.RLock()
        #: By receiver, the sample of its latest result.
        self._reached = dict.fromkeys((own[0] for own in campaign.receivers()), 0)

    def _count(self, due: Due) -> None:
        count(self._campaign, self.notes, self.timeline.schedule, due)

    def add(self, own: list[Entry], burst: Any) -> None:
        """Takes a result of the receiver of the points `own`."""
        sample = burst.sample - 2 * own[0].scenario.burst_frame.lead_symbols
        with self._lock:
            places = [place for payload in set(burst.payloads) for place in self._place_of(payload)]
            found: Due | Unnamed | None = None if burst.payloads else Unnamed(sample, burst, own)
            if places and self.timeline.schedule.entry_at(places[0]) in own:
                found = Due(places[0], sample, places.count(places[0]), burst)
            if found:
                heapq.heappush(self._waiting, (sample, next(self._order), found))
                # Without a header, it may well be another receiver's burst.
                if burst.packets or len(self._reached) == 1:
                    self.notes.annotate(burst)
            self._reached[own[0]] = sample
            self._release(min(self._reached.values()))

    def _place_of(self, payload: bytes) -> list[int]:
        identity, place, number = LABEL.unpack_from(payload.ljust(LABEL.size))
        if not (self.timeline.last or any(isinstance(each[2], Due) for each in self._waiting)):
            self.timeline.schedule = self._campaign.follow(identity) or self.timeline.schedule
        schedule = self.timeline.schedule
        if identity == schedule.identity and number < schedule.entry_at(place).plan.packets:
            return [place]
        self.foreign_packets += 1
        return []

    def _release(self, sample: float) -> None:
        while self._waiting and self._waiting[0][0] <= sample:
            self.timeline.add(heapq.heappop(self._waiting)[2])

    def tick(self, samples: int) -> None:
        with self._lock:
            # The samples of the last tick: their results have all been taken since.
            self._release(self._samples - UNDECODED_SAMPLES)
            self._samples = samples
            waiting = [each[2] for each in self._waiting if isinstance(each[2], Due)]
            last = max(waiting, key=lambda due: due.sample, default=self.timeline.last)
        if last and not self.timeline.repeats and self._is_overdue(last, samples):
            self._on_overdue()

    def _is_overdue(self, last: Due, samples: int) -> bool:
        schedule, rate_hz = self.timeline.schedule, self._campaign.largest.sample_rate_hz
        rest = range(last.place + 1, schedule.length)
        left = samples - last.sample - (SPARE_SECONDS if rest else 0.1) * rate_hz
        for place in rest or [last.place]:
            left -= SLOWEST_PACE * (schedule.air_samples(place) + 2 * schedule.pause_samples(place))
            if left <= 0:
                break
        return left > 0

    def results_so_far(self) -> Any:
        with self._lock:
            if not self.timeline.last:
                return self._campaign.results()
            tail = self.timeline.tail(self._samples - 2 * UNDECODED_SAMPLES)
            return self._campaign.results(
                self.timeline.schedule.entry_at(due.place) for due in tail
            )

    def finish(self, samples: int, sent: int | None, is_drained: bool) -> None:
        """`sent` is the number of bursts, where the sender is of the same run."""
        self._release(math.inf)
        timeline = self.timeline
        is_known = sent is not None and is_drained
        for due in timeline.rest(samples, sent or 0) if is_known else timeline.tail(samples, sent):
            self._count(due)


def listen(
    run: Run,
    campaign: Campaign,
    hearing: Hearing,
    out: str | Path | None,
    noting: tuple,
    sends: bool,
    repeats: bool,
    gui: bool,
) -> Report:
    campaign.seek_first_grids(hearing.holds)
    hearing.join(run, sends)
    waits_alone = bool(run.air.facts) and not sends
    counting = run.keep(Counting(campaign, repeats, run.end if waits_alone else lambda: None))
    receivers = [
        hearing.receiver(run, own[0].scenario, payloads=KEEPS_RAW_BITS)
        for own in campaign.receivers()
    ]
    for receiver, own in zip(receivers, campaign.receivers(), strict=True):
        run.hear(receiver, partial(counting.add, own))
    if sends:
        run.ends.append(sender := Sender(campaign, repeats))
        hearing.radio.add_sender(run.graph, sender.player)
        steps = sender.steps(hearing.radio.sender)
    if gui:
        hearing.pace(run)
        shown = [
            campaign.largest in [each.scenario for each in own] for own in campaign.receivers()
        ]
        window = parts.open_window(run)
        window.add_dashboard(run.graph, run.air, hearing.ports[0], receivers[shown.index(True)])
        window.add_schemes(campaign)
    if out:
        run.keep(ResultFiles(run, campaign, Path(out), counting.results_so_far))
    counting.notes = Notes(run, hearing.ports, *noting)
    timeline, length = counting.timeline, campaign.schedule.length

    def line() -> str:
        place = timeline.last.place + 1 if timeline.last else 0
        return f"burst {place} of {length}; {counting.notes.last_second()}"

    if sends:
        run.carry_out(steps, line, sender.stop)
    else:
        hearing.carry_out(run, line)
    has_heard_all = sends and run.is_drained and hearing.seconds is None
    samples = run.samples() - (0 if run.is_drained else campaign.schedule.air_samples(0))
    counting.finish(samples, sender.player.played if sends else None, has_heard_all)
    results, reports = campaign.results(), [hearing.report_of(each) for each in receivers]
    counted = sum(point["bursts"] for point in results["points"])
    if counting.foreign_packets:
        run.warn(
            f"{counting.foreign_packets} packets were not this campaign's: both ends need the same "
            "--compare, --vary, --bursts, --packet-bytes and --own-rates."
        )
    fields = {
        **results,
        "foreign_packets": counting.foreign_packets,
        "passes": timeline.passes,
        "bursts_not_counted": 0 if timeline.repeats else max(timeline.passes * length - counted, 0),
        "samples": run.samples(),
        **{
            name: sum(each[name] for each in reports)
            for name in ("bursts_dropped", "frames_hurried")
        },
        "clipped_samples": reports[0]["clipped_samples"],
        "hint": None if timeline.last else reports[-1]["hint"],
        "wall_seconds": run.wall_seconds,
    }
    return run.report(fields, falls_short=not (timeline.last or run.is_interrupted))
