# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending end alone: to a radio, to recordings or to a pipe."""

from functools import partial
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..errors import SettingError
from ..flowgraphs.packet_transceiver import packet_transmitter
from ..link import traffic
from . import parts
from .run import Report, Run, command
from .signal_figures import SignalFigures

RECORDING_SECONDS, RADIO_SECONDS = 0.1, 2


def send_to(run: Run, source: Any, out: parts.Place, radio: parts.Radios) -> None:
    """Makes the run's graph, from a source of bursts to the one of the two that is given."""
    if (out is None) == (radio is None):
        raise SettingError(
            "the sending end needs either --radio ARGS, or --out NAME for recordings."
        )
    run.graph, place = gr.top_block("cdds_tx"), parts.outlet(out)
    if radio is not None:
        parts.open_radio(run, radio, sends=True, listens=False).add_sender(run.graph, source)
        return
    from ..recordings.writing import (
        NewRecordings,
        PipedSamples,
        piped_samples,
    )  # sigmf is slow to load

    if isinstance(place, Path):
        sinks = run.keep(NewRecordings(place, run.scenario, run.outputs)).sinks()
    elif isinstance(place, int) and run.scenario.frame.tx_antennas == 1:
        sinks = [piped_samples(run.keep(PipedSamples(place, run.outputs, has_end=False)))]
    else:
        raise SettingError(
            f"--out takes a name, or - for one antenna's samples, and diversity.tx_antennas = "
            f"{run.scenario.frame.tx_antennas}: set that to 1, or give a name."
        )
    run.callback(sinks.clear)  # until then it keeps a Python block alive
    for antenna, sink in enumerate(sinks):
        run.graph.connect((source, antenna), sink)


@command
def tx(
    scenario: parts.ScenarioSource = None,
    overrides: parts.Overrides = None,
    *,
    out: parts.Place = None,
    radio: parts.Radios = None,
    send: parts.Place = None,
    packet_bytes: int | None = None,
    seconds: float | None = None,
    repeat: bool = False,
    **options: Any,
) -> Report:
    """Transmits, and returns what `gr-cdds tx --json` prints.

    It also has those of `link`'s fields that a transmitter knows.

    Args:
        scenario, overrides: a Scenario, a preset or a file, and changes to it.
        out: the name of a recording for each antenna, or - for raw samples on standard output.
        radio: UHD's arguments of a device, in place of `out`.
        send, packet_bytes: a file, - or udp://HOST:PORT in the pattern's place; a packet's length.
        seconds: of signal. The default is the file; of the pattern 0.1, or 2 on a radio.
        repeat: send again and again, for `seconds` or until the run is stopped.

    Returns:
        papr_db, aclr_db: for each antenna, the largest sample's power over the bursts' mean; and
            the power in a band of 1.25 symbol rates over that in the stronger such band beside it.
    """
    with Run(parts.scenario_from(scenario, overrides), **options) as run:
        is_stored, seconds = isinstance(parts.outlet(out), Path), parts.checked_seconds(seconds)
        if seconds is None and not send and (is_stored or not repeat):
            seconds = RECORDING_SECONDS if radio is None else RADIO_SECONDS
        if repeat and is_stored and seconds is None:
            raise SettingError("--repeat would fill the disk: give --seconds too.")
        limit = parts.packet_limit(run.scenario, packet_bytes, None, seconds)
        packets = parts.open_traffic(run, send, packet_bytes, limit, seconds, repeat)
        meets_others = radio is not None or packets.is_pipe or packets.is_live
        sender = packet_transmitter.of(
            run.scenario,
            stream=parts.stream_identity(run, packets, meets_others),
            max_wait_ms=parts.max_wait_ms(run, packets),
        )
        send_to(run, sender, out, radio)
        figures = SignalFigures(run.graph, sender, run.scenario)
        run.ends.append(sender)
        run.carry_out(
            traffic.feed(sender, packets),
            lambda: f"{sender.counts()['packets_sent']:.0f} packets",
            partial(sender.finish, discards=True),
        )
        sent, samples = parts.sent_counts(sender, packets), sender.encoder.nitems_written(0)
        fields = {
            **sent,
            **figures.fields(),
            "samples": samples,
            "sample_rate_hz": run.scenario.sample_rate_hz,
            **run.speed(samples // 2, run.scenario.symbol_rate_hz),
        }
        return run.report(fields, falls_short=packets.has_end and sent["packets_dropped"] > 0)
