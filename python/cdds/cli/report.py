# SPDX-License-Identifier: GPL-3.0-or-later
"""Show and draw stored sweeps, campaigns or logs, and add up several."""

import argparse
from pathlib import Path

from ..errors import SettingError
from . import log_table, sweep
from .output import Report, warn

TAKES_SCENARIO = False


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="the folder of a sweep or a campaign, or a log")
    add("--metric", metavar="NAME", help=sweep.METRIC_HELP)
    add("--target", type=float, metavar="RATE", help="give the SNR that this error rate needs")
    add("--out", type=Path, metavar="DIR", help="for report.png, .pdf and .csv")
    sweep.add_figure_arguments(parser)


def run(arguments: argparse.Namespace) -> Report:
    from ..drives.report import report_logs
    from ..simulation import report

    if arguments.set:
        raise SettingError("--set changes a link, and report runs none: use --plot for the figure.")
    shown = {name: vars(arguments)[name] for name in ("metric", "gain_at", "target")}
    if all(each.is_file() and each.suffix != ".json" for each in map(Path, arguments.paths)):
        if any(shown.values()):
            raise SettingError("--metric, --gain-at and --target are for sweeps and campaigns.")
        fields = report_logs(arguments.paths, arguments.out, sweep.plot_keys(arguments))
        for text in fields["warnings"]:
            warn(text)
        return Report(fields, log_table.table(fields))
    results = report(*arguments.paths, out=arguments.out, plot=sweep.plot_keys(arguments), **shown)
    rows = sweep.table(results)
    if arguments.out:
        rows.append((f"Saved as {arguments.out / 'report'}.csv, .png and .pdf",))
    return Report(results, rows)
