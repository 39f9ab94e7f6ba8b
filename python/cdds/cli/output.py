# SPDX-License-Identifier: GPL-3.0-or-later
"""Reports on standard output, and everything else on standard error."""

import json
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from .._version import __version__
from ..runs.run import EXIT_FELL_SHORT, REPORT_VERSION
from ..settings.stacking import for_json

__all__ = ["EXIT_FELL_SHORT", "Report", "progress_line", "stdout_kept_clear", "warn"]


@dataclass(frozen=True)
class Report:
    fields: dict[str, Any]
    rows: Sequence[Sequence[str]]
    exit_status: int = 0

    def as_dict(self) -> dict[str, Any]:
        header = {"report_version": REPORT_VERSION, "gr_cdds_version": __version__}
        return for_json({**header, **self.fields})

    def as_json(self) -> str:
        return json.dumps(self.as_dict(), indent=2)

    def as_table(self) -> str:
        """A row's last cell sets no width, so a remark may run on."""
        rows = [[printable(cell) for cell in row] for row in self.rows]
        columns = max(map(len, rows))
        widths = [
            max((len(row[i]) for row in rows if i < len(row) - 1), default=0)
            for i in range(columns)
        ]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(
        each.encode("unicode_escape").decode()
        if unicodedata.category(each) in ("Cc", "Cs")
        else each
        for each in text
    )


def warn(text: str) -> None:
    if text and sys.stderr:
        with suppress(OSError):
            print("gr-cdds:", "\n".join(map(printable, text.split("\n"))), file=sys.stderr)


@contextmanager
def stdout_kept_clear() -> Iterator[int]:
    """GNU Radio logs to standard output, from C++. This sends that to standard error, and gives the
    descriptor that standard output has meanwhile."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield saved
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Gives a function that rewrites one line of a terminal, and does nothing elsewhere."""

    def show(text: str) -> None:
        with suppress(OSError):  # the terminal may have gone
            if os.isatty(2):
                os.write(2, f"\r\x1b[K{text}".encode())

    try:
        yield show
    finally:
        show("")
