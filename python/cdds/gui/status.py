# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines under the dashboard's panels."""

import math
from collections.abc import Sequence

import numpy as np

from .feed import Report, dashboard_feed

TOTALS = {
    "packets_received": "packets received",
    "packets_lost": "lost",
    "bits": "bits compared",
    "bit_errors": "wrong",
    "preambles": "bursts found",
    "missed_bursts": "missed",
    "bursts_dropped": "dropped",
    "gaps": "gaps",
}


def status_text(feed: dashboard_feed, views: Sequence[Report], level_dbfs: float | None) -> str:
    """`views` are those of the last seconds."""
    report = feed.report
    if not report and not views and level_dbfs is None:
        return "Waiting for samples."
    totals = [f"{report[name]:.0f} {words}" for name, words in TOTALS.items() if name in report]
    lines = [
        f"Now: {'; '.join(recent_figures(feed, views, level_dbfs))}",
        f"Since the start: {', '.join(totals)}" * bool(totals),
        mode_text(report),
        report.get("hint"),
    ]
    return "\n".join(filter(None, lines))


def recent_figures(
    feed: dashboard_feed, views: Sequence[Report], level_dbfs: float | None
) -> list[str]:
    if level_dbfs is None and feed.is_silent and not views:
        return ["NO SAMPLES"]
    figures = [] if level_dbfs is None else [f"level {level_dbfs:.1f} dBFS"]
    if not feed.is_silent:
        if clipped := feed.lately("clipped_samples"):
            figures.append(f"{clipped:.0f} samples clipped")
        if "preambles" in feed.report and not feed.lately("preambles") and not views:
            return [*figures, "NO BURSTS"]
    for name, form in [("snr_db", "SNR {:.1f} dB"), ("carrier_offset_hz", "carrier {:+.0f} Hz")]:
        if values := [view[name] for view in views if view.get(name) is not None]:
            figures.append(form.format(np.median(values)))
    if feed.history and not feed.is_silent:
        point = feed.history[-1]
        if not math.isnan(point.packet_error_rate):
            figures.append(f"{100 * point.packet_error_rate:.3g} % of packets lost")
        if not math.isnan(point.bit_error_rate):
            figures.append(f"BER {point.bit_error_rate:.2e}")
    return figures


def mode_text(report: Report) -> str:
    modes = [
        f"{verb} {report[f'{side}_modulation'].upper()}, {report[f'{side}_code']}"
        for side, verb in [("rx", "receiving"), ("tx", "sending")]
        if report.get(f"{side}_modulation")
    ]
    if "retransmissions" in report:
        modes.append(
            f"{report['retransmissions']} repeats sent; {report['packets_delivered']} packets "
            f"delivered, {report['packets_missed']} missed"
        )
    return f"Mode: {'; '.join(modes)}" * bool(modes)
