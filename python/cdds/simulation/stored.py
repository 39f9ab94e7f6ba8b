# SPDX-License-Identifier: GPL-3.0-or-later
"""Stored sweeps and campaigns, shown again and added up without simulating."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import SettingError
from ..folders import own_folder, write_all
from .counts import UNITS, Counts
from .experiment import LEVEL_KEYS, SNR_KEY, Experiment, as_text
from .plot import are_numbers
from .plot_style import PlotStyle
from .required import mean_of_searches
from .results import ORIGIN, Results, damage_refused
from .tables import as_csv, refuse_unlike

FILE_NAMES = ("sweep.json", "measure.json")
#: The fields that say how results are shown.
SHOWN = ("title", "metric", "paired_metric", "gain_at", "target", "shows_bound", "style")


def results_file(path: Path) -> Path:
    found = [path / name for name in FILE_NAMES if (path / name).is_file()]
    if path.is_file() or len(found) == 1:
        return found[0] if found else path
    if not path.is_dir():
        raise SettingError(f"{path} is missing.")
    others = ", ".join(each.name for each in sorted(path.glob("*.json"))[:12]) or "none"
    raise SettingError(
        f"{path} must hold one of {' and '.join(FILE_NAMES)}: give the folder of a sweep or a "
        f"campaign, or one of its JSON files ({others})."
    )


def kind_of(results: Results) -> dict[str, Any]:
    """What must agree. The first two releases bore one version, and only the second kept groups."""
    has_groups = "errors_by_group" in results["points"][0]["counts"]["bits"]
    return {
        "command": "measure" if "bursts" in results else "sweep",
        "gr_cdds_version": results["gr_cdds_version"] + " (early)" * (not has_groups),
        "air": "real" if results["points"][0]["snr_db"] is None else "emulated",
        "input_digests": results.get("input_digests", {}),
        **{key: results[key] for key in ("varied", "packet_bytes", "target")},
    }


def settings_of(point: Mapping[str, Any]) -> dict[str, Any]:
    return point.get("all_settings", point["settings"])


def curve_settings(point: Mapping[str, Any], results: Results) -> dict[str, Any]:
    """Those that all points of a curve share. The rest change along its axis, or follow it."""
    own = {results["varied"], *[SNR_KEY] * bool(results["target"])}
    if results["varied"] not in LEVEL_KEYS:
        own.add("frame.payload_bits_per_second")
    own |= {"frame.code": {"frame.pilot_share"}, "diversity.scheme": {"diversity.steps"}}.get(
        results["varied"], set()
    )
    return {key: each for key, each in settings_of(point).items() if key not in own}


def refuse_unequal(what: str, ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> None:
    for key in {**ours, **theirs}:
        if ours.get(key) != theirs.get(key):
            one, other = (as_text(each.get(key, "auto")) for each in (theirs, ours))
            raise SettingError(
                f"{what} has {key} = {one}, and an earlier one {other}, so their counts cannot be "
                "added: report them apart."
            )


def is_same_run(one: Results, other: Results) -> bool:
    """Two campaigns may well lose the same packets, but not with the same samples and raw bits."""
    if "samples" not in one:
        return one == other
    ours, theirs = ([point["counts"] for point in each["points"]] for each in (one, other))
    return (one["samples"], ours) == (other.get("samples"), theirs)


def added(ours: dict[str, Any], theirs: dict[str, Any]) -> dict[str, Any]:
    """A field that neither knew, such as a campaign's BER, stays unknown."""
    counts = Counts.from_json(ours["counts"]) + Counts.from_json(theirs["counts"])
    fields = counts.fields(settings_of(ours)["frame.symbol_rate_hz"])
    point = {key: each for key, each in ours.items() if key not in ("shards", "counts_before_cut")}
    point |= {key: each for key, each in fields.items() if (ours[key], theirs[key]) != (None, None)}
    point |= {key: ours[key] + theirs[key] for key in ("batches", "bursts") if key in ours}
    return point | {"complete": ours["complete"] and theirs["complete"]}


def add_up(paths: Sequence[Path]) -> Results:
    """A point is a curve at a value, and the same in each file that has it."""
    stored: list[Results] = []
    points: dict[tuple, dict[str, Any]] = {}
    seen: set[tuple] = set()
    for path in paths:
        results = Results.read(path)
        with damage_refused(path):
            kind = kind_of(results)
            refuse_unequal(str(path), kind_of(stored[0]) if stored else kind, kind)
            if any(is_same_run(results, each) for each in stored):
                raise SettingError(
                    f"{path} is a copy of an earlier one, or was counted from the same samples: "
                    "give it once."
                )
            earlier = {point["curve"]: point for point in points.values()}
            for point in results["points"]:
                if other := earlier.get(point["curve"]):
                    ours, theirs = (curve_settings(each, results) for each in (other, point))
                    refuse_unequal(f"a curve of {path}", ours, theirs)
                place = (
                    point["curve"],
                    as_text(point["value"]),
                    results["target"] and point["snr_db"],
                )
                if kind["air"] == "emulated" and (*place, results["seed"]) in seen:
                    raise SettingError(
                        f"{path} has seed = {results['seed']} like an earlier one, and so the same "
                        "trials: give each run its own --seed."
                    )
                seen.add((*place, results["seed"]))
                if place in points:
                    refuse_unequal(f"a point of {path}", *map(settings_of, (points[place], point)))
                points[place] = added(points[place], point) if place in points else point
        stored.append(results)
    if len(stored) == 1:
        return stored[0]
    curves = {curve["label"]: curve for each in stored for curve in each["curves"]}
    ordered = list(points.values())
    if are_numbers([point["value"] for point in ordered]):
        ordered.sort(key=lambda point: point["value"])
    # A single run's other figures, such as its time, would be wrong for the sum.
    shared = {key: stored[0][key] for key in (*ORIGIN, *SHOWN)}
    return Results(
        shared,
        seed=[each["seed"] for each in stored],
        complete=all(each["complete"] for each in stored),
        curves=list(curves.values()),
        points=[point for label in curves for point in ordered if point["curve"] == label],
    )


def report(*paths: str | Path, out: str | Path | None = None, **shown: Any) -> Results:
    """What `gr-cdds report --json` prints.

    Args:
        paths: the folders of sweeps or of campaigns, or their JSON files. Several are added up.
        out: a folder for report.png, .pdf and .csv.
        shown: `metric`, `gain_at`, `target` and `plot`, as in a [sweep] table.
    """
    if not paths or shown.keys() - {"metric", "gain_at", "target", "plot"}:
        raise SettingError("a report takes one path or more, and metric, gain_at, target and plot.")
    files = [results_file(Path(each)) for each in paths]
    results = add_up(files)
    searches = list(map(Results.read, files)) if results["target"] and len(files) > 1 else []
    with damage_refused(files[0]):
        style = PlotStyle().changed("", results["style"])
        asked = Experiment("", {}, "", plot=style).changed("--", shown)
        if asked.metric not in (None, results["metric"]):
            results["gain_at"] = None  # it was a rate of the other
        results.update(
            {key: each for key in SHOWN if key in shown and (each := getattr(asked, key))}
        )
        results.update(style=asked.plot.as_table(), files=list(map(str, files)))
        if all(point[results["metric"]] is None for point in results["points"]):
            raise SettingError(f"{files[0]} has no {results['metric']}: give another --metric.")
        if results["metric"] in UNITS:
            results["paired_metric"] = results["metric"]
        results.paired()
        for each in searches:
            each.update({key: results[key] for key in SHOWN})
            each.paired()
        for field in ("required", "gains") if searches else ():
            results[field] = mean_of_searches(field, results, searches)
        if out:
            with own_folder(folder := Path(out)):
                refuse_unlike(folder / "report.csv", b"curve,value,")
                pictures = results.pictures(folder / "report")
                write_all({folder / "report.csv": as_csv(results.records()), **pictures})
    return results
