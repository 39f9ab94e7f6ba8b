# SPDX-License-Identifier: GPL-3.0-or-later
"""Choose steps, and show the frame, the rate and the USRP clock that go with them."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import SettingError
from ..frames.burst_plan import USUAL_PACKET_BYTES
from ..radio import clocks
from . import describe, options
from .output import Report

if TYPE_CHECKING:
    from ..simulation.study import Study

FLAT_WARNING = (
    "A strong line of sight makes this channel nearly flat, and equal copies cancel on it: CDDS "
    "costs "
    "about 4 dB uncoded. Use an ldpc code of rate 1/2 or less, one antenna, or 6 dB less on each "
    "further one."
)
QUALITIES = {
    "optimal": "the least overhead that keeps all paths apart",
    "best-found": "the best found, which is not proven the best there is",
    "trade": "the best trade of guard against fades",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rank", action="store_true", help="apply the rank criterion (N <= 12)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw plan.png and plan.pdf")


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
    is_shifted = study.frame.tx_antennas > 1 and not study.is_alamouti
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
        ("Frame", f"{frame.waveform.upper()}, N = {frame.size}, {grid}, prefix {frame.prefix}"),
        (
            "Guard",
            f"{plan['guard_symbols']} symbols with the pilot; Table II: {plan['table_overhead']}",
        ),
        ("Layout", layout_as_text(study)),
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


def run(arguments: argparse.Namespace) -> Report:
    from .. import plotting
    from ..simulation.plan import make_plan, rank_of
    from ..simulation.plan_drawing import draw_plan
    from ..simulation.results import own_folder, write_whole
    from ..simulation.study import Study

    study = options.load(arguments, Study)
    plan = {**make_plan(study), "usrp": usrp_clocks(study)}
    if arguments.rank:
        plan.update(rank_of(study))
    plan["warnings"] = [FLAT_WARNING] * is_nearly_flat(study)
    rows = plan_rows(study, plan) + [("Warning", each) for each in plan["warnings"]]
    if arguments.out:
        plotting.check_matplotlib()
        files = plotting.rendered(draw_plan(study, plan), arguments.out / "plan")
        with own_folder(arguments.out):
            for path, content in files.items():
                write_whole(path, content)
        rows += [("",), ("Drawn", f"{arguments.out / 'plan.png'} and .pdf")]
    return Report({**options.provenance(arguments, study), **plan}, rows)
