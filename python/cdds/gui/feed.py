# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link has lately said. It only keeps things, so it never holds the link up."""

import collections
from typing import Any

import pmt

from ..flowgraphs.wiring import kept_alive

HISTORY_REPORTS = 240


def lost_packets(report: dict[str, Any]) -> int:
    """Gaps in the numbers show lost bursts too, but only once a later packet has come."""
    return max(report["packets_skipped"], report["packets_failed"] + report["headers_failed"])


class dashboard_feed(kept_alive):
    def __init__(self, sample_rate_hz: float) -> None:
        super().__init__("cdds_dashboard_feed")
        self._sample_rate_hz = sample_rate_hz
        self._view = None
        self._lost = 0
        self.report: dict[str, Any] | None = None
        #: Seconds of signal, packet error rate, and payload bits a second.
        self.history: collections.deque[tuple[float, float, float]] = collections.deque(
            maxlen=HISTORY_REPORTS
        )
        for port, handler in [("view", self._take_view), ("report", self._take_report)]:
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def new_view(self) -> dict[str, Any] | None:
        """The latest, unless it has been taken already."""
        view, self._view = self._view, None
        return None if view is None else pmt.to_python(view)

    def _take_view(self, message: pmt.pmt_base) -> None:
        if pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern("estimate")):
            self._view = message

    def _take_report(self, message: pmt.pmt_base) -> None:
        if not (pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern("packets_skipped"))):
            return
        report = pmt.to_python(message)

        def more(name: str) -> float:
            return report[name] - (self.report[name] if self.report else 0)

        if more("samples") > 0:
            lost = max(lost_packets(report) - self._lost, 0)
            packets = lost + more("packets_received")
            self.history.append(
                (
                    report["samples"] / self._sample_rate_hz,
                    lost / packets if packets else float("nan"),
                    8 * more("payload_bytes") * self._sample_rate_hz / more("samples"),
                )
            )
            self._lost += lost
        self.report = report
