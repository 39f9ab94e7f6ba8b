# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure packet loss for several schemes, burst by burst, on a radio or through recordings."""

import argparse
import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import SettingError, whole
from ..folders import own_folder
from . import describe, field_notes, options, packet_options, rx, sweep
from .output import Report, warn

if TYPE_CHECKING:  # the other commands need not wait for these
    from ..simulation.campaign import Campaign

USUAL_BURSTS = 100
#: A campaign knows only which packets arrived.
UNKNOWN_FIELDS = (
    *("lost_at_preamble", "lost_at_header", "lost_at_checksum"),
    *("bit_errors", "ber", "ber_low", "ber_high", "ber_standard_error"),
)
#: These follow from the scenario's channel, which a real signal does not obey.
EMULATOR_FIELDS = ("snr_db", "eb_n0_db", "matched_filter_bound", "outage_bound")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=LIST",
        help="the schemes, as diversity.tx_antennas=1,2; repeatable",
    )
    add("--vary", metavar="KEY=LIST", help="the axis, as radio.tx_gain_db=0:2:20")
    add(
        "--bursts",
        type=int,
        default=USUAL_BURSTS,
        metavar="N",
        help=f"for each point (default: {USUAL_BURSTS})",
    )
    add("--packet-bytes", type=int, metavar="N", help="10 to 2048 (default: 400)")
    add("--end", choices=["tx", "rx"], help="run only this end (default: both)")
    source = parser.add_mutually_exclusive_group()
    packet_options.add_radio_argument(source)
    rx.add_input_argument(source)
    rx.add_raw_file_arguments(parser)
    add("--seconds", type=float, metavar="S", help="listen no longer than this")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for JSON, CSV and plots; with --end tx, the recordings' name",
    )
    sweep.add_figure_arguments(parser)
    field_notes.add_arguments(parser)
    parser.set_defaults(snr_db=None, min_errors=None, max_frames=None, metric=None)


def make_campaign(arguments: argparse.Namespace) -> "Campaign":
    from ..simulation.campaign import Campaign
    from ..simulation.experiment import GAIN_KEY, read_experiment

    rx.check_raw_file_arguments(arguments)
    has_radio, has_inputs = arguments.radio is not None, bool(arguments.inputs)
    if has_inputs and arguments.end == "tx":
        raise SettingError("--in is for the receiving end: use --end rx.")
    if arguments.end == "tx" and has_radio == bool(arguments.out):
        raise SettingError("--end tx needs either --radio ARGS, or --out NAME for recordings.")
    if arguments.end == "tx" and (arguments.log or arguments.record):
        raise SettingError("--log and --record are for the end that listens.")
    if arguments.end == "rx" and not (has_radio or has_inputs):
        raise SettingError("--end rx needs either --radio ARGS or --in FILE.")
    is_emulated = not (arguments.end or has_radio or has_inputs)
    if is_emulated and arguments.record:
        raise SettingError("--record needs --radio or --in: on the emulator, use `link --record`.")

    experiment = read_experiment(
        options.source(arguments),
        options.overrides(arguments),
        plot=sweep.plot_keys(arguments),
        **{name: vars(arguments)[name] for name in sweep.FLAGS} | {"metric": "packet_error_rate"},
    )
    if any(curve.values for curve in experiment.curves):
        raise SettingError(
            "sweep.curves.values gives a curve its own axis, and a campaign alternates all curves "
            "at each value: use sweep.values, or --vary."
        )
    if not experiment.values:
        key = GAIN_KEY if has_radio else experiment.key
        experiment = experiment.varying(key, [options.scenario(arguments)[key]])
    bursts = whole("--bursts", arguments.bursts, 1, 10**8)
    campaign = Campaign(experiment, options.seed(arguments), bursts, is_emulated)
    if GAIN_KEY in campaign.changing_keys and arguments.end == "tx" and not has_radio:
        raise SettingError(f"{GAIN_KEY} has no effect on a recording: vary frame.level.")
    return campaign


def results_of(campaign: "Campaign") -> dict[str, Any]:
    from ..simulation.results import summary

    campaign.settle()
    results = summary(campaign)
    compared = {curve.label: curve.overrides for curve in campaign.experiment.curves}
    for point in results["points"]:
        point.update(dict.fromkeys(UNKNOWN_FIELDS))
        if not campaign.is_emulated:
            point.update(dict.fromkeys(EMULATOR_FIELDS))
        point.update(all_settings=point["settings"], settings=compared[point["curve"]])
    return {**results, "bursts": campaign.bursts, "foreign_packets": campaign.foreign_packets}


def save(campaign: "Campaign", results: dict[str, Any], folder: Path) -> None:
    from ..simulation.results import Results

    Results(results).save(folder / "measure.json")
    warn(Results(results).draw(folder / "measure"))


def run(arguments: argparse.Namespace) -> Report:
    from ..simulation.plot import check_figure
    from . import campaign_ends

    campaign, start = make_campaign(arguments), time.perf_counter()
    if arguments.end == "tx":
        sent = campaign_ends.send(arguments, campaign)
        rows = [
            ("Sent", f"{sent['bursts_sent']} of {campaign.length} bursts"),
            *describe.pace_rows(sent),
        ]
        rows += [("Files", ", ".join(sent["files"]))] if "files" in sent else []
        return Report({**options.provenance(arguments, campaign.largest), **sent}, rows)

    if folder := arguments.out:
        check_figure(campaign)
        if (folder / "measure.json").exists():
            raise SettingError(f"--out {folder} holds a measurement already: give another folder.")
    with own_folder(folder):
        heard = campaign_ends.listen(arguments, campaign)
        results = {**results_of(campaign), **heard, "wall_seconds": time.perf_counter() - start}
        rows = [*sweep.table(results), *describe.pace_rows(results)]
        if folder and results["points"]:
            with contextlib.suppress(KeyboardInterrupt):  # the counts are safe by then
                save(campaign, results, folder)
            rows.append((f"Saved as {folder / 'measure'}.json, .csv, .png and .pdf",))
    if campaign.foreign_packets:
        warn(
            f"{campaign.foreign_packets} packets were not this campaign's: both ends need the same "
            "--compare, --vary, --bursts and --packet-bytes."
        )
    if results.get("bursts_dropped") or results.get("overflows"):
        warn("this machine dropped samples or bursts, and they count as lost: lower the rate.")
    rows += [("Hint", results["hint"])] if results.get("hint") else []
    rows += [("Stopped before the end.",)] * results["interrupted"]
    return Report(results, rows, int(campaign.last_heard < 0 and not results["interrupted"]))
