# SPDX-License-Identifier: GPL-3.0-or-later
"""Reports on standard output, and everything else on standard error."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .._version import __version__
from ..settings.stacking import for_json

REPORT_VERSION = 1


@dataclass(frozen=True)
class Report:
    fields: dict[str, Any]
    rows: Sequence[Sequence[str]]
    exit_status: int = 0

    def as_json(self) -> str:
        header = {"report_version": REPORT_VERSION, "gr_cdds_version": __version__}
        return json.dumps(for_json({**header, **self.fields}), indent=2)

    def as_table(self) -> str:
        """A row's last cell sets no width, so a remark may run on."""
        columns = max(map(len, self.rows))
        widths = [
            max((len(row[i]) for row in self.rows if i < len(row) - 1), default=0)
            for i in range(columns)
        ]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows)


@contextmanager
def stdout_kept_clear() -> Iterator[None]:
    """GNU Radio logs to standard output, from C++; this sends that to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Gives a function that rewrites one line of a terminal, and does nothing elsewhere."""

    def show(text: str) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show("")
