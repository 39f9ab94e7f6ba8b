# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks' callbacks in Companion are written with.

Companion runs a callback in the setter of each variable that it mentions. An exception there
would abort a graph with a window, so a callback reports to GNU Radio's log instead.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gnuradio import gr


@contextmanager
def logged(block_id: str) -> Iterator[None]:
    """Logs a change that fails, in the setter or in the user's expression, and carries on."""
    try:
        yield
    except Exception as error:
        gr.logger(block_id).error(f"refused a change, and runs on as it was: {_reason(error)}")


def _reason(error: Exception) -> str:
    """In one line, also where pybind11 lists a compiled setter's signature."""
    listing = (
        r"(\w+)\(\): incompatible.*?\(self: [\w.]+, (.*?)\) ->.*Invoked with: <.*?>, ([^\n]*).*"
    )
    return re.sub(listing, r"\1(\2) cannot take \3.", str(error), flags=re.DOTALL)


def fixed(block_id: str, setter_locals: Mapping[str, Any], parameters: Callable[[], Any]) -> None:
    """Logs that a variable's new value cannot reach a running block.

    `parameters` is never called. It mentions what the block reads only when it is made, so that
    Companion puts this call into the setters of those variables.
    """
    change = ", ".join(f"{name} = {new}" for name, new in setter_locals.items() if name != "self")
    gr.logger(block_id).warn(
        f"{change} cannot act on this block while the graph runs: start it again with that value."
    )
