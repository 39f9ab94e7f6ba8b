# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio Companion, with the blocks of this installation in reach."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ..errors import SettingError


def show_blocks() -> None:
    """Companion does not look in a venv, nor in pip's folder for one user."""
    for prefix in Path(__file__).parents:
        if (folder := prefix / "share/gnuradio/grc/blocks").is_dir():
            others = os.environ.get("GRC_BLOCKS_PATH")
            os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, [others, str(folder)]))
            return


def become(name: str, arguments: Sequence[str]) -> None:
    """With this Python, which the flowgraphs then run with. It does not return."""
    program = shutil.which(name)
    if program is None:
        raise SettingError(f"{name} is not on the PATH: install GNU Radio's.")
    show_blocks()
    os.execv(sys.executable, [sys.executable, program, *arguments])


def start(arguments: Sequence[str]) -> None:
    become("gnuradio-companion", arguments)


def compile_flowgraph(arguments: Sequence[str]) -> None:
    """Compile a Companion flowgraph to Python, with GNU Radio's grcc."""
    become("grcc", arguments)
