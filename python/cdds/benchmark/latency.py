# SPDX-License-Identifier: GPL-3.0-or-later
"""From a PDU going in to its coming out, through an emulated link at the pace of the clock."""

import gc
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..flowgraphs.air import EmulatedAir
from ..flowgraphs.packet_transceiver import packet_receiver, packet_transmitter
from ..frames.burst_plan import BurstPlan
from ..scenario.scenario import Scenario

PACKET_BYTES = 100
#: A lone packet in a burst is that of urllc, which comes once in each of its deadlines.
LONE_PACKET_BYTES, LONE_PACKETS_PER_SECOND = 32, 1000
SECONDS = 5
PORT = pmt.intern("packets")


class arrival_times(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("arrival_times", None, None)
        self.arrivals: list[tuple[float, pmt.pmt_base]] = []
        self.message_port_register_in(PORT)
        self.set_msg_handler(PORT, self._note)

    def _note(self, pdu: pmt.pmt_base) -> None:
        self.arrivals.append((time.perf_counter(), pdu))


def measure_latency(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Packets come evenly, at half the rate that full bursts would carry."""
    length = LONE_PACKET_BYTES if scenario.burst_frame.max_packets == 1 else PACKET_BYTES
    count = BurstPlan(scenario.burst_frame, length).packets_for_seconds(SECONDS / 2)
    if length == LONE_PACKET_BYTES:
        count = min(count, LONE_PACKETS_PER_SECOND * SECONDS)
    graph, transmitter, times = (
        gr.top_block(),
        packet_transmitter.of(scenario, stream=0),
        arrival_times(),
    )
    receiver = packet_receiver.of(scenario, scenario.channel.rx_antennas, live=True)
    EmulatedAir(scenario, seed, is_live=True).connect(graph, transmitter, receiver)
    graph.msg_connect(receiver, PORT, times, PORT)
    pdu = pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(length, 0))
    post, sent = transmitter.encoder.to_basic_block()._post, []
    gc.collect()  # or freeing an earlier benchmark's flowgraph stalls the sender
    graph.start()
    start = time.perf_counter() + 0.2
    for number in range(count):
        time.sleep(max(start + number * SECONDS / count - time.perf_counter(), 0))
        sent.append(time.perf_counter())
        post(PORT, pdu)
    time.sleep(0.5)
    graph.stop()
    graph.wait()
    # A packet that never came took for ever.
    milliseconds = np.full(count, np.inf)
    for seconds, arrived in times.arrivals:
        number = pmt.to_python(pmt.car(arrived))["sequence"]
        milliseconds[number] = 1e3 * (seconds - sent[number])
    milliseconds.sort()
    return {
        "scenario": scenario.name,
        "packets_sent": count,
        "packets_received": len(times.arrivals),
        "packets_per_second": count / SECONDS,
        "median_ms": float(milliseconds[count // 2]),
        "percentile_99_ms": float(milliseconds[count * 99 // 100]),
    }
