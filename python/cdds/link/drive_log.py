# SPDX-License-Identifier: GPL-3.0-or-later
"""A CSV row for each burst that was heard or due, and one for each second without any."""

import bisect
import contextlib
import csv
import io
import math
import threading
import time
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any, BinaryIO, NamedTuple

from .listener import Listener
from .position import Fix, Position

LOG_VERSION = 2
#: The columns that name a campaign's point.
POINT_COLUMNS = ("point", "curve", "varied", "value", "point_number")


class Row(NamedTuple):
    sample: int
    packets_good: int
    packets_lost: int
    burst: Any = None  #: its result, if it was found
    point: Mapping[str, Any] = {}


class Moment(NamedTuple):
    sample: int  #: that had just been received
    utc_seconds: float
    fix: Fix


def decibels(ratio: float) -> float | None:
    return round(10 * math.log10(ratio), 2) if ratio > 0 else None


def measured(burst: Any) -> dict[str, Any]:
    cells = {
        "snr_db": round(burst.snr_db, 2),
        "carrier_offset_hz": round(burst.carrier_offset_hz),
        "modulation": burst.modulation,
        "code": burst.code,
        "rounds": max((each.iterations for each in burst.packets), default=None),
    }
    for n, (signal, noise) in enumerate(zip(burst.signal_power, burst.noise_power, strict=True)):
        cells[f"snr_db_{n}"] = decibels(noise and signal / noise)
        cells[f"level_dbfs_{n}"] = decibels(signal / 2)  # the matched filter doubles its power
    return cells


class DriveLog(Listener):
    """A row has the time and the place of its samples, however much later it is written.

    If the disk fails, the log ends with its last whole row, and the run goes on.
    """

    def __init__(
        self, name: object, file: BinaryIO, antennas: int, sample_rate_hz: float, position: Position
    ) -> None:
        super().__init__()
        self._name, self._file, self._position = name, file, position
        self._rate_hz, self._second = sample_rate_hz, math.ceil(sample_rate_hz)
        self._columns = [
            *("sample", "sample_seconds", "device_seconds", "utc", "packets_good", "packets_lost"),
            "snr_db",
            *(f"{name}_{n}" for name in ("snr_db", "level_dbfs") for n in range(antennas)),
            *("carrier_offset_hz", "modulation", "code", "rounds", *Fix._fields),
            *(*POINT_COLUMNS, "log_version"),
        ]
        self._last_sample, self._device_lead_seconds = 0, math.nan
        self._moments: list[Moment] = []
        self._lock, self._size = threading.RLock(), 0
        self._put({name: name for name in self._columns})

    def tick(self, samples: int) -> None:
        with self._lock:
            self._moments.append(Moment(samples, time.time(), self._position.now()))

    def add(self, row: Row) -> None:
        with self._lock:
            self.pass_silence(row.sample)
            if row.burst:
                self._device_lead_seconds = row.burst.device_seconds - row.sample / self._rate_hz
            self._write(row)

    def pass_silence(self, sample: int, packets_lost: int = 0) -> int:
        """No row before `sample` is still to come. The packets were due evenly since the last
        row; those that no silent second takes are returned."""
        with self._lock:
            while (due := self._last_sample + self._second) <= sample:
                share = packets_lost * self._second // (sample - self._last_sample)
                self._write(Row(due, 0, share))
                packets_lost -= share
        return packets_lost

    def _moment_of(self, sample: int) -> Moment:
        """Rows come in order, so the moments before it are forgotten."""
        del self._moments[: bisect.bisect_left(self._moments, (sample,))]
        if not self._moments:
            return Moment(sample, time.time(), self._position.now())
        return self._moments[0]

    def _write(self, row: Row) -> None:
        self._last_sample, seconds = max(self._last_sample, row.sample), row.sample / self._rate_hz
        device_seconds, moment = seconds + self._device_lead_seconds, self._moment_of(row.sample)
        utc_seconds = moment.utc_seconds - (moment.sample - row.sample) / self._rate_hz
        utc = datetime.fromtimestamp(utc_seconds, timezone.utc)
        self._put(
            {
                "sample": row.sample,
                "sample_seconds": round(seconds, 9),
                "device_seconds": None if math.isnan(device_seconds) else round(device_seconds, 9),
                "utc": utc.isoformat(timespec="milliseconds"),
                "packets_good": row.packets_good,
                "packets_lost": row.packets_lost,
                **(measured(row.burst) if row.burst else {}),
                **moment.fix._asdict(),
                **row.point,
                "log_version": LOG_VERSION,
            }
        )

    def _put(self, cells: dict[str, Any]) -> None:
        if self.falls_short:
            return
        csv.writer(text := io.StringIO()).writerow(map(cells.get, self._columns))
        line = rest = text.getvalue().encode()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            self._size += len(line)
        except OSError as error:
            self.falls_short = True
            self.warnings.append(
                f"{self._name} ends early: {error.strerror}. The counts are whole."
            )
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self.pass_silence(report.get("samples", 0))
        self._position.close()
        return {}
