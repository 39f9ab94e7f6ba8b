# SPDX-License-Identifier: GPL-3.0-or-later
from itertools import pairwise
from typing import Any

from gnuradio import gr


def ports(count: int, item_bytes: int = gr.sizeof_gr_complex) -> gr.io_signature:
    return gr.io_signature(count, count, item_bytes)


def connect_antennas(graph: Any, antennas: int, *stages: Any) -> None:
    """Joins the first `antennas` ports of each stage to those of the next."""
    for source, sink in pairwise(stages):
        for port in range(antennas):
            graph.connect((source, port), (sink, port))
