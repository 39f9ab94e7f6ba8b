# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers for joining blocks."""

from itertools import pairwise
from typing import Any

from gnuradio import gr

from .._loader import native
from ..numpy_blocks.kept_alive import KeptAlive


class kept_alive(KeptAlive, gr.sync_block):
    """A Python block with no stream output, which lives as long as any flowgraph holds it."""

    def __init__(self, name: str, in_sig: list[Any] | None = None) -> None:
        super().__init__(name, in_sig, None)


class hierarchy(gr.hier_block2):
    """GNU Radio's own hands a setting to every block that it joins, and so to itself without end,
    if it has a message port. This one hands it to those inside alone."""

    def __init__(self, name: str, inputs: gr.io_signature, outputs: gr.io_signature) -> None:
        super().__init__(name, inputs, outputs)
        self._inner: list[Any] = []

    def connect(self, *points: Any) -> None:
        super().connect(*points)
        for point in points:
            block = point[0] if isinstance(point, tuple) else point
            if block is not self and block not in self._inner:
                self._inner.append(block)

    def set_processor_affinity(self, cores: list[int]) -> None:
        for block in self._inner:
            block.set_processor_affinity(cores)

    def unset_processor_affinity(self) -> None:
        for block in self._inner:
            block.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        return self._inner[0].processor_affinity()

    def set_log_level(self, level: str) -> None:
        for block in self._inner:
            block.set_log_level(level)

    def log_level(self) -> str:
        return self._inner[0].log_level()


def with_roomy_buffer(block: gr.basic_block) -> gr.basic_block:
    """Gives a block output buffers as large as this module's."""
    outputs = block.output_signature()
    for port in range(max(outputs.min_streams(), 1)):
        items = native.roomy_buffer_items(outputs.sizeof_stream_item(port), 1)
        block.set_min_output_buffer(port, items)
    return block


def ports(count: int, item_bytes: int = gr.sizeof_gr_complex) -> gr.io_signature:
    return gr.io_signature(count, count, item_bytes)


def expose_input(outer: hierarchy, block: Any, port: str) -> None:
    """Makes a message port of a block inside a hierarchical block one of its own."""
    native.connect_own_port(outer.to_basic_block(), block.to_basic_block(), port, True)


def expose_output(outer: hierarchy, block: Any, port: str) -> None:
    native.connect_own_port(outer.to_basic_block(), block.to_basic_block(), port, False)


def connect_antennas(graph: Any, antennas: int, *stages: Any) -> None:
    """Joins the first `antennas` ports of each stage to those of the next."""
    for source, sink in pairwise(stages):
        for port in range(antennas):
            graph.connect((source, port), (sink, port))
