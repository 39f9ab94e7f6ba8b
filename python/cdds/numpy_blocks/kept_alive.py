# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio does not keep Python blocks alive, and a user need not keep a reference."""

from typing import Any, ClassVar

from .._loader import native


class KeptAlive:
    """A first base for a Python block, which then lives as long as any flowgraph holds it."""

    _orphans: ClassVar[list["KeptAlive"]] = []
    gateway: Any

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        for orphan in [each for each in self._orphans if not each._is_in_a_graph()]:
            self._orphans.remove(orphan)

    def __del__(self) -> None:
        if self._is_in_a_graph():
            self._orphans.append(self)  # Python calls this only once

    def _is_in_a_graph(self) -> bool:
        return "gateway" in vars(self) and native.is_in_a_graph(self.gateway)
