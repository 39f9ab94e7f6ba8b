# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps what a receiver hears as one SigMF recording, with a channel for each antenna."""

import bisect
import collections
import contextlib
import json
import queue
import shutil
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..flowgraphs.air import Air
from ..folders import write_all
from ..link.listener import Listener
from ..link.outputs import Outputs
from ..scenario.scenario import Scenario
from .writing import UNFINISHED_KEY, global_fields, without_ending

#: What may wait for the disk, and what is held back until the receiver has judged it.
BACKLOG_SECONDS = HELD_SECONDS = 0.5
MAX_ANNOTATIONS = 50_000
#: Of the disk, left for the metadata, the log and the results.
RESERVE_BYTES = 64 << 20


class Piece(NamedTuple):
    first: int  #: counts the samples that the receiver got
    on_air: int  #: the same, with those that the radio lost
    samples: NDArray  #: (count, antennas)


class recorder(gr.sync_block):
    """Behind a live source it never waits for the disk: it drops samples, and counts them."""

    def __init__(self, recording: "Capture", antennas: int, rate_hz: float, is_live: bool) -> None:
        super().__init__("cdds_recorder", [np.complex64] * antennas, None)
        self._recording, self._rate_hz, self._is_live = recording, rate_hz, is_live
        self._start_seconds: float | None = None
        self._lost_by_radio = self.dropped = 0

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        first, count = self.nitems_read(0), len(input_items[0])
        for tag in self.get_tags_in_window(0, 0, count):
            if (key := str(tag.key)) in ("rx_time", "cdds_gap") and tag.offset > first:
                count = tag.offset - first
                break
            if key == "rx_time":
                start = sum(pmt.to_python(tag.value)) - first / self._rate_hz
                self._start_seconds = start if self._start_seconds is None else self._start_seconds
                self._lost_by_radio = round((start - self._start_seconds) * self._rate_hz)
            self._lost_by_radio += key == "cdds_gap"  # how many is not known
        if not self._recording.has_room(0 if self._is_live else 0.1):
            self.dropped += count * self._is_live
            return count * self._is_live
        samples = np.stack([each[:count] for each in input_items], axis=1)
        self._recording.put(Piece(first, first + self._lost_by_radio, samples))
        return count


class Capture(Listener):
    """The metadata is written first, and kept current, so a run that is killed leaves a recording.

    Args:
        only_failed: keeps only the samples around bursts that fail.
    """

    def __init__(
        self,
        name: Path,
        scenario: Scenario,
        antennas: int,
        outputs: Outputs,
        air: Air,
        only_failed: bool,
    ) -> None:
        super().__init__()
        self._data, self._meta = (
            Path(f"{without_ending(name)}.sigmf-{end}") for end in ("data", "meta")
        )
        self._scenario, self._antennas, self._only_failed = scenario, antennas, only_failed
        self._radio = air.facts
        self.block = recorder(self, antennas, scenario.sample_rate_hz, air.is_live)
        self._pieces: queue.SimpleQueue[Piece | None] = queue.SimpleQueue()
        self._room = threading.Condition()
        self._waiting = self._written = self._dropped = 0
        self._bursts: list[tuple[int, int, str]] = []
        self._failed: collections.deque[tuple[int, int]] = collections.deque()
        #: Each run of samples in the file: its `first`, its `on_air`, and its place there.
        self._runs: list[tuple[int, int, int]] = []
        self._described_runs, self._next_description = 1, 0.0
        self._file = outputs.create("--record", self._data)
        outputs.create("--record", self._meta)
        self._describe(is_finished=False)
        self._reserve_bytes = min(RESERVE_BYTES, shutil.disk_usage(self._data).free // 4)
        self._writer = threading.Thread(target=self._write_all, daemon=True)
        self._writer.start()

    def has_room(self, timeout_seconds: float) -> bool:
        most = BACKLOG_SECONDS * self._scenario.sample_rate_hz
        with self._room:
            return self._room.wait_for(lambda: self._waiting < most, timeout_seconds)

    def put(self, piece: Piece) -> None:
        with self._room:
            self._waiting += len(piece.samples)
        self._pieces.put(piece)

    def add(self, burst: Any) -> None:
        frame = self._scenario.burst_frame
        first = burst.sample - 2 * frame.lead_symbols
        end = first + 2 * frame.burst_symbols(burst.frames or frame.max_frames)
        good = sum(each.is_intact for each in burst.packets)
        if has_failed := good < len(burst.packets) or not good:
            # Cuts at even samples keep the search's phase, so a replay fails just as this did.
            first, end = first - first % 2, end + end % 2
            self._failed.append((first - 4 * frame.samples, end + 2 * frame.samples))
        if len(self._bursts) < MAX_ANNOTATIONS and (has_failed or not self._only_failed):
            self._bursts.append(
                (
                    burst.sample,
                    end,
                    f"{good} good, {len(burst.packets) - good} lost, {burst.snr_db:.1f} dB",
                )
            )

    def _write_all(self) -> None:
        held: collections.deque[Piece] = collections.deque()
        delay = self._only_failed * HELD_SECONDS * self._scenario.sample_rate_hz
        while (piece := self._pieces.get()) is not None:
            held.append(piece)
            while held and held[0].first + delay <= piece.first:
                self._keep(held.popleft())
            with self._room:
                self._waiting -= len(piece.samples)
                self._room.notify()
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
            self.falls_short |= shutil.disk_usage(self._data).free < len(data) + self._reserve_bytes
            while data and not self.falls_short:
                data = data[self._file.write(data) or 0 :]
        except OSError:
            self.falls_short = True
        if self.falls_short:
            self._dropped += len(piece.samples)
            return
        if not self._runs or piece.on_air - self._runs[-1][1] != self._written - self._runs[-1][2]:
            self._runs.append((piece.first, piece.on_air, self._written))
        self._written += len(piece.samples)
        if (
            len(self._runs) > self._described_runs
            and (now := time.monotonic()) > self._next_description
        ):
            with contextlib.suppress(OSError):
                self._describe(is_finished=False)
            self._described_runs = len(self._runs)
            self._next_description = now + 20 * (time.monotonic() - now)

    def _annotations(self) -> Iterator[dict[str, Any]]:
        ends = [*(place for _, _, place in self._runs[1:]), self._written]
        for first, end, label in sorted(self._bursts):
            if (run := bisect.bisect(self._runs, (first + 1,)) - 1) >= 0:
                start = first - self._runs[run][0] + self._runs[run][2]
                if (count := min(end - first, ends[run] - start)) > 0:
                    yield {
                        "core:sample_start": start,
                        "core:sample_count": count,
                        "core:label": label,
                    }

    def _describe(self, is_finished: bool) -> None:
        centre_hz = self._scenario[self._scenario.listening_key]
        metadata = {
            "global": {
                **global_fields(self._scenario),
                "core:version": "1.0.0",
                "core:num_channels": self._antennas,
                **({"cdds:radio": self._radio} if self._radio else {}),
                **({} if is_finished else {UNFINISHED_KEY: True}),
            },
            "captures": [
                {
                    "core:sample_start": place,
                    "core:global_index": index,
                    "core:frequency": centre_hz,
                }
                for _, index, place in self._runs or [(0, 0, 0)]
            ],
            "annotations": list(self._annotations()) if is_finished else [],
        }
        write_all({self._meta: f"{json.dumps(metadata)}\n".encode()})

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self._pieces.put(None)
        self._writer.join()
        if dropped := self._dropped + self.block.dropped:
            self.warnings.append(
                f"the disk was slow or full, so {self._data} lacks {dropped} samples."
            )
        try:
            self._file.truncate(self._written * self._antennas * gr.sizeof_gr_complex)
            if self._written:
                self._describe(is_finished=True)
            else:  # no reader takes an empty recording
                self._data.unlink()
                self._meta.unlink()
                self.warnings += [
                    f"there was nothing to record, so there is no {self._data}."
                ] * bool(report and not dropped)
        except OSError as error:
            self.falls_short = True
            self.warnings.append(f"{self._meta} lacks its annotations: {error.strerror}.")
        return {"samples_recorded": self._written, "samples_not_recorded": dropped}
