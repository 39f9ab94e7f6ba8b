# SPDX-License-Identifier: GPL-3.0-or-later
"""A log's figures."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import plotting
from .log import Log
from .track import LOSS_COLOURS, UNCOUNTED_COLOUR

MOST_TIME_BINS, LEAST_BIN_ROWS = 200, 10
SNR_BIN_DB, SPEED_BINS, SURROUNDING_ROWS = 2, 12, 64


def means_by(bins: NDArray, sums: NDArray, counts: NDArray) -> NDArray:
    """For each bin up to the last; NaN for one with no count."""
    with np.errstate(invalid="ignore"):
        return np.bincount(bins, sums) / np.bincount(bins, counts)


def time_bins(log: Log) -> tuple[NDArray, float]:
    """Each row's bin, and their length in seconds."""
    count = np.clip(len(log.seconds) // (LEAST_BIN_ROWS * len(log.points)), 1, MOST_TIME_BINS)
    seconds = max(log.seconds[-1], 1e-9) * (1 + 1e-9) / count
    return (log.seconds // seconds).astype(int), seconds


def mean_snr_db(bins: NDArray, snr_db: NDArray) -> NDArray:
    return 10 * np.log10(means_by(bins, np.nan_to_num(10 ** (snr_db / 10)), np.isfinite(snr_db)))


def styled_curves(log: Log) -> Iterator[tuple[NDArray, dict[str, Any]]]:
    looks = zip(itertools.cycle(plotting.COLOURS), itertools.cycle(plotting.MARKERS))
    for (name, own), (colour, marker) in zip(log.curves.items(), looks, strict=False):
        label = plotting.plain(name or ("no point" if len(log.points) > 1 else "all packets"))
        yield own, {"label": label, "color": colour, "marker": marker, "markersize": 4}


def finish(axes: Any, **labels: str) -> None:
    axes.set(**labels)
    axes.grid(color="0.9")
    axes.set_axisbelow(True)


def over_time(log: Log) -> Any:
    figure, (bins, seconds) = plotting.new_figure(8, 5.5), time_bins(log)
    upper, lower = figure.subplots(2, sharex=True)
    for own, style in styled_curves(log):
        loss = means_by(bins[own], log.lost[own], log.packets[own])
        times, style = (np.arange(len(loss)) + 0.5) * seconds, {**style, "markersize": 2}
        upper.plot(times, 100 * loss, linewidth=1, **style)
        lower.plot(times, mean_snr_db(bins[own], log.snr_db[own]), linewidth=1, **style)
    finish(upper, ylabel="Packets lost (%)")
    finish(lower, xlabel="Time (s)", ylabel="Mean SNR of found bursts (dB)")
    plotting.add_legend(upper)
    return figure


def loss_against(log: Log, values: NDArray, width: float, name: str) -> Any:
    """A bin without a loss is drawn hollow, at one packet's share."""
    figure, is_known = plotting.new_figure(), np.isfinite(values)
    axes, first = figure.subplots(), math.floor(values[is_known].min() / width)
    for own, style in styled_curves(log):
        if not (own := own & is_known).any():
            continue
        bins = (values[own] // width - first).astype(int)
        packets, lost = np.bincount(bins, log.packets[own]), np.bincount(bins, log.lost[own])
        middles = means_by(bins, values[own], np.ones(len(bins)))
        is_clean = (packets > 0) & (lost == 0)
        axes.semilogy(middles, np.where(lost > 0, lost / np.maximum(packets, 1), np.nan), **style)
        hollow = {**style, "label": None, "linestyle": "", "markerfacecolor": "white"}
        axes.semilogy(middles[is_clean], 1 / packets[is_clean], **hollow)
    finish(axes, xlabel=name, ylabel="Packet error rate (hollow: none lost)")
    plotting.add_legend(axes)
    return figure


def surrounding_snr_db(log: Log) -> NDArray:
    """The mean of all schemes' bursts at that time and value. A burst's own SNR would hide just the
    fades that diversity fills, and a burst that was not found has none."""
    values = np.unique([each.value for each in log.points], return_inverse=True)[1]
    bins = np.zeros(len(log.point), int)
    for value in range(values.max() + 1):
        own = values[log.point] == value
        bins[own] = bins.max() + 1 + np.arange(own.sum()) // SURROUNDING_ROWS
    return mean_snr_db(bins, log.snr_db)[bins]


def map_of(track: dict[str, Any]) -> Any:
    from matplotlib.collections import LineCollection

    figure = plotting.new_figure(8, 6)
    axes, features = figure.subplots(), track["features"]
    lines = [np.reshape(each["geometry"]["coordinates"], (-1, 2)) for each in features]
    colours, starts = (
        [each["properties"]["stroke"] for each in features],
        np.array([each[0] for each in lines]),
    )
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=4))
    axes.scatter(*starts.T, s=16, c=colours, linewidths=0)
    axes.annotate("start", starts[0], (4, 6), textcoords="offset points")
    axes.margins(0.1)
    for least, colour in LOSS_COLOURS.items():
        label = f"{100 * least:g} % lost or more" if least else "none lost, or under 0.1 %"
        axes.plot([], color=colour, linewidth=4, label=label)
    if UNCOUNTED_COLOUR in colours:
        axes.plot([], color=UNCOUNTED_COLOUR, linewidth=4, label="no packets counted")
    axes.set_aspect(
        1 / max(math.cos(math.radians(starts[:, 1].mean())), 0.01), adjustable="datalim"
    )
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=5)
    finish(axes, xlabel="Longitude (°)", ylabel="Latitude (°)")
    plotting.add_legend(axes)
    return figure


def figures(log: Log, track: dict[str, Any] | None) -> Iterator[tuple[str, Any]]:
    """Those that the log has the values for, by name."""
    yield "over-time", over_time(log)
    if np.isfinite(snr_db := surrounding_snr_db(log)).any():
        yield "loss-by-snr", loss_against(log, snr_db, SNR_BIN_DB, "Mean SNR around the burst (dB)")
    if np.isfinite(log.speed_kmh).any():
        width = max(math.ceil(np.nanmax(log.speed_kmh) / SPEED_BINS / 5), 1) * 5
        yield "loss-by-speed", loss_against(log, log.speed_kmh, width, "Speed (km/h)")
    if track:
        yield "track", map_of(track)
