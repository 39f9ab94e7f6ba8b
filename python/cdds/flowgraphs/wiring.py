# SPDX-License-Identifier: GPL-3.0-or-later
from itertools import pairwise
from typing import Any

from gnuradio import gr

from .._loader import native


def with_roomy_buffer(block: gr.basic_block) -> gr.basic_block:
    """Gives one of GNU Radio's own blocks an output buffer as large as this module's."""
    item_bytes = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, native.roomy_buffer_items(item_bytes, 1))
    return block


def ports(count: int, item_bytes: int = gr.sizeof_gr_complex) -> gr.io_signature:
    return gr.io_signature(count, count, item_bytes)


def expose_input(hierarchy: Any, block: Any, port: str) -> None:
    """Makes a message port of a block inside a hierarchical block one of its own."""
    native.connect_own_port(hierarchy.to_basic_block(), block.to_basic_block(), port, True)


def expose_output(hierarchy: Any, block: Any, port: str) -> None:
    native.connect_own_port(hierarchy.to_basic_block(), block.to_basic_block(), port, False)


def connect_antennas(graph: Any, antennas: int, *stages: Any) -> None:
    """Joins the first `antennas` ports of each stage to those of the next."""
    for source, sink in pairwise(stages):
        for port in range(antennas):
            graph.connect((source, port), (sink, port))
