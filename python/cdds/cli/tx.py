# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit with a radio, or write each antenna's samples as a SigMF recording."""

import argparse
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from ..errors import SettingError
from ..flowgraphs import running
from ..flowgraphs.packet_link import make_transmitter
from ..link import traffic
from ..link.network import UdpAddress
from ..scenario.scenario import Scenario
from . import describe, options, packet_options
from .output import Report, progress_line

RECORDING_SECONDS = 0.1
RADIO_SECONDS = 2

Outcome = tuple[dict[str, Any], describe.Rows]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_mutually_exclusive_group(required=True)
    output.add_argument(
        "--out", type=Path, metavar="NAME", help="writes NAME-0.sigmf-data and so on"
    )
    packet_options.add_radio_argument(output)
    packet_options.add_send_arguments(parser)
    parser.add_argument(
        "--repeat",
        action="store_true",
        help="send again and again, for --seconds or, with a radio, until Ctrl-C",
    )
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help=f"of signal (default: the file, or of the pattern {RECORDING_SECONDS}, and "
        f"{RADIO_SECONDS} with a radio)",
    )


class Sending(gr.top_block):
    def __init__(self, scenario: Scenario, arguments: argparse.Namespace) -> None:
        super().__init__("cdds_tx")
        self.scenario = scenario
        self.transmitter = make_transmitter(
            scenario,
            packet_options.stream_identity(arguments),
            packet_options.max_wait_ms(arguments, scenario),
        )

    def send(
        self, packets: Iterable[traffic.Packet | None], wind_down: Callable[[], None] | None = None
    ) -> dict[str, Any]:
        encoder = self.transmitter.encoder
        with progress_line() as show:
            timing = running.run(
                self,
                lambda: show(f"{encoder.counts()['packets_sent']:.0f} packets"),
                traffic.feed(encoder, packets),
                wind_down,
            )
        counts, samples = encoder.counts(), encoder.nitems_written(0)
        return {
            "packets_sent": int(counts["packets_sent"]),
            "packets_dropped": int(counts["packets_dropped"]),
            **packet_options.refusals(packets),
            "bursts_sent": int(counts["bursts_sent"]),
            "frames": int(counts["frames_sent"]),
            "end_sent": counts["files_sent"] > 0,
            "samples": samples,
            "sample_rate_hz": self.scenario.sample_rate_hz,
            **timing.speed(samples // 2, self.scenario.symbol_rate_hz),
        }


def record(arguments: argparse.Namespace, scenario: Scenario) -> Outcome:
    from ..recordings.writing import new_recordings  # sigmf is slow to load

    limit = packet_options.packet_limit(arguments, scenario, RECORDING_SECONDS)
    if arguments.repeat and limit is None:
        raise SettingError("--repeat would fill the disk: give --seconds too.")
    graph = Sending(scenario, arguments)
    with (
        packet_options.packets_to_send(arguments, limit, arguments.repeat) as packets,
        new_recordings(arguments.out, scenario, packet_options.sent_file(arguments)) as recordings,
    ):
        paths = recordings.data_paths
        for antenna, path in enumerate(paths):
            # Unlike File Sink, this one takes any name, and ends the graph when the disk is full.
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
            graph.connect(
                (graph.transmitter, antenna),
                blocks.file_descriptor_sink(gr.sizeof_gr_complex, descriptor),
            )
        results = graph.send(packets, graph.transmitter.encoder.finish)
        recordings.with_checksums = not results["interrupted"]
        if any(path.stat().st_size != results["samples"] * gr.sizeof_gr_complex for path in paths):
            raise SettingError(
                f"--out {arguments.out}: not all samples were written; is the disk full?"
            )
    results["files"] = [str(arguments.out.parent / path.name) for path in paths]
    return results, [("Files", ", ".join(results["files"]))]


def transmit(arguments: argparse.Namespace, scenario: Scenario) -> Outcome:
    seconds = None if arguments.repeat else RADIO_SECONDS
    limit = packet_options.packet_limit(arguments, scenario, seconds)
    graph = Sending(scenario, arguments)
    with packet_options.packets_to_send(arguments, limit, arguments.repeat) as packets:
        air = packet_options.open_radio(arguments, scenario, sends=True, listens=False)
        air.add_sender(graph, graph.transmitter)
        results = {**graph.send(packets), **air.results()}
    return results, describe.radio_rows(results["radio"]) + describe.pace_rows(results)


def run(arguments: argparse.Namespace) -> Report:
    scenario = options.scenario(arguments)
    results, own_rows = (record if arguments.radio is None else transmit)(arguments, scenario)
    is_cut_short = not results["end_sent"] and not isinstance(arguments.send, UdpAddress)
    rows = [
        *describe.frame_rows(scenario),
        ("Sent", f"{results['packets_sent']} packets in {results['bursts_sent']} bursts"),
        *describe.drop_rows(results),
        *[("Cut short", "the end of the data was not sent")] * is_cut_short,
        ("Samples", f"{results['samples']} at {describe.rate(scenario.sample_rate_hz, 'S/s')}"),
        *own_rows,
    ]
    return Report({**options.provenance(arguments, scenario), **results}, rows)
