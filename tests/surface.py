# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists what programs and flowgraphs can rely on, a line for each thing.

Run it with a release's Python and its folder to make tests/released/surface.txt.
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pmt
import yaml
from gnuradio import cdds
from gnuradio.cdds.cli.main import make_parser

MODULES = ["", ".dsp", ".reference", ".numpy_blocks", ".radio", ".gui"]
RUNS = [
    "link two-path --frames 20 --compare --set frame.code=none",
    "link cable --frames 20 --paced",
    "link paper --frames 20",
    "tx cable --seconds 0.005 --out made",
    "rx --in made-0.sigmf-meta",
    "plan mmwave",
    "sweep two-path --snr-db 5 --max-frames 30 --workers 1",
]


def arguments(function):
    """Each as name=default, in order; keyword-only ones have no place."""
    try:
        found = list(inspect.signature(function).parameters.values())
        found = [each for each in found if each.name != "self"]
        return [
            f"{'*' if each.kind == each.KEYWORD_ONLY else place} {each.name}"
            + f"={each.default!r}" * (each.default is not each.empty)
            for place, each in enumerate(found)
        ]
    except ValueError:  # pybind11 has its signature only in the docstring
        text = re.sub(r"\[.*?\]+", "", (function.__doc__ or "").partition(") ->")[0])
        found = re.findall(r"(\w+): [^,=]+(?:= ([^,]+))?", text)
        found = [each for each in found if each[0] != "self"]
        return [f"{n} {name}" + f"={value}" * bool(value) for n, (name, value) in enumerate(found)]


def members(name, owner):
    """Those that this module gave a class, and not GNU Radio."""
    for kind in owner.__mro__:
        for member, value in vars(kind).items() if "cdds" in kind.__module__ else ():
            if member == "__init__" or not member.startswith("_"):
                yield f"{name}.{member}"
                if callable(value) and member not in vars(owner).keys() - vars(kind).keys():
                    function = getattr(owner, member)
                    yield from (f"{name}.{member}: {each}" for each in arguments(function))


def python_names():
    for path in MODULES:
        module = import_module("gnuradio.cdds" + path)
        for name in module.__all__:
            yield (full := f"cdds{path}.{name}")
            if inspect.isclass(value := getattr(module, name)):
                yield from members(full, value)
            elif callable(value):
                yield from (f"{full}: {each}" for each in arguments(value))


def made_objects():
    scenario = cdds.Scenario.load("two-path")
    burst, plain = scenario.frame, cdds.Frame()
    sender, listener = cdds.packet_transmitter(burst), cdds.packet_receiver(burst)
    staged = [cdds.packet_encoder(burst), cdds.synchroniser(burst), cdds.packet_decoder()]
    ends = [sender, listener, cdds.transmitter(plain), cdds.receiver(plain)]
    for each in [scenario, scenario.channel, burst, plain, *ends]:
        for name, value in vars(each).items():
            if not name.startswith("_"):
                yield (full := f"{type(each).__name__}().{name}")
                if hasattr(value, "to_basic_block"):
                    yield from (line for line in members(full, type(value)) if "__" not in line)
    for each in [*ends, *staged]:
        block, name = each.to_basic_block(), type(each).__name__
        for side in ("input", "output"):
            signature = getattr(block, f"{side}_signature")()
            yield f"{name} {side}s: {signature.max_streams()} of {signature.sizeof_stream_items()}"
    for name, block, ports in [
        ("packet_transmitter", sender, ["packets", "steps"]),
        ("packet_receiver", listener, ["packets", "damaged", "report", "view"]),
    ]:
        hierarchy = block.to_basic_block()
        yield from (f"{name} port {p}" for p in ports if hierarchy.has_msg_port(pmt.intern(p)))
    parts = {
        "encoder": sender.encoder,
        "search": listener.synchroniser,
        "decoder": listener.decoder,
    }
    for name, block in [*parts.items(), *((type(each).__name__, each) for each in staged)]:
        yield from (f"{name}.counts() {key}" for key in block.counts())
    yield from (f"report() {key}" for key in listener.report())
    yield from (f"default {key} = {value}" for key, value in cdds.Scenario().settings.items())


def companion(root):
    for path in root.glob("grc/*.block.yml"):
        block = yaml.safe_load(path.read_text())
        for parameter in block.get("parameters", []):
            yield (full := f"{block['id']}: {parameter['id']}") + f" = {parameter.get('default')}"
            yield from (f"{full} takes {option}" for option in parameter.get("options", []))
        for side in ("inputs", "outputs"):
            for place, port in enumerate(block.get(side, [])):
                yield f"{block['id']}: {side} {port.get('id', place)} {port.get('dtype')}"


def fields(value, name):
    if isinstance(value, list):
        value = value[0] if value else None
    for key, each in value.items() if isinstance(value, dict) else ():
        yield f"{name}.{key}"
        yield from fields(each, f"{name}.{key}")


def commands():
    for name, parser in make_parser()._subparsers._group_actions[0].choices.items():
        yield from (f"gr-cdds {name} {flag}" for flag in parser._option_string_actions)
    with tempfile.TemporaryDirectory() as folder:
        for run in RUNS:
            command = [sys.executable, "-m", "gnuradio.cdds.cli", *run.split(), "--json"]
            output = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
            yield from fields(json.loads(output), " ".join(run.split()[:2]))


def surface(root):
    lines = {*python_names(), *made_objects(), *companion(root), *commands()}
    return {line for line in lines if ".settings." not in line}  # the defaults list those


if __name__ == "__main__":
    print(*sorted(surface(Path(sys.argv[1]))), sep="\n")
