# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive packets from a radio, or from recordings."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnuradio import gr

from .._loader import native
from ..errors import SettingError
from ..flowgraphs import running
from ..flowgraphs.air import Air
from ..flowgraphs.packet_link import make_receiver
from ..link.tally import Tally
from ..planning.step_planner import COMPACT_STEPS
from ..scenario.scenario import Scenario
from ..settings.kinds import HERTZ, quantity
from ..settings.stacking import stacked
from ..settings.toml import read_value
from . import describe, field_notes, options, packet_options
from .output import Report, progress_line, warn
from .payload_file import payload_output

if TYPE_CHECKING:  # sigmf is slow to load
    from ..recordings.playback import Playback
    from ..recordings.samples import Recording


def add_input_argument(parser: Any) -> None:
    parser.add_argument(
        "--in",
        dest="inputs",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="SigMF, WAV or raw recordings, or - for standard input; a channel for each antenna",
    )


def add_raw_file_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--sample-rate", metavar="HZ", help="of a raw file (default: twice the symbol rate)")
    add("--sample-format", metavar="TYPE", help="of a raw file: cf32, sc16, cs8, cu8, and so on")
    add(
        "--centre-hz",
        metavar="HZ",
        help="where the recorder was tuned; the signal is at radio.frequency_hz",
    )


def check_raw_file_arguments(arguments: argparse.Namespace) -> None:
    is_given = arguments.sample_rate or arguments.sample_format or arguments.centre_hz
    if is_given and not arguments.inputs:
        raise SettingError(
            "--sample-rate, --sample-format and --centre-hz describe a file: use them with --in."
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    add_input_argument(source)
    packet_options.add_radio_argument(source)
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help="only this much (default: until the end or Ctrl-C)",
    )
    packet_options.add_receive_argument(parser)
    add_raw_file_arguments(parser)
    field_notes.add_arguments(parser)


def run(arguments: argparse.Namespace) -> Report:
    return replay(arguments) if arguments.radio is None else listen(arguments)


def listen(arguments: argparse.Namespace) -> Report:
    check_raw_file_arguments(arguments)
    scenario, seconds = options.scenario(arguments), options.seconds(arguments)
    air = packet_options.open_radio(arguments, scenario, sends=False, listens=True)
    return receive(
        arguments,
        scenario,
        gr.top_block(),
        air.listening(seconds),
        lambda _: {"warnings": [], **air.results()},
        air=air,
    )


def open_recordings(arguments: argparse.Namespace) -> list["Recording"]:
    from ..recordings.reading import read_recordings

    def hertz(flag: str, text: str, least: float) -> float:
        return quantity(least, 1e12, HERTZ).check(flag, read_value(text))

    recordings = read_recordings(arguments.inputs, arguments.sample_format)
    for each in recordings:
        if arguments.sample_rate is not None:
            each.sample_rate_hz = hertz("--sample-rate", arguments.sample_rate, 1)
        if arguments.centre_hz is not None:
            each.centres_hz = {0: hertz("--centre-hz", arguments.centre_hz, 0)}
    return recordings


def readings(
    arguments: argparse.Namespace, scenario: Scenario, recordings: list["Recording"]
) -> Iterator[tuple[Scenario, "Playback", str]]:
    """The ways to read the samples, the likeliest first, each with what must be said of it."""
    from ..recordings.playback import Playback

    signal_hz = scenario[scenario.listening_key]
    playback = partial(Playback, recordings, scenario.symbol_rate_hz, options.seconds(arguments))
    shifted = playback(signal_hz)
    is_shifted = any(any(shifted.shifts_hz(each).values()) for each in recordings)
    centre_hz = next((hz for each in recordings for hz in each.centres_hz.values()), signal_hz)
    if centre_hz != signal_hz and not is_shifted and arguments.centre_hz is not None:
        raise SettingError(
            f"--centre-hz {centre_hz:.10g} at {shifted.sample_rate_hz:.10g} samples a second does "
            f"not cover {scenario.listening_key} = {signal_hz:.10g}: set that to the signal's "
            "frequency."
        )
    yield scenario, shifted, ""
    if any(each.source.size is None for each in recordings):
        return
    if is_shifted:
        yield (
            scenario,
            playback(),
            f"the signal is at the recording's centre, and not at {scenario.listening_key}.",
        )
    if unplanned := with_unplanned_steps(scenario):
        steps = [list(step) for step in unplanned.frame.steps]
        yield unplanned, playback(), f"these samples have diversity.steps = {steps}."


def scenario_of(arguments: argparse.Namespace, recordings: list["Recording"]) -> Scenario:
    recorded = next((each.settings for each in recordings if each.settings), None)
    if arguments.scenario or not recorded:
        return options.scenario(arguments)
    settings = stacked(stacked({}, recorded), options.overrides(arguments))
    return Scenario(settings, "from the recording")


def replay(arguments: argparse.Namespace) -> Report:
    recordings = open_recordings(arguments)
    scenario = scenario_of(arguments, recordings)

    def play(chosen: Scenario, playback: "Playback") -> Report:
        def own_results(report: dict[str, Any]) -> dict[str, Any]:
            results: dict[str, Any] = {
                "warnings": [warning for each in recordings for warning in each.warnings]
            }
            if clipped := playback.clipped_samples:
                results["clipped_samples"] = clipped
                if report["hint"] and clipped > report["samples"] / 100:
                    results["hint"] = native.CLIPPING_HINT
            return results

        graph = gr.top_block()
        inputs = [*arguments.inputs, *(each.source.path for each in recordings)]
        return receive(
            arguments, chosen, graph, playback.outputs(graph), own_results, inputs, playback
        )

    reports = []
    for chosen, playback, remark in readings(arguments, scenario, recordings):
        reports.append(play(chosen, playback))
        if reports[-1].fields["packets_received"]:
            reports[0] = reports[-1]
            warn(remark)
        if reports[-1].fields["packets_received"] or reports[-1].fields["interrupted"]:
            break
    for warning in reports[0].fields["warnings"]:
        warn(warning)
    return reports[0]


def with_unplanned_steps(scenario: Scenario) -> Scenario | None:
    """The first release took `auto` for a fixed list, and its samples must still be read."""
    steps = COMPACT_STEPS["cdds"][: scenario.frame.tx_antennas]
    if scenario["diversity.steps"] or scenario.frame.steps == steps:
        return None
    try:
        return scenario.replace({"diversity.steps": steps})
    except SettingError:
        return None


def receive(
    arguments: argparse.Namespace,
    scenario: Scenario,
    graph: gr.top_block,
    outputs: Sequence[Any],
    source_results: Callable[[dict[str, Any]], dict[str, Any]],
    inputs: Sequence[Path] = (),
    playback: "Playback | None" = None,
    air: Air | None = None,
) -> Report:
    receiver = make_receiver(scenario, len(outputs), bool(air and air.is_live))
    for antenna, source in enumerate(outputs):
        graph.connect(source, (receiver, antenna))
    output, tally = payload_output(arguments.receive, inputs), Tally(scenario.burst_frame)
    notes = field_notes.FieldNotes(arguments, scenario, len(outputs), air, inputs)
    notes.tap(graph, outputs)
    tally.on_burst = notes.add

    def on_tick() -> None:
        output.check()
        report = receiver.report()
        show(f"{describe.progress(report)}; {notes.tick(report['samples'])}")

    with notes.kept():
        with output.filled_by(tally, receiver.decoder), progress_line() as show:
            feed = playback.feed() if playback else ()
            timing = running.run(
                graph, on_tick, feed, partial(playback.stop, graph) if playback else None
            )
        report = receiver.report()
        notes.tick(report["samples"], has_ended=True)
    results = {
        **report,
        **source_results(report),
        **notes.results,
        **timing.speed(report["samples"] // 2, scenario.symbol_rate_hz),
    }
    if (
        scenario["frame.code"] == "none"
        and tally.is_pattern
        and not tally.bit_errors > 0.4 * tally.bits
    ):
        results.update(bits=tally.bits, bit_errors=tally.bit_errors)
    rows = describe.frame_rows(scenario)
    rows += describe.radio_rows(results["radio"]) if "radio" in results else []
    return Report(
        {**options.provenance(arguments, scenario), **results},
        rows + describe.result_rows(results),
        output.finish(results),
    )
