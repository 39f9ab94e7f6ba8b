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
ASKING_SECONDS = 0.5
KMH_PER_KNOT = 1.852


class Fix(NamedTuple):
    latitude: float | None = None
    longitude: float | None = None
    speed_kmh: float | None = None


#: Gives fixes for as long as it can, and is then called again.
Source = Callable[[], Iterable[Fix]]


class Position:
    """Follows a source of fixes on a thread of its own, so that no row waits for one."""

    def __init__(self, source: Source | None = None) -> None:
        self._latest, self._is_closed = (Fix(), 0.0), threading.Event()
        if source:
            import pynmea2  # noqa: F401 (its lack must stop the run, and not just the thread)

            threading.Thread(target=self._follow, args=[source], daemon=True).start()

    def _follow(self, source: Source) -> None:
        while not self._is_closed.is_set():
            with contextlib.suppress(OSError, RuntimeError, LookupError):  # the last two are UHD's
                for fix in source():
                    if self._is_closed.is_set():
                        return
                    self._latest = (fix, time.monotonic())
            self._is_closed.wait(ASKING_SECONDS)

    def now(self) -> Fix:
        fix, seconds = self._latest
        return fix if time.monotonic() < seconds + STALE_SECONDS else Fix()

    def close(self) -> None:
        self._is_closed.set()


def gpsd_source(address: str) -> Source:
    """It must answer now. Later it may go, and come back."""
    host, _, port = address.partition(":")

    def connect() -> socket.socket:
        return socket.create_connection((host, int(port or 2947)), timeout=STALE_SECONDS)

    def read() -> Iterator[Fix]:
        with (
            unused.pop() if unused else connect() as connection,
            connection.makefile("rb") as lines,
        ):
            connection.sendall(b'?WATCH={"enable":true,"json":true}\n')
            while line := lines.readline(1 << 16):
                yield from fixes_in(line.decode(errors="replace"))

    try:
        unused = [connect()]
    except (OSError, ValueError, OverflowError) as error:
        raise SettingError(
            f"--gpsd {address} does not answer ({error}): give HOST or HOST:PORT."
        ) from None
    return read


def fixes_in(text: str) -> list[Fix]:
    """In a report of gpsd or an RMC sentence: none, if that holds no fix or is damaged."""
    import pynmea2  # an installation by CMake may lack it

    with contextlib.suppress(ValueError, KeyError, AttributeError, TypeError):
        if not text.startswith("{"):
            rmc = pynmea2.parse(text.partition("*")[0])  # UHD has checked its sum
            knots = rmc.spd_over_grnd
            return [Fix(rmc.latitude, rmc.longitude, knots and KMH_PER_KNOT * knots)] * rmc.is_valid
        if (report := json.loads(text))["class"] == "TPV":
            speed_kmh = 3.6 * report["speed"] if "speed" in report else None
            return [Fix(float(report["lat"]), float(report["lon"]), speed_kmh)]
    return []
