# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a two-way link, as a state machine. It knows neither samples nor a clock."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ..errors import whole
from .inbound import Inbound
from .outbound import Outbound, Try
from .rates import MODES, Mode, RateControl
from .record import LINK_IDS, Record, read_record

USUAL_TICK_SECONDS = 0.005
#: A station is never quiet for longer than the first, and forgets a peer that is for the second.
KEEPALIVE_TICKS, SILENCE_TICKS = 20, 200
REMEMBERED_PEERS = 8

#: As the outbound side's, with the length of the burst's record first.
Fitting = Callable[[int, Mode, list[int], bool], int]


class Burst(NamedTuple):
    stream: int
    mode: Mode
    record: bytes
    tries: list[Try]


class Protocol:
    """Give it what is heard with `hear`, and ask `next_burst` whenever the air is free.

    Args:
        stream: this run's identity, which must differ from the last run's and from the peer's.
        link_id: both stations of a link have the same one.
        max_wait_seconds: makes the traffic live, so that late packets are dropped.
        fixed_mode: turns rate adaptation off.
        tick_seconds: the unit of all timers; longer than a burst that has no packets.
        burst_wait_seconds: how long live packets may wait after the link was idle.
    """

    def __init__(
        self,
        stream: int,
        fitting: Fitting,
        link_id: int = 0,
        max_wait_seconds: float | None = None,
        fixed_mode: Mode | None = None,
        tick_seconds: float = USUAL_TICK_SECONDS,
        burst_wait_seconds: float = 0,
    ) -> None:
        self._stream, self._fitting, self.tick_seconds = stream, fitting, tick_seconds
        self._link_id = whole("the link id", link_id, 0, LINK_IDS - 1)
        self._rates = RateControl(max_wait_seconds is not None, fixed_mode)
        self.outbound = Outbound(self._rates, max_wait_seconds, burst_wait_seconds)
        self._inbound: Inbound | None = None
        #: The first packet that each earlier peer did not deliver, in case it comes back.
        self._former_peers: dict[int, int] = {}
        self._ready: deque[bytes] = deque()
        self._heard_at = self._answered_at = self._sent_at = self._robust_at = -math.inf
        self._poll_wait_seconds = tick_seconds
        self._owes_answer = self._owes_robust_answer = False
        self.has_told_end = False  #: the peer knows that nothing more will come
        self._bursts_sent = self._bursts_ignored = self._peer_changes = 0
        self._delivered = self._delivered_bytes = self._missed_of_former_peers = 0

    def has_peer(self, now: float) -> bool:
        return now - self._heard_at < SILENCE_TICKS * self.tick_seconds

    def is_connected(self, now: float) -> bool:
        """Whether each station hears the other."""
        return now - self._answered_at < SILENCE_TICKS * self.tick_seconds

    @property
    def has_peer_ended(self) -> bool:
        """Whether the peer will send no more, and all that came has been taken."""
        return bool(self._inbound and self._inbound.has_ended and not self._ready)

    def take_payloads(self) -> list[bytes]:
        """Each comes once, and in the order in which the peer queued them."""
        payloads = list(self._ready)
        self._ready.clear()
        self._delivered += len(payloads)
        self._delivered_bytes += sum(map(len, payloads))
        if self._inbound:
            self._inbound.release(self._ready)
        return payloads

    def hear(
        self,
        now: float,
        stream: int,
        snr_db: float,
        record_bytes: bytes | None,
        packets: Sequence[tuple[int, bytes]] = (),
    ) -> None:
        """A burst whose header was read: its record, if that was too, and its intact packets."""
        peer = self._inbound if self._inbound and self._inbound.stream == stream else None
        record = read_record(record_bytes or b"")
        if peer and not record:  # the peer must learn that its mode is far too fast
            peer.snr.add(snr_db)
            self._owes_robust_answer = True
            return
        if not record or not (peer or self._may_be_new_peer(now, stream, record)):
            self._bursts_ignored += 1
            return
        if not peer:
            peer = self._meet(stream, record, snr_db)
        elif peer.is_news(record) or not self.has_peer(now):
            peer.snr.add(snr_db)
        else:
            return
        self._heard_at = now
        self._owes_answer |= record.wants_answer
        peer.add(now, record, packets)
        peer.release(self._ready)
        if record.feedback and record.feedback.stream == self._stream:
            self._answered_at = now
            self.has_told_end = record.feedback.has_heard_end
            self.outbound.note(record.feedback, self._bursts_sent)

    def _may_be_new_peer(self, now: float, stream: int, record: Record) -> bool:
        is_taken = record.feedback and record.feedback.stream != self._stream
        is_of_link = stream != self._stream and record.link_id == self._link_id
        return is_of_link and not is_taken and not self.has_peer(now)

    def _meet(self, stream: int, record: Record, snr_db: float) -> Inbound:
        expected = self._former_peers.pop(stream, 0)
        if former := self._inbound:
            self._former_peers[former.stream] = former.expected
            self._former_peers = dict(list(self._former_peers.items())[-REMEMBERED_PEERS:])
            self._missed_of_former_peers += former.missed + former.held
            self._peer_changes += 1
            self.has_told_end = False
            self.outbound.start_again()
        self._inbound = Inbound(stream, record, snr_db, expected)
        return self._inbound

    def next_burst(self, now: float) -> Burst | None:
        """A burst without packets has the sturdiest mode, so it gets through if any does."""
        outbound, tick = self.outbound, self.tick_seconds
        self._owes_answer |= outbound.drop_stale(now)  # or the peer would go on waiting for it
        is_connected = self.is_connected(now)
        has_packets = is_connected and outbound.has_packets
        is_waiting = (
            not is_connected or outbound.awaits_news or outbound.has_ended > self.has_told_end
        )
        robust_wait = tick if self._owes_robust_answer else KEEPALIVE_TICKS * tick
        if now >= self._robust_at + robust_wait:
            has_packets = False
        elif not (
            has_packets
            or (self._owes_answer and now >= self._sent_at + tick / 2)
            or (is_waiting and now >= self._sent_at + self._poll_wait_seconds)
        ):
            return None

        feedback = self._inbound.feedback() if self._inbound and self.has_peer(now) else None
        record = Record(
            self._link_id,
            self._bursts_sent,
            outbound.floor,
            has_packets or is_waiting,
            outbound.has_ended,
            feedback,
        ).to_bytes()
        tries: list[Try] = []
        if has_packets:
            mode, tries = outbound.take_burst(
                self._bursts_sent, partial(self._fitting, len(record))
            )
            self._poll_wait_seconds = tick
        else:
            mode, self._robust_at, self._owes_robust_answer = MODES[0], now, False
            self._poll_wait_seconds = min(2 * self._poll_wait_seconds, KEEPALIVE_TICKS * tick)
        self._bursts_sent += 1
        self._sent_at, self._owes_answer = now, False
        return Burst(self._stream, mode, record, tries)

    def report(self, now: float) -> dict[str, Any]:
        """`runs.station` explains each field."""
        outbound, peer, mode = self.outbound, self._inbound, self._rates.mode()
        return {
            "connected": self.is_connected(now),
            "tx_modulation": mode.modulation,
            "tx_code": mode.code,
            "peer_snr_db": self._rates.snr_db,
            "bursts_sent": self._bursts_sent,
            "packets_queued": outbound.queued,
            "packets_sent": outbound.sent,
            "retransmissions": outbound.retransmissions,
            "packets_acknowledged": outbound.acknowledged,
            "packets_dropped": outbound.dropped,
            "packets_expired": outbound.expired,
            "end_sent": outbound.has_ended,
            "end_acknowledged": self.has_told_end,
            "end_received": self.has_peer_ended,
            "packets_delivered": self._delivered,
            "bytes_delivered": self._delivered_bytes,
            "packets_missed": self._missed_of_former_peers + (peer.missed if peer else 0),
            "packets_stale": peer.stale if peer else 0,
            "bursts_ignored": self._bursts_ignored,
            "peer_changes": self._peer_changes,
        }
