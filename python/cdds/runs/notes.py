# SPDX-License-Identifier: GPL-3.0-or-later
"""What a listening run keeps beside its report: the log, the recording and the live line."""

import collections
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._loader import native
from ..errors import SettingError
from ..link import position
from ..link.drive_log import DriveLog, Row
from ..link.listener import Listener
from .run import Run

#: A receiver holds at most so many samples that it has not yet given results for.
UNDECODED_SAMPLES = 1 << 22


class Notes(Listener):
    """`ports` holds the port that gives each antenna's samples; on arrays, a None for each."""

    def __init__(
        self,
        run: Run,
        ports: Sequence[Any],
        log: str | Path | None,
        gpsd: str | None,
        record: str | Path | None,
        only_failed: bool,
    ) -> None:
        super().__init__()
        if gpsd and not log:
            raise SettingError("--gpsd gives the log its positions: give --log FILE too.")
        if only_failed and not record:
            raise SettingError("--only-failed chooses what is recorded: give --record NAME too.")
        self._recent: collections.deque[tuple[float, Row]] = collections.deque(maxlen=4096)
        self.log: DriveLog | None = None
        self._capture = None
        run.keep(self)
        if log:
            source = position.gpsd_source(gpsd) if gpsd else None
            if not source and (read_gpsdo := run.air.gps_reader()):
                source = lambda: position.fixes_in(read_gpsdo())  # noqa: E731
            file, rate_hz = run.outputs.create("--log", Path(log)), run.scenario.sample_rate_hz
            self.log = run.keep(DriveLog(log, file, len(ports), rate_hz, position.Position(source)))
        if record:
            from ..recordings.capture import Capture  # sigmf is slow to load

            self._capture = run.keep(
                Capture(Path(record), run.scenario, len(ports), run.outputs, run.air, only_failed)
            )
            for antenna, port in enumerate(ports):
                run.graph.connect(port, (self._capture.block, antenna))

    def annotate(self, burst: Any) -> None:
        if self._capture:
            self._capture.add(burst)

    def note(self, row: Row) -> None:
        self._recent.append((time.monotonic(), row._replace(burst=row.burst and row.burst.snr_db)))
        if self.log:
            self.log.add(row)

    def last_second(self) -> str:
        rows = [row for when, row in self._recent.copy() if when > time.monotonic() - 1]
        if not (snrs_db := [row.burst for row in rows if row.burst is not None]):
            return "no burst in the last second"
        good, lost = sum(row.packets_good for row in rows), sum(row.packets_lost for row in rows)
        return f"last second: {sum(snrs_db) / len(snrs_db):.1f} dB, {lost} of {good + lost} lost"


class LinkNotes(Notes):
    """Of a one-way link. Its rows add up to the report's `packets_lost`.

    What an outage has cost shows only when it is over, so its rows are written then.
    """

    def __init__(self, run: Run, *arguments: Any, hears_the_start: bool) -> None:
        super().__init__(run, *arguments)
        self._ledger, self._charged = native.Ledger(hears_the_start), 0
        self._has_heard = False
        self._lag = min(UNDECODED_SAMPLES, round(run.scenario.sample_rate_hz))

    def add(self, burst: Any) -> None:
        lost = max(self._ledger.add(burst) - self._charged, 0)
        good, self._charged = len(burst.payloads), self._charged + lost
        own = min(len(burst.packets) - good, lost)
        self._has_heard |= good > 0
        self.annotate(burst)
        if self.log:
            lost = own + self.log.pass_silence(burst.sample, lost - own)
        self.note(Row(burst.sample, good, lost, burst))

    def tick(self, samples: int) -> None:
        if self.log and not self._has_heard:
            self.log.pass_silence(samples - self._lag)

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        if self.log and report:
            lost = max(report["packets_lost"] - self._charged, 0)
            if lost := self.log.pass_silence(report["samples"], lost):
                self.log.add(Row(report["samples"], 0, lost))
        return {}

    def line(self, receiver: Any) -> str:
        report = receiver.report()
        return (
            f"{report['packets_received']} packets received, {report['packets_failed']} failed; "
            f"{self.last_second()}"
        )
