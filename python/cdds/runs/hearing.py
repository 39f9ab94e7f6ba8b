# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a listening run's samples come from: a radio, or recordings."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnuradio import blocks, gr

from ..errors import SettingError
from ..flowgraphs.packet_transceiver import packet_receiver
from ..scenario.scenario import Scenario
from ..settings.kinds import HERTZ, quantity
from ..settings.stacking import stacked
from ..settings.toml import read_value
from ..settings.versions import earlier_readings, first_grid
from . import parts
from .run import Run

if TYPE_CHECKING:  # sigmf is slow to load
    from ..recordings.playback import Playback

#: Only so much signal is searched for an earlier format, so that noise is not read twice.
FORMAT_SEARCH_SECONDS = 1

Inputs = str | Path | Sequence[str | Path] | None


@dataclass
class Reading:
    """One way to take recordings."""

    scenario: Scenario
    signal_hz: float | None  #: None is the recording's centre
    remark: str = ""


class Hearing:
    """After `join(run)`, `ports` gives each antenna's samples, and `carry_out` runs it."""

    def __init__(
        self,
        radio: parts.Radios,
        inputs: Inputs,
        seconds: float | None,
        sample_rate: float | str | None = None,
        sample_format: str | None = None,
        centre_hz: float | str | None = None,
    ) -> None:
        self._radio, self.seconds = radio, parts.checked_seconds(seconds)
        if (sample_rate or sample_format or centre_hz) and not inputs:
            raise SettingError(
                "--sample-rate, --sample-format and --centre-hz describe a file: use them "
                "with --in."
            )
        if (radio is None) == (not inputs):
            raise SettingError("the receiving end needs either --radio ARGS or --in FILE.")
        self._is_centre_given = centre_hz is not None
        self._playback: Playback | None = None
        self._reading: Reading | None = None
        self._recordings = []
        if inputs:
            from ..recordings.reading import read_recordings

            names = [inputs] if isinstance(inputs, str | Path) else inputs
            self._recordings = read_recordings([Path(each) for each in names], sample_format)
        #: The settings that the recordings carry.
        self.recorded = next((each.settings for each in self._recordings if each.settings), None)
        for each in self._recordings:
            if sample_rate is not None:
                each.sample_rate_hz = hertz("--sample-rate", sample_rate, 1)
            if centre_hz is not None:
                each.centres_hz = {0: hertz("--centre-hz", centre_hz, 0)}

    def scenario(self, source: parts.ScenarioSource, overrides: parts.Overrides) -> Scenario:
        """Without a `source`, the recording's own. Of the ways to read them, the one that works."""
        if source or not (recorded := self.recorded):
            scenario = parts.scenario_from(source, overrides)
        else:
            scenario = Scenario(
                stacked(stacked({}, recorded), overrides or {}), "from the recording"
            )
        self._reading = self._choose(scenario, tries_earlier=True) if self._recordings else None
        return self._reading.scenario if self._reading else scenario

    def join(self, run: Run, sends: bool = False) -> None:
        """With `sends`, the radio is opened for both directions."""
        run.graph = gr.top_block("cdds_rx")
        if not self._recordings:
            self.radio = parts.open_radio(run, self._radio, sends, listens=True)
            self.ports = self.radio.listening(self.seconds)
            return
        reading = self._reading or self._choose(run.scenario, tries_earlier=False)
        self._playback = self._play(reading, self.seconds)
        self.ports = self._playback.outputs(run.graph)
        run.warn(reading.remark)
        for path in (each.source.path for each in self._recordings):
            run.outputs.inputs.append(Path("/dev/stdin") if path == parts.STANDARD_STREAM else path)

    def receiver(self, run: Run, scenario: Scenario | None = None, **settings: Any) -> Any:
        receiver = packet_receiver.of(
            scenario or run.scenario, len(self.ports), run.air.is_live, **settings
        )
        for antenna, port in enumerate(self.ports):
            run.graph.connect(port, (receiver, antenna))
        return receiver

    def holds(self, scenario: Scenario) -> bool:
        """Whether these are files with a packet of such a link. Ask before `join`."""
        if not self._recordings or any(each.source.size is None for each in self._recordings):
            return False
        readings = (Reading(scenario, hz) for hz in (scenario[scenario.listening_key], None))
        return any(self._gives_a_packet(each, self.seconds) for each in readings)

    def pace(self, run: Run) -> None:
        """Plays files no faster than the clock, so that they can be watched."""
        if self._recordings and all(each.source.size is not None for each in self._recordings):
            throttle = blocks.throttle(gr.sizeof_gr_complex, run.scenario.sample_rate_hz)
            run.graph.connect(self.ports[0], throttle, blocks.null_sink(gr.sizeof_gr_complex))

    def carry_out(self, run: Run, line: Any = lambda: "") -> None:
        if not self._playback:
            run.carry_out(line=line)
            return
        run.carry_out(self._playback.feed(), line, partial(self._playback.player.finish, True))
        run.warn(*(text for each in self._recordings for text in each.warnings))

    def report_of(self, receiver: Any) -> dict[str, Any]:
        return self._playback.completed(receiver.report()) if self._playback else receiver.report()

    def _play(self, reading: Reading, seconds: float | None) -> "Playback":
        from ..recordings.playback import Playback

        return Playback(
            self._recordings, reading.scenario.symbol_rate_hz, seconds, reading.signal_hz
        )

    def _choose(self, scenario: Scenario, tries_earlier: bool) -> Reading:
        key = scenario.listening_key
        first = Reading(scenario, scenario[key])
        shifted = self._play(first, None)
        is_shifted = any(any(shifted.shifts_hz(each).values()) for each in self._recordings)
        centre_hz = self._recordings[0].centres_hz.get(0)
        if self._is_centre_given and centre_hz != scenario[key] and not is_shifted:
            raise SettingError(
                f"--centre-hz {centre_hz:.10g} at {shifted.sample_rate_hz:.10g} samples a second "
                f"does not cover {key} = {scenario[key]:.10g}: set that to the signal's frequency."
            )
        others = [
            Reading(scenario, None, f"the signal is at the recording's centre, and not at {key}.")
        ]
        others = others * is_shifted + list(self._earlier(first)) * tries_earlier
        if not others or any(each.source.size is None for each in self._recordings):
            return first
        seconds = self.seconds
        if not is_shifted and all(
            each.scenario.frame.steps == scenario.frame.steps for each in others
        ):
            seconds = min(seconds or FORMAT_SEARCH_SECONDS, FORMAT_SEARCH_SECONDS)
        return next(
            (each for each in [first, *others] if self._gives_a_packet(each, seconds)), first
        )

    def _earlier(self, first: Reading) -> Iterator[Reading]:
        frames, settings = [first.scenario.frame], first.scenario.settings
        earlier = [first_grid(settings, frames[0]), *earlier_readings(settings)]
        for overrides in filter(None, earlier if first.scenario.has_bursts else ()):
            with contextlib.suppress(SettingError):
                if (other := first.scenario.replace(overrides)).frame not in frames:
                    frames.append(other.frame)
                    said = " and ".join(f"{key} = {value}" for key, value in overrides.items())
                    yield Reading(other, first.signal_hz, f"these samples have {said}.")

    def _gives_a_packet(self, reading: Reading, seconds: float | None) -> bool:
        with Run(reading.scenario) as trial:
            trial.graph, playback = gr.top_block(), self._play(reading, seconds)
            self.ports = playback.outputs(trial.graph)
            receiver = self.receiver(trial)
            trial.hear(receiver, lambda burst: trial.end() if burst.payloads else None)
            trial.carry_out(playback.feed())
        if trial.is_interrupted:
            raise KeyboardInterrupt
        return receiver.report()["packets_received"] > 0


def hertz(flag: str, given: float | str, least: float) -> float:
    return quantity(least, 1e12, HERTZ).check(flag, read_value(str(given)))
