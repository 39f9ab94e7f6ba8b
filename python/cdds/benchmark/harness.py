# SPDX-License-Identifier: GPL-3.0-or-later
"""What both sides of a comparison run in."""

from dataclasses import dataclass

from gnuradio import blocks, gr
from numpy.typing import NDArray

from ..flowgraphs.wiring import with_roomy_buffer
from ..runs.run import run_graph

SAMPLE_RATE_HZ = 6.144e6
DOPPLER_HZ = 18e3


@dataclass(frozen=True)
class Measurement:
    samples: int
    cpu_seconds: float
    check: str = ""  #: evidence that the work was done, and done well

    @property
    def rate(self) -> float:
        return self.samples / self.cpu_seconds


def cpu_seconds(graph: gr.top_block) -> float:
    """Of every thread: the scheduler, the sources and the sinks are charged too."""
    return run_graph(graph).cpu_seconds


def looping_source(items: NDArray, count: int) -> list[gr.basic_block]:
    """Blocks that play the rows of `items` round and round, `count` in all."""
    source = blocks.vector_source_c(items.ravel(), True, items[0].size)
    return [with_roomy_buffer(source), with_roomy_buffer(blocks.head(items[0].nbytes, count))]


def stream_cost(block: gr.basic_block, samples: int) -> float:
    """The CPU-seconds that a block with one stream in and one out takes."""
    item_bytes = gr.sizeof_gr_complex
    feed = map(
        with_roomy_buffer, [blocks.null_source(item_bytes), blocks.head(item_bytes, samples)]
    )
    graph = gr.top_block()
    graph.connect(*feed, block, blocks.null_sink(item_bytes))
    return cpu_seconds(graph)
