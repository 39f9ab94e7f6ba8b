# SPDX-License-Identifier: GPL-3.0-or-later
"""One SigMF recording for each antenna, and a collection of them."""

import contextlib
import itertools
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import sigmf
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .._version import __version__
from ..errors import SettingError
from ..link.listener import Listener
from ..link.outputs import Outputs, has_contents
from ..link.payloads import PayloadFile
from ..scenario.scenario import Scenario
from ..settings.lists import MAX_TX_ANTENNAS
from ..settings.own_stage import without_code
from ..settings.stacking import for_json

SCENARIO_KEY = "cdds:scenario"
#: True until a recorder has closed its file, which may otherwise end inside a sample.
UNFINISHED_KEY = "cdds:unfinished"
DESCRIPTION = "Transmit antenna"
EXTENSION = {"name": "cdds", "version": "1.0.0", "optional": True}


def recorded_settings(scenario: Scenario) -> dict:
    """What shaped the signal is written out, so that no later `auto` can read it differently."""
    frame = scenario.frame
    derived = {
        "frame.max_delay": frame.max_delay,
        "frame.max_doppler": frame.max_doppler,
        "frame.doppler_bins": frame.doppler_bins or "auto",
        "diversity.steps": frame.steps,
        **{key: scenario[key] for key in ("frame.timing", "frame.code", "frame.pilot")},
    }
    settings = without_code({**scenario.settings, **derived})
    settings.pop("diversity.precoder", None)
    if settings.pop("channel.taps", None):  # the file does not travel with the recording
        settings["channel.profile"] = "awgn"
        settings.pop("channel.paths", None)
    return for_json(settings)


def global_fields(scenario: Scenario) -> dict:
    return {
        "core:datatype": "cf32_le",
        "core:sample_rate": scenario.sample_rate_hz,
        "core:recorder": f"gr-cdds {__version__}",
        "core:extensions": [EXTENSION],
        SCENARIO_KEY: recorded_settings(scenario),
    }


def write_metadata(
    data_path: Path, scenario: Scenario, antenna: int, collection: str, with_checksum: bool
) -> Path:
    fields = {
        **global_fields(scenario),
        "core:description": f"{DESCRIPTION} {antenna}",
        "core:collection": collection,
    }
    recording = sigmf.SigMFFile(
        data_file=data_path,
        global_info=fields,
        skip_checksum=not with_checksum,
    )
    recording.add_capture(0, {"core:frequency": scenario["radio.frequency_hz"]})
    recording.validate()
    path = data_path.with_suffix(".sigmf-meta")
    path.write_text(recording.dumps() + "\n", encoding="utf-8")
    return path


def without_ending(name: Path) -> Path:
    return name.with_suffix("") if name.suffix.startswith(".sigmf") else name


def sample_sink(descriptor: int) -> Any:
    """Unlike File Sink, it takes any name, and ends the graph when the disk is full."""
    return blocks.file_descriptor_sink(gr.sizeof_gr_complex, descriptor)


class piped_samples(gr.sync_block):
    """One antenna's raw samples. Unlike GNU Radio's sinks, it can be stopped while it waits."""

    def __init__(self, output: PayloadFile) -> None:
        super().__init__("cdds_piped_samples", [np.complex64], None)
        self._output = output

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        self._output.write([input_items[0].tobytes()])
        return len(input_items[0])


class PipedSamples(PayloadFile):
    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        self.tick(0)
        self.falls_short = self.unread_bytes > 0
        self.warnings += ["--out - was not read, and lacks its last samples."] * self.falls_short
        return {}


def is_sent_signal(metadata: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        fields = json.loads(metadata.read_bytes())["global"]
        return SCENARIO_KEY in fields and fields["core:description"].startswith(DESCRIPTION)
    return False


class NewRecordings(Listener):
    """What a transmitter sends. Only finished files take their real names, and they replace
    nothing but an earlier signal; one that was cut short does not even that."""

    def __init__(self, name: Path, scenario: Scenario, outputs: Outputs) -> None:
        super().__init__()
        self._name, self._scenario = (name := without_ending(name)), scenario
        if not name.name or name.is_dir():
            raise SettingError(f"--out {name} is a folder: give a name, as in {name / 'burst'}.")
        if not (name.parent.is_dir() and os.access(name.parent, os.W_OK)):
            raise SettingError(f"--out {name}: the folder {name.parent} is missing or read-only.")
        self._earlier: list[Path] = []
        for antenna in range(MAX_TX_ANTENNAS):
            pair = [Path(f"{name}-{antenna}.sigmf-{end}") for end in ("meta", "data")]
            is_earlier = is_sent_signal(pair[0])
            self._earlier += pair * is_earlier
            for path in pair * (is_earlier or antenna < scenario.frame.tx_antennas):
                outputs.claim("--out", path, replaces=is_earlier)
        outputs.claim("--out", Path(f"{name}.sigmf-collection"), replaces=bool(self._earlier))
        scratch = tempfile.TemporaryDirectory(prefix=".gr-cdds-", dir=name.parent)
        self._scratch = Path(outputs.enter_context(scratch))
        self._paths = self._data_paths(name)

    def _data_paths(self, name: Path) -> list[Path]:
        antennas = range(self._scenario.frame.tx_antennas)
        return [self._scratch / f"{name.name}-{n}.sigmf-data" for n in antennas]

    def sinks(self) -> list[Any]:
        return [sample_sink(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)) for path in self._paths]

    def close(self, report: dict[str, Any]) -> dict[str, Any]:
        if not report:
            return {}
        name, is_whole = self._name, not (report["interrupted"] or report["failure"])
        if any(
            path.stat().st_size != report["samples"] * gr.sizeof_gr_complex for path in self._paths
        ):
            raise SettingError(f"--out {name}: not all samples were written; is the disk full?")
        if not report["samples"]:
            return {"files": []}
        if self._earlier and not is_whole:
            names = (Path(f"{self._name}.partial{n or ''}") for n in itertools.count())
            name = next(each for each in names if not has_contents(Path(f"{each}-0.sigmf-data")))
            self.warnings.append(f"{self._name} is as it was; what was made is in {name}.")
        paths = [
            old.replace(new) for old, new in zip(self._paths, self._data_paths(name), strict=True)
        ]
        # Checksums take seconds for each gigabyte, which one who has stopped the run will not wait.
        metadata = [
            write_metadata(path, self._scenario, n, name.name, is_whole).name
            for n, path in enumerate(paths)
        ]
        collection = sigmf.SigMFCollection(metadata, base_path=self._scratch).dumps()
        (self._scratch / f"{name.name}.sigmf-collection").write_text(collection + "\n", "utf-8")
        for path in (
            self._earlier[2 * len(paths) :] * is_whole
        ):  # or they would pass for this signal's
            path.unlink(missing_ok=True)
        for path in sorted(self._scratch.iterdir()):
            path.replace(name.parent / path.name)
        return {"files": [str(name.parent / path.name) for path in paths]}
