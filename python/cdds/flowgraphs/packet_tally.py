# SPDX-License-Identifier: GPL-3.0-or-later
"""What arrived: writes payloads, finds what is missing, and counts errors in the pattern."""

import collections
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
import pmt
from gnuradio import gr

from .traffic import pattern

MAX_LISTED_GAPS = 100
PORTS = {name: pmt.intern(name) for name in ("packets", "damaged")}
KEYS = {
    name: pmt.intern(name) for name in ("sequence", "end_of_file", "snr_db", "sample", "burst_bit")
}


def bits_of(data: bytes) -> np.ndarray:
    return np.unpackbits(np.frombuffer(data, np.uint8))


class PacketTally(gr.sync_block):
    """Messages cannot push back, so it also reads the receiver's samples. It reads them only
    between messages, which holds up their source rather than let its queue grow. A paced source
    must not be held up, and needs no holding."""

    def __init__(self, frame_bits: int, is_paced: bool = False) -> None:
        super().__init__("cdds_packet_tally", None if is_paced else [np.complex64], None)
        self._is_paced = is_paced
        self._frame_bits = frame_bits
        self.output: BinaryIO | None = None  #: gets the good payloads
        self.write_error: OSError | None = None
        self.payload_bytes = 0
        self.packets_missing = 0
        self.gaps: list[tuple[int, int]] = []  #: the first and last sequence number of each
        self._ends_missing = 0
        self._next_sequence = 0
        self._has_ended = False

        self.is_pattern = True
        self.bits = self.bit_errors = self.frame_errors = 0
        self._last_bad_frame = (-1, -1)
        #: Packets by their burst's SNR, in tenths of a dB.
        self.snr_histogram: collections.Counter[int] = collections.Counter()

        for port in PORTS.values():
            self.message_port_register_in(port)
        self.set_msg_handler(PORTS["packets"], self._take_all_good)
        self.set_msg_handler(PORTS["damaged"], self._take_damaged)

    def listen_to(self, graph: gr.top_block, receiver: Any, samples: Any) -> None:
        if not self._is_paced:
            graph.connect(samples, self)
        for port in PORTS:
            graph.msg_connect(receiver, port, self, port)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return len(input_items[0])

    def drain(self) -> None:
        """The scheduler can end a block before it has read its last messages."""
        self._take_waiting("packets", self._take_good)
        self._take_waiting("damaged", self._take_damaged)

    def _take_waiting(self, port: str, take: Callable[[pmt.pmt_base], None]) -> None:
        # nmsgs() takes no lock, so it can be wrong while the decoder posts.
        while (pdu := self.delete_head_nowait(PORTS[port])) is not None:
            take(pdu)

    def _take_all_good(self, pdu: pmt.pmt_base) -> None:
        """Each call from the scheduler into Python costs as much as a packet does."""
        self._take_good(pdu)
        self._take_waiting("packets", self._take_good)

    @property
    def is_end_missing(self) -> bool:
        return self._ends_missing > 0 or not self._has_ended

    def _read(self, pdu: pmt.pmt_base) -> tuple[bytes, int, Any]:
        def field(name: str) -> pmt.pmt_base:
            return pmt.dict_ref(metadata, KEYS[name], pmt.PMT_NIL)

        metadata, payload = pmt.car(pdu), bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
        self.snr_histogram[round(10 * pmt.to_double(field("snr_db")))] += 1
        self.bits += 8 * len(payload)
        return payload, pmt.to_long(field("sequence")), field

    def _take_good(self, pdu: pmt.pmt_base) -> None:
        payload, sequence, field = self._read(pdu)
        self.is_pattern = self.is_pattern and payload == pattern(sequence, len(payload))
        if sequence < self._next_sequence:  # the file starts again
            self._ends_missing += 1
            self._next_sequence = 0
        if sequence > self._next_sequence:
            self.packets_missing += sequence - self._next_sequence
            if len(self.gaps) < MAX_LISTED_GAPS:
                self.gaps.append((self._next_sequence, sequence - 1))
        self._has_ended = pmt.to_bool(field("end_of_file"))
        self._next_sequence = 0 if self._has_ended else sequence + 1
        self.payload_bytes += len(payload)
        try:
            if self.output and not self.write_error:
                self.output.write(payload)
        except OSError as error:
            self.write_error = error

    def _take_damaged(self, pdu: pmt.pmt_base) -> None:
        payload, sequence, field = self._read(pdu)
        errors = np.flatnonzero(bits_of(payload) ^ bits_of(pattern(sequence, len(payload))))
        self.bit_errors += len(errors)
        burst = pmt.to_long(field("sample"))
        for frame in np.unique((errors + pmt.to_long(field("burst_bit"))) // self._frame_bits):
            self.frame_errors += int((burst, frame) != self._last_bad_frame)
            self._last_bad_frame = (burst, frame)

    def results(self) -> dict[str, Any]:
        return {
            "payload_bytes": self.payload_bytes,
            "packets_missing": self.packets_missing,
            "missing_ranges": self.gaps,
            "end_missing": self.is_end_missing,
        }
