# SPDX-License-Identifier: GPL-3.0-or-later
"""What a listening command keeps beside its report: the live line, --log and --record."""

import argparse
import collections
import contextlib
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..errors import SettingError
from ..flowgraphs.air import Air
from ..link import position
from ..link.drive_log import DriveLog
from ..scenario.scenario import Scenario
from .output import warn

#: A burst is decoded this long after its samples came, at most.
DECODING_SECONDS = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--log", type=Path, metavar="FILE", help="gets a CSV row for each burst that is heard")
    add("--gpsd", metavar="HOST[:PORT]", help="gives the log its positions (default: a GPSDO)")
    add("--record", type=Path, metavar="NAME", help="keeps the received samples as SigMF")
    add("--only-failed", action="store_true", help="record only around bursts that fail")


class FieldNotes:
    def __init__(
        self,
        arguments: argparse.Namespace,
        scenario: Scenario,
        antennas: int,
        air: Air | None = None,
        inputs: Sequence[Path] = (),
    ) -> None:
        self._arguments, self._scenario, self._antennas, self._air = (
            arguments,
            scenario,
            antennas,
            air,
        )
        self._name = name = arguments.record
        if name and name.suffix.startswith(".sigmf"):
            self._name = name = name.with_suffix("")
        outputs = [Path(f"{name}.sigmf-{end}") for end in ("data", "meta") if name]
        for output in outputs + [arguments.log] * bool(arguments.log):
            if output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
                raise SettingError(
                    f"{output} is also an input: give --log or --record another name."
                )
        if arguments.gpsd and not arguments.log:
            raise SettingError("--gpsd gives the log its positions: give --log FILE too.")
        if arguments.only_failed and not name:
            raise SettingError("--only-failed chooses what is recorded: give --record NAME too.")
        self._log: DriveLog | None = None
        self._recorder: Any = None
        self._recent: collections.deque[tuple[float, float, int, int]] = collections.deque(
            maxlen=4096
        )
        self._next_numbers: dict[int, int] = {}
        self._error: OSError | None = None
        self.results: dict[str, Any] = {}  #: its fields of the report, after the run

    def tap(self, graph: gr.top_block, outputs: Sequence[Any]) -> None:
        """`outputs` holds the port that gives each antenna's samples."""
        if self._name:
            from ..recordings.capture import recorder  # sigmf is slow to load

            is_live = bool(self._air and self._air.is_live)
            self._recorder = recorder(
                self._name, self._scenario, self._antennas, is_live, self._arguments.only_failed
            )
            for antenna, output in enumerate(outputs):
                graph.connect(output, (self._recorder, antenna))

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if self._recorder:
                self._recorder.open()
                stack.push(self._close_recording)
            if self._arguments.log:
                fixes: Any = ()
                if self._arguments.gpsd:
                    fixes = position.gpsd_fixes(self._arguments.gpsd)
                elif self._air and (read_rmc := self._air.gps_reader()):
                    fixes = position.gpsdo_fixes(read_rmc)
                place = stack.enter_context(contextlib.closing(position.Position(fixes)))
                file = stack.enter_context(self._arguments.log.open("w", newline=""))
                self._log = DriveLog(file, self._antennas, self._scenario.sample_rate_hz, place)
            yield
        self._check()

    def add(self, burst: Any, point: str = "", first_sample: int = 0) -> None:
        packets = burst.packets
        good = sum(each.is_intact for each in packets)
        lost = len(packets) - good
        if packets:  # a gap in the numbers shows bursts that were never heard
            expected = self._next_numbers.pop(packets[0].stream, packets[0].sequence)
            lost += max(packets[0].sequence - expected, 0)
            self._next_numbers = dict(list(self._next_numbers.items())[-63:])
            self._next_numbers[packets[0].stream] = packets[-1].sequence + 1
        self._recent.append((time.monotonic(), burst.snr_db, good, lost))
        if self._recorder:
            self._recorder.add(burst, lost)
        try:
            if self._log:
                self._log.add(burst, lost, point, first_sample)
        except OSError as error:
            self._error = error

    def tick(self, samples: int, has_ended: bool = False) -> str:
        """Takes the samples received so far, and gives the last second as a few words."""
        self._check()
        if self._log:
            lag = 0 if has_ended else DECODING_SECONDS * self._scenario.sample_rate_hz
            self._log.pass_silence(round(samples - lag))
        recent = [each[1:] for each in self._recent.copy() if each[0] > time.monotonic() - 1]
        if not recent:
            return "no burst in the last second"
        snr_db, good, lost = map(sum, zip(*recent, strict=True))
        return f"last second: {snr_db / len(recent):.1f} dB, {lost} of {good + lost} lost"

    def _check(self) -> None:
        if self._error:
            raise OSError(self._error.errno, self._error.strerror, str(self._arguments.log))

    def _close_recording(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type and not self._recorder.has_samples:
            self._recorder.discard()
            return
        self.results = self._recorder.close(self._air and self._air.facts)
        if dropped := self.results["samples_not_recorded"]:
            warn(f"the disk was slow or full, so {self._name}.sigmf-data lacks {dropped} samples.")
