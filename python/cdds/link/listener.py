# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run gives its results to."""

from typing import Any


class Listener:
    """A run ticks it while it goes, and closes it once, however it ends."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.falls_short = False  #: what it was to keep is not whole
        self.is_impatient = False  #: the run is stopping, so it must not wait for a reader

    def tick(self, samples: int) -> None:
        """Takes the samples received so far. What it raises ends the run."""

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        """Takes the report, which is empty after an error, and gives its own fields."""
        return {}
