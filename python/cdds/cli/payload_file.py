# SPDX-License-Identifier: GPL-3.0-or-later
"""The file of --receive."""

import contextlib
import os
import select
import shutil
import stat
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .. import interrupts
from ..errors import SettingError
from ..link.tally import WAIT_SECONDS, Tally
from .output import warn

EXIT_FELL_SHORT = 1


class PayloadFile:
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
        if path and path.is_file() and path.stat().st_size and not path.is_relative_to("/dev"):
            self._path = path.resolve()
            names = (Path(f"{self._path}.partial{n or ''}") for n in range(sys.maxsize))
            self._growing = next(name for name in names if not name.exists())

    @contextlib.contextmanager
    def filled_by(self, tally: Tally, listener: Any) -> Iterator[None]:
        with contextlib.ExitStack() as files:
            if self._path and self._growing:
                self._descriptor = files.enter_context(self._growing.open("wb")).fileno()
                if self._path != self._growing:
                    shutil.copymode(self._path, self._growing)
            if self._descriptor:
                tally.on_payloads = partial(self._write, self._descriptor)
            with tally.reading(listener):
                yield
        self.check()

    def check(self) -> None:
        """Raises what has kept a payload from being written."""
        if self._error:
            raise OSError(self._error.errno, self._error.strerror, str(self._growing or self._name))

    def _write(self, descriptor: int, payloads: bytes) -> None:
        data = memoryview(payloads)
        # A pipe that is ready takes this much without blocking, and Ctrl-C must end the wait.
        most = len(data) if stat.S_ISREG(os.fstat(descriptor).st_mode) else select.PIPE_BUF
        try:
            while data and not self._error and not self._unread_bytes:
                if select.select([], [descriptor], [], WAIT_SECONDS)[1]:
                    data = data[os.write(descriptor, data[:most]) :]
                elif interrupts.has_come.is_set():
                    break
        except OSError as error:
            self._error = error
        self._unread_bytes += len(data)

    def finish(self, results: dict[str, Any]) -> int:
        """Gives the file its name, unless it is empty or was cut short. Returns the exit status."""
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
        if self._unread_bytes:
            is_short = True
            warn(f"{self._name} was not read, and lacks its last {self._unread_bytes} bytes.")
        if self._path and self._growing and self._path != self._growing:
            if not results["packets_received"]:
                self._growing.unlink()
                warn(f"nothing arrived, so {self._path} is as it was.")
            elif is_short and results["interrupted"]:
                warn(f"{self._path} is as it was; what arrived is in {self._growing}.")
            else:
                self._growing.replace(self._path)
        return EXIT_FELL_SHORT if self._name and is_short else 0
