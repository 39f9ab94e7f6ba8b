# SPDX-License-Identifier: GPL-3.0-or-later
"""A log's report as the rows of a table."""

from .describe import Results, Rows
from .sweep import signed, with_interval


def table(results: Results) -> Rows:
    rows: Rows = [("Point", "Packet error rate (95 %)", "Packets lost")]
    for each in results["points"]:
        name = each["point"] or ("no point" if results["points"][1:] else "all packets")
        lost = f"{each['packet_errors']} of {each['packets']}"
        rows.append((name, with_interval(each, "packet_error_rate"), lost))
    for gain in results["gains"]:
        rows.append((f"{gain['curve']} against {gain['over']} (95 %)",))
        rows.append(("  Difference of the loss", signed(gain, "difference", ".1e")))
        if gain["loss_ratio"]:
            rows.append(("  Times fewer lost", signed(gain, "loss_ratio", ".3g").replace("+", "")))
        if gain["gain_db"] is not None:
            rows.append((f"  Gain at {gain['rate']:g}", signed(gain, "gain_db", ".2f", " dB")))
    return rows + [(f"Saved {', '.join(results['files'])}",)] * bool(results["files"])
