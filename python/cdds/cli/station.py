# SPDX-License-Identifier: GPL-3.0-or-later
"""Run one end of a two-way link on a radio: a file, UDP or IP, with retransmission."""

import argparse
import contextlib
import math
import os
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..errors import SettingError, whole
from ..flowgraphs.packet_station import packet_station
from ..flowgraphs.wiring import connect_antennas
from ..frames.burst_signals import ROLL_OFF
from ..link import network, traffic
from ..radio.air import RadioAir
from ..scenario import ends
from ..scenario.scenario import Scenario
from ..station.record import LINK_IDS
from . import describe, options, packet_options, two_way
from .output import EXIT_FELL_SHORT, Report, progress_line, warn
from .payload_file import DatagramOutput, payload_output

#: A station that is done goes on answering, in case its last acknowledgement was lost.
LINGER_SECONDS = 0.5
WAIT_SECONDS = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    packet_options.add_radio_argument(parser, required=True)
    packet_options.add_send_arguments(parser, "what goes to the peer")
    packet_options.add_receive_argument(parser)
    add("--tun", metavar="NAME", help="carry IP both ways, through a TUN device of this name")
    add("--address", metavar="IP/PREFIX", help="give that device this address, and bring it up")
    add("--link-id", type=int, default=0, metavar="N", help="the same at both ends (default: 0)")
    two_way.add_fixed_mode_argument(parser)
    add(
        "--seconds",
        type=float,
        metavar="S",
        help="stop after this long (default: when the files have crossed, or at Ctrl-C)",
    )
    add("--gui", action="store_true", help="show the dashboard")


class StationGraph(gr.top_block):
    def __init__(self, arguments: argparse.Namespace, scenario: Scenario, air: RadioAir) -> None:
        super().__init__("cdds_station")
        self.scenario, self.air = scenario, air
        self.station = self.receiver = packet_station(
            rx_antennas=scenario.channel.rx_antennas,
            link_id=arguments.link_id,
            max_wait_ms=packet_options.max_wait_ms(arguments, scenario),
            adapts_rate=not arguments.fixed_mode,
            workers=scenario["receiver.workers"],
            live=air.is_live,
            **ends.transmitter_arguments(scenario),
            **ends.receiver_arguments(scenario),
        )
        air.add_sender(self, self.station)
        self.samples = air.listening()[0][0]
        connect_antennas(self, scenario.channel.rx_antennas, self.samples, self.station)


def check(arguments: argparse.Namespace, scenario: Scenario) -> None:
    whole("--link-id", arguments.link_id, 0, LINK_IDS - 1)
    if arguments.tun is not None and (arguments.send or arguments.receive):
        raise SettingError("--tun carries both directions: leave out --send and --receive.")
    if arguments.address is not None and arguments.tun is None:
        raise SettingError("--address is the TUN device's: give --tun NAME too.")
    if arguments.gui:
        packet_options.check_dashboard(scenario)
    tx_hz = scenario["radio.frequency_hz"]
    rx_hz = scenario[scenario.listening_key]
    if abs(tx_hz - rx_hz) < (width_hz := (1 + ROLL_OFF) * scenario.symbol_rate_hz):
        warn(
            f"this station's own bursts will drown its peer's: set radio.rx_frequency_hz more than "
            f"{width_hz:.10g} from radio.frequency_hz = {tx_hz:.10g}, and swap the two at the peer."
        )


def has_sent_all(report: dict[str, Any]) -> bool:
    """Whether the peer has also heard so is not worth waiting for, once that has gone."""
    return report["end_sent"] and (report["end_acknowledged"] or not report["connected"])


def feed(
    arguments: argparse.Namespace, station: packet_station, packets: Iterable[traffic.Packet | None]
) -> Iterator[None]:
    """It ends when the files have crossed. With any other traffic, or none, it does not."""
    for packet in packets:
        while packet and not station.send(packet[0], WAIT_SECONDS):
            yield
        yield
    station.finish()
    traffic_ends = [each for each in (arguments.send, arguments.receive) if each]
    can_end = traffic_ends and not any(
        isinstance(each, network.UdpAddress) for each in traffic_ends
    )
    leaves_at = math.inf
    while time.monotonic() < leaves_at:
        report = station.report()
        if can_end and has_sent_all(report) and (report["end_received"] or not arguments.receive):
            leaves_at = min(leaves_at, time.monotonic() + LINGER_SECONDS)
        time.sleep(WAIT_SECONDS)
        yield


def run(arguments: argparse.Namespace) -> Report:
    scenario, seconds = two_way.scenario(arguments), options.seconds(arguments) or math.inf
    check(arguments, scenario)
    output = payload_output(arguments.receive, packet_options.input_files(arguments))
    with contextlib.ExitStack() as stack:
        packets: Iterable[traffic.Packet | None] = ()
        if arguments.tun is not None:
            descriptor = stack.enter_context(network.tun_device(arguments.tun, arguments.address))
            packets = traffic.Datagrams(descriptor)
            output = DatagramOutput(
                arguments.tun, contextlib.nullcontext(partial(os.write, descriptor))
            )
        elif arguments.send:
            packets = stack.enter_context(packet_options.prompt_packets(arguments))
        air = packet_options.open_radio(arguments, scenario, sends=True, listens=True)
        graph = StationGraph(arguments, scenario, air)
        graph.station.deliver_to(stack.enter_context(output.opened()))
        show = stack.enter_context(progress_line())

        def on_tick() -> None:
            output.check()
            show(describe.station_progress(graph.station.report()))

        def steps() -> Iterator[None]:
            deadline = time.monotonic() + seconds
            for _ in feed(arguments, graph.station, packets):
                if time.monotonic() > deadline:
                    break
                yield
            output.stop_waiting()
            graph.stop()

        timing = packet_options.runner(arguments)(graph, on_tick, steps())
    report = graph.station.report()
    results = {
        **report,
        **air.results(),
        **timing.speed(report["samples"] // 2, scenario.symbol_rate_hz),
        **packet_options.refusals(packets),
        "payload_bits_per_second": two_way.goodput(report, scenario),
    }
    status = output.finish_in_order(results)
    sends_file = isinstance(arguments.send, Path)
    lost = report["packets_dropped"] + report["packets_expired"] + report["peer_changes"]
    if report["peer_snr_db"] is None or (sends_file and (lost or not report["end_sent"])):
        status = EXIT_FELL_SHORT
    rows = [
        *describe.frame_rows(scenario),
        *describe.radio_rows(results["radio"]),
        *describe.station_rows(results, sends_file),
    ]
    return Report({**options.provenance(arguments, scenario), **results}, rows, status)
