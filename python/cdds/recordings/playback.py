# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as sample streams at the receiver's rate."""

import math
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from ..errors import SettingError
from ..flowgraphs.wiring import with_roomy_buffer
from ..frames.burst_signals import ROLL_OFF
from .reading import SAMPLE_BYTES, Recording

RESAMPLER_PHASES = 32
MAX_RATE_RATIO = 1000


def resampler(from_hz: float, symbol_rate_hz: float) -> gr.basic_block:
    from gnuradio import filter as filters  # slow to load, and seldom needed

    edge_hz = (1 + ROLL_OFF) / 2 * symbol_rate_hz
    least_hz, most_hz = 2.1 * edge_hz, MAX_RATE_RATIO * symbol_rate_hz
    if not least_hz <= from_hz <= most_hz:
        raise SettingError(
            f"the recording's rate of {from_hz:.10g} Hz does not suit frame.symbol_rate_hz = "
            f"{symbol_rate_hz:.10g}: it must be from {least_hz:.10g} to {most_hz:.10g} Hz."
        )
    # Images and aliases may come right up to the signal's edge.
    slower_hz = min(from_hz, 2 * symbol_rate_hz)
    taps = filters.firdes.low_pass_2(
        RESAMPLER_PHASES,
        RESAMPLER_PHASES * from_hz,
        slower_hz / 2,
        0.6 * (slower_hz - 2 * edge_hz),
        60,
    )
    return filters.pfb_arb_resampler_ccf(2 * symbol_rate_hz / from_hz, taps, RESAMPLER_PHASES)


def add_playback(
    graph: gr.top_block,
    recordings: Sequence[Recording],
    symbol_rate_hz: float,
    seconds: float | None,
    sink: Any,
) -> Any:
    """Connects each channel of each recording to the next port of `sink`. Returns the last."""
    stated = (each.sample_rate_hz for each in recordings if each.sample_rate_hz)
    rate_hz = next(stated, 2 * symbol_rate_hz)
    port = 0
    for recording in recordings:
        data, channels = recording.data, recording.channels
        samples = (
            recording.samples
            if seconds is None
            else min(recording.samples, math.ceil(seconds * rate_hz))
        )
        sample_bytes = SAMPLE_BYTES[recording.datatype]
        if data.offset % sample_bytes:
            raise SettingError(
                f"{data.name} has a header that is no whole number of samples: remove it."
            )
        chain = [
            blocks.file_source(
                sample_bytes, str(data.path), False, data.offset // sample_bytes, samples * channels
            )
        ]
        if recording.datatype == "ci16_le":
            chain.append(blocks.interleaved_short_to_complex(True, False, 2.0**15))
        elif recording.datatype == "ci8":
            chain.append(blocks.interleaved_char_to_complex(True, 2.0**7))
        if channels > 1:
            chain.append(blocks.stream_to_streams(gr.sizeof_gr_complex, channels))
        if len(list(map(with_roomy_buffer, chain))) > 1:
            graph.connect(*chain)
        for channel in range(channels):
            converting = (
                []
                if rate_hz == 2 * symbol_rate_hz
                else [with_roomy_buffer(resampler(rate_hz, symbol_rate_hz))]
            )
            stream = [(chain[-1], channel), *converting]
            graph.connect(*stream, (sink, port))
            port += 1
    return stream[-1]
