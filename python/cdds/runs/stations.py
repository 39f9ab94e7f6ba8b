# SPDX-License-Identifier: GPL-3.0-or-later
"""Two-way links: one station on a radio, or two on the emulator."""

import math
import os
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from gnuradio import gr

from ..errors import SettingError, whole
from ..flowgraphs.packet_station import packet_station
from ..flowgraphs.wiring import connect_antennas
from ..frames.burst_signals import ROLL_OFF
from ..link import network, traffic
from ..link.payloads import DatagramOutput, PayloadOutput, payload_output
from ..radio.air import RadioAir
from ..scenario import ends
from ..scenario.scenario import Scenario
from ..station.emulated import EmulatedPair
from ..station.modem import check_frame
from ..station.outbound import MAX_BURST_PACKETS
from ..station.record import LINK_IDS
from . import parts
from .run import Report, Run, command

#: A station that is done goes on answering, in case its last acknowledgement was lost.
LINGER_SECONDS = 0.5
WAIT_SECONDS = 0.02
#: On the emulator, a file is given up when nothing has arrived for so many of the protocol's ticks.
PATIENCE_TICKS = 400


class StationGraph(gr.top_block):
    def __init__(self, scenario: Scenario, air: RadioAir, **settings: Any) -> None:
        super().__init__("cdds_station")
        self.scenario, self.air = scenario, air
        self.receiver = packet_station(
            rx_antennas=scenario.channel.rx_antennas,
            workers=scenario["receiver.workers"],
            live=air.is_live,
            **ends.transmitter_arguments(scenario),
            **ends.receiver_arguments(scenario),
            **settings,
        )
        air.add_sender(self, self.receiver)
        self.samples = air.listening()[0][0]
        connect_antennas(self, scenario.channel.rx_antennas, self.samples, self.receiver)


def check(scenario: Scenario) -> None:
    check_frame(scenario.burst_frame)
    if scenario["diversity.follow_channel"]:
        raise SettingError("a station keeps its steps: leave diversity.follow_channel false.")


def with_rates(run: Run, report: Report) -> Report:
    seconds = max(report["samples"], 1) / run.scenario.sample_rate_hz
    return {
        **report,
        "payload_bits_per_second": 8 * report["bytes_delivered"] / seconds,
        **run.speed(report["samples"] // 2, run.scenario.symbol_rate_hz),
    }


def line_of(own: packet_station) -> str:
    if not (report := own.report())["connected"]:
        return "waiting for the peer"
    return (
        f"{report['tx_modulation'].upper()}, {report['tx_code']}; "
        f"{report['packets_acknowledged']} packets sent, {report['packets_delivered']} delivered"
    )


def feed(own: packet_station, packets: traffic.Traffic, awaited: list[str]) -> Iterator[None]:
    """It ends once the report's `awaited` ends have come. With none, it does not."""
    for packet in packets:
        while packet and not own.send(packet.payload, WAIT_SECONDS):
            yield
        yield
    own.finish()
    leaves_at = math.inf
    while time.monotonic() < leaves_at:
        report = own.report()
        # That the peer has heard the end is not worth waiting for, once the peer has gone.
        is_told = report["end_acknowledged"] or not report["connected"]
        if awaited and is_told and all(report[name] for name in awaited):
            leaves_at = min(leaves_at, time.monotonic() + LINGER_SECONDS)
        time.sleep(WAIT_SECONDS)
        yield


@command
def station(
    scenario: parts.ScenarioSource = None,
    overrides: parts.Overrides = None,
    *,
    radio: parts.Radios,
    send: parts.Place = None,
    packet_bytes: int | None = None,
    receive: parts.Place = None,
    tun: str | None = None,
    address: str | None = None,
    link_id: int = 0,
    fixed_mode: bool = False,
    seconds: float | None = None,
    gui: bool = False,
    **options: Any,
) -> Report:
    """Runs one end of a two-way link, and returns what `gr-cdds station --json` prints.

    The fields below come beside those of the link report (docs/receiver.md), which count every try.

    Args:
        scenario, overrides: a Scenario, a preset or a file, and changes to it.
        radio: UHD's arguments of the device.
        send, packet_bytes, receive: as for `link`, but without `send` nothing is sent.
        tun, address: carry IP both ways through this TUN device, which gets this IP/PREFIX.
        link_id: 0 to 255, the same at both ends.
        fixed_mode: keep the scenario's modulation and code.
        seconds: of the clock. The default is until the files have crossed, or the run is stopped.
        gui: show the dashboard.

    Returns:
        connected: each station hears the other.
        tx_modulation, tx_code, peer_snr_db: what it sends, and the SNR at which the peer hears it.
        bursts_sent, packets_sent, retransmissions, packets_acknowledged, packets_queued: what it
            sent, sent again, knows to have arrived, and still holds.
        packets_dropped, packets_expired, packets_refused: live packets that waited too long, or
            were given up after some tries; and those that were empty or too long.
        packets_delivered, bytes_delivered, payload_bits_per_second: what came from the peer, and
            its rate over the signal's duration.
        packets_missed: what the peer dropped, gave up or had sent before this station knew it, and
            `packets_stale`, which waited over a second behind one that was given up.
        end_sent, end_acknowledged, end_received: all its packets have arrived; the peer knows that
            no more will come; the same for the peer's.
        bursts_ignored, peer_changes: bursts that were not its peer's, and how often the peer was a
            new run.
    """
    used, seconds = parts.scenario_from(scenario, overrides), parts.checked_seconds(seconds)
    check(used)
    whole("--link-id", link_id, 0, LINK_IDS - 1)
    if tun is not None and (send or receive):
        raise SettingError("--tun carries both directions: leave out --send and --receive.")
    if address is not None and tun is None:
        raise SettingError("--address is the TUN device's: give --tun NAME too.")
    if gui:
        parts.check_display()
    with Run(used, **options) as run:
        tx_hz, width_hz = used["radio.frequency_hz"], (1 + ROLL_OFF) * used.symbol_rate_hz
        if abs(tx_hz - used[used.listening_key]) < width_hz:
            run.warn(
                "this station's own bursts will drown its peer's: set radio.rx_frequency_hz more "
                f"than {width_hz:.10g} from radio.frequency_hz = {tx_hz:.10g}, and swap the two at "
                "the peer."
            )
        packets = parts.open_traffic(run, send, packet_bytes) if send else traffic.Traffic()
        output: PayloadOutput
        if tun is None:
            output = run.keep(payload_output(parts.outlet(receive), run.outputs))
        else:
            descriptor = run.enter_context(network.tun_device(tun, address))
            packets = traffic.Datagrams(descriptor)
            output = run.keep(DatagramOutput(tun, partial(os.write, descriptor)))
        run.graph = StationGraph(
            used,
            parts.open_radio(run, radio, sends=True, listens=True),
            link_id=link_id,
            max_wait_ms=parts.max_wait_ms(run, packets),
            adapts_rate=not fixed_mode,
        )
        run.ends.append(own := run.graph.receiver)
        own.deliver_to(output.write)
        if gui:
            parts.open_window(run).add_dashboard(
                run.graph, run.air, run.graph.samples, run.graph.receiver
            )
        can_end = (send or receive) and packets.has_end and not isinstance(output, DatagramOutput)
        awaited = ["end_sent", *["end_received"] * bool(receive)] if can_end else []

        def steps() -> Iterator[None]:
            deadline = time.monotonic() + (seconds or math.inf)
            for _ in feed(own, packets, awaited):
                if time.monotonic() > deadline:
                    break
                yield
            run.end()

        run.carry_out(steps(), partial(line_of, own))
        report = with_rates(run, packets.completed(own.report()))
        lost = report["packets_dropped"] + report["packets_expired"] + report["peer_changes"]
        is_short = bool(send) and packets.has_end and (lost > 0 or not report["end_sent"])
        if is_short and report["peer_changes"]:
            run.warn("the peer started again, so neither of its runs has the whole file.")
        return run.report(report, is_short or report["peer_snr_db"] is None)


def emulated_stations(
    run: Run,
    seconds: float | None,
    send: parts.Place,
    packet_bytes: int | None,
    receive: parts.Place,
    fixed_mode: bool,
) -> Report:
    """Until the packets have crossed, so many seconds of signal are up, or the link is hopeless."""
    check(run.scenario)
    if isinstance(parts.inlet(send), network.UdpAddress):
        raise SettingError(
            f"--send {send} is live, and --two-way runs in signal time: use `gr-cdds station`."
        )
    packets = iter(parts.open_traffic(run, send, packet_bytes))
    output = run.keep(payload_output(parts.outlet(receive), run.outputs))
    pair = EmulatedPair(run.scenario, run.seed, not fixed_mode)
    outbound = pair.first.outbound

    def steps() -> Iterator[None]:
        patience = math.inf if seconds else PATIENCE_TICKS * pair.first.tick_seconds
        busy_seconds = 0.0
        while pair.seconds < min(seconds or math.inf, busy_seconds + patience):
            while outbound.queued < MAX_BURST_PACKETS and not outbound.is_closed:
                if not (packet := next(packets, traffic.Packet(b"", ends_file=True))):
                    break
                if packet.payload:
                    outbound.add(packet.payload, pair.seconds)
                outbound.is_closed = packet.ends_file
                if not packet.has_successor:
                    break
            is_idle = not (outbound.queued or outbound.awaits_news or outbound.is_closed)
            pair.advance()
            output.write(payloads := pair.second.take_payloads())
            busy_seconds = pair.seconds if payloads or is_idle else busy_seconds
            if pair.second.has_peer_ended:
                return
            yield

    run.carry_out(
        steps(), lambda: f"{pair.seconds:.2f} s of signal, {outbound.acknowledged} packets"
    )
    report = with_rates(run, pair.report())
    if not send:  # the pattern has no end to miss
        report["end_received"] = report["packets_delivered"] > 0
    return run.report(report, falls_short=not report["end_received"])
