# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures as files, without a display. matplotlib is loaded only when one is made."""

import importlib.util
import io
from pathlib import Path
from typing import Any

from .errors import SettingError

#: Okabe and Ito's, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DOTS_PER_INCH = 130


def check_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise SettingError("--out draws with matplotlib: install it, or the extra `plots`.")


def new_figure(width_inches: float = 8, height_inches: float = 4.6) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width_inches, height_inches), layout="constrained")


def plain(text: str) -> str:
    """Users' text, which matplotlib would read as mathematics or hide from a legend."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " " * printable.startswith("_") + printable.replace("$", r"\$")


def rendered(figure: Any, stem: Path) -> dict[Path, bytes]:
    """A PNG to look at, and a PDF for a paper."""
    import matplotlib

    files = {}
    for kind in ("png", "pdf"):
        content = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(content, format=kind, dpi=DOTS_PER_INCH)
        files[stem.with_suffix(f".{kind}")] = content.getvalue()
    return files
