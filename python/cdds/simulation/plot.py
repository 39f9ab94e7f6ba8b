# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's curves, with their intervals and bounds."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import plotting
from ..errors import SettingError
from ..plotting import COLOURS, MARKERS, plain
from .experiment import SNR_KEY, as_text
from .plot_style import PlotStyle
from .sweep import Sweep

GOODPUT = "goodput_bits_per_second"
AXIS_NAMES = {
    "ber": "Bit error rate",
    "frame_error_rate": "Frame error rate",
    "packet_error_rate": "Packet error rate",
    "raw_ber": "Bit error rate before decoding",
    GOODPUT: "Goodput (bit/s)",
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
#: By the axis and the SNR's reference; None is for curves whose references differ.
SNR_NAMES = {
    "snr": {
        "data": "Es/N0 of a data symbol (dB)",
        "total": "SNR, pilots included (dB)",
        None: "SNR (dB)",
    },
    "eb-n0": {
        "data": "Eb/N0 of the data (dB)",
        "total": "Eb/N0, overhead included (dB)",
        None: "Eb/N0 (dB)",
    },
}


def axis_name(results: Mapping[str, Any], x_axis: str = "snr") -> str:
    key = results["varied"]
    return snr_name(results, x_axis) if key == SNR_KEY else AXIS_NAMES.get(key, key)


def snr_name(results: Mapping[str, Any], x_axis: str = "snr") -> str:
    references = {point["snr_reference"] for point in results["points"]}
    return SNR_NAMES[x_axis][references.pop() if len(references) == 1 else None]


def draws_required(results: Mapping[str, Any]) -> bool:
    """A search along the SNR draws the points that it tried, and any other the SNRs it found."""
    return bool(results["target"]) and results["varied"] != SNR_KEY


def users_texts(results: Mapping[str, Any], style: PlotStyle) -> dict[str, Any]:
    """As matplotlib must get them. In print, the caption takes the title's place."""
    written = plotting.with_mathematics if style.math else plain
    title = results["title"] * (not style.is_for_print) if style.title is None else style.title
    labels = style.labels or [curve["label"] or "measured" for curve in results["curves"]]
    given = {"title": title, "xlabel": style.x_label, "ylabel": style.y_label}
    return {
        "labels": list(map(written, labels)),
        **{name: written(text) for name, text in given.items() if text is not None},
    }


def check_figure(sweep: Sweep) -> None:
    """Refuses now what could not be drawn once the sweep has run."""
    eb_n0s_db = [point.budget.eb_n0_db for point in sweep.points]
    check_style(sweep.heading, sweep.experiment.plot, eb_n0s_db)


def check_style(results: Mapping[str, Any], style: PlotStyle, eb_n0s_db: Sequence[Any]) -> None:
    plotting.check_matplotlib()
    if style.labels and len(style.labels) != len(results["curves"]):
        raise SettingError(
            f"the plot's labels name {len(style.labels)} curves, and the sweep has "
            f"{len(results['curves'])}: give one for each."
        )
    if style.x_axis == "eb-n0" and not (results["varied"] == SNR_KEY and are_numbers(eb_n0s_db)):
        raise SettingError(
            f"the plot's x_axis = eb-n0 needs a sweep over finite values of {SNR_KEY}, whose "
            "points have eb_n0_db: use snr."
        )
    is_logarithmic = results["metric"] != GOODPUT and not draws_required(results)
    if style.y_limits and style.y_limits[0] <= 0 and is_logarithmic:
        raise SettingError(
            f"the plot's y_limits start at {style.y_limits[0]:g}, and the axis of "
            f"{results['metric']} is logarithmic: start above 0, as in [1e-4, 1]."
        )
    users_texts(results, style)


def are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def place_values(values: list[Any], style: PlotStyle, axes: Any) -> dict[str, float]:
    """Where each value of the varied setting stands on the axis."""
    named, is_numeric = {as_text(value): value for value in values}, are_numbers(values)
    places = {text: value if is_numeric else n for n, (text, value) in enumerate(named.items())}
    if not is_numeric:
        axes.set_xticks(list(places.values()), [plain(text) for text in places])
    elif len(places) <= MAX_TICKS and style.x_axis == "snr" and not style.x_limits:
        axes.set_xticks(list(places.values()))
    return places


def draw(results: Mapping[str, Any], style: PlotStyle) -> Any:
    """Call it, and render the figure, within plotting.lettering()."""
    points, metric = results["points"], results["metric"]
    check_style(results, style, [point["eb_n0_db"] for point in points])
    y_name, is_rate = AXIS_NAMES[metric], metric != GOODPUT
    if draws_required(results):
        y_name = f"{snr_name(results)}\nfor an error rate of {results['target']:g}"
        points, metric, is_rate = results["required"], "snr_db", False
    figure = plotting.new_figure(*style.size)
    axes, texts = figure.subplots(), users_texts(results, style)
    places = place_values([point["value"] for point in points], style, axes)
    pen = 0.75 if style.is_for_print else 1

    def place(row: dict[str, Any]) -> float:
        return row["eb_n0_db"] if style.x_axis == "eb-n0" else places[as_text(row["value"])]

    has_no_errors = False
    bounds: dict[tuple, Any] = {}  # each with its curve's colour, or grey if curves share it
    for index, (curve, label) in enumerate(
        zip(results["curves"], texts.pop("labels"), strict=True)
    ):
        rows = sorted((point for point in points if point["curve"] == curve["label"]), key=place)
        x = np.array(list(map(place, rows)))
        y, low, high = (
            np.array([row.get(metric + end) for row in rows], float)
            for end in ("", "_low", "_high")
        )
        shade = index if curve["colour"] is None else curve["colour"]
        colour, is_zero = COLOURS[shade % len(COLOURS)], is_rate & (y == 0)
        axes.plot(
            x,
            np.where(is_zero, np.nan, y),
            color=colour,
            linestyle=curve["line"],
            linewidth=1.3 * pen,
            marker=MARKERS[index % len(MARKERS)],
            markersize=4.5 * pen,
            markeredgewidth=pen,
            markerfacecolor="none",
            label=label,
        )
        axes.vlines(x[~is_zero], low[~is_zero], high[~is_zero], color=colour, linewidth=0.8 * pen)
        axes.plot(x[is_zero], high[is_zero], "1", color=colour, markersize=8 * pen)
        has_no_errors |= bool(is_zero.any())
        if metric in BOUNDS and results["shows_bound"]:
            bound = np.array([row[BOUNDS[metric][0]] for row in rows], float)
            if np.any(bound > 0):
                line = (tuple(x), tuple(bound))
                bounds[line] = "0.3" if line in bounds else colour

    axes.set(**{"xlabel": axis_name(results, style.x_axis), "ylabel": y_name, **texts})
    axes.set_yscale("log" if is_rate else "linear")
    bottom, top = axes.get_ylim()  # bounds and intervals may fall far below every measurement
    measured = [y for line in axes.lines for y in line.get_ydata() if y > 0]
    if is_rate:
        bottom = max(bottom, min(measured, default=0) / 3)
    axes.set_ylim(style.y_limits or (0 if metric == GOODPUT else bottom, top))
    faint = {"alpha": 0.5, "linewidth": 0.8 * pen, "zorder": 1.8}
    for line, colour in bounds.items():
        axes.plot(*line, color=colour, **faint)
    if bounds:
        axes.plot([], [], color="0.3", label=BOUNDS[metric][1], **faint)
    if has_no_errors:
        axes.plot([], [], "1", color="0.3", markersize=8 * pen, label="no errors: 95 % limit")
    if style.x_limits:
        axes.set_xlim(style.x_limits)
    axes.grid(which="major", color="0.9")
    plotting.add_legend(axes, style.legend or ("best" if style.is_for_print else "beside"))
    return figure
