# SPDX-License-Identifier: GPL-3.0-or-later
"""Companion's emulator and radio faults, which take from their link whatever is given as None."""

from collections.abc import Callable
from typing import Any

from .._loader import native
from ..channels.channel import Channel
from ..settings.table import SETTINGS

#: What `samp_rate` is in a new flowgraph. It says nothing about a radio link.
UNSET_SAMP_RATE = 32000
USUAL_RATE_HZ = SETTINGS["frame.symbol_rate_hz"].default


def link_rate_hz(burst_rate_hz: float, frame_size: int, samp_rate: float | None) -> float:
    """Bursts have a rate. Frames with known timing and foreign signals have the graph's."""
    if frame_size and samp_rate == UNSET_SAMP_RATE:
        return USUAL_RATE_HZ
    return burst_rate_hz or samp_rate or USUAL_RATE_HZ


def emulator(
    make: Callable[..., Any],
    *arguments: Any,
    samp_rate: float | None,
    sample_rate_hz: float | None,
    grid_hz: float | None,
    **channel: Any,
) -> Any:
    """`make(Channel(**channel), *arguments)`. Frames with known timing get paths on their grid."""

    def make_channel(burst_rate_hz: float, frame_size: int) -> Channel:
        rate_hz = sample_rate_hz
        if rate_hz is None:
            rate_hz = link_rate_hz(burst_rate_hz, frame_size, samp_rate)
        bin_hz = rate_hz / frame_size if frame_size and channel["fading"] != "jakes" else 0
        grid = bin_hz if grid_hz is None else grid_hz
        return Channel(sample_rate_hz=rate_hz, grid_hz=grid, **channel)

    # The link is not wired yet. A stand-in shows most mistakes now, as exceptions.
    block = make(make_channel(max(USUAL_RATE_HZ, samp_rate or 0), 0), *arguments)
    if sample_rate_hz is None or grid_hz is None:
        block.follow_link(make_channel)
    return block


def radio_faults(
    antennas: int, sample_rate_hz: float | None, samp_rate: float | None, **faults: Any
) -> Any:
    if sample_rate_hz is not None:
        return native.radio_faults(antennas, sample_rate_hz, **faults)
    block = native.radio_faults(antennas, max(USUAL_RATE_HZ, samp_rate or 0), **faults)
    block.follow_link(lambda rate_hz, size: link_rate_hz(rate_hz, size, samp_rate))
    return block
