# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags of the commands that run a link, and how they become a call of `runs`."""

import argparse
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._loader import native
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..runs import RunFailed, RunStopped, measure
from ..scenario.scenario import Scenario
from . import options
from .output import progress_line, warn


def warn_of_tuning(arguments: argparse.Namespace, scenario: Scenario) -> None:
    carrier_hz, tuned_hz = scenario["channel.carrier_hz"], scenario["radio.frequency_hz"]
    is_idle = (
        arguments.radio and not scenario["radio.emulate"] and abs(carrier_hz / tuned_hz - 1) > 0.01
    )
    if is_idle and options.is_given(arguments, "channel.carrier_hz"):
        warn(
            f"channel.carrier_hz = {carrier_hz:.10g} only turns a speed into a Doppler shift: the "
            f"radio tunes to radio.frequency_hz = {tuned_hz:.10g}."
        )


def call(
    use: Callable[..., dict[str, Any]], arguments: argparse.Namespace, **given: Any
) -> dict[str, Any]:
    """Each flag goes to the argument of its name. A run that ends early still reports."""
    names = set(inspect.signature(use).parameters) - {"scenario", "overrides", "options"}
    keywords = {name: getattr(arguments, name) for name in names} | given
    scenario, overrides = arguments.scenario, options.overrides(arguments)
    if use is not measure and (scenario or not keywords.get("inputs")):  # else the recording's
        scenario, overrides = options.scenario(arguments), {}
        warn_of_tuning(arguments, scenario)
    try:
        with progress_line() as show:
            keywords |= {"seed": arguments.seed, "progress": show, "warn": warn}
            report = use(scenario, overrides, **keywords)
    except (RunFailed, RunStopped) as ending:
        warn(str(ending))
        report = ending.report
    return report


def add_seconds_argument(parser: Any, meaning: str, default: float | None = None) -> None:
    parser.add_argument("--seconds", type=float, default=default, metavar="S", help=meaning)


def add_send_arguments(
    parser: argparse.ArgumentParser, meaning: str = "in place of a known pattern"
) -> None:
    parser.add_argument(
        "--send",
        metavar="FILE",
        help=f"{meaning}; - is standard input, and udp://HOST:PORT listens there",
    )
    parser.add_argument(
        "--packet-bytes",
        type=int,
        metavar="N",
        help=f"1 to {native.MAX_PACKET_BYTES} (default: {USUAL_PACKET_BYTES})",
    )


def add_receive_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--receive",
        metavar="FILE",
        help="gets the good packets' payloads; - is standard output, and udp://HOST:PORT gets a "
        "datagram for each",
    )


def add_radio_argument(parser: Any, required: bool = False) -> None:
    parser.add_argument(
        "--radio",
        action="append",
        required=required,
        metavar="UHD_ARGS",
        help="a USRP, such as type=b200; type=virtual,model=b210 needs no hardware",
    )


def add_source_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    source, add = parser.add_mutually_exclusive_group(required=required), parser.add_argument
    source.add_argument(
        "--in",
        dest="inputs",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="SigMF, WAV or raw recordings, or - for standard input; a channel for each antenna",
    )
    add_radio_argument(source)
    add("--sample-rate", metavar="HZ", help="of a raw file (default: twice the symbol rate)")
    add("--sample-format", metavar="TYPE", help="of a raw file: cf32, sc16, cs8, cu8, and so on")
    add(
        "--centre-hz",
        metavar="HZ",
        help="where the recorder was tuned; the signal is at radio.frequency_hz",
    )


def add_note_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--log", type=Path, metavar="FILE", help="gets a CSV row for each burst")
    add("--gpsd", metavar="HOST[:PORT]", help="gives the log its positions (default: a GPSDO)")
    add("--record", type=Path, metavar="NAME", help="keeps the received samples as SigMF")
    add("--only-failed", action="store_true", help="record only around bursts that fail")


def add_fixed_mode_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fixed-mode",
        action="store_true",
        help="a station keeps frame.modulation and frame.code, and does not adapt its rate",
    )
