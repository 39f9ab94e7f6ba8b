# SPDX-License-Identifier: GPL-3.0-or-later
"""A CSV row for each burst that is heard, and one for each second of samples without any."""

import csv
import math
import threading
from datetime import datetime, timezone
from typing import Any, TextIO

from .position import Fix, Position

LOG_VERSION = 1


def decibels(ratio: float) -> float | None:
    return round(10 * math.log10(ratio), 2) if ratio > 0 else None


class DriveLog:
    def __init__(
        self, file: TextIO, antennas: int, sample_rate_hz: float, position: Position
    ) -> None:
        self._file, self._rate_hz, self._position = file, sample_rate_hz, position
        by_antenna = [f"{name}_{n}" for name in ("snr_db", "level_dbfs") for n in range(antennas)]
        columns = [
            "sample",
            "sample_seconds",
            "device_seconds",
            "utc",
            "packets_good",
            "packets_lost",
        ]
        columns += ["snr_db", *by_antenna, "carrier_offset_hz", "modulation", "code", "rounds"]
        self._writer = csv.DictWriter(file, [*columns, *Fix._fields, "point", "log_version"])
        self._writer.writeheader()
        self._last_sample, self._device_lead_seconds = 0, math.nan
        self._lock = threading.Lock()

    def add(self, burst: Any, lost: int, point: str = "", first_sample: int = 0) -> None:
        """`first_sample` is where the receiver's stream began."""
        sample = first_sample + burst.sample
        self.pass_silence(sample)
        row = {
            "packets_good": sum(each.is_intact for each in burst.packets),
            "packets_lost": lost,
            "snr_db": round(burst.snr_db, 2),
            "carrier_offset_hz": round(burst.carrier_offset_hz),
            "modulation": burst.modulation,
            "code": burst.code,
            "rounds": max((each.iterations for each in burst.packets), default=None),
            "point": point,
        }
        for n, (signal, noise) in enumerate(
            zip(burst.signal_power, burst.noise_power, strict=True)
        ):
            row[f"snr_db_{n}"] = decibels(noise and signal / noise)
            row[f"level_dbfs_{n}"] = decibels(signal / 2)  # the matched filter doubles its power
        with self._lock:
            self._device_lead_seconds = burst.device_seconds - sample / self._rate_hz
            self._write(sample, row)

    def pass_silence(self, sample: int) -> None:
        """No burst that starts before `sample` is still to come."""
        with self._lock:
            while (due := self._last_sample + math.ceil(self._rate_hz)) <= sample:
                self._write(due, {"packets_good": 0, "packets_lost": 0})
            self._file.flush()

    def _write(self, sample: int, row: dict[str, Any]) -> None:
        self._last_sample, seconds = max(self._last_sample, sample), sample / self._rate_hz
        device_seconds = seconds + self._device_lead_seconds
        times = {
            "sample": sample,
            "sample_seconds": round(seconds, 9),
            "device_seconds": None if math.isnan(device_seconds) else round(device_seconds, 9),
            "utc": datetime.now(timezone.utc).isoformat(timespec="milliseconds"),
        }
        self._writer.writerow(
            {**times, **row, **self._position.now()._asdict(), "log_version": LOG_VERSION}
        )
