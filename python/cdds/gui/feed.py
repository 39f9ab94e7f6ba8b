# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link has lately said. It only keeps things, so it never holds the link up."""

import math
import time
from collections import deque
from typing import Any, NamedTuple

import pmt

from ..flowgraphs.wiring import kept_alive

#: Reports come four times a second from each block, and views ten times.
HISTORY_POINTS = 240
POINT_SECONDS = 0.2
AVERAGED_POINTS = 4
KEPT_VIEWS = 3
#: What is older, by the wall clock, is no longer shown.
STALE_SECONDS = 2.0

Report = dict[str, Any]


class Point(NamedTuple):
    """Rates over about a second. One that nothing was counted for is NaN."""

    seconds: float
    packet_error_rate: float
    bit_error_rate: float
    bits_per_second: float


def is_view(message: pmt.pmt_base) -> bool:
    keys = map(pmt.intern, ("estimate", "symbols"))
    return pmt.is_dict(message) and all(pmt.dict_has_key(message, key) for key in keys)


def delivered_bits(report: Report) -> float:
    """A station counts each packet once, and only when it is in order. Without packets, the bits
    of the frames that had no error stand in."""
    if "payload_bytes" in report:
        return 8 * report.get("bytes_delivered", report["payload_bytes"])
    frames = report.get("frames_compared", 0)
    return report["bits"] * (1 - report["frame_errors"] / frames) if frames else 0


def share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


class dashboard_feed(kept_alive):
    """Joins the totals of every block that reports to it."""

    def __init__(self, sample_rate_hz: float | None) -> None:
        super().__init__("cdds_dashboard_feed")
        self._sample_rate_hz, self._started = sample_rate_hz, time.monotonic()
        self._views: deque[pmt.pmt_base] = deque(maxlen=KEPT_VIEWS)
        self._recent: deque[tuple[float, Report]] = deque(maxlen=AVERAGED_POINTS + 1)
        self._reported = -math.inf
        self.report: Report = {}
        #: Totals that someone else keeps, and which take the place of the blocks' own.
        self.overrides: Report = {}
        self.history: deque[Point] = deque(maxlen=HISTORY_POINTS)
        for port, handler in [("view", self._take_view), ("report", self._take_report)]:
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    @property
    def is_silent(self) -> bool:
        return time.monotonic() > self._reported + STALE_SECONDS

    def new_views(self) -> list[Report]:
        return [pmt.to_python(self._views.popleft()) for _ in range(len(self._views))]

    def lately(self, name: str) -> float:
        """How much a total has risen in about the last second."""
        recent = list(self._recent)
        return recent[-1][1].get(name, 0) - recent[0][1].get(name, 0) if recent else 0

    def _take_view(self, message: pmt.pmt_base) -> None:
        if is_view(message):
            self._views.append(message)

    def _take_report(self, message: pmt.pmt_base) -> None:
        news = pmt.to_python(message) if pmt.is_dict(message) else None
        if not isinstance(news, dict):
            return
        if "bit_errors" in news:  # the synchroniser counts frames too
            news["frames_compared"] = news.pop("frames", 0)
        self.report, self._reported = {**self.report, **news, **self.overrides}, time.monotonic()
        if self._sample_rate_hz and "samples" in self.report:
            seconds = self.report["samples"] / self._sample_rate_hz
        else:
            seconds = self._reported - self._started
        if self._recent and self._has_started_again(seconds):
            self._recent.clear()
        if not self._recent or seconds >= self._recent[-1][0] + POINT_SECONDS:
            self._recent.append((seconds, self.report))
            self._add_point()

    def _has_started_again(self, seconds: float) -> bool:
        """As after a counter's reset."""
        then, before = self._recent[-1]
        return seconds < then or self.report.get("bits", 0) < before.get("bits", 0)

    def _add_point(self) -> None:
        (start, first), (end, last) = self._recent[0], self._recent[-1]
        if end > start:
            lost = self.lately("packets_lost")
            self.history.append(
                Point(
                    end,
                    share(lost, lost + self.lately("packets_received")),
                    share(self.lately("bit_errors"), self.lately("bits")),
                    (delivered_bits(last) - delivered_bits(first)) / (end - start),
                )
            )
