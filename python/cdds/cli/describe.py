# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenarios and results as the rows of a table."""

from collections.abc import Mapping
from typing import Any

from .. import dsp
from ..scenario.scenario import Scenario
from ..settings.own_stage import without_code
from ..settings.table import SETTINGS, SHORT_CODE

Rows = list[tuple[str, ...]]
Results = Mapping[str, Any]

SNR_MEANINGS = {
    "data": "Es/N0 of a data symbol",
    "total": "mean received power, pilot included, over the noise",
}


def rate(hz: float, unit: str) -> str:
    scale, prefix = (1e6, "M") if abs(hz) >= 1e6 else (1e3, "k")
    return f"{hz / scale:.5g} {prefix}{unit}" if hz % 1 == 0 else f"{hz / scale:.3g} {prefix}{unit}"


def decibels(value: float | None, unit: str = "dB") -> str:
    return "unknown" if value is None else f"{value:.1f} {unit}"


def scenario_of(results: Results) -> Scenario:
    return Scenario(without_code(results["settings"]), results["scenario"])


def frame_rows(scenario: Scenario) -> Rows:
    frame = scenario.frame
    grid = f"N = {frame.size}"
    if frame.doppler_bins:
        grid = f"{frame.doppler_bins} x {frame.size // frame.doppler_bins}"
    if frame.subcarriers:
        grid = f"{frame.ofdm_symbols} x {frame.subcarriers} subcarriers"
    code = "uncoded" if scenario["frame.code"] == "none" else scenario["frame.code"]
    steps = " ".join(f"[{doppler}, {delay}]" for doppler, delay in frame.steps)
    return [
        ("Scenario", scenario.name),
        (
            "Frame",
            f"{frame.waveform.upper()}, {grid}, {frame.data_symbols} {frame.modulation.upper()} "
            f"data symbols, {code}, {rate(scenario.symbol_rate_hz, 'symbol/s')}",
        ),
        ("Steps", f"{steps} in the {scenario['diversity.domain']} domain"),
    ]


def radio_rows(facts: Results | None) -> Rows:
    if not facts:
        return []
    boards = f"{facts['boards']} x " * (facts["boards"] > 1)
    sides = [
        f"{facts[f'{side}_channels']} {side.upper()} at {facts[f'{side}_gain_db']:g} dB"
        for side in ("tx", "rx")
        if f"{side}_channels" in facts
    ]
    tuning = f"{facts['frequency_hz'] / 1e6:.7g} MHz"
    if facts.get("rx_frequency_hz", facts["frequency_hz"]) != facts["frequency_hz"]:
        tuning += f" out and {facts['rx_frequency_hz'] / 1e6:.7g} MHz in"
    return [
        (
            "Radio",
            f"{boards}{'virtual ' * facts['is_virtual']}{facts['product']}: {', '.join(sides)}",
        ),
        (
            "",
            f"{tuning}, {facts['sample_rate_hz'] / 1e6:.7g} MS/s from "
            f"{facts['master_clock_hz'] / 1e6:.7g} MHz, {facts['clock_source']} reference",
        ),
    ]


def channel_rows(scenario: Scenario) -> Rows:
    channel, snr_meaning = scenario.channel, SNR_MEANINGS[scenario["channel.snr_reference"]]
    return [
        (
            "Channel",
            f"{channel.tx_antennas} x {channel.rx_antennas} antennas, {channel.profile}: "
            f"{len(channel.path_models)} path(s) within "
            f"{channel.longest_delay_samples / scenario.samples_per_symbol:.3g} symbols and "
            f"{channel.largest_doppler_hz / scenario.bin_hz:.3g} bins",
        ),
        ("SNR", f"{scenario['channel.snr_db']:g} dB ({snr_meaning})"),
    ]


def scenario_rows(scenario: Scenario, radio: Results | None = None) -> Rows:
    faults = ", ".join(
        f"{key.removeprefix('faults.')} = {scenario[key]:g}"
        for key, setting in SETTINGS.items()
        if key.startswith("faults.") and scenario[key] != setting.default
    )
    return [
        *frame_rows(scenario),
        *(channel_rows(scenario) if not radio or scenario["radio.emulate"] else []),
        *(radio_rows(radio) if radio else [("Faults", faults)] * bool(faults)),
        (
            "Receiver",
            f"{scenario['receiver.estimator']} estimator, {scenario['receiver.detector']} detector"
            if scenario["frame.code"] != SHORT_CODE
            else "a list of paths, and a matched filter",
        ),
        ("",),
    ]


def file_rows(results: Results) -> Rows:
    return [("Files", ", ".join(results["files"]))] if results.get("files") else []


def bit_errors(results: Results) -> str:
    text = f"{results['bit_errors']} of {results['bits']}"
    if results["bit_errors"]:
        text += f", BER {results['bit_errors'] / results['bits']:.2e}"
        if results.get("ber_standard_error"):
            text += f" +/- {results['ber_standard_error']:.1e}"
    return text


def packet_rows(results: Results) -> Rows:
    level = f"level {decibels(results['level_dbfs'], 'dBFS')}"
    level += f", {results['clipped_samples']} samples clipped"
    for key, words in [("invalid_samples", "invalid"), ("gaps", "gaps")]:
        level += f", {results[key]} {words}" if results[key] else ""
    bursts = f"{results['preambles']} found"
    if results["snr_db"] is not None:
        bursts += f", SNR {decibels(results['snr_db'])}"
        bursts += f", carrier offset {rate(results['carrier_offset_hz'], 'Hz')}"
    packets = f"{results['packets_received']} received, {results['packets_failed']} failed"
    if "packets_sent" in results:
        payload = rate(results["payload_bits_per_second"], "bit/s")
        packets = f"{results['packets_sent']} sent, {packets}; {payload} of payload"
    if results["packets_repeated"]:
        packets += f"; {results['packets_repeated']} were heard twice"
    bad_headers = results["headers_failed"] + results["headers_foreign"]
    has_headers = results.get("rx_code") != SHORT_CODE
    rows: Rows = [
        ("Input", level),
        ("Bursts", bursts),
        *[("Headers", f"{results['headers_good']} good, {bad_headers} bad")] * has_headers,
        ("Packets", packets),
    ]
    missing = [
        f"{first}" if first == last else f"{first}-{last}"
        for first, last in results["missing_ranges"]
    ]
    missing = (
        missing[:10]
        + ["..."] * (len(missing) > 10)
        + ["the end"] * (results["end_missing"] and not results["interrupted"])
    )
    return rows + [("Missing", ", ".join(missing))] * bool(missing)


def drop_rows(results: Results) -> Rows:
    reasons = {
        "packets_dropped": "waited too long to be sent",
        "packets_expired": "were lost, and too old to repeat",
        "packets_refused": "had a length that no packet can have",
        "packets_lost_to_host": "came while this computer dropped samples or bursts",
        "packets_in_flight": "were on their way when the run was cut off",
    }
    counts = [f"{results[key]} {reason}" for key, reason in reasons.items() if results.get(key)]
    return [("Dropped", "; ".join(counts))] * bool(counts)


def mode(results: Results, side: str) -> str:
    return f"{results[f'{side}_modulation'].upper()}, {results[f'{side}_code']}"


def station_rows(results: Results, sends_file: bool) -> Rows:
    sent = f"{results['packets_sent']} packets, and {results['retransmissions']} repeats"
    delivered = f"{results['packets_delivered']} packets, {results['packets_missed']} missed"
    snr_db = results["peer_snr_db"]
    peer = "no peer has answered" if snr_db is None else f"the peer reports {decibels(snr_db)}"
    rows: Rows = [
        ("Mode", f"{mode(results, 'tx')} at the end; {peer}"),
        ("Sent", sent + "; the file is not complete" * (sends_file and not results["end_sent"])),
        *drop_rows(results),
        (
            "Delivered",
            f"{delivered}; {rate(results['payload_bits_per_second'], 'bit/s')} of goodput",
        ),
        *[("Ignored", f"{results['bursts_ignored']} bursts")] * bool(results["bursts_ignored"]),
        *[("Peer", f"changed {results['peer_changes']} time(s)")] * bool(results["peer_changes"]),
    ]
    return rows + pace_rows(results) + closing_rows(results)


def pace_rows(results: Results) -> Rows:
    """What happened because samples do not wait."""
    faults = ("underflows", "late_bursts", "sequence_errors", "overflows")
    counts = [f"{results[key]} {key.replace('_', ' ')}" for key in faults if key in results]
    if restarts := results.get("stream_restarts"):
        counts.append(f"{restarts} stream restarts")
    rows: Rows = [("Radio faults", ", ".join(counts))] * bool(counts)
    if "slipped_seconds" in results:
        slipped, idle = results["slipped_seconds"], results["idle_seconds"]
        rows.append(("Pace", f"{slipped:.3g} s behind the clock, {idle:.3g} s without a burst"))
    if results.get("frames_hurried") or results.get("bursts_dropped"):
        hurried, dropped = results["frames_hurried"], results["bursts_dropped"]
        rows.append(("Overload", f"{hurried} frames hurried, {dropped} bursts dropped"))
    return rows


def result_rows(results: Results) -> Rows:
    rows = packet_rows(results) if "preambles" in results else []
    rows += drop_rows(results) + pace_rows(results)
    if results.get("step_changes"):
        rows.append(("Steps", f"moved to {results['final_steps']}"))
    if "frame_errors" in results:
        rows.append(("Frames", f"{results['frames']}, {results['frame_errors']} with errors"))
    if results.get("raw_bits"):
        rows.append(
            ("Raw BER", f"{results['raw_ber']:.2e} of {results['raw_bits']} bits, before decoding")
        )
    if "bits" in results:
        rows.append(("Bit errors", bit_errors(results)))
    return rows + closing_rows(results)


def closing_rows(results: Results) -> Rows:
    speed = rate(results["symbols"] / results["cpu_seconds"], "symbol")
    pace = f"{results['realtime_factor']:.3g} x real time"
    rows: Rows = [("Speed", f"{pace}; {speed} per CPU-second on {dsp.simd_target()}")]
    if results.get("hint"):
        rows.append(("Hint", results["hint"]))
    return rows + [("Stopped", "before the end")] * results["interrupted"]


def comparison_rows(report: Results) -> Rows:
    if "one_antenna" not in report:
        return []

    def outcome(results: Results) -> str:
        if "preambles" not in results:
            return f"bit errors {bit_errors(results)}"
        text = f"{results['packets_missing']} of {results['packets_sent']} packets lost"
        text += f" at {results['sent_bits_per_second'] / 1e6:.3g} Mbit/s"
        if "bits" in results:
            text += f", bit errors {bit_errors(results)}"
        if (snr_db := results["lowest_percent_snr_db"]) is not None:
            text += f"; 1 % of the packets had an SNR under {decibels(snr_db)}"
        return text

    antennas = report["settings"]["diversity.tx_antennas"]
    runs = {"1 antenna": report["one_antenna"], f"{antennas} with CDDS": report}
    heading: Rows = [("",), ("At the same total power, on the same channels:",)]
    return heading + [(name, outcome(results)) for name, results in runs.items()]
