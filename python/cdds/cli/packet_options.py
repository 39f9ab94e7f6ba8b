# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of commands that send or receive packets."""

import argparse
import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._loader import native
from ..errors import SettingError, whole
from ..frames.burst_plan import USUAL_PACKET_BYTES, BurstPlan
from ..link import traffic
from ..radio.air import RadioAir
from ..scenario.scenario import Scenario
from . import options
from .output import warn


def add_send_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--send", type=Path, metavar="FILE", help="in place of a known pattern; - is standard input"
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
        type=Path,
        metavar="FILE",
        help="gets the good packets' payloads; - is standard output",
    )


def add_radio_argument(parser: Any) -> None:
    parser.add_argument(
        "--radio",
        metavar="UHD_ARGS",
        help="a USRP, such as type=b200; type=virtual,model=b210 needs no hardware",
    )


def open_radio(
    arguments: argparse.Namespace, scenario: Scenario, sends: bool, listens: bool
) -> RadioAir:
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    carrier_hz, tuned_hz = scenario["channel.carrier_hz"], scenario["radio.frequency_hz"]
    if (
        abs(carrier_hz / tuned_hz - 1) > 0.01
        and not scenario["radio.emulate"]
        and options.is_given(arguments, "channel.carrier_hz")
    ):
        warn(
            f"channel.carrier_hz = {carrier_hz:.10g} only turns a speed into a Doppler shift: the "
            f"radio tunes to radio.frequency_hz = {tuned_hz:.10g}."
        )
    return RadioAir(arguments.radio, scenario, options.seed(arguments), sends, listens)


def stream_identity(arguments: argparse.Namespace) -> int:
    """On the air two senders must differ, whatever they send."""
    if arguments.radio is not None:
        return secrets.randbelow(native.STREAM_IDENTITIES)
    return traffic.stream_identity(options.seed(arguments), arguments.send)


def packet_bytes(arguments: argparse.Namespace) -> int:
    given = USUAL_PACKET_BYTES if arguments.packet_bytes is None else arguments.packet_bytes
    return whole("--packet-bytes", given, 1, native.MAX_PACKET_BYTES)


def packet_limit(
    arguments: argparse.Namespace, scenario: Scenario, usual_seconds: float | None
) -> int | None:
    """How many packets --frames or --seconds ask for. None is the whole file, or no end."""
    plan = BurstPlan(scenario.burst_frame, packet_bytes(arguments))
    if frames := options.frames(arguments):
        return plan.packets_for_frames(frames)
    seconds = options.seconds(arguments) or (None if arguments.send else usual_seconds)
    return None if seconds is None else plan.packets_for_seconds(seconds)


@contextlib.contextmanager
def packets_to_send(
    arguments: argparse.Namespace, limit: int | None, repeat: bool = False
) -> Iterator[Iterator[traffic.Packet]]:
    if not arguments.send:
        yield traffic.pattern_packets(limit, packet_bytes(arguments))
        return
    is_piped = str(arguments.send) == "-"
    with open(0 if is_piped else arguments.send, "rb", closefd=not is_piped) as file:
        if repeat and not file.seekable():
            raise SettingError(
                f"--repeat must read --send {arguments.send} again, and that is a pipe."
            )
        if not file.peek(1):
            raise SettingError(f"--send {arguments.send} is empty: there is nothing to send.")
        yield traffic.file_packets(file, packet_bytes(arguments), limit, repeat)
