# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a link as a GNU Radio flowgraph, and report its errors and its speed."""

import argparse

from ..runs.link import USUAL_SECONDS, link
from . import describe, options, packet_options
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    length, add = parser.add_mutually_exclusive_group(), parser.add_argument
    length.add_argument("--frames", type=int, metavar="N", help="send this many frames")
    packet_options.add_seconds_argument(length, f"send this much signal (default: {USUAL_SECONDS})")
    packet_options.add_send_arguments(parser)
    packet_options.add_receive_argument(parser)
    packet_options.add_note_arguments(parser)
    air = parser.add_mutually_exclusive_group()
    packet_options.add_radio_argument(air)
    air.add_argument(
        "--paced", action="store_true", help="emulate at the pace of the clock, as a radio would"
    )
    add("--gui", action="store_true", help="show the dashboard, and run until it is closed")
    add(
        "--compare",
        action="store_true",
        help="also run with one transmit antenna, as a bare `link` does",
    )
    options.add_own_rates_argument(parser)
    add(
        "--two-way",
        action="store_true",
        help="run two stations, which repeat what is lost and adapt their rate",
    )
    packet_options.add_fixed_mode_argument(parser)


def run(arguments: argparse.Namespace) -> Report:
    own_jobs = ("scenario", "json", "send", "receive", "log", "gpsd", "record", "only_failed")
    is_bare = not any(
        getattr(arguments, name) for name in (*own_jobs, "radio", "paced", "gui", "two_way")
    )
    results = packet_options.call(link, arguments, compare=arguments.compare or is_bare)
    rows = describe.scenario_rows(describe.scenario_of(results), results.get("radio"))
    if arguments.two_way:
        return Report(results, rows + describe.station_rows(results, bool(arguments.send)))
    return Report(results, rows + describe.result_rows(results) + describe.comparison_rows(results))
