# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures as files, without a display. matplotlib is loaded only when one is made."""

import importlib.util
import io
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

from .errors import SettingError

#: Okabe and Ito's, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DOTS_PER_INCH = 130
#: So that a figure of one column has a PNG that can be read.
LEAST_WIDTH_DOTS = 1040
LEGEND_ROWS, LABEL_LETTERS = 24, 48
#: STIX comes with matplotlib, and matches the Times of most journals.
FOR_PRINT = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
    "legend.labelspacing": 0.25,
}
#: The time that mathematics takes to parse grows steeply with its depth.
MAX_BRACKET_DEPTH = 4
BRACKETS = r"[{}]|\\(?:left|right)\b"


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


def with_mathematics(text: str) -> str:
    """Users' text in which $...$ is mathematics. matplotlib sets it itself, and runs no LaTeX."""
    from matplotlib.mathtext import MathTextParser

    printable = plain(text).replace(r"\$", "$")
    dollars = len(re.findall(r"(?<!\\)\$", printable))
    steps = (1 if each in ("{", r"\left") else -1 for each in re.findall(BRACKETS, printable))
    try:
        if dollars % 2:
            raise ValueError("a $ is not closed")
        if max(accumulate(steps), default=0) > MAX_BRACKET_DEPTH:
            raise ValueError(f"its brackets are more than {MAX_BRACKET_DEPTH} deep")
        if dollars:
            MathTextParser("path").parse(printable)
    except (ValueError, RecursionError) as error:
        reason = str(error).strip().splitlines()[-1].partition("(at char")[0].strip(" ,")
        raise SettingError(
            f"the plot cannot set {text} as mathematics ({reason}): correct it, write a dollar "
            r"sign as \$, or use math = false."
        ) from None
    return printable


@contextmanager
def lettering(is_for_print: bool, font_points: float | None) -> Iterator[None]:
    """A figure must be both made and rendered within this."""
    import matplotlib

    sized = {"font.size": font_points} if font_points else {}
    with matplotlib.rc_context(
        {"text.usetex": False, **(FOR_PRINT if is_for_print else {}), **sized}
    ):
        yield


def add_legend(axes: Any, place: str = "beside") -> None:
    """`place` may also be above, none, best or a corner."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    if place == "none":
        return
    figure = axes.figure
    width, height = figure.get_size_inches()
    handles, labels = axes.get_legend_handles_labels()
    labels = [each if "$" in each else textwrap.fill(each, LABEL_LETTERS) for each in labels]

    def inches_of(**options: Any) -> Any:
        legend = axes.legend(handles, labels, fontsize="small", **options)
        return legend.get_window_extent(FigureCanvasAgg(figure).get_renderer()).size / figure.dpi

    if place == "above":
        size = inches_of(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False)
        if axes.get_title():  # the legend has taken its place
            figure.suptitle(axes.get_title())
            axes.set_title("")
    elif place != "beside":  # opaque, since some publishers refuse transparency
        size = inches_of(loc=place, framealpha=1, edgecolor="none", fancybox=False)
    if place == "beside" or size[0] > width - 0.3 or size[1] > height - 0.8:
        columns = -(-len(labels) // LEGEND_ROWS)
        size = inches_of(loc="upper left", bbox_to_anchor=(1.01, 1), ncol=columns, frameon=False)
        # The figure grows rather than leave the axes too little, or cut the legend.
        least_width = size[0] + 0.6 * width
        figure.set_size_inches(max(width, least_width), max(height, size[1] + 0.9))


def rendered(figure: Any, stem: Path) -> dict[Path, bytes]:
    """A PNG to look at, and a PDF for a paper."""
    import matplotlib

    files, dots_per_inch = {}, max(DOTS_PER_INCH, LEAST_WIDTH_DOTS / figure.get_figwidth())
    for kind in ("png", "pdf"):
        content = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(content, format=kind, dpi=dots_per_inch)
        files[stem.with_suffix(f".{kind}")] = content.getvalue()
    return files
