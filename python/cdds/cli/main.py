# SPDX-License-Identifier: GPL-3.0-or-later
"""Parses the command line, runs one command and prints its report."""

import argparse
import os
import re
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from .. import dsp, interrupts
from .._version import __version__
from ..errors import SettingError
from ..runs.run import EXIT_FAILED, in_words
from ..settings.stacking import PRESETS
from . import (
    bench,
    companion,
    doctor,
    link,
    measure,
    plan,
    report,
    reproduce,
    rx,
    sound,
    station,
    sweep,
    tx,
)
from .output import stdout_kept_clear, warn

COMMANDS = {
    "link": link,
    "tx": tx,
    "rx": rx,
    "station": station,
    "measure": measure,
    "sound": sound,
    "plan": plan,
    "sweep": sweep,
    "report": report,
    "reproduce": reproduce,
    "bench": bench,
    "doctor": doctor,
}
#: These hand their arguments to a program of GNU Radio's, which then finds this module's blocks.
PROGRAMS = {
    "companion": (companion.start, "Open GNU Radio Companion, with this module's blocks."),
    "grcc": (companion.compile_flowgraph, "Compile a Companion flowgraph to Python."),
}
#: By task, each command with the arguments of an example.
TASKS = {
    "see it work": {"link": "highway-ldpc --set channel.snr_db=8 --compare"},
    "plan and simulate": {
        "plan": "mmwave --compare diversity.tx_antennas=2,4",
        "sweep": "two-path-ldpc --snr-db 0,4,8 --out curves",
        "report": "monday tuesday --out figures --plot size=column",
        "reproduce": "7 --out figures",
    },
    "go on air": {
        "doctor": "cable-ldpc --radio type=b200",
        "tx": "cable-ldpc --radio type=b200 --send file.bin",
        "rx": "cable-ldpc --radio type=b200 --receive copy.bin",
        "station": "cable-ldpc --radio type=b200 --set radio.rx_frequency_hz=2.41e9 --tun cdds0 "
        "--address 10.9.0.1/24",
    },
    "measure": {
        "measure": "cable-ldpc --radio type=b200 --compare diversity.tx_antennas=1,2",
        "sound": "cable-ldpc --radio type=b200 --out paths",
        "bench": "--json",
    },
    "build flowgraphs": {"companion": "examples/station.grc", "grcc": "examples/byte_stream.grc"},
}
EXAMPLES = {name: words for task in TASKS.values() for name, words in task.items()}
LAUNCHER_HELP = """in a checkout, also:
  test       Run all checks and tests.
  setup      Only install and build.
  python     Run Python, with the module in reach."""
EXIT_INTERRUPTED = 130


def overview() -> str:
    def line(name: str) -> str:
        summary = PROGRAMS[name][1] if name in PROGRAMS else COMMANDS[name].__doc__
        return textwrap.fill(f"  {name:<11}{summary}", 100, subsequent_indent=" " * 13)

    groups = ["\n".join([f"{task}:", *map(line, names)]) for task, names in TASKS.items()]
    groups += [LAUNCHER_HELP] * bool(os.environ.get("GR_CDDS_LAUNCHER"))
    return "\n\n".join(
        [*groups, "`gr-cdds COMMAND --help` gives a command's flags and an example."]
    )


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr-cdds",
        usage="gr-cdds COMMAND [SCENARIO] [FLAGS]",
        description="Cyclic delay-Doppler shift transmit diversity for AFDM and OTFS.",
        epilog=overview(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"gr-cdds {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", prog="gr-cdds", help="one of those below"
    )
    for name in PROGRAMS:
        commands.add_parser(name)
    for name, module in COMMANDS.items():
        command = commands.add_parser(
            name,
            description=module.__doc__,
            epilog=f"example:\n  gr-cdds {name} {EXAMPLES[name]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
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


def is_standard_output(name: object) -> bool:
    if name is None or str(name) in ("-", "/dev/stdout"):
        return name is not None
    is_file = (path := Path(str(name))).exists() and not path.is_char_device()
    return is_file and os.path.samestat(path.stat(), os.fstat(1))


def run_command(words: list[str]) -> int:
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    if words and words[0] in PROGRAMS:
        PROGRAMS[words[0]][0](words[1:])
    if not sys.stdout:
        raise SettingError("standard output is closed, so there is nowhere to report.")
    arguments = make_parser().parse_args(words)
    data_flag = "out" if arguments.command == "tx" else "receive"
    is_taken = is_standard_output(data := getattr(arguments, data_flag, None))
    if is_taken and arguments.json:
        raise SettingError(f"--{data_flag} {data} and --json both want standard output.")
    if is_standard_output(log := getattr(arguments, "log", None)):
        raise SettingError(f"--log {log} and the report both want standard output.")
    with stdout_kept_clear() as descriptor:
        if is_taken:
            setattr(arguments, data_flag, descriptor)
        if arguments.simd:
            dsp.set_simd_target(arguments.simd)
        report = COMMANDS[arguments.command].run(arguments)
    text = report.as_json() if arguments.json else report.as_table()
    try:
        with open(1 + is_taken, "w", errors="backslashreplace", closefd=False) as output:
            print(text, file=output)
    except OSError as error:
        raise SettingError(f"the report could not be written: {error.strerror}.") from None
    return report.fields.get("exit_status", report.exit_status)


def main(argv: Sequence[str] | None = None) -> int:
    interrupts.has_come.clear()
    try:
        with interrupts.calling(interrupts.interrupt):
            return run_command(with_lists_attached(sys.argv[1:] if argv is None else argv))
    except (ValueError, OSError) as error:  # SettingError, and C++'s std::invalid_argument
        warn(in_words(error))
    except ModuleNotFoundError as error:
        warn(f"this needs the Python package {error.name}: install it.")
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return EXIT_FAILED
