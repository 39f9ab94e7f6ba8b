# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's curves, with their intervals and bounds."""

import math
from typing import Any

import numpy as np

from ..plotting import COLOURS, MARKERS, new_figure, plain
from .experiment import SNR_KEY, as_text
from .sweep import Sweep

AXIS_NAMES = {
    "ber": "Bit error rate",
    "frame_error_rate": "Frame error rate",
    "packet_error_rate": "Packet error rate",
    "goodput_bits_per_second": "Goodput (bit/s)",
    "channel.speed_kmh": "Speed (km/h)",
    "radio.tx_gain_db": "Transmit gain (dB)",
    "diversity.tx_antennas": "Transmit antennas",
}
#: For each metric that has a bound, its field and its name.
BOUNDS = {
    "ber": ("matched_filter_bound", "matched-filter bound"),
    "packet_error_rate": ("outage_bound", "outage bound"),
}
MAX_TICKS = 9
SNR_NAMES = {"data": "Es/N0 of a data symbol (dB)", "total": "SNR, pilots included (dB)"}


def metric_of(sweep: Sweep) -> str:
    are_coded = all(point.study["frame.code"] != "none" for point in sweep.points)
    return sweep.experiment.metric or ("packet_error_rate" if are_coded else "ber")


def axis_name(sweep: Sweep) -> str:
    key = sweep.experiment.key
    if key != SNR_KEY:
        return AXIS_NAMES.get(key, key)
    references = {point.study["channel.snr_reference"] for point in sweep.points}
    return SNR_NAMES[references.pop()] if len(references) == 1 else "SNR (dB)"


def draw(sweep: Sweep) -> Any:
    experiment, metric, figure = sweep.experiment, metric_of(sweep), new_figure()
    axes = figure.subplots()
    values = list({as_text(point.value): point.value for point in sweep.points}.items())
    is_numeric = all(type(value) in (int, float) and math.isfinite(value) for _, value in values)
    places = {text: value if is_numeric else n for n, (text, value) in enumerate(values)}
    if not is_numeric:
        axes.set_xticks(list(places.values()), [plain(text) for text in places])
    elif len(places) <= MAX_TICKS:
        axes.set_xticks(list(places.values()))

    is_rate, bounds, has_no_errors = metric != "goodput_bits_per_second", set(), False
    for index, curve in enumerate(experiment.curves):
        rows = [point.results() for point in sweep.points if point.curve is curve and point.batches]
        rows.sort(key=lambda row: places[as_text(row["value"])])
        x = np.array([places[as_text(row["value"])] for row in rows])
        y, low, high = (
            np.array([row.get(metric + end) for row in rows], float)
            for end in ("", "_low", "_high")
        )
        shade = index if curve.colour is None else curve.colour
        colour, is_zero = COLOURS[shade % len(COLOURS)], is_rate & (y == 0)
        axes.plot(
            x,
            np.where(is_zero, np.nan, y),
            color=colour,
            linestyle=curve.line,
            linewidth=1.3,
            marker=MARKERS[index % len(MARKERS)],
            markersize=4.5,
            markerfacecolor="none",
            label=plain(curve.label or "measured"),
        )
        axes.vlines(x[~is_zero], low[~is_zero], high[~is_zero], color=colour, linewidth=0.8)
        axes.plot(x[is_zero], high[is_zero], "1", color=colour, markersize=8)
        has_no_errors |= bool(is_zero.any())
        if metric in BOUNDS and experiment.shows_bound:
            bound = np.array([row[BOUNDS[metric][0]] for row in rows], float)
            bounds |= {(tuple(x), tuple(bound))} if np.any(bound > 0) else set()

    axes.set(title=plain(experiment.title), xlabel=axis_name(sweep), ylabel=AXIS_NAMES[metric])
    axes.set_yscale("log" if is_rate else "linear")
    bottom, top = axes.get_ylim()  # bounds and intervals may fall far below every measurement
    measured = [y for line in axes.lines for y in line.get_ydata() if y > 0]
    axes.set_ylim(max(bottom, min(measured, default=0) / 3) if is_rate else 0, top)
    for index, line in enumerate(sorted(bounds)):
        label = None if index else BOUNDS[metric][1]
        axes.plot(*line, color="0.6", linewidth=0.8, zorder=1, label=label)
    if has_no_errors:
        axes.plot([], [], "1", color="0.3", markersize=8, label="no errors: 95 % limit")
    axes.grid(which="major", color="0.9")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5)
    return figure
