# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive packets from a radio, or from recordings."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..errors import SettingError
from ..flowgraphs import running
from ..flowgraphs.packet_link import make_receiver
from ..link.payload_file import PayloadFile
from ..link.tally import Tally
from ..planning.step_planner import COMPACT_STEPS
from ..scenario.scenario import Scenario
from ..settings.lists import MAX_RX_ANTENNAS
from ..settings.stacking import stacked
from . import describe, options, packet_options
from .output import Report, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--in",
        dest="inputs",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="SigMF recordings, a collection, an archive or raw .cf32 files; a channel an antenna",
    )
    packet_options.add_radio_argument(source)
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help="only this much (default: until the end or Ctrl-C)",
    )
    packet_options.add_receive_argument(parser)


def run(arguments: argparse.Namespace) -> Report:
    if arguments.radio is not None:
        return listen(arguments)
    with tempfile.TemporaryDirectory(prefix="gr-cdds-") as scratch:
        return replay(arguments, Path(scratch))


def listen(arguments: argparse.Namespace) -> Report:
    scenario, seconds = options.scenario(arguments), options.seconds(arguments)
    air = packet_options.open_radio(arguments, scenario, sends=False, listens=True)
    return receive(
        arguments,
        scenario,
        make_receiver(scenario, air.radio.rx_antennas, air.is_live),
        lambda graph, receiver: air.add_listener(graph, receiver, seconds),
        lambda: {"warnings": [], **air.results()},
        inputs=[],
    )


def replay(arguments: argparse.Namespace, scratch: Path) -> Report:
    from ..recordings.playback import add_playback  # sigmf is slow to load
    from ..recordings.reading import read_recordings

    recordings = read_recordings(arguments.inputs, scratch)
    antennas = sum(each.channels for each in recordings)
    if antennas > MAX_RX_ANTENNAS:
        raise SettingError(
            f"--in gives {antennas} antennas: the receiver takes 1 to {MAX_RX_ANTENNAS}."
        )
    recorded = next((each.settings for each in recordings if each.settings), None)
    if recorded and not arguments.scenario:
        scenario = Scenario(
            stacked(stacked({}, recorded), options.overrides(arguments)), "from the recording"
        )
    else:
        scenario = options.scenario(arguments)
    warnings = [warning for each in recordings for warning in each.warnings]
    for warning in warnings:
        print(f"gr-cdds: {warning}", file=sys.stderr)

    def play(chosen: Scenario) -> Report:
        return receive(
            arguments,
            chosen,
            make_receiver(chosen, antennas),
            lambda graph, receiver: add_playback(
                graph, recordings, chosen.symbol_rate_hz, options.seconds(arguments), receiver
            ),
            lambda: {"warnings": warnings},
            inputs=[*arguments.inputs, *(each.data.path for each in recordings)],
        )

    report = play(scenario)
    is_fruitless = not (report.fields["packets_received"] or report.fields["interrupted"])
    if is_fruitless and (unplanned := with_unplanned_steps(scenario)):
        second = play(unplanned)
        if second.fields["packets_received"]:
            steps = [list(step) for step in unplanned.frame.steps]
            print(f"gr-cdds: these samples have diversity.steps = {steps}.", file=sys.stderr)
            return second
    return report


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
    receiver: Any,
    add_source: Callable[[gr.top_block, Any], Any],
    source_results: Callable[[], dict[str, Any]],
    inputs: list[Path],
) -> Report:
    graph, tally = gr.top_block(), Tally(scenario.burst_frame)
    add_source(graph, receiver)
    output = PayloadFile(arguments.receive, inputs)
    with output.filled_by(tally, receiver.decoder), progress_line() as show:
        timing = running.run(graph, lambda: show(describe.progress(receiver.report())))
    report = receiver.report()
    results = {
        **report,
        **source_results(),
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
