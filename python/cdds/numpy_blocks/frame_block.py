# SPDX-License-Identifier: GPL-3.0-or-later
"""What every Python block on frames shares: buffers, tags and whole frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature
from numpy.typing import NDArray

from .._loader import native
from .kept_alive import KeptAlive


def vectors(count: int, length: int) -> list[Any]:
    """`count` ports of complex vectors."""
    return [(np.complex64, length)] * count


class FrameBlock(KeptAlive, gr.basic_block):
    """Takes one item a frame on each input, and calls process() for a few frames at a time."""

    #: A graph can only stop between calls.
    frames_per_call = 64

    def __init__(
        self,
        name: str,
        in_sig: Sequence[Any],
        out_sig: Sequence[Any],
        out_items_per_frame: int = 1,
        tags_per_port: bool = False,
        optional_outputs: int = 0,
    ) -> None:
        outputs = py_io_signature(len(out_sig) - optional_outputs, len(out_sig), out_sig)
        super().__init__(name, list(in_sig), outputs)
        self._out_items_per_frame = out_items_per_frame
        self._tags_per_port = tags_per_port
        self.set_relative_rate(out_items_per_frame, 1)
        self.set_output_multiple(out_items_per_frame)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port, item in enumerate(out_sig):
            items = native.roomy_buffer_items(np.dtype(item).itemsize, out_items_per_frame)
            self.set_min_output_buffer(port, items)

    def process(self, inputs: list[NDArray]) -> Sequence[NDArray]:
        """One array for each port, with the frames along its first axis."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        room = len(output_items[0]) // self._out_items_per_frame
        frames = min(room, self.frames_per_call, *map(len, input_items))
        items = frames * self._out_items_per_frame
        results = self.process([port[:frames] for port in input_items])
        for port, (output, result) in enumerate(zip(output_items, results, strict=False)):
            output[:items] = result.reshape(output[:items].shape)
            source = port if self._tags_per_port else 0
            for tag in self.get_tags_in_window(source, 0, frames):
                offset = tag.offset * self._out_items_per_frame
                self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)
        self.consume_each(frames)
        return items
