# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of `measure`, on a radio, on recordings or on the emulator."""

import argparse
import bisect
import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from .. import interrupts
from ..flowgraphs import running
from ..flowgraphs.burst_player import burst_player
from ..flowgraphs.packet_link import make_receiver
from ..flowgraphs.wiring import with_roomy_buffer
from ..link.tally import reading
from ..radio.air import RadioAir
from ..simulation.campaign import GAIN_KEY, Campaign, Entry
from ..simulation.experiment import as_text
from . import options, packet_options, rx
from .field_notes import FieldNotes
from .output import progress_line

#: A lone receiver gives up once the rest of the schedule is overdue by these margins.
SLOWEST_PACE, GAIN_CHANGE_SECONDS, SPARE_SECONDS = 3, 1, 3


class Sender:
    def __init__(self, campaign: Campaign, air: RadioAir, graph: gr.top_block) -> None:
        self._campaign, self._air, self.sent = campaign, air, 0
        self._player = with_roomy_buffer(burst_player(campaign.largest.frame.tx_antennas))
        air.add_sender(graph, self._player)
        for gain_db in {each.scenario[GAIN_KEY] for row in campaign.entries for each in row}:
            air.sender.set_gain_db(gain_db)  # one that the device lacks is refused now

    def feed(self) -> Iterator[None]:
        gain_db = None
        for entry, samples in self._campaign.sent_bursts():
            if gain_db != (gain_db := entry.scenario[GAIN_KEY]):
                yield from self._air.sender.draining(self.sent)
                self._air.sender.set_gain_db(gain_db)
            yield from self._player.sending(samples)
            self.sent += 1
        yield from self._player.sending(None)


def send(arguments: argparse.Namespace, campaign: Campaign) -> dict[str, Any]:
    if arguments.radio is None:
        return write_recordings(arguments, campaign)
    air = packet_options.open_radio(arguments, campaign.largest, sends=True, listens=False)
    sender = Sender(campaign, air, graph := gr.top_block())
    with progress_line() as show:
        timing = running.run(
            graph, lambda: show(f"{sender.sent} of {campaign.length} bursts"), sender.feed()
        )
    return {"bursts_sent": sender.sent, "interrupted": timing.interrupted, **air.results()}


def write_recordings(arguments: argparse.Namespace, campaign: Campaign) -> dict[str, Any]:
    from ..recordings.writing import new_recordings  # sigmf is slow to load

    sent = 0
    with (
        new_recordings(arguments.out, campaign.largest, None) as new,
        contextlib.ExitStack() as stack,
    ):
        files = [stack.enter_context(path.open("wb")) for path in new.data_paths]
        with contextlib.suppress(KeyboardInterrupt):
            for _, samples in campaign.sent_bursts():
                with interrupts.held_back():
                    for antenna, file in enumerate(files):
                        file.write(
                            samples[antenna]
                            if antenna < len(samples)
                            else np.zeros_like(samples[0])
                        )
                    sent += 1
        new.with_checksums = sent == campaign.length
    names = [str(arguments.out.parent / path.name) for path in new.data_paths]
    return {"bursts_sent": sent, "interrupted": sent < campaign.length, "files": names}


def name_of(campaign: Campaign, entry: Entry | None) -> str:
    if entry is None:
        return ""
    value = f"{campaign.experiment.key} = {as_text(entry.point.value)}"
    return ", ".join(filter(None, [value, entry.point.curve.label]))


def emulate(arguments: argparse.Namespace, campaign: Campaign) -> dict[str, Any]:
    antennas = max(each.scenario.channel.rx_antennas for row in campaign.entries for each in row)
    notes = FieldNotes(arguments, campaign.largest, antennas)

    def on_burst(burst: Any, entry: Entry) -> None:
        seconds = campaign.seconds_of(0, campaign.covered) if arguments.log else 0
        notes.add(burst, name_of(campaign, entry), round(seconds * entry.scenario.sample_rate_hz))
        if campaign.covered % 32 == 0:
            show(f"{campaign.covered} of {campaign.length} bursts; {notes.tick(0)}")

    with notes.kept(), progress_line() as show, contextlib.suppress(KeyboardInterrupt):
        campaign.emulate(on_burst)
    return {"interrupted": campaign.covered < campaign.length}


class Listener:
    """A receiver for each different frame, all on the same samples."""

    def __init__(self, campaign: Campaign, antennas: int, is_live: bool, notes: FieldNotes) -> None:
        self._campaign, self._notes, self._groups = campaign, notes, campaign.receivers()
        self.receivers = [make_receiver(own[0].scenario, antennas, is_live) for own in self._groups]
        self._heard_at_sample = 0

    @property
    def samples(self) -> int:
        return min(each.report()["samples"] for each in self.receivers)

    @property
    def silent_seconds(self) -> float:
        return (self.samples - self._heard_at_sample) / self._campaign.largest.sample_rate_hz

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for receiver, own in zip(self.receivers, self._groups, strict=True):
                stack.enter_context(reading(receiver.decoder, partial(self._add, own)))
            yield

    def _add(self, own: list[Entry], burst: Any) -> None:
        if entry := self._campaign.add(burst, own):
            self._heard_at_sample = max(self._heard_at_sample, burst.sample)
        # Without a header, it may well be another receiver's burst.
        if entry or (burst.packets and not burst.payloads) or len(self.receivers) == 1:
            self._notes.add(burst, name_of(self._campaign, entry))

    def is_over(self) -> bool:
        campaign, rest = self._campaign, self._campaign.last_heard + 1
        gain_changes = len(campaign.entries) - rest // (campaign.bursts * campaign.schemes)
        if len({each.scenario[GAIN_KEY] for each in campaign.entries[0]}) > 1:
            gain_changes = campaign.length - rest
        spare = (
            SPARE_SECONDS + GAIN_CHANGE_SECONDS * gain_changes if rest < campaign.length else 0.1
        )
        due_seconds = SLOWEST_PACE * campaign.seconds_of(rest, campaign.length) + spare
        return rest > 0 and self.silent_seconds > due_seconds

    def places_passed(self) -> int:
        """By the last burst heard, and the silence since."""
        campaign, rest = self._campaign, self._campaign.last_heard + 1
        later = range(rest + 1, campaign.length + 1)
        return rest + bisect.bisect(
            later, self.silent_seconds, key=partial(campaign.seconds_of, rest)
        )

    def results(self) -> dict[str, Any]:
        reports = [each.report() for each in self.receivers]
        return {
            "samples": self.samples,
            "bursts_dropped": sum(each["bursts_dropped"] for each in reports),
            "frames_hurried": sum(each["frames_hurried"] for each in reports),
            "clipped_samples": reports[0]["clipped_samples"],
            "hint": reports[-1]["hint"] if self._campaign.last_heard < 0 else None,
        }


def listen(arguments: argparse.Namespace, campaign: Campaign) -> dict[str, Any]:
    if arguments.radio is None and not arguments.inputs:
        return emulate(arguments, campaign)
    graph, scenario, seconds = gr.top_block(), campaign.largest, options.seconds(arguments)
    air = playback = sender = None
    if arguments.inputs:
        recordings = rx.open_recordings(arguments)
        playback = next(rx.readings(arguments, scenario, recordings))[1]
        outputs, inputs = playback.outputs(graph), [each.source.path for each in recordings]
    else:
        air = packet_options.open_radio(arguments, scenario, sends=not arguments.end, listens=True)
        sender = None if arguments.end else Sender(campaign, air, graph)
        outputs, inputs = air.listening(seconds), []
    notes = FieldNotes(arguments, scenario, len(outputs), air, inputs)
    listener = Listener(campaign, len(outputs), bool(air and air.is_live), notes)
    for receiver in listener.receivers:
        for antenna, output in enumerate(outputs):
            graph.connect(output, (receiver, antenna))
    notes.tap(graph, outputs)

    def on_tick() -> None:
        show(
            f"burst {campaign.last_heard + 1} of {campaign.length}; {notes.tick(listener.samples)}"
        )
        if air and not sender and listener.is_over():
            graph.stop()

    source = playback or sender
    with notes.kept(), listener.reading(), progress_line() as show:
        timing = running.run(
            graph,
            on_tick,
            source.feed() if source else (),
            partial(playback.stop, graph) if playback else None,
        )
    if timing.interrupted:
        campaign.covered = campaign.last_heard + 1 if source else listener.places_passed()
    return {
        "interrupted": timing.interrupted,
        **listener.results(),
        **notes.results,
        **(air.results() if air else {}),
    }
