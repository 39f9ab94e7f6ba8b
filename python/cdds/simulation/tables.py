# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows as CSV and as LaTeX. In both, users' text stays text."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import SettingError
from .experiment import as_text

#: After a row's end, LaTeX would also take a bracket or a star for an argument.
LATEX_ESCAPES = str.maketrans(
    {
        **{each: "\\" + each for each in "&%$#_{}"},
        **{each: "{" + each + "}" for each in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def refuse_unlike(path: Path, mark: bytes) -> None:
    """A table that is made again may replace its like, whose first line holds the mark."""
    if path.exists():
        with path.open("rb") as file:
            if mark not in file.readline(1 << 16):
                raise SettingError(
                    f"{path} is no table of this command's, and would be replaced: move it, or "
                    "give --out another folder."
                )


def as_cell(value: Any) -> Any:
    if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        return value
    text = as_text(value)  # a spreadsheet would run some texts as formulas
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(rows: list[dict[str, Any]]) -> bytes:
    output = io.StringIO()
    writer = csv.DictWriter(output, list({key: None for row in rows for key in row}))
    if rows:
        writer.writeheader()
    writer.writerows({key: as_cell(each) for key, each in row.items()} for row in rows)
    return output.getvalue().encode(errors="backslashreplace")


def as_latex(rows: Sequence[Sequence[str]]) -> bytes:
    """A tabular that needs no package. The first row is the heading."""

    def line(row: Sequence[str]) -> str:
        cells = ("".join(filter(str.isprintable, cell)).translate(LATEX_ESCAPES) for cell in row)
        return " & ".join(cells) + r" \\"

    heading, *body = rows
    columns = "".join(
        "r" if all(re.fullmatch(r"[-\d.]+", cell) for cell in column) else "l"
        for column in zip(*body, strict=True)
    )
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(heading), r"\hline"]
    return "\n".join([*lines, *map(line, body), r"\hline", r"\end{tabular}", ""]).encode()
