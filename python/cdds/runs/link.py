# SPDX-License-Identifier: GPL-3.0-or-later
"""Both ends of a link, with the emulator or a radio between them."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import SettingError, whole
from ..flowgraphs.air import EmulatedAir
from ..flowgraphs.frame_link import FrameLink
from ..flowgraphs.packet_link import PacketLink
from ..frames.burst_plan import checked_packet_bytes
from ..link import traffic
from ..link.payloads import payload_output
from ..link.tally import Tally
from ..scenario.rates import at_equal_rates, payload_rate
from ..scenario.scenario import Scenario
from . import parts
from .notes import LinkNotes
from .run import Report, Run, command
from .stations import emulated_stations

USUAL_SECONDS = 2
LATE_RADIO_HINT = (
    "Bursts reach the radio late, or break off: lower frame.symbol_rate_hz, or free a core. A "
    "larger radio.lead_ms helps only bursts that follow a pause."
)


@command
def link(
    scenario: parts.ScenarioSource = None,
    overrides: parts.Overrides = None,
    *,
    seconds: float | None = None,
    frames: int | None = None,
    send: parts.Place = None,
    packet_bytes: int | None = None,
    receive: parts.Place = None,
    log: str | Path | None = None,
    gpsd: str | None = None,
    record: str | Path | None = None,
    only_failed: bool = False,
    radio: parts.Radios = None,
    paced: bool = False,
    gui: bool = False,
    compare: bool = False,
    own_rates: bool = False,
    two_way: bool = False,
    fixed_mode: bool = False,
    **options: Any,
) -> Report:
    """Runs a link, and returns what `gr-cdds link --json` prints.

    The fields below come beside those of the link report (docs/receiver.md).

    Args:
        scenario, overrides: a Scenario, a preset or a file, and changes to it.
        seconds, frames: how much signal to send. The default is the file, or else 2 seconds.
        send, packet_bytes: a file, - or udp://HOST:PORT in the pattern's place; a packet's length.
        receive: where the good payloads go, in the same forms.
        log, gpsd: a CSV file for a row for each burst, and the HOST[:PORT] of its positions.
        record, only_failed: a name for the received samples; only those of bursts that fail.
        radio: UHD's arguments of a device that takes the emulator's place.
        paced, gui: run at the pace of the clock; and show the dashboard, until that is closed.
        compare: run again with one antenna, whose report is the field `one_antenna`.
        own_rates: each of those two has the most that it carries, and not the slower one's rate.
        two_way, fixed_mode: run two stations instead; which do not adapt their rate.

    Returns:
        frames, packets_sent, bursts_sent: the data frames, the packets and the bursts that were
            sent.
        packets_in_flight: those after the last one heard, if a failure or a second Ctrl-C cut the
            run off. Every packet sent is received, lost, lost to the host or in flight.
        copy_is_whole: with `receive`, whether the copy is the file. `missing_ranges` and
            `end_missing` are then the copy's.
        symbols: the length of the signal at the symbol rate, prefixes included.
        payload_bits_per_second, sent_bits_per_second: the bits of good packets over the signal's
            duration; and with the pattern, the rate if nothing were lost.
        lowest_percent_snr_db: 1 % of the packets with a good header came in bursts below this SNR.
        bits, bit_errors, ber, frame_errors: the errors in the pattern, when there is no code.
        bits_unseen: the bits of packets whose header was lost. `link` counts half of them as wrong,
            and `rx` leaves them out.
        ber_standard_error: with known timing, from the scatter between frames.
        final_steps, step_changes: where `diversity.follow_channel` took the steps, and in how many
            moves.
        idle_seconds, slipped_seconds: with `paced` or `gui`, the time without a burst, and the time
            by which the samples fell more than 0.1 s behind the clock.
        one_antenna: with `compare`, all these fields again for the second run.
        realtime_factor, realtime_factor_per_core: the signal's duration over `wall_seconds`, and
            over `cpu_seconds`.
        interrupted, failure: whether the run was stopped before its end, and what failed in it.
        warnings, exit_status: as the command gives them.
    """
    used, noting = parts.scenario_from(scenario, overrides), (log, gpsd, record, only_failed)
    is_real_time, seconds = radio is not None or paced or gui, parts.checked_seconds(seconds)
    if seconds is None and not (send or gui):
        seconds = USUAL_SECONDS
    if two_way:
        one_way: Report = {"radio": radio, "paced": paced, "gui": gui, "compare": compare}
        one_way |= {
            "frames": frames,
            "log": log,
            "gpsd": gpsd,
            "record": record,
            "only-failed": only_failed,
        }
        for name in (name for name, value in one_way.items() if value not in (None, False)):
            raise SettingError(
                f"--two-way runs on the emulator, in signal time: leave out --{name}, or use "
                "`gr-cdds station`."
            )
        with Run(used, **options) as run:
            return emulated_stations(run, seconds, send, packet_bytes, receive, fixed_mode)
    if fixed_mode:
        raise SettingError("--fixed-mode is for --two-way: a one-way link never changes its mode.")
    if compare and (send or any(noting)):
        raise SettingError(
            "--compare sends the pattern twice: leave out --send, --log and --record."
        )
    if compare and is_real_time:
        raise SettingError(
            "--compare needs the same channels twice: leave out --radio, --paced and --gui."
        )
    if own_rates and not compare:
        raise SettingError("--own-rates is for --compare: a single link has its own rate anyway.")
    if gui:
        parts.check_display()
    rival = None
    if compare and used.frame.tx_antennas > 1:
        rival = used.replace({"diversity.tx_antennas": 1})
        if used.has_bursts and not own_rates:
            used, rival = at_equal_rates(
                [used, rival],
                checked_packet_bytes("--packet-bytes", packet_bytes, used.burst_frame),
            )
    has_packets = used.has_bursts or is_real_time or any((send, receive, packet_bytes, *noting))
    # Both runs of a comparison send these many. Packets without bursts are refused here.
    limit = parts.packet_limit(used, packet_bytes, frames, seconds) if has_packets else None

    def run_one(each: Scenario, outlet: parts.Place) -> Report:
        with Run(each, **options) as run:
            if not has_packets:
                return known_timing(run, frames, seconds or USUAL_SECONDS)
            packets = parts.open_traffic(run, send, packet_bytes, limit, seconds)
            if frames and not packets.has_end:
                raise SettingError(f"--send {send} is live: leave out --frames.")
            if radio is None:
                run.air = EmulatedAir(each, run.seed, is_paced=gui, is_live=paced)
            else:
                parts.open_radio(run, radio, sends=True, listens=True)
            return bursts(run, packets, outlet, noting, gui)

    report = run_one(used, receive)
    if rival and not (report["interrupted"] or report["failure"]):
        alone = run_one(rival, None)
        report["interrupted"] = alone["interrupted"]
        if not alone["interrupted"]:
            report["one_antenna"] = alone
    return report


def known_timing(run: Run, frames: int | None, seconds: float) -> Report:
    usual = math.ceil(seconds * run.scenario.symbol_rate_hz / run.scenario.frame.samples)
    count = usual if frames is None else whole("--frames", frames, 1, 10**12)
    run.graph = graph = FrameLink(run.scenario, count, run.seed)
    run.carry_out(line=lambda: f"{graph.counter.counts().frames} of {count} frames")
    return run.report(graph.results(run))


def bursts(
    run: Run, packets: traffic.Traffic, receive: parts.Place, noting: tuple, gui: bool
) -> Report:
    scenario, is_pattern = run.scenario, isinstance(packets, traffic.Pattern)
    stream = parts.stream_identity(run, packets, meets_others=bool(run.air.facts))
    run.graph = graph = PacketLink(
        scenario, run.seed, run.air, stream, parts.max_wait_ms(run, packets), is_pattern
    )
    sender, tally, takers = graph.transmitter, Tally(scenario.burst_frame), []
    if scenario["diversity.follow_channel"]:
        from ..sounding.follower import Following  # scipy is slow to load

        takers.append(run.keep(Following(scenario, sender, graph.receiver.decoder)).add)
    if gui:
        parts.open_window(run).add_dashboard(graph, run.air, graph.samples, graph.receiver, sender)
    output = run.keep(payload_output(parts.outlet(receive), run.outputs, packets.has_end))
    ports = [(graph.samples, antenna) for antenna in range(scenario.channel.rx_antennas)]
    notes = LinkNotes(run, ports, *noting, hears_the_start=True)
    run.ends.append(sender)
    run.hear(graph.receiver, tally.add, notes.add, output.add, *takers)
    run.carry_out(
        traffic.feed(sender, packets),
        lambda: f"{scenario.frame.tx_antennas} TX: {notes.line(graph.receiver)}",
        partial(sender.finish, discards=True),
    )

    sent = parts.sent_counts(sender, packets)
    # If the run was cut off, what was sent after the last packet heard may have been on its way.
    heard = graph.receiver.report(sent["packets_sent"] if run.is_drained else None)
    decided = heard["packets_received"] - heard["packets_repeated"] + heard["packets_missing"]
    symbols = heard["samples"] // 2
    fields = {
        **heard,
        **sent,
        "packets_in_flight": max(sent["packets_sent"] - decided, 0),
        "end_missing": heard["end_missing"] and packets.has_end,
        "payload_bits_per_second": 8
        * heard["payload_bytes"]
        * scenario.symbol_rate_hz
        / max(symbols, 1),
        "lowest_percent_snr_db": tally.lowest_percent_snr_db(),
        **(
            tally.errors(8 * packets.length * decided)
            if isinstance(packets, traffic.Pattern)
            else {}
        ),
        **run.speed(symbols, scenario.symbol_rate_hz),
    }
    if isinstance(packets, traffic.Pattern):
        fields["sent_bits_per_second"] = payload_rate(scenario, packets.length)
    report = run.report(fields)
    if report.get("late_bursts", 0) + report.get("underflows", 0) > heard["preambles"] / 10:
        report["hint"] = LATE_RADIO_HINT
    return report
