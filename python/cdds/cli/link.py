# SPDX-License-Identifier: GPL-3.0-or-later
"""Run a link as a GNU Radio flowgraph, and report its errors and its speed."""

import argparse
import contextlib
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ..errors import SettingError
from ..flowgraphs import running
from ..flowgraphs.air import Air, EmulatedAir
from ..flowgraphs.frame_link import FrameLink
from ..flowgraphs.packet_link import PacketLink
from ..link import traffic
from ..scenario.scenario import Scenario
from . import describe, field_notes, options, packet_options, two_way
from .output import Report, progress_line
from .payload_file import PayloadOutput, payload_output

USUAL_SECONDS = 2
#: For `link` with no argument at all. Any argument keeps the default that scripts rely on.
SHOWCASE = "two-path-ldpc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--frames", type=int, metavar="N", help="send this many frames")
    length.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help=f"send this much signal (default: {USUAL_SECONDS})",
    )
    packet_options.add_send_arguments(parser)
    packet_options.add_receive_argument(parser)
    field_notes.add_arguments(parser)
    air = parser.add_mutually_exclusive_group()
    packet_options.add_radio_argument(air)
    air.add_argument(
        "--paced", action="store_true", help="emulate at the pace of the clock, as a radio would"
    )
    parser.add_argument(
        "--gui", action="store_true", help="show the dashboard, and run until it is closed"
    )
    parser.add_argument(
        "--compare",
        action="store_true",
        help="also run with one transmit antenna, as a bare `link` does",
    )
    parser.add_argument(
        "--two-way",
        action="store_true",
        help="run two stations, which repeat what is lost and adapt their rate",
    )
    two_way.add_fixed_mode_argument(parser)


def run_frames(arguments: argparse.Namespace, scenario: Scenario) -> dict[str, Any]:
    symbols = (options.seconds(arguments) or USUAL_SECONDS) * scenario.symbol_rate_hz
    frames = options.frames(arguments) or math.ceil(symbols / scenario.frame.samples)
    link = FrameLink(scenario, frames, options.seed(arguments))
    with progress_line() as show:
        return link.results(
            running.run(link, lambda: show(f"{link.counter.counts().frames} of {frames} frames"))
        )


class Following(ThreadPoolExecutor):
    """Hands a burst to a step follower whenever that is free, so that it holds up no packet."""

    def __init__(self, link: PacketLink, on_burst: Callable[[Any], None]) -> None:
        from ..sounding.follower import StepFollower  # scipy is slow to load

        super().__init__(1)
        self._follower = StepFollower(link.scenario.burst_frame, link.transmitter.set_steps)
        self._listener, self._on_burst = link.receiver.decoder, on_burst
        self._sounding: Future[None] = self.submit(lambda: None)
        link.tally.on_burst = self._add

    def _add(self, burst: Any) -> None:
        self._on_burst(burst)
        if not self._sounding.done():
            return
        self._sounding.result()
        if burst.llr is not None and burst.packets and len(burst.payloads) == len(burst.packets):
            self._sounding = self.submit(self._follower.add, burst)
        else:
            self._listener.keep_next_details()

    def results(self) -> dict[str, Any]:
        history = self._follower.history
        return {
            "final_steps": [list(step) for step in history[-1]],
            "step_changes": len(history) - 1,
        }


def run_packets(
    arguments: argparse.Namespace,
    scenario: Scenario,
    limit: int | None,
    output: PayloadOutput,
) -> dict[str, Any]:
    seed = options.seed(arguments)
    air: Air
    if arguments.radio is None:
        air = EmulatedAir(scenario, seed, is_paced=arguments.gui, is_live=arguments.paced)
    else:
        air = packet_options.open_radio(arguments, scenario, sends=True, listens=True)
    max_wait_ms = packet_options.max_wait_ms(arguments, scenario)
    link = PacketLink(scenario, seed, air, packet_options.stream_identity(arguments), max_wait_ms)
    antennas, inputs = scenario.channel.rx_antennas, packet_options.input_files(arguments)
    notes = field_notes.FieldNotes(arguments, scenario, antennas, air, inputs)
    notes.tap(link, [(link.samples, antenna) for antenna in range(antennas)])
    link.tally.on_burst = notes.add
    follower = None
    if scenario["diversity.follow_channel"]:
        if scenario["receiver.estimator"] != "basis":
            raise SettingError(
                "diversity.follow_channel = true needs receiver.estimator = basis for bursts."
            )
        follower = Following(link, notes.add)
    run_link = packet_options.runner(arguments)
    with (
        packet_options.packets_to_send(arguments, limit) as packets,
        notes.kept(),
        follower or contextlib.nullcontext(),
        output.filled_by(link.tally, link.receiver.decoder),
        progress_line() as show,
    ):

        def on_tick() -> None:
            output.check()
            report = link.receiver.report()
            recent = notes.tick(report["samples"])
            show(f"{scenario.frame.tx_antennas} TX: {describe.progress(report)}; {recent}")

        timing = run_link(link, on_tick, traffic.feed(link.transmitter.encoder, packets))
    pattern_bytes = None if arguments.send else packet_options.packet_bytes(arguments)
    return {
        **link.results(timing, pattern_bytes),
        **packet_options.refusals(packets),
        **({"end_missing": False} if isinstance(packets, traffic.Datagrams) else {}),
        **notes.results,
        **(follower.results() if follower else {}),
    }


def run(arguments: argparse.Namespace) -> Report:
    if arguments.two_way:
        return two_way.run(arguments, USUAL_SECONDS)
    if arguments.fixed_mode:
        raise SettingError("--fixed-mode is for --two-way: a one-way link never changes its mode.")
    keeps_notes = arguments.log or arguments.record
    is_bare = not (
        arguments.scenario or arguments.json or arguments.send or arguments.receive or keeps_notes
    )
    if not arguments.words:
        arguments.scenario = SHOWCASE
    scenario = options.scenario(arguments)
    output = payload_output(arguments.receive, packet_options.input_files(arguments))
    if arguments.compare and (arguments.send or keeps_notes):
        raise SettingError(
            "--compare sends the pattern twice: leave out --send, --log and --record."
        )
    is_real_time = arguments.radio is not None or arguments.paced or arguments.gui
    if arguments.compare and is_real_time:
        raise SettingError(
            "--compare needs the same channels twice: leave out --radio, --paced and --gui."
        )
    if arguments.gui:
        packet_options.check_dashboard(scenario)
    packet_flags = (arguments.send, arguments.receive, arguments.packet_bytes, keeps_notes)
    has_packets = (
        scenario.has_bursts or is_real_time or any(flag is not None for flag in packet_flags)
    )
    # Both runs of a comparison send these many. Packets without bursts are refused here.
    limit = (
        packet_options.packet_limit(arguments, scenario, None if arguments.gui else USUAL_SECONDS)
        if has_packets
        else None
    )

    def run_one(each: Scenario, payloads: PayloadOutput) -> dict[str, Any]:
        if has_packets:
            return run_packets(arguments, each, limit, payloads)
        return run_frames(arguments, each)

    results = run_one(scenario, output)
    rows = describe.scenario_rows(scenario, results.get("radio")) + describe.result_rows(results)
    antennas = scenario.frame.tx_antennas
    compares = (arguments.compare or is_bare) and antennas > 1 and not is_real_time
    if compares and not results["interrupted"]:
        alone = run_one(scenario.replace({"diversity.tx_antennas": 1}), payload_output(None, []))
        if alone["interrupted"]:
            rows.append(("Stopped", "by Ctrl-C, before the comparison was done"))
            results["interrupted"] = True
        else:
            rows += describe.comparison_rows({"1 antenna": alone, f"{antennas} with CDDS": results})
            results["one_antenna"] = alone
    status = output.finish(results) if has_packets else 0
    return Report({**options.provenance(arguments, scenario), **results}, rows, status)
