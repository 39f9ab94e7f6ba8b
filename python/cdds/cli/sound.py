# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a channel's paths from ordinary bursts, in recordings or on a radio."""

import argparse
from pathlib import Path

from ..runs.sound import USUAL_BURSTS, USUAL_SECONDS, sound
from . import describe, packet_options
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    packet_options.add_source_arguments(parser)
    parser.add_argument(
        "--bursts",
        type=int,
        default=USUAL_BURSTS,
        metavar="N",
        help=f"to sound (default: {USUAL_BURSTS})",
    )
    packet_options.add_seconds_argument(
        parser, f"of samples in which they are sought (default: {USUAL_SECONDS})", USUAL_SECONDS
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for paths.csv, taps.npz and pictures"
    )


def table(results: describe.Results) -> describe.Rows:
    needs = "frame.max_delay = {max_delay:.2g} and frame.max_doppler = {max_doppler:.2g}".format(
        **results
    )
    verdict = "covers" if results["is_covered"] else "does NOT cover"
    rows: describe.Rows = [
        (
            "Sounded",
            f"{results['bursts_sounded']} bursts; the paths leave {results['unexplained_db']:.0f} "
            "dB unexplained",
        ),
        ("Spreads", f"{results['delay_spread_ns']:.0f} ns, {results['doppler_spread_hz']:.0f} Hz"),
        ("Range", f"the paths need {needs}, which the frame {verdict}"),
    ]
    if not results["steps_are_told_apart"]:
        rows.append(
            ("Steps", "cannot be told from the paths: sound with diversity.tx_antennas = 1")
        )
    rows.append(("Paths", "Delay (ns)  Doppler (Hz)  Power (dB)"))
    return rows + [
        ("", "{delay_ns:10.0f}  {doppler_hz:12.0f}  {power_db:10.1f}".format(**each))
        for each in results["paths"]
    ]


def run(arguments: argparse.Namespace) -> Report:
    results = packet_options.call(sound, arguments)
    if not results["paths"]:
        return Report(results, [("No burst was whole.", results["hint"] or "")])
    return Report(results, describe.frame_rows(describe.scenario_of(results)) + table(results))
