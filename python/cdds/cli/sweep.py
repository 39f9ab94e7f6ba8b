# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error rates and goodput over the SNR or another setting, for one or more schemes."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import SettingError
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..settings.toml import read_value
from . import options
from .output import EXIT_FELL_SHORT, Report, progress_line, warn

if TYPE_CHECKING:  # the other commands need not wait for the simulator
    from ..simulation.running import Runner

#: The flags that stand for arguments of read_experiment.
FLAGS = (
    "vary",
    "snr_db",
    "compare",
    "min_errors",
    "max_frames",
    "packet_bytes",
    "own_rates",
    "metric",
    "gain_at",
    "target",
)
METRIC_HELP = "to plot: ber, frame_error_rate, packet_error_rate, raw_ber, goodput_bits_per_second"


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="(default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_figure_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gain-at",
        type=float,
        metavar="RATE",
        help="the error rate at which each curve's gain over the first is read (default: the "
        "lowest power of ten that most curves cross)",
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
    add(
        "--snr-db",
        metavar="LIST",
        help="as 8,12 or 0:2:20 (default: from 8 dB below the scenario's to 4 above); with --vary, "
        "a curve for each",
    )
    add("--vary", metavar="KEY=LIST", help="another axis, as channel.speed_kmh=0:100:500")
    add(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=LIST",
        help="a curve for each value, as diversity.scheme=cdds,cdd,alamouti; repeatable",
    )
    add("--target", type=float, metavar="RATE", help="seek the SNR that gives this error rate")
    options.add_own_rates_argument(parser)
    add("--min-errors", type=int, metavar="N", help="bit errors at each point (default: 1000)")
    add("--max-frames", type=int, metavar="N", help="at each point (default: 10^8 symbols)")
    add("--packet-bytes", type=int, metavar="N", help=f"for bursts (default: {USUAL_PACKET_BYTES})")
    add("--metric", metavar="NAME", help=METRIC_HELP)
    add("--out", type=Path, metavar="DIR", help="for JSON, CSV and plots; a sweep there resumes")
    add("--export", type=Path, metavar="DIR", help="write every frame there, as .npz shards")
    add_figure_arguments(parser)
    add_worker_arguments(parser)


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


@contextlib.contextmanager
def open_runner(arguments: argparse.Namespace) -> Iterator["Runner"]:
    from ..simulation.running import Runner
    from ..simulation.workers import open_workers

    with open_workers(arguments.workers, arguments.scheduler) as workers, progress_line() as show:
        yield Runner(workers, show, warn)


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


def required_rows(results: dict[str, Any]) -> list[tuple[str, ...]]:
    from ..simulation.experiment import as_text
    from ..simulation.plot import AXIS_NAMES

    def decibels(value: float | None) -> str:
        return "unknown" if value is None else f"{value:.2f}"

    name = AXIS_NAMES[results["paired_metric"]].lower()
    rows: list[tuple[str, ...]] = [
        (f"For a {name} of {results['target']:g}", "SNR in dB (95 %)", "Eb/N0", "Trials")
    ]
    for each in results["required"]:
        value = "" if each["value"] is None else f"{results['varied']} = {as_text(each['value'])}"
        snr, low, high = (decibels(each[f"snr_db{end}"]) for end in ("", "_low", "_high"))
        label = "  " + ", ".join(filter(None, [each["curve"], value]))
        rows.append(
            (label, f"{snr} ({low} to {high})", decibels(each["eb_n0_db"]), str(each["trials"]))
        )
    if any("unknown" in row[1] for row in rows):
        rows.append(("Unknown: no SNR gives that rate, or --max-frames is too few to show it.",))
    return rows


def table(results: dict[str, Any]) -> list[tuple[str, ...]]:
    from ..simulation.experiment import as_text
    from ..simulation.plot import axis_name

    if results["target"]:
        return required_rows(results) + gain_rows(results["gains"])
    points = results["points"]
    is_paired = any(point["difference"] is not None for point in points)
    paired = results["paired_metric"].replace("_", " ").capitalize().replace("Ber", "BER")
    has_bits = all(point["ber"] is not None for point in points)
    has_raw = any(point["raw_ber"] is not None for point in points)
    unit = "packet" if any(point["packets"] for point in points) else "frame"
    rates = [point.get("payload_bits_per_second") for point in points]
    has_rates = all(rates) and len(results["curves"]) > 1
    # At unequal rates, only the energy of a bit compares fairly.
    has_eb_n0 = has_rates and max(rates) > 1.02 * min(rates)
    has_eb_n0 = has_eb_n0 and all(isinstance(point["eb_n0_db"], float) for point in points)
    rows: list[tuple[str, ...]] = [
        (
            axis_name(results),
            *["Payload rate"] * has_rates,
            *["Eb/N0"] * has_eb_n0,
            *["BER (95 %)", "Bit errors"] * has_bits,
            f"{unit.title()} error rate (95 %)",
            f"{unit.title()}s lost",
            *["Raw BER"] * has_raw,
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
                *([f"{point['payload_bits_per_second'] / 1e6:.3g} Mbit/s"] if has_rates else []),
                *([f"{point['eb_n0_db']:.1f} dB"] if has_eb_n0 else []),
                *([with_interval(point, "ber"), str(point["bit_errors"])] if has_bits else []),
                with_interval(point, f"{own}_error_rate"),
                f"{point[f'{own}_errors']} of {point[f'{own}s']}",
                *["" if point["raw_ber"] is None else f"{point['raw_ber']:.2e}"] * has_raw,
                f"{point['goodput_bits_per_second'] / 1e6:.3g} Mbit/s",
                *[signed(point, "difference", ".1e")] * is_paired,
            )
        )
    return rows + gain_rows(results["gains"])


def run(arguments: argparse.Namespace) -> Report:
    from ..simulation.experiment import read_experiment
    from ..simulation.search import make_sweep

    given, flags = options.overrides(arguments), {name: vars(arguments)[name] for name in FLAGS}
    experiment = read_experiment(
        options.source(arguments), given, plot=plot_keys(arguments), **flags
    )
    sweep, out = make_sweep(experiment, options.seed(arguments)), arguments.out
    with open_runner(arguments) as runner:
        results = runner.run(sweep, out, arguments.export)
    rows = table(results)
    if arguments.export:
        count = sum(len(point.shards) for point in sweep.points)
        rows.append((f"Exported {count} shard(s) to {arguments.export}",))
    if runner.stopped_by:
        resumes = " The same command resumes." * bool(out and not arguments.export)
        rows.append((f"Stopped early.{resumes}",))
    elif out and not results["failure"]:
        rows.append((f"Saved as {out / 'sweep'}.json, .csv, .png and .pdf",))
    return Report(results, rows, EXIT_FELL_SHORT * bool(results["failure"]))
