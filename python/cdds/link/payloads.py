# SPDX-License-Identifier: GPL-3.0-or-later
"""Where payloads go: a file, a pipe or datagrams."""

import os
import select
import shutil
import stat
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from .._loader import native
from ..folders import is_measured
from .listener import Listener
from .network import UdpAddress
from .outputs import Outputs, free_name, has_contents

WAIT_SECONDS = 0.2


class PayloadOutput(Listener):
    """This one keeps nothing. A one-way link calls `add`, and a station `write`."""

    def add(self, burst: Any) -> None:
        self.write(burst.payloads)

    def write(self, payloads: list[bytes]) -> None:
        """Takes payloads that are in order."""


class DatagramOutput(PayloadOutput):
    """One for each packet. Datagrams may be lost, so no loss makes the run fall short."""

    def __init__(self, name: object, send: Callable[[bytes], int]) -> None:
        super().__init__()
        self._name, self._send, self._unsent = name, send, 0

    def write(self, payloads: list[bytes]) -> None:
        for payload in payloads:
            try:
                self._send(payload)
            except OSError as error:
                self._unsent += 1
                self.warnings = [f"{self._name} does not take all packets: {error.strerror}."]

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        return {"packets_not_forwarded": self._unsent}


class PayloadFile(PayloadOutput):
    """It grows as packets arrive: beside its name, if a file has that already.

    Args:
        target: a number is an open descriptor, such as that of standard output.
        has_end: whether the sender marks the end of its data. Datagrams have none.
    """

    def __init__(self, target: Path | int, outputs: Outputs, has_end: bool) -> None:
        super().__init__()
        self._path = self._growing = None
        if isinstance(target, int):
            self._name, self._descriptor = "standard output", target
        else:
            self._name, growing = str(target), target
            if has_contents(target):
                outputs.claim("--receive", target, replaces=not is_measured(target))
                outputs.lock("--receive", target, outputs.enter_context(target.open("rb")))
                growing = free_name(target.resolve())
            self._descriptor = outputs.create("--receive", growing).fileno()
            if growing != target:
                shutil.copymode(target, growing)
            if growing.is_file():
                self._path, self._growing = target.resolve(), growing.resolve()
        self._has_end, self.unread_bytes = has_end, 0
        self._error: OSError | None = None
        self._copy = native.Reassembly(can_reorder=self._growing is not None)

    def add(self, burst: Any) -> None:
        self.write(self._copy.take(burst))

    def write(self, payloads: list[bytes]) -> None:
        data = memoryview(b"".join(payloads))
        # A pipe that is ready takes this much without blocking, and Ctrl-C must end the wait.
        most = len(data) if stat.S_ISREG(os.fstat(self._descriptor).st_mode) else select.PIPE_BUF
        try:
            while data and not self._error and not self.unread_bytes:
                if select.select([], [self._descriptor], [], WAIT_SECONDS)[1]:
                    data = data[os.write(self._descriptor, data[:most]) :]
                elif self.is_impatient:
                    break
        except OSError as error:
            self._error = OSError(error.errno, error.strerror, str(self._growing or self._name))
        self.unread_bytes += len(data)

    def tick(self, samples: int) -> None:
        if self._error:
            raise self._error

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self.tick(0)
        is_whole = bool(report) and self._is_whole(report) and not self.unread_bytes
        if self.unread_bytes:
            self.warnings.append(
                f"{self._name} was not read, and lacks its last {self.unread_bytes} bytes."
            )
        if self._path and self._growing:
            os.fsync(self._descriptor)
            if spans := self._copy.spans_to_reorder():
                reorder(self._growing, spans)
            self._settle(self._path, self._growing, is_whole)
        self.falls_short = not is_whole
        fields: dict[str, Any] = {"copy_is_whole": is_whole}
        if self._copy.files() == 1:  # the ledger has each pass apart, and the copy all together
            fields["missing_ranges"], lacks_end = self._copy.missing()
            fields["end_missing"] = lacks_end and self._has_end
        return fields

    def _is_whole(self, report: dict[str, Any]) -> bool:
        if "peer_changes" in report:  # a station, whose protocol keeps the order
            others = report["peer_changes"]
            is_whole = report["end_received"] and not report["packets_missed"]
        else:
            others = max(self._copy.files() - 1, 0)
            is_whole = self._copy.is_whole(None if self._has_end else report["packets_sent"])
        if others:
            self.warnings.append(
                f"the packets belong to {others + 1} streams, from other senders, runs or files, "
                f"so {self._name} is not one file."
            )
        return is_whole and not others

    def _settle(self, path: Path, growing: Path, is_whole: bool) -> None:
        if growing == path:
            self.warnings += [f"{self._name} is not whole."] * (not is_whole)
        elif is_whole:
            growing.replace(path)
        elif has_contents(growing):
            self.warnings.append(f"{self._name} is as it was; what arrived is in {growing}.")
        else:
            growing.unlink()
            self.warnings.append(f"nothing arrived, so {self._name} is as it was.")


def reorder(path: Path, spans: Iterable[tuple[int, int]]) -> None:
    """Leaves the file with the bytes from each start to each end, one span after another."""
    scratch = free_name(path)
    try:
        with path.open("rb") as old, scratch.open("xb") as new:
            for start, end in spans:
                old.seek(start)
                while chunk := old.read(min(end - old.tell(), 1 << 20)):
                    new.write(chunk)
            new.flush()
            os.fsync(new.fileno())
        shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def payload_output(
    target: Path | int | UdpAddress | None, outputs: Outputs, has_end: bool = True
) -> PayloadOutput:
    if isinstance(target, UdpAddress):
        own, place = outputs.enter_context(target.opened(listens=False))
        return DatagramOutput(target, lambda payload: own.sendto(payload, place))
    return PayloadOutput() if target is None else PayloadFile(target, outputs, has_end)
