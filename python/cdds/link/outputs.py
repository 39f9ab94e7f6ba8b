# SPDX-License-Identifier: GPL-3.0-or-later
"""The files that one run writes, and the rules that keep them from replacing anything."""

import contextlib
import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from ..errors import SettingError
from ..folders import own_folder, try_lock


def has_contents(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def free_name(path: Path) -> Path:
    """For what must not take the place of the file `path`."""
    names = (Path(f"{path}.partial{n or ''}") for n in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


class Outputs(contextlib.ExitStack):
    """Until `keep()`, leaving it removes what it has made: a refused run touches nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs: list[Path] = []
        self._flags: dict[Path, str] = {}
        self._is_kept = False

    def keep(self) -> None:
        self._is_kept = True

    def claim(self, flag: str, path: Path, replaces: bool = False) -> None:
        """With `replaces`, it may take the place of a file, unless that is an input."""
        if path.is_char_device():
            return
        if path.exists() and any(each.exists() and path.samefile(each) for each in self.inputs):
            raise SettingError(
                f"{flag} would write {path}, which is also an input: give another name."
            )
        if other := self._flags.get(path.resolve()):
            raise SettingError(
                f"{other} and {flag} would both write {path}: give each its own name."
            )
        if has_contents(path) and not replaces:
            raise SettingError(
                f"{flag} would replace {path}, and no run replaces a log, a recording or a result: "
                "give another name, or move that file."
            )
        self._flags[path.resolve()] = flag

    def create(self, flag: str, path: Path) -> BinaryIO:
        """A new or empty file, a pipe or a device. It has no buffer that a kill could lose."""
        self.claim(flag, path)
        is_new = not path.exists()
        file = self.enter_context(path.open("ab", buffering=0))
        self.lock(flag, path, file)
        if is_new:
            self.callback(lambda: None if self._is_kept else path.resolve().unlink(missing_ok=True))
        return file

    def lock(self, flag: str, path: Path, file: BinaryIO) -> None:
        if path.is_file() and not try_lock(file.fileno()):
            raise SettingError(f"{flag} {path} is in use by another run: give another name.")

    def folder(self, flag: str, folder: Path, names: Iterable[str]) -> None:
        """For files of these names, which are written when the run has counted something."""
        self.enter_context(own_folder(folder, flag))
        for name in names:
            self.claim(flag, folder / name)
