# SPDX-License-Identifier: GPL-3.0-or-later
"""Parses the command line, runs one command and prints its report."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import dsp, interrupts
from .._version import __version__
from ..errors import SettingError
from ..settings.stacking import PRESETS
from . import bench, companion, doctor, link, measure, plan, reproduce, rx, sound, sweep, tx
from .output import stdout_kept_clear, warn

COMMANDS = {
    "link": link,
    "tx": tx,
    "rx": rx,
    "measure": measure,
    "sound": sound,
    "plan": plan,
    "sweep": sweep,
    "reproduce": reproduce,
    "bench": bench,
    "doctor": doctor,
}
LAUNCHER_HELP = """in a checkout, also:
  test                 run all checks and tests
  setup                only install and build
  python ARGS          Python, with the module in reach"""
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr-cdds",
        description="Cyclic delay-Doppler shift transmit diversity for AFDM and OTFS.",
        epilog=LAUNCHER_HELP if os.environ.get("GR_CDDS_LAUNCHER") else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"gr-cdds {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser("companion", help=companion.__doc__)
    for name, module in COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        if getattr(module, "TAKES_SCENARIO", True):
            command.add_argument(
                "scenario",
                nargs="?",
                metavar="SCENARIO",
                help=f"a TOML file or a preset: {', '.join(PRESETS)}",
            )
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change a setting, as in channel.snr_db=12; repeatable",
        )
        command.add_argument(
            "--seed",
            type=int,
            default=0,
            metavar="N",
            help="of the data, the channel and the noise (default: 0)",
        )
        command.add_argument(
            "--simd", metavar="TARGET", help=f"force one of {', '.join(dsp.simd_targets())}"
        )
        command.add_argument("--json", action="store_true", help="print one JSON object")
        module.add_arguments(command)
    return parser


def with_lists_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the list in `--snr-db -4,0` for an option."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--snr-db"] and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def is_standard_output(path: Path | None) -> bool:
    if str(path) in ("-", "/dev/stdout"):
        return True
    is_shared = path and path.exists() and os.path.samestat(path.stat(), os.fstat(1))
    return bool(is_shared and path and not path.is_char_device())


def run_command(words: list[str]) -> int:
    if words[:1] == ["companion"]:  # its arguments are its own
        companion.start(words[1:])
    if not sys.stdout:
        raise SettingError("standard output is closed, so there is nowhere to report.")
    arguments = make_parser().parse_args(words, argparse.Namespace(words=words[1:]))
    is_taken = is_standard_output(getattr(arguments, "receive", None))
    if is_taken and arguments.json:
        raise SettingError(f"--receive {arguments.receive} and --json both want standard output.")
    with stdout_kept_clear() as descriptor:
        if is_taken:
            arguments.receive = descriptor
        if arguments.simd:
            dsp.set_simd_target(arguments.simd)
        report = COMMANDS[arguments.command].run(arguments)
    text = report.as_json() if arguments.json else report.as_table()
    try:
        with open(1 + is_taken, "w", errors="backslashreplace", closefd=False) as output:
            print(text, file=output)
    except OSError as error:
        raise SettingError(f"the report could not be written: {error.strerror}.") from None
    return report.exit_status


def main(argv: Sequence[str] | None = None) -> int:
    interrupts.has_come.clear()
    try:
        with interrupts.calling(interrupts.interrupt):
            return run_command(with_lists_attached(sys.argv[1:] if argv is None else argv))
    except ValueError as error:  # SettingError, and C++'s std::invalid_argument
        warn(str(error))
    except OSError as error:
        warn(f"{error.filename or 'a file'}: {error.strerror or error}.")
    except ModuleNotFoundError as error:
        warn(f"this needs the Python package {error.name}: install it.")
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return EXIT_BAD_INPUT
