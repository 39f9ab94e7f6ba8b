# SPDX-License-Identifier: GPL-3.0-or-later
"""Choose steps, and show the frame, the rate and the USRP clock that go with them."""

import argparse
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import SettingError, whole
from ..folders import own_folder, write_all
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..radio import clocks
from ..settings.stacking import for_json, read_scenario, stacked
from . import describe, options, sweep
from .output import Report

if TYPE_CHECKING:
    from ..simulation.study import Study

FLAT_WARNING = (
    "A strong line of sight makes this channel nearly flat, and equal copies cancel on it: CDDS "
    "gains little, and costs about 4 dB unless an ldpc code of rate 1/2 or less bridges the gaps. "
    "They do not cancel with diversity.scheme = alamouti-cdds, or 6 dB less on each later antenna."
)
QUALITIES = {
    "optimal": "the least overhead that keeps all paths apart",
    "best-found": "the best found, which is not proven the best there is",
    "trade": "the best trade of guard against fades",
}
MAX_PLANS = 64
#: The fields that a comparison shows, each with its heading and its text.
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "steps": ("Steps", lambda steps: steps_text(steps)),
    "equivalent_paths": ("Paths", str),
    "diversity": ("Diversity", "{:.2f}".format),
    "table_overhead": ("Table II", str),
    "guard_symbols": ("Guard", str),
    "prefix": ("Prefix", str),
    "data_symbols": ("Data", str),
    "payload_bits_per_second": ("Mbit/s", lambda rate: f"{rate / 1e6:#.3g}".rstrip(".")),
    "rank": ("Rank", str),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rank", action="store_true", help="apply the rank criterion (N <= 12)")
    parser.add_argument(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=LIST",
        help="one table with a row for each value, as diversity.tx_antennas=1,2,4; repeatable",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="draw plan.png and plan.pdf; with --compare, write plans.csv and plans.tex",
    )


def usrp_clocks(study: "Study") -> dict[str, dict[str, Any]]:
    """Radios take bursts, at two samples a symbol."""

    def attempt(clock_hz: Callable[[], float]) -> dict[str, Any]:
        try:
            return {"master_clock_hz": clock_hz(), "problem": None}
        except SettingError as error:
            return {"master_clock_hz": None, "problem": str(error)}

    rate_hz = 2 * study.symbol_rate_hz
    channels = min(max(study.channel.tx_antennas, study.channel.rx_antennas), 2)  # on one board
    boards = -(-max(study.channel.tx_antennas, study.channel.rx_antennas) // 2)
    b210 = attempt(lambda: clocks.b210_clock_hz(rate_hz, channels))
    if boards > 1:
        b210["problem"] = (
            "cannot carry these antennas: it has 2 each way, and B210s cannot be grouped"
        )
    return {
        "b210": b210,
        "x310": {**attempt(lambda: clocks.x310_clock_hz(rate_hz)), "boards": boards},
    }


def is_nearly_flat(study: "Study") -> bool:
    """Whether the antennas' copies arrive steady and equal, and so cancel at some instants."""
    steady = [each for each in study.channel.path_models if each.law in ("line_of_sight", "fixed")]
    power = sum(
        each.power for each in steady if abs(each.delay_samples - steady[0].delay_samples) < 0.5
    )
    is_shifted = study.frame.tx_antennas > 1 and "alamouti" not in study["diversity.scheme"]
    return is_shifted and power > 0.75 and study["faults.antenna_imbalance_db"] < 3


def steps_text(steps: Any) -> str:
    return " ".join(f"[{doppler}, {delay}]" for doppler, delay in steps or []) or "none"


def outcome(row: dict[str, Any]) -> str:
    return (
        f"{row['equivalent_paths']} paths, diversity {row['diversity']:.2f}, "
        f"{row['overlap_share']:.0%} lost to overlap, 1 % outage at -{row['fade_margin_db']:.1f} dB"
    )


def plan_rows(study: "Study", plan: dict[str, Any]) -> describe.Rows:
    from ..simulation.plan_drawing import layout_as_text, paths_as_text

    frame, auto = study.frame, plan["auto"]
    grid = f"c1 = {2 * frame.size * frame.c1:g} / (2 N), c2 = {frame.c2:.6g}"
    if frame.doppler_bins:
        grid = f"{frame.doppler_bins} Doppler bins x {frame.size // frame.doppler_bins} delays"
    packets = f", in packets of {USUAL_PACKET_BYTES} bytes" * study.has_bursts
    rows: describe.Rows = [
        ("Scenario", study.name),
        (
            "Range",
            f"{frame.max_delay:.3g} symbols of delay, {frame.max_doppler:.3g} bins of Doppler",
        ),
        ("Frame", f"{frame.waveform.upper()}, N = {frame.size}, {grid}, prefix {plan['prefix']}"),
        (
            "Guard",
            f"{plan['guard_symbols']} symbols with the pilot; Table II: {plan['table_overhead']}",
        ),
        ("Layout", layout_as_text(study)),
        ("", "P is the pilot, d data, and . the guard"),
        ("Payload", f"{plan['payload_bits_per_second'] / 1e6:.3g} Mbit/s{packets}"),
    ]
    for model, clock in plan["usrp"].items():
        hz = clock["master_clock_hz"]
        rate = f"{2 * study.symbol_rate_hz / 1e6:.7g} MS/s"
        group = f", on {clock['boards']} boards" if clock.get("boards", 1) > 1 else ""
        rows.append(
            (model.upper(), clock["problem"] or f"{rate} from a clock of {hz / 1e6:.7g} MHz{group}")
        )
    rows += [("",), ("Steps", steps_text(plan["steps"])), ("", outcome(plan))]
    if "rank" in plan:
        rows.append(
            (
                "Rank",
                f"{plan['rank']} at least, in {plan['patterns_at_rank']} BPSK errors",
            )
        )
    if auto and auto["steps"] == plan["steps"]:
        rows.append(("", QUALITIES[auto["quality"]]))
    elif auto:
        rows += [
            ("Auto", f"{steps_text(auto['steps'])}: {QUALITIES[auto['quality']]}"),
            ("", outcome(auto)),
            ("", f"guard {auto['guard_symbols']}; Table II: {auto['table_overhead']}"),
        ]
    heading = "Paths" if plan["paths"] else "Antennas"
    rows += [("",), *((heading * (n == 0), line) for n, line in enumerate(paths_as_text(study)))]
    if plan["options"]:
        rows += [("",), ("Options", "Guard  Diversity  Overlap  1 % outage  Steps")]
    return rows + [
        (
            "  auto" * (auto is not None and option["steps"] == auto["steps"]),
            f"{option['guard_symbols']:>5}  {option['diversity']:>9.2f}  "
            f"{option['overlap_share']:>7.0%}  {-option['fade_margin_db']:>7.1f} dB  "
            + steps_text(option["steps"]),
        )
        for option in plan["options"]
    ]


def report_on(study: "Study", arguments: argparse.Namespace) -> Report:
    from ..simulation.plan import make_plan, rank_of

    plan = {**make_plan(study), "usrp": usrp_clocks(study)}
    if arguments.rank:
        plan.update(rank_of(study))
    plan["warnings"] = [FLAT_WARNING] * is_nearly_flat(study)
    rows = plan_rows(study, plan) + [("Warning", each) for each in plan["warnings"]]
    return Report({**options.provenance(arguments, study), **plan}, rows)


def save(folder: Path, files: dict[Path, bytes]) -> None:
    with own_folder(folder):
        write_all(files)


def compare(arguments: argparse.Namespace) -> Report:
    from ..simulation.experiment import as_text
    from ..simulation.study import Study
    from ..simulation.tables import as_csv, as_latex

    lists = dict(sweep.key_and_values("--compare", text) for text in arguments.compare)
    if len(lists) < len(arguments.compare):
        raise SettingError("--compare names one key twice: give all its values in one list.")
    whole("the number of plans", math.prod(map(len, lists.values())), 1, MAX_PLANS)
    compared = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    name, plans = options.source(arguments), []
    settings = stacked(read_scenario(name), options.overrides(arguments))
    for changes in compared:
        try:
            plans.append(report_on(Study(stacked(settings, changes), name), arguments).as_dict())
        except SettingError as error:
            which = ", ".join(f"{key} = {as_text(value)}" for key, value in changes.items())
            raise SettingError(f"with {which}: {error}") from None

    columns = {field: column for field, column in COLUMNS.items() if field in plans[0]}
    pairs = list(zip(compared, plans, strict=True))
    rows: describe.Rows = [
        (*(key.split(".")[1] for key in lists), *(heading for heading, _ in columns.values()))
    ]
    rows += [
        (*map(as_text, changes.values()), *(text(plan[key]) for key, (_, text) in columns.items()))
        for changes, plan in pairs
    ]
    if folder := arguments.out:
        numbers = [{**changes, **{key: plan[key] for key in columns}} for changes, plan in pairs]
        save(folder, {folder / "plans.csv": as_csv(numbers), folder / "plans.tex": as_latex(rows)})
        rows.append((f"Saved as {folder / 'plans'}.csv and .tex",))
    rows += [(f"Warning: {FLAT_WARNING}",)] * any(plan["warnings"] for plan in plans)
    return Report({"compared": list(map(for_json, compared)), "plans": plans}, rows)


def run(arguments: argparse.Namespace) -> Report:
    from .. import plotting
    from ..simulation.plan_drawing import draw_plan
    from ..simulation.study import Study

    if arguments.compare:
        return compare(arguments)
    study = options.load(arguments, Study)
    report = report_on(study, arguments)
    if not (folder := arguments.out):
        return report
    plotting.check_matplotlib()
    save(folder, plotting.rendered(draw_plan(study, report.fields), folder / "plan"))
    return Report(
        report.fields, [*report.rows, ("",), ("Drawn", f"{folder / 'plan.png'} and .pdf")]
    )
