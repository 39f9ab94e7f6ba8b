# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver is, from gpsd or from a GPSDO."""

import contextlib
import json
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..errors import SettingError

STALE_SECONDS = 3
KMH_PER_KNOT = 1.852


class Fix(NamedTuple):
    latitude: float | None = None
    longitude: float | None = None
    speed_kmh: float | None = None


class Position:
    """Follows a source of fixes on a thread of its own, so that no row waits for one."""

    def __init__(self, fixes: Iterable[Fix] = ()) -> None:
        self._latest, self._is_closed = (Fix(), 0.0), False

        def follow() -> None:
            with contextlib.suppress(OSError, RuntimeError):  # the rows then show no position
                for fix in fixes:
                    if self._is_closed:
                        return
                    self._latest = (fix, time.monotonic())

        threading.Thread(target=follow, daemon=True).start()

    def now(self) -> Fix:
        fix, seconds = self._latest
        return fix if time.monotonic() < seconds + STALE_SECONDS else Fix()

    def close(self) -> None:
        self._is_closed = True


def gpsd_fixes(address: str) -> Iterator[Fix]:
    """Connects at once."""
    host, _, port = address.partition(":")
    try:
        connection = socket.create_connection((host, int(port or 2947)), timeout=STALE_SECONDS)
        connection.sendall(b'?WATCH={"enable":true,"json":true}\n')
    except (OSError, ValueError, OverflowError) as error:
        raise SettingError(
            f"--gpsd {address} does not answer ({error}): give HOST or HOST:PORT."
        ) from None
    connection.settimeout(None)

    def read() -> Iterator[Fix]:
        with connection, connection.makefile("rb") as lines:
            while line := lines.readline(1 << 16):
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    if (report := json.loads(line))["class"] == "TPV":
                        speed = 3.6 * report["speed"] if "speed" in report else None
                        yield Fix(float(report["lat"]), float(report["lon"]), speed)

    return read()


def fix_from_rmc(sentence: str) -> Fix:
    """NMEA gives degrees and minutes as one number, and the speed in knots."""

    def degrees(value: str, side: str) -> float:
        whole, minutes = divmod(float(value), 100)
        return (whole + minutes / 60) * (-1 if side in "SW" else 1)

    try:
        _, _, status, north, north_side, east, east_side, knots = sentence.split(",")[:8]
        if status == "A":
            return Fix(
                degrees(north, north_side), degrees(east, east_side), KMH_PER_KNOT * float(knots)
            )
    except ValueError:
        pass
    return Fix()


def gpsdo_fixes(read_rmc: Callable[[], str]) -> Iterator[Fix]:
    while True:
        yield fix_from_rmc(read_rmc())
        time.sleep(0.5)
