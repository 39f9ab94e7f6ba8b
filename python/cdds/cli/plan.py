# SPDX-License-Identifier: GPL-3.0-or-later
"""Predict what each scheme buys, choose steps, and show the frame and the USRPs that fit."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import plotting
from ..folders import own_folder, write_all
from ..frames.burst_plan import usual_packet_bytes
from ..settings.stacking import for_json
from . import describe, options
from .output import Report

if TYPE_CHECKING:
    from ..simulation.study import Study

QUALITIES = {
    "optimal": "these steps have the least overhead that keeps all paths apart",
    "best-found": "these steps are the best found, and not proven the best there are",
    "trade": "these steps are the best trade of guard against fades",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", type=float, metavar="RATE", help="packet loss (default: 0.01)")
    parser.add_argument("--rank", action="store_true", help="apply the rank criterion (N <= 12)")
    parser.add_argument(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=LIST",
        help="one table with a row for each value, as diversity.tx_antennas=1,2,4; repeatable, "
        "up to 64 rows",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="draw plan.png and plan.pdf; with --compare, write plans.csv and plans.tex",
    )


def outcome(row: dict[str, Any]) -> str:
    return (
        f"{row['equivalent_paths']} paths, diversity {row['diversity']:.2f}, "
        f"{row['overlap_share']:.0%} lost to overlap, 1 % outage at -{row['fade_margin_db']:.1f} dB"
    )


def plan_rows(study: "Study", plan: dict[str, Any]) -> describe.Rows:
    from ..simulation.plan_drawing import layout_as_text, paths_as_text, steps_text

    frame, auto = study.frame, plan["auto"]
    grid = f"c1 = {2 * frame.size * frame.c1:g} / (2 N), c2 = {frame.c2:.6g}"
    if frame.doppler_bins:
        grid = f"{frame.doppler_bins} Doppler bins x {frame.size // frame.doppler_bins} delays"
    if frame.subcarriers:
        grid = f"{frame.ofdm_symbols} symbols of {frame.subcarriers} subcarriers"
    packets = f", in packets of {usual_packet_bytes(frame)} bytes" * study.has_bursts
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
        (
            "",
            "The first cells: " * bool(frame.subcarriers)
            + "P is the pilot, d data, and . the guard",
        ),
        ("Payload", f"{plan['payload_bits_per_second'] / 1e6:.3g} Mbit/s{packets}"),
    ]
    for model, clock in plan["usrp"].items():
        hz = clock["master_clock_hz"]
        rate = f"{2 * study.symbol_rate_hz / 1e6:.7g} MS/s"
        group = f", on {clock['boards']} boards" if clock["boards"] > 1 else ""
        rows.append(
            (model.upper(), clock["problem"] or f"{rate} from a clock of {hz / 1e6:.7g} MHz{group}")
        )
    rows += [("",), ("Steps", steps_text(plan["steps"])), ("", outcome(plan))]
    if "rank" in plan:
        rows.append(("Rank", f"{plan['rank']} at least, in {plan['patterns_at_rank']} BPSK errors"))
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


def prediction_rows(plan: dict[str, Any]) -> describe.Rows:
    from ..simulation.plan_drawing import scheme_text, steps_text

    if plan["not_predicted"]:
        return [("",), ("Needs", plan["not_predicted"])]
    needs = f"an SNR of {plan['required_snr_db']:.1f} dB for a loss of {100 * plan['target']:g} %"
    rows: describe.Rows = [("",), ("Needs", f"{needs}, as predicted")]
    rows.append(("Schemes", "Gain at equal rate  Its SNR  Its Mbit/s"))
    for each in plan["schemes"]:
        gain, snr, rate = (
            each[key] for key in ("gain_db", "required_snr_db", "payload_bits_per_second")
        )
        figures = (
            f"{round(gain, 1) + 0:>+15.1f} dB  {round(snr, 1) + 0:>4.1f} dB  {rate / 1e6:>10.2f}"
        )
        rows.append(("", f"{figures}  {scheme_text(each)}: {steps_text(each['steps'])}"))
    if plan["schemes"][0]["tx_antennas"] == 1 and len(plan["schemes"]) > 1:
        among = "of these" if plan["left_out"] else "on this channel"
        rows.append(("", f"One antenna is best {among}."))
    for reason in dict.fromkeys(plan["left_out"].values()):
        names = ", ".join(name for name, each in plan["left_out"].items() if each == reason)
        rows.append(("Left out", f"{names}: {reason}"))
    return rows


def compare(arguments: argparse.Namespace) -> Report:
    from ..simulation.plan_comparison import PlanComparison

    source, given = options.source(arguments), options.overrides(arguments)
    comparison = PlanComparison(source, given, arguments.compare, arguments.rank, arguments.target)
    rows = comparison.rows()
    if "SNR (dB)" in rows[0]:
        loss = f"{100 * comparison.plans[0]['target']:g} %"
        rows.append((f"The SNR is predicted for a loss of {loss}, at each row's own rate.",))
    if arguments.out:
        comparison.save(arguments.out)
        rows.append((f"Saved as {arguments.out / 'plans'}.csv and .tex",))
    plans = [
        Report({**options.provenance(arguments, study), **plan}, []).as_dict()
        for study, plan in zip(comparison.studies, comparison.plans, strict=True)
    ]
    rows += {(f"Warning: {each}",): None for plan in plans for each in plan["warnings"]}
    return Report({"compared": list(map(for_json, comparison.changes)), "plans": plans}, rows)


def run(arguments: argparse.Namespace) -> Report:
    from ..simulation.plan import make_plan
    from ..simulation.plan_drawing import draw_plan
    from ..simulation.ranking import predicted
    from ..simulation.study import Study

    if arguments.compare:
        return compare(arguments)
    study = options.load(arguments, Study)
    plan = make_plan(study, arguments.rank)
    plan |= predicted(study, arguments.target, options.overrides(arguments))
    rows = plan_rows(study, plan) + prediction_rows(plan)
    rows += [("Warning", each) for each in plan["warnings"]]
    if out := arguments.out:
        plotting.check_matplotlib()
        with own_folder(out):
            write_all(plotting.rendered(draw_plan(study, plan), out / "plan"))
        rows += [("",), ("Drawn", f"{out / 'plan.png'} and .pdf")]
    return Report({**options.provenance(arguments, study), **plan}, rows)
