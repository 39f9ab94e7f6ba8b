# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error rates and goodput over the SNR or another setting, for one or more schemes."""

import argparse
import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._loader import native
from ..errors import SettingError, one_of, whole
from ..folders import write_all
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..settings.toml import read_value
from . import options
from .output import EXIT_FELL_SHORT, Report, progress_line, warn

if TYPE_CHECKING:  # the other commands need not wait for these
    from ..simulation.experiment import Experiment
    from ..simulation.results import ResultFiles, ShardFiles
    from ..simulation.sweep import Sweep
    from ..simulation.workers import Workers

BAR_WIDTH = 24


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="(default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_figure_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gain-at",
        type=float,
        metavar="RATE",
        help="the error rate at which each curve's gain over the first is read, as 1e-2",
    )
    parser.add_argument(
        "--plot",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change the figure, as in size=column or x_axis=eb-n0; repeatable",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr-db", metavar="LIST", help="as 8,12 or 0:2:20 (default: around the scenario's)")
    add(
        "--vary",
        metavar="KEY=LIST",
        help="another setting to sweep, as channel.speed_kmh=0:100:500",
    )
    add(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=LIST",
        help="a curve for each value, as diversity.scheme=cdds,cdd,alamouti; repeatable",
    )
    add("--min-errors", type=int, metavar="N", help="bit errors at each point (default: 1000)")
    add("--max-frames", type=int, metavar="N", help="at each point (default: 10^8 symbols)")
    add("--packet-bytes", type=int, metavar="N", help=f"for bursts (default: {USUAL_PACKET_BYTES})")
    add("--metric", metavar="NAME", help="to plot: ber, packet_error_rate, and so on")
    add("--out", type=Path, metavar="DIR", help="for JSON, CSV and plots; a sweep there resumes")
    add("--export", type=Path, metavar="DIR", help="write every frame there, as .npz shards")
    add_figure_arguments(parser)
    add_worker_arguments(parser)


def key_and_values(flag: str, text: str) -> tuple[str, list[Any]]:
    from ..simulation.experiment import read_values, setting_named

    name, equals, values = text.partition("=")
    if not equals:
        raise SettingError(f"{flag} {text} has no values: write KEY=LIST, as in {text}=1,2.")
    key = setting_named(name)
    return key, read_values(f"{flag} {key}", key, values)


def plot_keys(arguments: argparse.Namespace) -> dict[str, Any]:
    keys = {}
    for text in arguments.plot:
        key, equals, value = text.partition("=")
        if not equals:
            raise SettingError(f"--plot {text} has no value: write KEY=VALUE, as in size=column.")
        keys[key.strip().lower().replace("-", "_")] = read_value(value)
    if keys and not arguments.out:
        raise SettingError("--plot changes the figure that --out DIR writes: give that too.")
    return keys


def read_experiment(arguments: argparse.Namespace) -> "Experiment":
    from ..simulation import experiment as reading

    given = options.overrides(arguments)
    experiment = reading.load_experiment(options.source(arguments), given)
    if arguments.vary is not None:
        experiment = experiment.varying(*key_and_values("--vary", arguments.vary))
    if arguments.snr_db is not None:
        snrs = reading.read_values("--snr-db", reading.SNR_KEY, arguments.snr_db)
        if experiment.key == reading.SNR_KEY and arguments.vary is None:
            experiment = experiment.varying(reading.SNR_KEY, snrs)
        else:
            experiment = experiment.comparing(reading.SNR_KEY, snrs)
    for text in arguments.compare:
        experiment = experiment.comparing(*key_and_values("--compare", text))
    limits = {"min_errors": 1e15, "max_frames": 1e15, "packet_bytes": native.MAX_PACKET_BYTES}
    changes: dict[str, Any] = {
        name: whole(f"--{name.replace('_', '-')}", getattr(arguments, name), 1, most)
        for name, most in limits.items()
        if getattr(arguments, name) is not None
    }
    if arguments.metric is not None:
        changes["metric"] = one_of("--metric", arguments.metric, reading.METRICS)
    if arguments.gain_at is not None:
        changes["gain_at"] = reading.read_error_rate("--gain-at", arguments.gain_at)
    plot = experiment.plot.changed("--plot ", plot_keys(arguments))
    return replace(experiment, plot=plot, **changes)


@contextlib.contextmanager
def open_workers(arguments: argparse.Namespace) -> Iterator["Workers"]:
    from ..simulation.workers import cluster_workers, local_cores, local_workers

    count = None if arguments.workers is None else whole("--workers", arguments.workers, 1, 1024)
    with (
        local_workers(count or local_cores())
        if arguments.scheduler is None
        else cluster_workers(arguments.scheduler, count)
    ) as workers:
        yield workers


def carry_out(
    sweep: "Sweep",
    workers: "Workers",
    files: "ResultFiles | None",
    shards: "ShardFiles | None" = None,
) -> str | None:
    """Runs it, saves it and draws it. Returns why it stopped early, if it did."""
    from ..simulation.plot import pictures
    from ..simulation.sweep import WorkerError

    start, save = time.monotonic(), files.save if files else lambda: None
    resumed = sweep.progress
    warn(files.remark if files else "")

    def show_progress(count: int) -> None:
        bar = "#" * int(BAR_WIDTH * sweep.progress)
        done = sum(point.is_done for point in sweep.points)
        seconds, gained = time.monotonic() - start, sweep.progress - resumed
        left = f", about {seconds / gained * (1 - sweep.progress):.0f} s left" if gained else ""
        crew = f"{count} worker(s)" if count else "waiting for a worker"
        show(
            f"[{bar:-<{BAR_WIDTH}}] {done} of {len(sweep.points)} points, "
            f"{seconds:.0f} s{left}, {crew}"
        )

    try:
        with progress_line() as show:
            on_batch = files.save_now_and_then if files else save
            sweep.run(workers, on_batch, show_progress, shards.add if shards else None)
        save()
        if files:
            write_all(pictures(sweep, files.path))
    except KeyboardInterrupt:
        save()
        return "Ctrl-C"
    except WorkerError as error:
        save()
        warn(f"the workers failed ({error}); the results so far follow.")
        return "the workers' failure"
    return None


def with_interval(point: dict[str, Any], name: str) -> str:
    if not point[name]:
        return "" if point[name] is None else f"0 (< {point[f'{name}_high']:.1e})"
    return f"{point[name]:.2e} ({point[f'{name}_low']:.1e} to {point[f'{name}_high']:.1e})"


def signed(fields: dict[str, Any], name: str, form: str, unit: str = "") -> str:
    value, low, high = (fields[name + end] for end in ("", "_low", "_high"))
    if value is None:
        return ""
    if not (value or low or high):
        return f"0{unit}"
    interval = "no interval" if low is None else f"{low:+{form}} to {high:+{form}}"
    return f"{value:+{form}}{unit} ({interval})"


def gain_rows(gains: list[dict[str, Any]]) -> list[tuple[str, ...]]:
    from ..simulation.plot import AXIS_NAMES

    if not gains:
        return []
    over, metric, rate = (gains[0][key] for key in ("over", "metric", "rate"))
    rows: list[tuple[str, ...]] = [
        (f"Gain over {over} at a {AXIS_NAMES[metric].lower()} of {rate:g} (95 %)",)
    ]
    for gain in gains:
        text = signed(gain, "gain_db", ".2f", " dB")
        if (in_eb_n0 := signed(gain, "eb_n0_gain_db", ".2f", " dB")) not in ("", text):
            text += f"; in Eb/N0 {in_eb_n0}"
        missing = "unknown: both curves need a point with errors on each side of that rate"
        rows.append((f"  {gain['curve']}: {text or missing}",))
    return rows


def table(sweep: "Sweep", results: dict[str, Any]) -> list[tuple[str, ...]]:
    from ..simulation.experiment import as_text
    from ..simulation.plot import axis_name

    points = results["points"]
    is_paired = any(point["difference"] is not None for point in points)
    paired = (
        "BER" if sweep.error_metric == "ber" else sweep.error_metric.replace("_", " ").capitalize()
    )
    has_bits = all(point["ber"] is not None for point in points)
    unit = "packet" if any(point["packets"] for point in points) else "frame"
    rows: list[tuple[str, ...]] = [
        (
            axis_name(sweep),
            *["BER (95 %)", "Bit errors"] * has_bits,
            f"{unit.title()} error rate (95 %)",
            f"{unit.title()}s lost",
            "Goodput",
            *[f"{paired} minus the first curve's (95 %)"] * is_paired,
        )
    ]
    heading = None
    for point in points:
        if (point["curve"], point["assumes"]) != heading:
            heading = (point["curve"], point["assumes"])
            rows.append((": ".join(filter(None, heading)),))
        own = "packet" if point["packets"] else "frame"
        rows.append(
            (
                "  " + as_text(point["value"]),
                *([with_interval(point, "ber"), str(point["bit_errors"])] if has_bits else []),
                with_interval(point, f"{own}_error_rate"),
                f"{point[f'{own}_errors']} of {point[f'{own}s']}",
                f"{point['goodput_bits_per_second'] / 1e6:.3g} Mbit/s",
                *[signed(point, "difference", ".1e")] * is_paired,
            )
        )
    return rows + gain_rows(results["gains"])


def run(arguments: argparse.Namespace) -> Report:
    from ..simulation.plot import check_figure
    from ..simulation.results import summary, sweep_files
    from ..simulation.sweep import Sweep

    sweep = Sweep(read_experiment(arguments), options.seed(arguments))
    experiment = sweep.experiment
    for key in sorted({experiment.key, *options.overrides(arguments)}):
        if all(key in point.study.idle_keys for point in sweep.points):
            warn(f"{key} has no effect on this channel.")
    if arguments.out:
        check_figure(sweep)
    start = time.perf_counter()
    with (
        open_workers(arguments) as workers,
        sweep_files(sweep, arguments.out, arguments.export) as (files, shards),
    ):
        stopped_by = carry_out(sweep, workers, files, shards)

    results = summary(sweep)
    results.update(interrupted=stopped_by == "Ctrl-C", wall_seconds=time.perf_counter() - start)
    rows = table(sweep, results)
    if shards:
        count = sum(len(point.shards) for point in sweep.points)
        rows.append((f"Exported {count} shard(s) to {arguments.export}",))
    if stopped_by:
        resumes = " The same command resumes." * bool(files and not shards)
        rows.append((f"Stopped by {stopped_by}.{resumes}",))
    elif files:
        rows.append((f"Saved as {files.path.with_suffix('')}.json, .csv, .png and .pdf",))
    return Report(results, rows, 0 if stopped_by in (None, "Ctrl-C") else EXIT_FELL_SHORT)
