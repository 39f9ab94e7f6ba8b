# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a two-way link, as a block."""

import secrets
import threading
import time
from collections.abc import Callable
from typing import Any

import pmt

from .._loader import native
from ..errors import whole
from ..frames.burst_frame import BurstFrame
from ..modem.settings import RxSettings, TxSettings
from ..station.modem import Station
from .burst_player import burst_player
from .wiring import (
    connect_antennas,
    expose_input,
    expose_output,
    hierarchy,
    kept_alive,
    ports,
    with_roomy_buffer,
)

#: `send` waits at the first. A message port cannot push back, so it drops only at the second.
SEND_LIMIT_PACKETS, QUEUE_LIMIT_PACKETS = 4096, 65536
TURN_SECONDS = 0.001
#: After a stall of the host, so much of the air time that went unused is made up.
CATCH_UP_SECONDS = 0.005
#: A radio leaves this much between two bursts.
GAP_SAMPLES = 128


class packet_station(hierarchy):
    """PDUs on the port `packets` to bursts for each antenna; the peer's to the port `delivered`.

    What is lost is sent again, and PDUs come out once and in order. The received samples must
    run freely, as a radio's do, since they also pace the bursts.

    Args:
        link_id: 0 to 255. It hears only a station that has the same one.
        max_wait_ms: a packet that has waited this long is dropped; "auto" is as in
            `packet_transmitter`. With None, each is tried until it arrives.
        adapts_rate: without it, packets have the frame's modulation and code.
        settings: the rest is as in `packet_transmitter` and `packet_receiver`.
    """

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = RxSettings.rx_antennas,
        link_id: int = 0,
        max_wait_ms: float | str | None = "auto",
        adapts_rate: bool = True,
        domain: str = TxSettings.domain,
        phase_compensation: bool = TxSettings.phase_compensation,
        level: float = TxSettings.level,
        precoder: str | Callable | None = None,
        **settings: Any,
    ) -> None:
        stream = secrets.randbelow(native.STREAM_IDENTITIES)
        sending = {"domain": domain, "phase_compensation": phase_compensation, "level": level}
        station = Station(
            frame, stream, link_id, max_wait_ms, adapts_rate, precoder=precoder, **sending
        )
        given = RxSettings(frame, rx_antennas, **settings)
        super().__init__("cdds_packet_station", ports(given.rx_antennas), ports(frame.tx_antennas))
        self._driver = driver = station_driver(
            station, frame, native.burst_listener(given, combines=True)
        )
        self._settings = station.settings, given
        self._intake = station_intake(driver)
        connect_antennas(self, given.rx_antennas, self, driver.listener)
        connect_antennas(self, frame.tx_antennas, with_roomy_buffer(driver.player), self)
        self.msg_connect(driver.listener, "report", driver, "heard")
        expose_input(self, self._intake, "packets")
        for block, port in [(driver, "delivered"), (driver, "report"), (driver.listener, "view")]:
            expose_output(self, block, port)

    def send(self, payload: bytes, timeout_seconds: float = 1) -> bool:
        """Queues a packet, or returns False if no room appears in time."""
        whole("a packet's length", len(payload := bytes(payload)), 1, native.MAX_PACKET_BYTES)
        return self._driver.queue(payload, SEND_LIMIT_PACKETS, timeout_seconds)

    def finish(self) -> None:
        """Nothing more will be queued. The peer learns that once it has the rest."""
        self._driver.finish()

    def deliver_to(self, take: Callable[[list[bytes]], None]) -> None:
        """In place of the port `delivered`. While `take` blocks, the peer is held up."""
        self._driver.deliver = take

    def check(self) -> None:
        """Raises the failure of a stage of its own."""
        for each in self._settings:
            each.check()

    def report(self) -> dict[str, Any]:
        """The link report so far, with the fields that `runs.station` lists."""
        self.check()
        return self._driver.report()


class station_driver(kept_alive):
    """Runs the protocol on one thread, and delivers on another, which may block."""

    def __init__(self, station: Station, frame: BurstFrame, listener: Any) -> None:
        super().__init__("cdds_station_driver")
        self._station, self._rate_hz = station, frame.sample_rate_hz
        self.listener, self.player = listener, burst_player(frame.tx_antennas)
        self.deliver: Callable[[list[bytes]], None] = self._publish
        self.refused = 0
        self._lock = threading.Lock()  # guards the station
        self._has_room = threading.Condition(self._lock)
        self._has_payloads = threading.Event()
        self._is_running = False
        self._threads: list[threading.Thread] = []
        self.message_port_register_in(pmt.intern("heard"))
        self.set_msg_handler(pmt.intern("heard"), self._pass_report)
        for port in ("delivered", "report"):
            self.message_port_register_out(pmt.intern(port))
        listener.keep_results(True)
        listener.set_log_level("error")  # its hints take every failed try for a loss

    def start(self) -> bool:
        self._is_running = True
        self._threads = [
            threading.Thread(target=job, daemon=True) for job in (self._drive, self._hand_over)
        ]
        for thread in self._threads:
            thread.start()
        return True

    def stop(self) -> bool:
        self._is_running = False
        for thread in self._threads:
            self._has_payloads.set()
            thread.join()
        if self.listener.has_ended():
            self.player.finish()
        return True

    def queue(self, payload: bytes, limit_packets: int, timeout_seconds: float) -> bool:
        outbound = self._station.outbound
        with self._lock:
            if not self._has_room.wait_for(
                lambda: outbound.queued < limit_packets, timeout_seconds
            ):
                return False
            outbound.add(payload, time.monotonic())
        return True

    def finish(self) -> None:
        with self._lock:
            self._station.outbound.is_closed = True

    def report(self) -> dict[str, Any]:
        with self._lock:
            own = self._station.full_report(time.monotonic(), self.listener.report())
        return {**own, "packets_refused": self.refused}

    def _pass_report(self, _: pmt.pmt_base) -> None:
        report = {key: value for key, value in self.report().items() if key != "missing_ranges"}
        self.message_port_pub(pmt.intern("report"), pmt.to_pmt(report))

    def _drive(self) -> None:
        """The backlog stays in the station's queue, where it can be dropped, and where each burst
        still gets the latest mode and acknowledgements."""
        station, busy_until = self._station, 0.0
        while self._is_running:
            results = self.listener.take_results(TURN_SECONDS)
            heard_samples, now = self.listener.nitems_read(0), time.monotonic()
            with self._lock:
                for result in results:
                    station.hear_result(now, result)
                is_free = 0 < heard_samples >= busy_until and self.player.is_ready
                burst = station.next_samples(now) if is_free else None
                if station.outbound.queued < SEND_LIMIT_PACKETS / 2:
                    self._has_room.notify_all()
            if results:
                self._has_payloads.set()
            if burst is not None:
                self.player.play(burst)
                start = max(busy_until, heard_samples - CATCH_UP_SECONDS * self._rate_hz)
                busy_until = start + burst.shape[1] + GAP_SAMPLES

    def _hand_over(self) -> None:
        while self._is_running:
            self._has_payloads.wait()
            self._has_payloads.clear()
            while payloads := self._take_payloads():
                self.deliver(payloads)

    def _take_payloads(self) -> list[bytes]:
        with self._lock:
            return self._station.take_payloads()

    def _publish(self, payloads: list[bytes]) -> None:
        for payload in payloads:
            vector = pmt.init_u8vector(len(payload), list(payload))
            self.message_port_pub(pmt.intern("delivered"), pmt.cons(pmt.make_dict(), vector))


class station_intake(kept_alive):
    """A block of its own, since GNU Radio ends it with its source, and the station must go on."""

    def __init__(self, driver: station_driver) -> None:
        super().__init__("cdds_station_intake")
        self._driver = driver
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self._take)

    def _take(self, pdu: pmt.pmt_base) -> None:
        is_pdu = pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))
        payload = bytes(pmt.u8vector_elements(pmt.cdr(pdu))) if is_pdu else b""
        fits = 1 <= len(payload) <= native.MAX_PACKET_BYTES
        if not (fits and self._driver.queue(payload, QUEUE_LIMIT_PACKETS, 0)):
            self._driver.refused += 1
