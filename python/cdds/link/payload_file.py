# SPDX-License-Identifier: GPL-3.0-or-later
"""The file of --receive."""

import contextlib
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import SettingError
from .tally import Tally

EXIT_FELL_SHORT = 1


class PayloadFile:
    """It grows as packets arrive; beside its name, if a file with contents has that already."""

    def __init__(self, path: Path | None, inputs: list[Path]) -> None:
        if path and path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise SettingError(f"--receive {path} is also an input: give another name.")
        if path and path.exists() and path.suffix in (".sigmf-meta", ".sigmf-collection"):
            raise SettingError(f"--receive {path} is part of a recording: give another name.")
        self._path = self._growing = path
        if path and path.is_file() and path.stat().st_size and not path.is_relative_to("/dev"):
            self._path = path.resolve()
            names = (Path(f"{self._path}.partial{n or ''}") for n in range(sys.maxsize))
            self._growing = next(name for name in names if not name.exists())

    @contextlib.contextmanager
    def filled_by(self, tally: Tally, listener: Any) -> Iterator[None]:
        with contextlib.ExitStack() as files:
            if self._path and self._growing:
                tally.output = files.enter_context(self._growing.open("wb", buffering=0))
                if self._path != self._growing:
                    shutil.copymode(self._path, self._growing)
            with tally.reading(listener):
                yield
        if tally.write_error:
            raise OSError(tally.write_error.errno, tally.write_error.strerror, str(self._growing))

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
        if self._path and results["streams"] > 1:
            print(
                f"gr-cdds: the packets belong to {results['streams']} streams, from other senders, "
                f"runs or files, so {self._path} is not one file.",
                file=sys.stderr,
            )
        if self._path and self._growing and self._path != self._growing:
            if not results["packets_received"]:
                self._growing.unlink()
                print(f"gr-cdds: nothing arrived, so {self._path} is as it was.", file=sys.stderr)
            elif is_short and results["interrupted"]:
                print(
                    f"gr-cdds: {self._path} is as it was; what arrived is in {self._growing}.",
                    file=sys.stderr,
                )
            else:
                self._growing.replace(self._path)
        return EXIT_FELL_SHORT if self._path and is_short else 0
