# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of commands that send or receive packets."""

import argparse
import contextlib
import math
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from .._loader import native
from ..errors import SettingError, whole
from ..flowgraphs import running
from ..frames.burst_plan import USUAL_PACKET_BYTES, BurstPlan
from ..link import traffic
from ..link.network import UdpAddress
from ..radio.air import RadioAir
from ..scenario.scenario import Scenario
from . import options
from .output import warn


def file_or_address(text: str) -> Path | UdpAddress:
    try:
        return UdpAddress.parse(text) if text.lower().startswith("udp:") else Path(text)
    except SettingError as error:
        raise argparse.ArgumentTypeError(error) from None


def add_send_arguments(
    parser: argparse.ArgumentParser, meaning: str = "in place of a known pattern"
) -> None:
    parser.add_argument(
        "--send",
        type=file_or_address,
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
        type=file_or_address,
        metavar="FILE",
        help="gets the good packets' payloads; - is standard output, and udp://HOST:PORT gets a "
        "datagram for each",
    )


def add_radio_argument(parser: Any, required: bool = False) -> None:
    parser.add_argument(
        "--radio",
        required=required,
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


def check_dashboard(scenario: Scenario) -> None:
    if scenario["receiver.estimator"] != "basis":
        raise SettingError(
            f"--gui draws the basis estimator's taps, and {scenario.name} has receiver.estimator "
            f"= {scenario['receiver.estimator']}: use a preset such as two-path."
        )
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise SettingError("--gui needs a display, and DISPLAY is not set: run it on a desktop.")


def runner(arguments: argparse.Namespace) -> Callable[..., running.Timing]:
    if not arguments.gui:
        return running.run
    from ..gui.window import run_in_window  # Qt is slow to load, and may be missing

    return run_in_window


def sent_file(arguments: argparse.Namespace) -> Path | None:
    return arguments.send if isinstance(arguments.send, Path) else None


def input_files(arguments: argparse.Namespace) -> list[Path]:
    return [arguments.send] if sent_file(arguments) else []


def max_wait_ms(arguments: argparse.Namespace, scenario: Scenario) -> float | None:
    """Datagrams are live, and so is a pipe if the setting is given. A file is never dropped."""
    if isinstance(arguments.send, UdpAddress) or getattr(arguments, "tun", None):
        return scenario["traffic.max_wait_ms"] or traffic.LIVE_WAIT_MS
    path = Path("/dev/stdin") if str(arguments.send) == "-" else arguments.send
    return scenario["traffic.max_wait_ms"] if path and not path.is_file() else None


def refusals(packets: object) -> dict[str, int]:
    """The report's field for datagrams that fit no packet."""
    return {"packets_refused": packets.refused} if isinstance(packets, traffic.Datagrams) else {}


def stream_identity(arguments: argparse.Namespace) -> int:
    """On the air two senders must differ, whatever they send."""
    if arguments.radio is not None:
        return secrets.randbelow(native.STREAM_IDENTITIES)
    return traffic.stream_identity(options.seed(arguments), sent_file(arguments))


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
) -> Iterator[Iterable[traffic.Packet | None]]:
    if not arguments.send:
        yield traffic.pattern_packets(limit, packet_bytes(arguments))
        return
    if isinstance(arguments.send, UdpAddress):
        if repeat or options.frames(arguments):
            raise SettingError(f"--send {arguments.send} is live: leave out --repeat and --frames.")
        with arguments.send.opened(listens=True) as (own, _):
            yield traffic.Datagrams(own.fileno(), options.seconds(arguments) or math.inf)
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


@contextlib.contextmanager
def prompt_packets(arguments: argparse.Namespace) -> Iterator[Iterable[traffic.Packet | None]]:
    """Those of --send, for a station. What a pipe gives leaves at once, and none has to end it."""
    if isinstance(arguments.send, UdpAddress):
        with arguments.send.opened(listens=True) as (own, _):
            yield traffic.Datagrams(own.fileno())
        return
    is_piped = str(arguments.send) == "-"
    with open(0 if is_piped else arguments.send, "rb", closefd=not is_piped) as file:
        yield traffic.stream_packets(file.fileno(), packet_bytes(arguments))
