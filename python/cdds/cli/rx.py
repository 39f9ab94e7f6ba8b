# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive packets from recordings."""

import argparse
import sys
import tempfile
from pathlib import Path

from gnuradio import gr

from ..errors import SettingError
from ..flowgraphs import running
from ..flowgraphs.packet_link import make_receiver
from ..flowgraphs.packet_tally import PacketTally
from ..scenario.channel import MAX_RX_ANTENNAS
from ..scenario.scenario import Scenario
from ..scenario.settings import stacked
from . import describe, options, packet_options
from .output import Report, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--in",
        dest="inputs",
        type=Path,
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="SigMF recordings, a collection, an archive or raw .cf32 files; a channel an antenna",
    )
    parser.add_argument("--seconds", type=float, metavar="S", help="read only this much")
    packet_options.add_receive_argument(parser)


def run(arguments: argparse.Namespace) -> Report:
    with tempfile.TemporaryDirectory(prefix="gr-cdds-") as scratch:
        return receive(arguments, Path(scratch))


def receive(arguments: argparse.Namespace, scratch: Path) -> Report:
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

    graph, receiver = gr.top_block(), make_receiver(scenario, antennas)
    tally = PacketTally(scenario.frame.data_bits)
    samples = add_playback(
        graph, recordings, scenario.symbol_rate_hz, options.seconds(arguments), receiver
    )
    tally.listen_to(graph, receiver, samples)
    output = packet_options.PayloadFile(
        arguments.receive, [*arguments.inputs, *(each.data.path for each in recordings)]
    )
    with output.filled_by(tally), progress_line() as show:
        timing = running.run(graph, lambda: show(describe.progress(receiver.report())))

    report = receiver.report()
    results = {
        **report,
        **tally.results(),
        "warnings": warnings,
        **timing.speed(report["samples"] // 2, scenario.symbol_rate_hz),
    }
    if (
        scenario["frame.code"] == "none"
        and tally.is_pattern
        and not tally.bit_errors > 0.4 * tally.bits
    ):
        results.update(bits=tally.bits, bit_errors=tally.bit_errors)
    rows = describe.frame_rows(scenario) + describe.result_rows(results)
    return Report(
        {**options.provenance(arguments, scenario), **results}, rows, output.exit_status(results)
    )
