# SPDX-License-Identifier: GPL-3.0-or-later
"""A base for objects that cannot change once they are built."""

from typing import Any

import numpy as np


class Frozen:
    """Settings that derive everything when made. Blocks copy them, so they must not change."""

    _arguments: dict[str, Any]

    def _freeze(self, arguments: dict[str, Any]) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self._arguments = arguments

    def __setattr__(self, name: str, value: Any) -> None:
        if "_arguments" in vars(self):
            raise AttributeError(f"{name} cannot be changed: make a new one with replace().")
        super().__setattr__(name, value)

    def replace(self, **changes: Any) -> Any:
        """A copy with some arguments changed and everything else derived again."""
        return type(self)(**{**self._arguments, **changes})

    def __repr__(self) -> str:
        usual = type(self).__init__.__kwdefaults__ or {}
        shown = (
            f"{name}={value!r}"
            for name, value in self._arguments.items()
            if repr(value) != repr(usual.get(name))
        )
        return f"{type(self).__name__}({', '.join(shown)})"
