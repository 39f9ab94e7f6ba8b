# SPDX-License-Identifier: GPL-3.0-or-later
"""How far the signal got, and what to try if that was not far enough."""

import math
from collections.abc import Mapping
from typing import Any

import pmt

from .wiring import kept_alive

COUNTS = (
    "samples",
    "invalid_samples",
    "clipped_samples",
    "gaps",
    "preambles",
    "preambles_rejected",
    "frames",
    "headers_good",
    "headers_failed",
    "headers_foreign",
    "packets_received",
    "packets_failed",
    "packets_skipped",
    "payload_bytes",
    "frames_hurried",
    "frames_dropped",
    "bursts_dropped",
)
#: Below this, even the default code gives out.
LOW_SNR_DB = 7


def hint(report: Mapping[str, Any]) -> str | None:
    """Names the first stage that the signal did not pass."""
    samples, snr_db = report["samples"], report["snr_db"]
    if report.get("late_bursts", 0) + report.get("underflows", 0) > report["preambles"] / 10:
        return (
            "Bursts reach the radio late, or break off: raise radio.lead_ms, or lower "
            "frame.symbol_rate_hz."
        )
    if report["bursts_dropped"] > report["preambles"] / 100:
        return (
            "The receiver is too slow for this rate, and drops bursts: raise receiver.workers if "
            "cores are free, or lower frame.symbol_rate_hz."
        )
    if report["packets_received"] > report["packets_failed"] + report["headers_failed"]:
        return None
    if not samples:
        return "No samples have arrived: check the source."
    if report["invalid_samples"] > samples / 1000:
        return "Many samples are NaN or huge: check the sample format."
    if report["level_dbfs"] is None:
        return "Every sample is zero: check the source, its channel and its gain."
    if report["clipped_samples"] > samples / 100:
        return "The input is clipping: lower the receive gain, or add attenuation."
    if not report["preambles"]:
        if report["preambles_rejected"] > 2 + samples / 1e5:
            return (
                "Something repeats like a preamble, but does not fit: check that both ends use "
                "one scenario, and that the carrier offset is within frame.max_offset_hz."
            )
        return (
            "No preamble was found: check the frequency, the sample rate and that both ends use "
            "one scenario; then raise the gains."
        )
    if report["headers_foreign"] and not report["headers_good"]:
        return "The headers are of another format version: use a newer gr-cdds at this end."
    if snr_db is not None and snr_db < LOW_SNR_DB:
        return (
            f"Bursts arrive at only {snr_db:.1f} dB: raise the gains, or use bpsk. If more gain "
            "does not help, the paths exceed frame.max_delay or frame.max_doppler."
        )
    if not report["headers_good"]:
        return (
            "Bursts are found, but no header decodes: check that both ends use the same "
            "waveform, modulation, steps and guard."
        )
    return (
        "Headers decode, but packets fail: unless the input ended or had gaps inside them, use a "
        "stronger code or a smaller constellation."
    )


def link_report(counts: Mapping[str, float]) -> dict[str, Any]:
    """From the synchroniser's and the decoder's counts. What is not known yet is None."""
    report: dict[str, Any] = {name: int(counts[name]) for name in COUNTS}
    power = counts["energy"] / max(counts["samples"], 1)
    report["level_dbfs"] = 10 * math.log10(power) if power > 0 else None
    for name in ("snr_db", "carrier_offset_hz"):
        report[name] = counts[name] if math.isfinite(counts[name]) else None
    report["hint"] = hint(report)
    return report


class link_reporter(kept_alive):
    """Turns each of the synchroniser's reports into a link report."""

    def __init__(self, decoder: Any, detector: Any) -> None:
        super().__init__("cdds_link_reporter")
        self._decoder = decoder
        self._hurried_frames = getattr(detector, "hurried_frames", int)  # only taps are hurried
        self.message_port_register_in(pmt.intern("signal"))
        self.message_port_register_out(pmt.intern("report"))
        self.set_msg_handler(pmt.intern("signal"), self._report)

    def report(self, signal: Mapping[str, float]) -> dict[str, Any]:
        hurried = {"frames_hurried": self._hurried_frames()}
        return link_report({**signal, **hurried, **self._decoder.counts()})

    def _report(self, message: pmt.pmt_base) -> None:
        report = self.report(pmt.to_python(message))
        self.message_port_pub(pmt.intern("report"), pmt.to_pmt(report))
