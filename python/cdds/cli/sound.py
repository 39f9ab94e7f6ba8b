# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a channel's paths from ordinary bursts, in recordings or on a radio."""

import argparse
import contextlib
import io
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gnuradio import blocks, gr

from .. import dsp
from ..errors import SettingError, whole
from ..flowgraphs import running
from ..folders import own_folder, write_all
from ..scenario import ends
from ..scenario.scenario import Scenario
from . import describe, options, packet_options, rx
from .output import Report, progress_line

if TYPE_CHECKING:  # the other commands need not wait for scipy
    from ..sounding.sounding import Sounding

USUAL_BURSTS, USUAL_SECONDS = 16, 1
PIECE_SAMPLES = 1 << 17


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    rx.add_input_argument(source)
    packet_options.add_radio_argument(source)
    rx.add_raw_file_arguments(parser)
    add = parser.add_argument
    add(
        "--bursts",
        type=int,
        default=USUAL_BURSTS,
        metavar="N",
        help=f"to sound (default: {USUAL_BURSTS})",
    )
    add(
        "--seconds",
        type=float,
        default=USUAL_SECONDS,
        metavar="S",
        help=f"of samples in which they are sought (default: {USUAL_SECONDS})",
    )
    add("--out", type=Path, metavar="DIR", help="for paths.csv, taps.npz and pictures")


def take_samples(
    arguments: argparse.Namespace, stack: contextlib.ExitStack
) -> tuple[Scenario, list[Any]]:
    """Into a nameless file for each antenna, since sounding is far slower than a radio."""
    rx.check_raw_file_arguments(arguments)
    graph, playback = gr.top_block(), None
    if arguments.inputs:
        recordings = rx.open_recordings(arguments)
        scenario, playback, _ = next(
            rx.readings(arguments, rx.scenario_of(arguments, recordings), recordings)
        )
        outputs = playback.outputs(graph)
    else:
        scenario = options.scenario(arguments)
        air = packet_options.open_radio(arguments, scenario, sends=False, listens=True)
        outputs = air.listening(options.seconds(arguments))
    files = [stack.enter_context(tempfile.TemporaryFile()) for _ in outputs]
    for output, file in zip(outputs, files, strict=True):
        graph.connect(
            output, blocks.file_descriptor_sink(gr.sizeof_gr_complex, os.dup(file.fileno()))
        )
    feed, wind_down = (playback.feed(), partial(playback.stop, graph)) if playback else ((), None)
    if running.run(graph, feed=feed, wind_down=wind_down).interrupted:
        raise KeyboardInterrupt
    for file in files:
        file.seek(0)
    return scenario, files


def whole_bursts(receiver: dsp.BurstReceiver, files: list[Any]) -> Iterator[Any]:
    more = True
    while more:
        pieces = [np.fromfile(file, np.complex64, PIECE_SAMPLES) for file in files]
        count = min(map(len, pieces))
        more = count == PIECE_SAMPLES
        for burst in receiver.receive(np.array([each[:count] for each in pieces]), more):
            if burst.packets and len(burst.payloads) == len(burst.packets):
                yield burst


def save(sounding: "Sounding", paths: list[dict[str, float]], folder: Path) -> None:
    from ..plotting import rendered
    from ..simulation.tables import as_csv
    from ..sounding.drawing import draw, path_rows

    np.savez_compressed(taps := io.BytesIO(), **sounding.taps())
    rows = path_rows(sounding)
    files = {
        folder / "paths.csv": as_csv(sounding.table(paths)),
        folder / "taps.npz": taps.getvalue(),
        folder / "paths-over-time.csv": as_csv(rows),
        **rendered(draw(rows, "delay_ns", "doppler_hz"), folder / "delay-doppler"),
        **rendered(draw(rows, "seconds", "delay_ns"), folder / "paths-over-time"),
    }
    write_all(files)


def table(results: dict[str, Any]) -> describe.Rows:
    needs = "frame.max_delay = {max_delay:.2g} and frame.max_doppler = {max_doppler:.2g}".format(
        **results
    )
    verdict = "covers" if results["is_covered"] else "does NOT cover"
    rows: describe.Rows = [
        (
            "Sounded",
            f"{results['bursts_sounded']} bursts; the paths leave {results['unexplained_db']:.0f} "
            "dB unexplained",
        ),
        ("Spreads", f"{results['delay_spread_ns']:.0f} ns, {results['doppler_spread_hz']:.0f} Hz"),
        (
            "Range",
            f"the paths need {needs}, which the frame " f"{verdict}",
        ),
    ]
    if not results["steps_are_told_apart"]:
        rows.append(
            ("Steps", "cannot be told from the paths: sound with diversity.tx_antennas = 1")
        )
    rows.append(("Paths", "Delay (ns)  Doppler (Hz)  Power (dB)"))
    return rows + [
        ("", "{delay_ns:10.0f}  {doppler_hz:12.0f}  {power_db:10.1f}".format(**each))
        for each in results["paths"]
    ]


def run(arguments: argparse.Namespace) -> Report:
    from ..plotting import check_matplotlib
    from ..sounding.sounding import Sounding

    most, is_interrupted = whole("--bursts", arguments.bursts, 1, 10_000), False
    if arguments.out:
        check_matplotlib()
    with contextlib.ExitStack() as stack:
        stack.enter_context(own_folder(arguments.out))
        scenario, files = take_samples(arguments, stack)
        if scenario["receiver.estimator"] != "basis":
            raise SettingError(
                f"receiver.estimator = {scenario['receiver.estimator']} cannot sound: use basis."
            )
        sounding = Sounding(scenario.burst_frame)
        receiver = dsp.BurstReceiver(
            sounding.frame, len(files), details=True, **ends.receiver_arguments(scenario)
        )
        try:
            with progress_line() as show:
                for number, burst in zip(range(most), whole_bursts(receiver, files), strict=False):
                    show(f"burst {number + 1} of {most}")
                    sounding.add(burst)
        except KeyboardInterrupt:
            is_interrupted = True
        results = {**options.provenance(arguments, scenario), "interrupted": is_interrupted}
        if not sounding.bursts:
            hint = receiver.report()["hint"]
            return Report(
                {**results, "paths": [], "hint": hint}, [("No burst was whole.", hint or "")], 1
            )
        results.update(sounding.report())
        if arguments.out:
            save(sounding, results["paths"], arguments.out)
    return Report(results, describe.frame_rows(scenario) + table(results))
