# SPDX-License-Identifier: GPL-3.0-or-later
"""The link for real signals: the flowgraph of `gr-cdds link`, a few bursts at a time."""

import copy
from collections.abc import Iterator

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..._loader import native
from ...flowgraphs import running, traffic
from ...flowgraphs.packet_link import add_air, make_receiver, make_transmitter
from ..counts import Counts, count_packets, frames_carrying
from ..study import Study


class BurstLink:
    assumes = "a real signal that the receiver must find; a new channel for each burst"

    def __init__(self, study: Study, packet_bytes: int) -> None:
        # Fading that ran on from burst to burst would tie the trials together.
        self._study = copy.copy(study)
        self._study.channel = study.channel.replace(redraw_on_bursts=True)
        self._packet_bytes, frame = packet_bytes, study.burst_frame
        self._plan = traffic.BurstPlan(frame, packet_bytes)
        self.frames_per_trial = self._plan.frames
        is_total = study["channel.snr_reference"] == "total"
        self.data_snr_share = 1 / frame.mean_power if is_total else 1.0

    def run(self, trials: int, seed: int) -> Counts:
        study, plan, length = self._study, self._plan, self._packet_bytes
        sent = trials * plan.packets
        graph, transmitter = gr.top_block(), make_transmitter(study)
        receiver = make_receiver(study, study.channel.rx_antennas)
        inboxes = {port: blocks.message_debug() for port in ("packets", "damaged")}
        add_air(graph, study, seed, transmitter, receiver)
        for port, inbox in inboxes.items():
            graph.msg_connect(receiver, port, inbox, "store")
        packets = ((self._payload(seed, number), number == sent - 1) for number in range(sent))
        running.run(graph, feed=traffic.feed(transmitter.encoder, packets))

        # The bits of a packet that never reached the decoder are charged as guesses.
        bit_errors, is_lost = np.full(sent, 4 * length), np.ones(sent, bool)
        for port, inbox in inboxes.items():
            for number, payload in packets_in(inbox):
                if number < sent and len(payload) == length:
                    wrong = int.from_bytes(payload, "big") ^ int.from_bytes(
                        self._payload(seed, number), "big"
                    )
                    bit_errors[number] = wrong.bit_count()
                    is_lost[number] = port == "damaged" or wrong != 0
        frame = study.burst_frame
        frames_per_packet = native.packet_bits(frame, length) / frame.data_bits
        return count_packets(
            bit_errors.reshape(trials, -1),
            is_lost.reshape(trials, -1),
            length,
            frames_carrying(plan.packets, frames_per_packet, plan.frames),
            frame.burst_symbols(plan.frames),
        )

    def _payload(self, seed: int, number: int) -> bytes:
        return traffic.pattern((seed + number) % 2**32, self._packet_bytes)


def packets_in(inbox: gr.basic_block) -> Iterator[tuple[int, bytes]]:
    """The scheduler can end a block before it has read its last messages."""
    port = pmt.intern("store")
    pdus = [inbox.get_message(number) for number in range(inbox.num_messages())]
    pdus += [inbox.delete_head_nowait(port) for _ in range(inbox.nmsgs(port))]
    for pdu in pdus:
        sequence = pmt.dict_ref(pmt.car(pdu), pmt.intern("sequence"), pmt.PMT_NIL)
        yield pmt.to_long(sequence), bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
