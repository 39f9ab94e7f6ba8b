# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes docs/api.md from the docstrings of the public names, and lists what they leave out.

An argument is described under `Args:` in its function's docstring, or else its class's, a base
class's, its module's or the package's. It may also be named in backticks in the prose. The
fields of a result are listed in the same way under `Returns:`.
"""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

#: With the names that are shown, or None for those of `__all__`.
MODULES = {
    "cdds": None,
    "cdds.modem.settings": ["TxSettings", "RxSettings"],
    "cdds.radio": None,
    "cdds.gui": None,
    "cdds.recordings.replay": ["Replay", "recording_source"],
    "cdds.runs": None,
    "cdds.simulation": None,
    "cdds.dsp": None,
    "cdds.reference": None,
    "cdds.numpy_blocks": None,
}
#: What GNU Radio calls, and what every hierarchical block has.
FRAMEWORK = {"start", "stop", "work", "general_work", "forecast", "connect", "log_level"}
FRAMEWORK |= {"set_log_level", *(f"{verb}processor_affinity" for verb in ("", "set_", "unset_"))}
INTRODUCTION = """\
# API reference

This page lists the public Python names with their arguments, for looking one up.
[Python](python.md) shows how to use them. The page is generated from the docstrings, by
`CDDS_REWRITE=1 ./gr-cdds python -m pytest tests/install/test_api.py`.
"""


def split_args(docstring: str | None, heading: str = "Args") -> tuple[str, dict[str, str]]:
    """The prose, and each entry under the heading by its names."""
    text, section = inspect.cleandoc(docstring or ""), r"^({}):\n((?: .*\n?)*)"
    listed = "".join(body for _, body in re.findall(section.format(heading), text, re.M))
    entries = re.findall(r"^(\w[\w, ]*): (.*(?:\n .*)*)", textwrap.dedent(listed), re.M)
    prose = re.sub(section.format("Args|Returns") + r"\n?", "", text, flags=re.M)
    return prose.strip(), {names: " ".join(text.split()) for names, text in entries}


def signature(function: Any) -> tuple[list[str], str]:
    """The parameters without their types, and the docstring. pybind11 has both in one text."""
    if inspect.isfunction(function):
        bare = [
            each.replace(annotation=each.empty)
            for each in inspect.signature(function).parameters.values()
        ]
        parts = [str(each) for each in bare]
        kinds = [each.kind for each in bare]
        if (
            inspect.Parameter.KEYWORD_ONLY in kinds
            and inspect.Parameter.VAR_POSITIONAL not in kinds
        ):
            parts.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
        docstring = function.__doc__
    else:
        first, _, docstring = function.__doc__.partition("\n")
        listed = first[first.index("(") + 1 : first.rindex(") ->")]
        while (bare_types := re.sub(r"\[[^][]*\]", "", listed)) != listed:
            listed = bare_types
        parts = [re.sub(r": [^=]*(= )?", lambda m: "=" * bool(m[1]), p) for p in listed.split(", ")]
    return [part for part in parts if part not in ("", "self", "cls")], docstring or ""


@dataclass
class Entry:
    name: str
    parameters: list[str] | None  #: None for a property
    docstring: str
    inherited: list[str | None]  #: docstrings that may describe its arguments too, nearest first

    def arguments(self) -> Iterator[tuple[str, str | None]]:
        """Each group of names that has one description, which is None if there is none."""
        prose, own = split_args(self.docstring)
        tables = [own, *(split_args(each)[1] for each in self.inherited)]
        left = [re.sub(r"^\*+|=.*", "", each) for each in self.parameters or () if each != "*"]
        while left:
            found = [
                (names.split(", "), text)
                for table in tables
                for names, text in table.items()
                if left[0] in names.split(", ")
            ]
            names, text = found[0] if found else ([left[0]], None)
            if found or not re.search(rf"`{left[0]}\b", prose):
                yield ", ".join(f"`{name}`" for name in names if name in left), text
            left = [name for name in left if name not in names]
        # Keywords that only `**` takes.
        taken = {re.sub(r"^\*+|=.*", "", each) for each in self.parameters or ()}
        for names, text in own.items():
            if not taken & set(names.split(", ")):
                yield ", ".join(f"`{name}`" for name in names.split(", ")), text

    def gaps(self) -> list[str]:
        is_setter = ".set_" in self.name  # its argument says all
        has_prose = is_setter or split_args(self.docstring)[0]
        lacking = [names for names, text in self.arguments() if text is None]
        return [f"{self.name}: {each}" for each in [*["a docstring"] * (not has_prose), *lacking]]

    def markdown(self) -> str:
        shown = self.name + ("" if self.parameters is None else f"({', '.join(self.parameters)})")
        prose = split_args(self.docstring)[0]
        listed = "\n".join(f"- {names}: {text}" for names, text in self.arguments())
        if fields := split_args(self.docstring, "Returns")[1]:
            listed += "\n\n| It returns | Meaning |\n|---|---|"
            for names, text in fields.items():
                listed += f"\n| `{names.replace(', ', '`, `')}` | {text[0].upper()}{text[1:]} |"
        if "." not in self.name:
            parts = [f"### {self.name}", f"`{shown}`", prose, listed]
        else:
            parts = [f"**`{shown.partition('.')[2]}`** {' '.join(prose.split())}".strip(), listed]
        return "\n\n".join(filter(None, parts))


def entries(name: str, thing: Any, inherited: list[str | None]) -> Iterator[Entry]:
    if not inspect.isclass(thing):
        yield Entry(name, *signature(thing), inherited)
        return
    ours = [each for each in thing.__mro__ if each.__module__.startswith("gnuradio.cdds")]
    members = {key: value for each in reversed(ours) for key, value in vars(each).items()}
    made = signature(members["__init__"])[0] if "__init__" in members else []
    yield Entry(name, made, thing.__doc__, [*(each.__doc__ for each in ours[1:]), *inherited])
    for key, member in sorted(members.items()):
        member = getattr(member, "__func__", member)
        if key.startswith("_") or key in FRAMEWORK:
            continue
        if isinstance(member, property) and member.__doc__:
            yield Entry(f"{name}.{key}", None, member.__doc__, [])
        elif callable(member):
            parameters, docstring = signature(member)
            # An override may leave its docstring to the base.
            bases = [vars(each)[key] for each in ours if key in vars(each)]
            docstring = docstring or signature(getattr(bases[-1], "__func__", bases[-1]))[1]
            described = [*(each.__doc__ for each in ours), *inherited]
            yield Entry(f"{name}.{key}", parameters, docstring, described)


def sections() -> Iterator[tuple[str, str, list[Entry]]]:
    package = importlib.import_module("gnuradio.cdds")
    for title, names in MODULES.items():
        module = importlib.import_module(f"gnuradio.{title}")
        found = []
        for name in sorted(names or module.__all__):
            if callable(thing := getattr(module, name)):
                found += entries(name, thing, [module.__doc__, package.__doc__])
        yield title, split_args(module.__doc__)[0], found


def gaps() -> list[str]:
    return [f"{title}.{gap}" for title, _, found in sections() for e in found for gap in e.gaps()]


def with_links(text: str) -> str:
    """Names of the manual's pages, and of the classes that others refer to, become links."""
    text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)
    classes = r"`(BurstFrame|Channel|Frame|Radio|RxSettings|Scenario|TxSettings)`"
    return re.sub(classes, lambda found: f"[{found[0]}](#{found[1].lower()})", text)


def page() -> str:
    contents = ", ".join(f"[`{title}`](#{title.replace('.', '')})" for title in MODULES)
    parts = [INTRODUCTION.strip(), f"The modules, all under `gnuradio`, are {contents}."]
    for title, prose, found in sections():
        parts += [f"## {title}", prose, *(entry.markdown() for entry in found)]
    return with_links("\n\n".join(parts)) + "\n"
