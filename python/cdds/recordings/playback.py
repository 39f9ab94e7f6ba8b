# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as sample streams at the receiver's rate."""

import math
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._loader import native
from ..errors import SettingError
from ..flowgraphs.burst_player import burst_player
from ..flowgraphs.wiring import with_roomy_buffer
from ..frames.burst_signals import ROLL_OFF
from .samples import BLOCK_SAMPLES, Recording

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


class Playback:
    """Python reads and converts the samples, and a player takes them into the flowgraph.

    With `signal_hz`, a recording that is tuned beside that frequency is shifted onto it.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        symbol_rate_hz: float,
        seconds: float | None = None,
        signal_hz: float | None = None,
    ) -> None:
        self._recordings, self._symbol_rate_hz = recordings, symbol_rate_hz
        stated = (each.sample_rate_hz for each in recordings if each.sample_rate_hz)
        self.sample_rate_hz = next(stated, 2 * symbol_rate_hz)
        self.antennas = sum(each.channels for each in recordings)
        self._most = sys.maxsize if seconds is None else math.ceil(seconds * self.sample_rate_hz)
        self._signal_hz = signal_hz
        self._is_resampled = self.sample_rate_hz != 2 * symbol_rate_hz
        self._peak, self._clipped = 0.0, 0

    def completed(self, report: dict[str, Any]) -> dict[str, Any]:
        """The link report, with what the receiver cannot tell from the samples that it gets."""
        report = dict(report)
        if self._clipped and self._peak <= 1.001:
            report["clipped_samples"] = self._clipped
            if report["hint"] and self._clipped > report["samples"] / 100:
                report["hint"] = native.CLIPPING_HINT
        if report["hint"]:
            report["hint"] = next(
                (each.hint for each in self._recordings if each.hint), report["hint"]
            )
        return report

    def shifts_hz(self, recording: Recording) -> dict[int, float]:
        """By their first sample. A capture that cannot hold the signal is taken to be centred."""
        room_hz = (self.sample_rate_hz - (1 + ROLL_OFF) * self._symbol_rate_hz) / 2
        shifts = {
            start: 0 if self._signal_hz is None else hz - self._signal_hz
            for start, hz in recording.centres_hz.items()
        }
        return {start: hz if abs(hz) <= room_hz else 0 for start, hz in shifts.items()}

    def outputs(self, graph: gr.top_block) -> list[tuple[Any, int]]:
        """Adds its blocks to the graph, and returns the port that gives each antenna's samples."""
        converters = [
            resampler(self.sample_rate_hz, self._symbol_rate_hz)
            for _ in range(self.antennas * self._is_resampled)
        ]
        source = self.player = with_roomy_buffer(burst_player(self.antennas))
        for port, converter in enumerate(converters):
            graph.connect((source, port), with_roomy_buffer(converter))
        return [(each, 0) for each in converters] or [(source, n) for n in range(self.antennas)]

    def feed(self) -> Iterator[None]:
        """Iterate it while the graph runs."""
        streams = [self._shifted(each) for each in self._recordings]
        holes = sorted({sample for each in self._recordings for sample in each.holes})
        held, done = [np.zeros((0, 0))] * len(streams), 0
        while True:
            held = [
                own if len(own) else next(stream, own)
                for own, stream in zip(held, streams, strict=True)
            ]
            passed = bisect_right(holes, done)
            end = min([self._most, *holes[passed : passed + 1]])
            if not (count := min(end - done, *map(len, held))):
                break
            samples = np.hstack([own[:count] for own in held]) if held[1:] else held[0][:count]
            follows_hole = passed and holes[passed - 1] == done
            yield from self.player.sending(samples.T, "cdds_gap" if follows_hole else None)
            held, done = [own[count:] for own in held], done + count
        self.player.finish()

    def _shifted(self, recording: Recording) -> Iterator[NDArray]:
        shifts, done = self.shifts_hz(recording), 0
        starts, is_shifted = sorted(shifts), any(shifts.values())
        for block in recording.blocks():
            if is_shifted or self._is_resampled:
                sizes = np.maximum(abs(block.real), abs(block.imag))
                self._peak = max(self._peak, sizes.max(initial=0))
                self._clipped += int(np.count_nonzero(sizes >= 0.99))
            inside = starts[bisect_right(starts, done) : bisect_left(starts, done + len(block))]
            for piece in np.split(block, [start - done for start in inside]):
                if is_shifted and (hz := shifts[starts[max(bisect_right(starts, done) - 1, 0)]]):
                    cycles = hz / self.sample_rate_hz
                    turn = np.complex64(np.exp(2j * np.pi * (cycles * done % 1)))
                    piece = piece * (turn * tone(cycles)[: len(piece), None])
                done += len(piece)
                yield piece


@lru_cache(maxsize=4)
def tone(cycles_per_sample: float) -> NDArray:
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(BLOCK_SAMPLES)).astype(np.complex64)
