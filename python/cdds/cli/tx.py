# SPDX-License-Identifier: GPL-3.0-or-later
"""Write the transmitter's samples as SigMF recordings, one for each antenna."""

import argparse
from pathlib import Path

from gnuradio import blocks, gr

from ..errors import SettingError
from ..flowgraphs import running, traffic
from ..flowgraphs.packet_link import make_transmitter
from . import describe, options, packet_options
from .output import Report, progress_line

USUAL_SECONDS = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="NAME", help="writes NAME-0.sigmf-data and so on"
    )
    packet_options.add_send_arguments(parser)
    parser.add_argument(
        "--repeat", action="store_true", help="send the file again and again, for --seconds"
    )
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help=f"of signal (default: the file, or {USUAL_SECONDS} of the pattern)",
    )


def run(arguments: argparse.Namespace) -> Report:
    from ..recordings.writing import new_recordings  # sigmf is slow to load

    scenario = options.scenario(arguments)
    limit = packet_options.packet_limit(arguments, scenario, USUAL_SECONDS)
    if arguments.repeat and limit is None:
        raise SettingError("--repeat would fill the disk: give --seconds too.")
    graph, transmitter = gr.top_block(), make_transmitter(scenario)
    with (
        packet_options.packets_to_send(arguments, limit, arguments.repeat) as packets,
        new_recordings(arguments.out, scenario, arguments.send) as recordings,
        progress_line() as show,
    ):
        paths = recordings.data_paths
        sinks = [blocks.file_sink(gr.sizeof_gr_complex, str(path)) for path in paths]
        for antenna, sink in enumerate(sinks):
            graph.connect((transmitter, antenna), sink)
        timing = running.run(
            graph,
            lambda: show(f"{transmitter.encoder.counts()['packets_sent']:.0f} packets"),
            traffic.feed(transmitter.encoder, packets),
            transmitter.encoder.finish,
        )
        recordings.with_checksums = not timing.interrupted
        samples = transmitter.shaper.nitems_written(0)
        for sink, path in zip(sinks, paths, strict=True):
            sink.close()
            sink.do_update()
            if path.stat().st_size != samples * gr.sizeof_gr_complex:
                raise SettingError(
                    f"--out {arguments.out}: not all samples were written; is the disk full?"
                )

    counts = transmitter.encoder.counts()
    results = {
        "packets_sent": int(counts["packets_sent"]),
        "bursts_sent": int(counts["bursts_sent"]),
        "frames": int(counts["frames_sent"]),
        "end_sent": counts["files_sent"] > 0,
        "samples": samples,
        "sample_rate_hz": scenario.sample_rate_hz,
        "files": [str(arguments.out.parent / path.name) for path in paths],
        **timing.speed(samples // 2, scenario.symbol_rate_hz),
    }
    rows = [
        *describe.frame_rows(scenario),
        ("Sent", f"{results['packets_sent']} packets in {results['bursts_sent']} bursts"),
        *[("Cut short", "the end of the data was not sent")] * (not results["end_sent"]),
        ("Samples", f"{samples} at {describe.rate(scenario.sample_rate_hz, 'S/s')}"),
        ("Files", ", ".join(results["files"])),
    ]
    return Report({**options.provenance(arguments, scenario), **results}, rows)
