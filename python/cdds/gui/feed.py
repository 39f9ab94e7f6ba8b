# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link has lately said. It only keeps things, so it never holds the link up."""

from collections import deque
from typing import Any

import pmt

from ..flowgraphs.wiring import kept_alive

#: Reports come four times a second, and views ten times.
HISTORY_REPORTS = 240
AVERAGED_REPORTS = 4
KEPT_VIEWS = 3


def holds(message: pmt.pmt_base, key: str) -> bool:
    return pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern(key))


def delivered_bytes(report: dict[str, Any]) -> int:
    """A station counts each packet once, and only when it is in order."""
    return report.get("bytes_delivered", report["payload_bytes"])


class dashboard_feed(kept_alive):
    def __init__(self, sample_rate_hz: float) -> None:
        super().__init__("cdds_dashboard_feed")
        self._sample_rate_hz = sample_rate_hz
        self._views: deque[pmt.pmt_base] = deque(maxlen=KEPT_VIEWS)
        self._reports: deque[dict[str, Any]] = deque(maxlen=AVERAGED_REPORTS + 1)
        self.report: dict[str, Any] | None = None
        #: Seconds of signal, packet error rate, and payload bits a second.
        self.history: deque[tuple[float, float, float]] = deque(maxlen=HISTORY_REPORTS)
        for port, handler in [("view", self._take_view), ("report", self._take_report)]:
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def new_views(self) -> list[dict[str, Any]]:
        return [pmt.to_python(self._views.popleft()) for _ in range(len(self._views))]

    def _take_view(self, message: pmt.pmt_base) -> None:
        if holds(message, "estimate") and holds(message, "symbols"):
            self._views.append(message)

    def _take_report(self, message: pmt.pmt_base) -> None:
        if not holds(message, "packets_lost"):
            return
        last = self.report = pmt.to_python(message)
        self._reports.append(last)
        first = self._reports[0]
        if (seconds := (last["samples"] - first["samples"]) / self._sample_rate_hz) > 0:
            lost = last["packets_lost"] - first["packets_lost"]
            packets = lost + last["packets_received"] - first["packets_received"]
            self.history.append(
                (
                    last["samples"] / self._sample_rate_hz,
                    lost / packets if packets else float("nan"),
                    8 * (delivered_bytes(last) - delivered_bytes(first)) / seconds,
                )
            )
