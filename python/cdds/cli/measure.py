# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure packet loss for several schemes, burst by burst, on a radio or through recordings."""

import argparse
from pathlib import Path

from ..runs.measure import USUAL_BURSTS, measure
from . import describe, options, packet_options, sweep
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=LIST",
        help="the schemes, as diversity.tx_antennas=1,2; repeatable",
    )
    options.add_own_rates_argument(parser)
    add("--vary", metavar="KEY=LIST", help="the axis, as radio.tx_gain_db=0:2:20")
    add(
        "--bursts",
        type=int,
        default=USUAL_BURSTS,
        metavar="N",
        help=f"for each point (default: {USUAL_BURSTS})",
    )
    add("--packet-bytes", type=int, metavar="N", help="10 to 2048 (default: 400)")
    add("--end", choices=["tx", "rx"], help="run only this end (default: both)")
    add("--repeat", action="store_true", help="send, or count, the schedule until Ctrl-C")
    packet_options.add_source_arguments(parser, required=False)
    packet_options.add_seconds_argument(parser, "listen no longer than this")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for JSON, CSV and plots; with --end tx, the recordings' name",
    )
    sweep.add_figure_arguments(parser)
    packet_options.add_note_arguments(parser)
    add("--gui", action="store_true", help="show the dashboard, and the schemes side by side")


def run(arguments: argparse.Namespace) -> Report:
    results = packet_options.call(measure, arguments, plot=sweep.plot_keys(arguments))
    if arguments.end == "tx":
        sent = (
            "Sent",
            f"{results['bursts_sent']} bursts; the schedule has {results['bursts_scheduled']}",
        )
        return Report(results, [sent, *describe.pace_rows(results), *describe.file_rows(results)])
    remarks = {
        f"The schedule was heard {results.get('passes')} times.": results.get("passes", 1) > 1,
        f"{results.get('bursts_not_counted')} bursts are in no count: they were due while this end "
        "did not listen, or the computer dropped them.": results.get("bursts_not_counted"),
        f"Saved as {arguments.out}/measure.json, .csv, .png and .pdf": results.get("files"),
        f"Hint: {results.get('hint')}": results.get("hint"),
        "Stopped before the end.": results["interrupted"],
    }
    rows = [*sweep.table(results), *describe.pace_rows(results)]
    return Report(results, rows + [(text,) for text, holds in remarks.items() if holds])
