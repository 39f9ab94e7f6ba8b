# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps what a receiver hears as one SigMF recording, with a channel for each antenna."""

import bisect
import collections
import json
import queue
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..scenario.scenario import Scenario
from .writing import global_fields

#: What may wait for the disk, and what is held back until the receiver has judged it.
BACKLOG_SECONDS = HELD_SECONDS = 0.5
MAX_ANNOTATIONS = 50_000


class Piece(NamedTuple):
    first: int  #: counts the samples that the receiver got
    on_air: int  #: the same, with those that the radio lost
    samples: NDArray  #: (count, antennas)


class recorder(gr.sync_block):
    """Behind a live source it never waits for the disk: it drops samples, and counts them."""

    def __init__(
        self, name: Path, scenario: Scenario, antennas: int, is_live: bool, only_failed: bool
    ) -> None:
        super().__init__("cdds_recorder", [np.complex64] * antennas, None)
        self._name, self._scenario, self._antennas = name, scenario, antennas
        self._is_live, self._only_failed = is_live, only_failed
        self.has_samples = False
        self._path = Path(f"{name}.sigmf-data")
        self._pieces: queue.SimpleQueue[Piece | None] = queue.SimpleQueue()
        self._has_room = threading.Condition()
        self._waiting = self._lost_by_radio = 0
        self._start_seconds: float | None = None
        self._bursts: list[tuple[int, int, str]] = []
        self._failed: collections.deque[tuple[int, int]] = collections.deque()
        #: Each run of samples in the file: its `first`, its `on_air`, and its place there.
        self._runs: list[tuple[int, int, int]] = []
        self._written = 0
        self._dropped = [0, 0]  # by each of the two threads
        self._is_full = False
        self._writer = threading.Thread(target=self._write_all, daemon=True)

    def open(self) -> None:
        """An older recording stays whole until samples come, since the run may yet be refused."""
        self._is_new = not self._path.exists()
        self._file = self._path.open("ab", buffering=0)
        self._writer.start()

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        first, count = self.nitems_read(0), len(input_items[0])
        self.has_samples = True
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("rx_time")):
            if tag.offset > first:
                count = tag.offset - first
                break
            start = sum(pmt.to_python(tag.value)) - first / self._scenario.sample_rate_hz
            self._start_seconds = start if self._start_seconds is None else self._start_seconds
            self._lost_by_radio = round(
                (start - self._start_seconds) * self._scenario.sample_rate_hz
            )
        with self._has_room:
            most = BACKLOG_SECONDS * self._scenario.sample_rate_hz
            if not self._has_room.wait_for(
                lambda: self._waiting < most, 0 if self._is_live else 0.1
            ):
                self._dropped[0] += count * self._is_live
                return count * self._is_live
            self._waiting += count
        samples = np.stack([each[:count] for each in input_items], axis=1)
        self._pieces.put(Piece(first, first + self._lost_by_radio, samples))
        return count

    def add(self, burst: Any, lost: int) -> None:
        frame = self._scenario.burst_frame
        first = burst.sample - 2 * frame.lead_symbols
        end = first + 2 * frame.burst_symbols(burst.frames or frame.max_frames)
        good = sum(each.is_intact for each in burst.packets)
        if has_failed := good < len(burst.packets) or not good:
            self._failed.append((first - 4 * frame.samples, end + 2 * frame.samples))
        if len(self._bursts) < MAX_ANNOTATIONS and (has_failed or not self._only_failed):
            self._bursts.append(
                (burst.sample, end, f"{good} good, {lost} lost, {burst.snr_db:.1f} dB")
            )

    def _write_all(self) -> None:
        held: collections.deque[Piece] = collections.deque()
        delay = self._only_failed * HELD_SECONDS * self._scenario.sample_rate_hz
        while (piece := self._pieces.get()) is not None:
            held.append(piece)
            while held and held[0].first + delay <= piece.first:
                self._keep(held.popleft())
            with self._has_room:
                self._waiting -= len(piece.samples)
                self._has_room.notify()
        for piece in held:
            self._keep(piece)

    def _keep(self, piece: Piece) -> None:
        done, end = piece.first, piece.first + len(piece.samples)
        while self._failed and self._failed[0][1] <= done:
            self._failed.popleft()
        for first, last in list(self._failed) if self._only_failed else [(done, end)]:
            first, last = max(first, done) - piece.first, min(last, end) - piece.first
            if first < last:
                self._write(
                    Piece(piece.first + first, piece.on_air + first, piece.samples[first:last])
                )
                done = piece.first + last

    def _write(self, piece: Piece) -> None:
        data = piece.samples.data.cast("B")
        try:
            if not self._runs and not self._is_full:
                self._file.truncate(0)
            while data and not self._is_full:
                data = data[self._file.write(data) or 0 :]
        except OSError:
            self._is_full = True
        if self._is_full:
            self._dropped[1] += len(piece.samples)
            return
        if not self._runs or piece.on_air - self._runs[-1][1] != self._written - self._runs[-1][2]:
            self._runs.append((piece.first, piece.on_air, self._written))
        self._written += len(piece.samples)

    def discard(self) -> None:
        """Leaves the folder as it was, for a run that failed before any samples came."""
        self._pieces.put(None)
        self._file.close()
        if self._is_new:
            self._path.unlink()

    def close(self, radio: dict[str, Any] | None) -> dict[str, Any]:
        """Writes the metadata, once the graph has ended. Returns its fields of the report."""
        self._pieces.put(None)
        self._writer.join()
        with self._file:
            self._file.truncate(self._written * self._antennas * gr.sizeof_gr_complex)
        ends = [*(place for _, _, place in self._runs[1:]), self._written]
        annotations = []
        for first, end, label in sorted(self._bursts):
            if (run := bisect.bisect(self._runs, (first + 1,)) - 1) >= 0:
                start = first - self._runs[run][0] + self._runs[run][2]
                if (count := min(end - first, ends[run] - start)) > 0:
                    annotations.append(
                        {
                            "core:sample_start": start,
                            "core:sample_count": count,
                            "core:label": label,
                        }
                    )
        centre_hz = self._scenario[self._scenario.listening_key]
        metadata = {
            "global": {
                **global_fields(self._scenario),
                "core:version": "1.0.0",
                "core:num_channels": self._antennas,
                **({"cdds:radio": radio} if radio else {}),
            },
            "captures": [
                {
                    "core:sample_start": place,
                    "core:global_index": index,
                    "core:frequency": centre_hz,
                }
                for _, index, place in self._runs
            ],
            "annotations": annotations,
        }
        Path(f"{self._name}.sigmf-meta").write_text(json.dumps(metadata) + "\n", encoding="utf-8")
        return {"samples_recorded": self._written, "samples_not_recorded": sum(self._dropped)}
