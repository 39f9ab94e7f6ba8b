# SPDX-License-Identifier: GPL-3.0-or-later
"""Run one end of a two-way link on a radio: a file, UDP or IP, with retransmission."""

import argparse

from ..runs import station
from . import describe, packet_options
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    packet_options.add_radio_argument(parser, required=True)
    packet_options.add_send_arguments(parser, "what goes to the peer")
    packet_options.add_receive_argument(parser)
    add("--tun", metavar="NAME", help="carry IP both ways, through a TUN device of this name")
    add("--address", metavar="IP/PREFIX", help="give that device this address, and bring it up")
    add("--link-id", type=int, default=0, metavar="N", help="the same at both ends (default: 0)")
    packet_options.add_fixed_mode_argument(parser)
    packet_options.add_seconds_argument(
        parser, "stop after this long (default: when the files have crossed, or at Ctrl-C)"
    )
    add("--gui", action="store_true", help="show the dashboard")


def run(arguments: argparse.Namespace) -> Report:
    results = packet_options.call(station, arguments)
    sends_file = bool(arguments.send) and not arguments.send.lower().startswith("udp:")
    rows = describe.frame_rows(describe.scenario_of(results)) + describe.radio_rows(
        results["radio"]
    )
    return Report(results, rows + describe.station_rows(results, sends_file))
