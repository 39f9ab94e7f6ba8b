# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive packets from a radio, or from recordings."""

import argparse

from ..runs import rx
from . import describe, packet_options
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    packet_options.add_source_arguments(parser)
    packet_options.add_seconds_argument(parser, "only this much (default: until the end or Ctrl-C)")
    packet_options.add_receive_argument(parser)
    packet_options.add_note_arguments(parser)
    parser.add_argument("--gui", action="store_true", help="show the dashboard")


def run(arguments: argparse.Namespace) -> Report:
    results = packet_options.call(rx, arguments)
    rows = describe.frame_rows(describe.scenario_of(results))
    rows += describe.radio_rows(results.get("radio"))
    return Report(results, rows + describe.result_rows(results))
