# SPDX-License-Identifier: GPL-3.0-or-later
"""A log's counts, and each scheme against the first."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import plotting
from ..campaign.stretches import stretch_bursts, stretches_in, tally_of
from ..errors import SettingError
from ..folders import is_measured, write_all
from ..link.outputs import Outputs
from ..settings.toml import read_value
from ..simulation.counts import Counts
from ..simulation.pairing import Measured, Pairing, difference, unknown, with_interval
from ..simulation.plot_style import PlotStyle
from .figures import figures
from .log import Log, read_logs
from .track import track_of

METRIC = "packet_error_rate"
OLD_LOG_WARNING = (
    "a log of version 1 charges a burst that was not heard to the next one that was, so its points "
    "are not the campaign's: take those from measure.json."
)


def counted(log: Log, own: NDArray, stretches: int) -> Counts:
    tally = tally_of(log.lost[own], log.packets[own], stretches)
    return Counts(stretches, bits=tally, frames=tally, packets=tally, symbols=1)


def rates_of(counts: Counts) -> dict[str, Any]:
    fields = counts.fields(0)
    return {key: fields[key] for key in fields if key.startswith("packet") or key == "trials"}


def paired(log: Log, points: list[dict[str, Any]], stretches: int) -> list[dict[str, Any]]:
    """Over the whole log, in which the schemes took turns; and in dB, if a gain was varied."""
    curves = {name: own & (log.packets > 0) for name, own in log.curves.items() if name}
    if len(curves) < 2:
        return []
    stretches = min(stretches, *(own.sum() for own in curves.values()))
    varied = next(each.varied for each in log.points if each.curve)
    named = [{"eb_n0_db": None, **each} for each in points if each["curve"]]
    results = {"curves": [{"label": each} for each in curves], "points": named, "varied": varied}
    in_db = Pairing({**results, "paired_metric": METRIC, "gain_at": None, "target": None}).gains()
    (over, first), *others = (
        (name, Measured({}, stretches, counted(log, own, stretches).packets))
        for name, own in curves.items()
    )
    gains = []
    for number, (name, other) in enumerate(others):
        gain = {
            "curve": name,
            "over": over,
            **unknown("gain_db"),
            "rate": None,
            **unknown("loss_ratio"),
        }
        gain |= {key: in_db[number][key] for key in gain if in_db and key in in_db[number]}
        carriers = np.count_nonzero(other.errors != first.errors)
        gain |= difference(other, first)
        if first.tally.errors and other.tally.errors:
            with np.errstate(divide="ignore", invalid="ignore"):
                logarithms = with_interval(
                    "loss_ratio", np.log(first.rates / other.rates), carriers
                )
            gain |= {
                key: each if each is None else float(np.exp(each))
                for key, each in logarithms.items()
            }
        gains.append(gain)
    return gains


def report_logs(
    paths: Sequence[str | Path],
    out: str | Path | None = None,
    plot: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Returns what `gr-cdds report LOG --json` prints.

    Args:
        paths: logs, which are taken to follow each other.
        out: a folder for the figures and `track.geojson`.
        plot: `size` and `font_points`, as for --plot.
    """
    style, logs = PlotStyle().changed("--plot ", plot or {}), [Path(each) for each in paths]
    for key in set(plot or ()) - {"size", "font_points"}:
        raise SettingError(f"--plot {key} is not for a log's figures: use size or font_points.")
    log = read_logs(logs)
    rows = [(each, (log.point == n) & (log.packets > 0)) for n, each in enumerate(log.points)]
    rows = [(each, own) for each, own in rows if own.any()]
    if not rows:
        raise SettingError(f"{logs[0]} holds no packet, heard or lost: there is nothing to report.")
    shares = [log.lost[own] / log.packets[own] for _, own in rows]
    stretch = stretch_bursts(shares, [log.snr_db[own] for _, own in rows])
    points = []
    for each, own in rows:
        counts = counted(log, own, stretches_in(int(own.sum()), stretch))
        place = {
            "point": each.point,
            "curve": each.curve,
            "value": read_value(
                each.value.replace(",", ".") if "[" not in each.value else each.value
            )
            if each.value
            else None,
        }
        points.append({**place, **rates_of(counts), "counts": asdict(counts)})
    gains = paired(log, points, min((each["trials"] for each in points), default=1))
    results = {
        "log_version": log.version,
        "seconds": float(log.seconds[-1]),
        "stretch_bursts": stretch,
        "points": [{key: each[key] for key in each if key != "counts"} for each in points],
        "gains": gains,
        "warnings": [OLD_LOG_WARNING]
        * (log.version == 1 and any(each.point for each in log.points)),
        "files": [],
    }
    if out:
        results["files"] = save(log, Path(out), logs, style)
    return results


def save(log: Log, folder: Path, inputs: list[Path], style: PlotStyle) -> list[str]:
    plotting.check_matplotlib()
    track = track_of(log)
    files = {folder / "track.geojson": json.dumps(track, allow_nan=False).encode()} if track else {}
    with Outputs() as outputs, plotting.lettering(style.is_for_print, style.font_points):
        outputs.inputs = inputs
        outputs.folder("--out", folder, [])
        for name, figure in figures(log, track):
            if style.is_for_print:
                figure.set_size_inches(style.size)
            files |= plotting.rendered(figure, folder / name)
        for path in files:
            outputs.claim("--out", path, replaces=not is_measured(path))
        write_all(files)
    return list(map(str, files))
