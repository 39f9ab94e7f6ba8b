# SPDX-License-Identifier: GPL-3.0-or-later
"""`link --two-way`, and what it shares with `station`."""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from .. import interrupts
from ..errors import SettingError
from ..flowgraphs.running import Timing
from ..frames.stage_runner import raise_failure
from ..link.network import UdpAddress
from ..scenario.scenario import Scenario
from ..station.emulated import EmulatedPair
from ..station.modem import check_frame
from ..station.outbound import MAX_BURST_PACKETS
from . import describe, options, packet_options
from .output import EXIT_FELL_SHORT, Report, progress_line
from .payload_file import payload_output

DEFAULT_PRESET = "two-path-ldpc"
#: A file is given up when nothing has arrived for so many of the protocol's ticks.
PATIENCE_TICKS = 400
ONE_WAY_FLAGS = (
    "radio",
    "paced",
    "gui",
    "compare",
    "frames",
    "log",
    "gpsd",
    "record",
    "only_failed",
)


def add_fixed_mode_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fixed-mode",
        action="store_true",
        help="a station keeps frame.modulation and frame.code, and does not adapt its rate",
    )


def scenario(arguments: argparse.Namespace) -> Scenario:
    arguments.scenario = arguments.scenario or DEFAULT_PRESET
    loaded = options.scenario(arguments)
    check_frame(loaded.burst_frame)
    if loaded["diversity.follow_channel"]:
        raise SettingError("a station keeps its steps: leave diversity.follow_channel false.")
    return loaded


def goodput(report: dict[str, Any], used: Scenario) -> float:
    return 8 * report["bytes_delivered"] * used.sample_rate_hz / max(report["samples"], 1)


def carry(
    pair: EmulatedPair,
    packets: Iterator[Any],
    write: Callable[[list[bytes]], None],
    seconds: float,
) -> Iterator[None]:
    """Iterate it until the packets have crossed, the time is up, or the link is hopeless."""
    outbound, arrived_seconds = pair.first.outbound, 0.0
    patience = PATIENCE_TICKS * pair.first.tick_seconds if math.isinf(seconds) else math.inf
    while pair.seconds < min(seconds, arrived_seconds + patience):
        while outbound.queued < MAX_BURST_PACKETS and not outbound.is_closed:
            payload, outbound.is_closed = next(packets)
            outbound.add(payload, pair.seconds)
        pair.advance()
        if payloads := pair.second.take_payloads():
            write(payloads)
            arrived_seconds = pair.seconds
        if pair.second.has_peer_ended:
            return
        yield


def run(arguments: argparse.Namespace, usual_seconds: float) -> Report:
    for name in ONE_WAY_FLAGS:
        if getattr(arguments, name) not in (None, False):
            raise SettingError(
                f"--two-way runs on the emulator, in signal time: leave out "
                f"--{name.replace('_', '-')}, or use `gr-cdds station`."
            )
    if isinstance(arguments.send, UdpAddress):
        raise SettingError(
            f"--send {arguments.send} is live, and --two-way runs in signal time: use "
            "`gr-cdds station`."
        )
    used = scenario(arguments)
    seconds = options.seconds(arguments) or (math.inf if arguments.send else usual_seconds)
    output = payload_output(arguments.receive, packet_options.input_files(arguments))
    pair = EmulatedPair(used, options.seed(arguments), not arguments.fixed_mode)
    wall_start, cpu_start = time.perf_counter(), time.process_time()
    with (
        packet_options.packets_to_send(arguments, None) as packets,
        output.opened() as write,
        progress_line() as show,
        interrupts.calling(interrupts.has_come.set),
    ):
        for _ in carry(pair, iter(packets), write, seconds):
            output.check()
            raise_failure()
            show(f"{pair.seconds:.2f} s of signal, {pair.first.outbound.acknowledged} packets")
            if interrupts.has_come.is_set():
                break
    timing = Timing(
        time.perf_counter() - wall_start,
        time.process_time() - cpu_start,
        interrupts.has_come.is_set(),
    )
    report = pair.report()
    results = {
        **report,
        **timing.speed(report["samples"] // 2, used.symbol_rate_hz),
        "payload_bits_per_second": goodput(report, used),
    }
    # The pattern has no end to miss.
    status = output.finish_in_order(
        {**results, **({} if arguments.send else {"end_received": True})}
    )
    if not report["end_received" if arguments.send else "packets_delivered"]:
        status = EXIT_FELL_SHORT
    rows = describe.scenario_rows(used) + describe.station_rows(results, bool(arguments.send))
    return Report({**options.provenance(arguments, used), **results}, rows, status)
