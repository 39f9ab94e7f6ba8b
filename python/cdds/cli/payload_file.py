# SPDX-License-Identifier: GPL-3.0-or-later
"""Where payloads go: the file of --receive, or datagrams."""

import contextlib
import os
import select
import shutil
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .. import interrupts
from ..errors import SettingError
from ..link.network import UdpAddress
from ..link.tally import WAIT_SECONDS, Tally
from .output import EXIT_FELL_SHORT, warn

Write = Callable[[list[bytes]], None]


class PayloadOutput:
    def opened(self) -> contextlib.AbstractContextManager[Write]:
        raise NotImplementedError

    @contextlib.contextmanager
    def filled_by(self, tally: Tally, listener: Any) -> Iterator[None]:
        with self.opened() as tally.on_payloads, tally.reading(listener):
            yield

    def check(self) -> None:
        """Raises what has kept a payload from being written."""

    def stop_waiting(self) -> None:
        """For a reader that has stalled, since the run is over."""

    def finish(self, results: dict[str, Any]) -> int:
        """Takes a one-way link's report, and returns the exit status."""
        return 0

    def finish_in_order(self, results: dict[str, Any]) -> int:
        """The same for a station's."""
        return 0


class DatagramOutput(PayloadOutput):
    """One for each packet. Datagrams may be lost, so no loss makes the command fall short."""

    def __init__(
        self, name: object, outlet: contextlib.AbstractContextManager[Callable[[bytes], int]]
    ) -> None:
        self._name, self._outlet = name, outlet
        self._unsent, self._reason = 0, ""

    @contextlib.contextmanager
    def opened(self) -> Iterator[Write]:
        with self._outlet as send:
            yield partial(self._write, send)
        if self._unsent:
            warn(f"{self._name} did not take {self._unsent} packets: {self._reason}.")

    def _write(self, send: Callable[[bytes], int], payloads: list[bytes]) -> None:
        for payload in payloads:
            try:
                send(payload)
            except OSError as error:
                self._unsent, self._reason = self._unsent + 1, error.strerror or ""


@contextlib.contextmanager
def sender_to(address: UdpAddress) -> Iterator[Callable[[bytes], int]]:
    with address.opened(listens=False) as (own, place):
        yield lambda payload: own.sendto(payload, place)


def payload_output(target: Path | int | UdpAddress | None, inputs: Sequence[Path]) -> PayloadOutput:
    if isinstance(target, UdpAddress):
        return DatagramOutput(target, sender_to(target))
    return PayloadFile(target, inputs)


class PayloadFile(PayloadOutput):
    """It grows as packets arrive; beside its name, if a file with contents has that already."""

    def __init__(self, target: Path | int | None, inputs: Sequence[Path]) -> None:
        """A number is the descriptor of standard output."""
        self._descriptor, path = (target, None) if isinstance(target, int) else (None, target)
        if path and path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise SettingError(f"--receive {path} is also an input: give another name.")
        if path and path.exists() and path.suffix.lower() in (".sigmf-meta", ".sigmf-collection"):
            raise SettingError(f"--receive {path} is part of a recording: give another name.")
        self._name = "standard output" if self._descriptor else path
        self._path = self._growing = path
        self._error: OSError | None = None
        self._unread_bytes = 0
        self._is_impatient = False
        if path and path.is_file() and path.stat().st_size and not path.is_relative_to("/dev"):
            self._path = path.resolve()
            names = (Path(f"{self._path}.partial{n or ''}") for n in range(sys.maxsize))
            self._growing = next(name for name in names if not name.exists())

    @contextlib.contextmanager
    def opened(self) -> Iterator[Write]:
        with contextlib.ExitStack() as files:
            if self._path and self._growing:
                self._descriptor = files.enter_context(self._growing.open("wb")).fileno()
                if self._path != self._growing:
                    shutil.copymode(self._path, self._growing)
            yield self._write
        self.check()

    def check(self) -> None:
        if self._error:
            raise OSError(self._error.errno, self._error.strerror, str(self._growing or self._name))

    def stop_waiting(self) -> None:
        self._is_impatient = True

    def _write(self, payloads: list[bytes]) -> None:
        if not (descriptor := self._descriptor):
            return
        data = memoryview(b"".join(payloads))
        # A pipe that is ready takes this much without blocking, and Ctrl-C must end the wait.
        most = len(data) if stat.S_ISREG(os.fstat(descriptor).st_mode) else select.PIPE_BUF
        try:
            while data and not self._error and not self._unread_bytes:
                if select.select([], [descriptor], [], WAIT_SECONDS)[1]:
                    data = data[os.write(descriptor, data[:most]) :]
                elif interrupts.has_come.is_set() or self._is_impatient:
                    break
        except OSError as error:
            self._error = error
        self._unread_bytes += len(data)

    def finish(self, results: dict[str, Any]) -> int:
        # Each repeat of a file is numbered from 0, so a failure may show in no gap.
        faults = (
            "packets_missing",
            "end_missing",
            "packets_failed",
            "headers_failed",
            "packets_out_of_order",
        )
        is_short = any(results[key] for key in faults) or results["streams"] > 1
        if self._name and results["streams"] > 1:
            warn(
                f"the packets belong to {results['streams']} streams, from other senders, runs or "
                f"files, so {self._name} is not one file."
            )
        return self._settle(is_short, not results["packets_received"], results["interrupted"])

    def finish_in_order(self, results: dict[str, Any]) -> int:
        if self._name and results["peer_changes"]:
            warn(f"the peer started again, so {self._name} is not one file.")
        is_short = (
            not results["end_received"] or results["packets_missed"] or results["peer_changes"]
        )
        return self._settle(is_short, not results["packets_delivered"], is_cut_off=True)

    def _settle(self, is_short: bool, is_empty: bool, is_cut_off: bool) -> int:
        """Gives the file its name, unless it is empty or was cut off. Returns the exit status."""
        if self._unread_bytes:
            is_short = True
            warn(f"{self._name} was not read, and lacks its last {self._unread_bytes} bytes.")
        if self._path and self._growing and self._path != self._growing:
            if is_empty:
                self._growing.unlink()
                warn(f"nothing arrived, so {self._path} is as it was.")
            elif is_short and is_cut_off:
                warn(f"{self._path} is as it was; what arrived is in {self._growing}.")
            else:
                self._growing.replace(self._path)
        return EXIT_FELL_SHORT if self._name and is_short else 0
