# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit with a radio, or write each antenna's samples as a SigMF recording."""

import argparse

from ..runs.tx import RADIO_SECONDS, RECORDING_SECONDS, tx
from . import describe, packet_options
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_mutually_exclusive_group(required=True)
    output.add_argument(
        "--out",
        metavar="NAME",
        help="writes NAME-0.sigmf-data and so on; - writes one antenna to standard output",
    )
    packet_options.add_radio_argument(output)
    packet_options.add_send_arguments(parser)
    parser.add_argument(
        "--repeat",
        action="store_true",
        help="send again and again, for --seconds or, with a radio, until Ctrl-C",
    )
    packet_options.add_seconds_argument(
        parser,
        f"of signal (default: the file, or of the pattern {RECORDING_SECONDS}, and "
        f"{RADIO_SECONDS} with a radio)",
    )


def run(arguments: argparse.Namespace) -> Report:
    results = packet_options.call(tx, arguments)
    is_cut_short = not results["end_sent"] and "packets_refused" not in results
    rows = [
        *describe.frame_rows(describe.scenario_of(results)),
        ("Sent", f"{results['packets_sent']} packets in {results['bursts_sent']} bursts"),
        *describe.drop_rows(results),
        *[("Cut short", "the end of the data was not sent")] * is_cut_short,
        ("Samples", f"{results['samples']} at {describe.rate(results['sample_rate_hz'], 'S/s')}"),
        *(
            (name, ", ".join(f"{db:.1f} dB" for db in results[f"{name.lower()}_db"]))
            for name in ("PAPR", "ACLR")
            if None not in results[f"{name.lower()}_db"]
        ),
        *describe.radio_rows(results.get("radio")),
        *describe.pace_rows(results),
        *describe.file_rows(results),
    ]
    return Report(results, rows)
