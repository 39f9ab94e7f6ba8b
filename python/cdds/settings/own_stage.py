# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function in the place of a built-in stage. It is called for one frame at a time.

    precoder(samples[N], frame) -> [tx_antennas, N], of the same total power
    estimator(received[rx_antennas, N], frame) -> estimates[rx_antennas, length]
    detector(received[rx_antennas, N], estimates, frame) -> ln P(1)/P(0) [data_bits]

`samples` is the frame in time, without its prefix; a preamble is a frame too. `received` holds
demodulated symbols. docs/blocks.md lays an estimate out.
"""

import hashlib
import importlib.util
import inspect
import os
import pkgutil
import sys
import uuid
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import SettingError, one_of
from .kinds import Kind, word


class OwnStage(str):
    """It reads as `package.module:function`. Nothing is imported until `function` is asked for."""

    @classmethod
    def of(cls, given: str | Callable, name: str = "") -> "OwnStage":
        if isinstance(given, str):
            return given if isinstance(given, cls) else cls(given.strip())
        named: Any = given if hasattr(given, "__qualname__") else type(given)
        stage = cls(name or f"{named.__module__}:{named.__qualname__}")
        stage.function = given
        return stage

    def is_other_than(self, namesake: "OwnStage") -> bool:
        return vars(self).get("function") is not vars(namesake).get("function")

    @cached_property
    def digest(self) -> str:
        """Of its module's file. A callable that its name does not lead to is never the same."""
        function = self.function
        try:
            module = sys.modules[self.partition(":")[0]]
            digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes()).hexdigest()
            if pkgutil.resolve_name(self) is not function:
                return uuid.uuid4().hex
        except (ValueError, AttributeError, ImportError, KeyError, TypeError, OSError):
            return uuid.uuid4().hex
        # Each import, and each reload, gives a module a new spec.
        if module.__spec__ and vars(module.__spec__).setdefault("cdds_digest", digest) != digest:
            raise SettingError(
                f"this process runs another version of {self} than its file now holds: reload the "
                "module, or start the process again."
            )
        return digest

    @cached_property
    def function(self) -> Callable:
        try:
            # On the path, the folder's other files could stand in for any optional import.
            package = self.partition(":")[0].partition(".")[0]
            if not importlib.util.find_spec(package) and os.getcwd() not in sys.path:
                sys.path.append(os.getcwd())
            found = pkgutil.resolve_name(self)
        except (Exception, SystemExit) as error:  # importing runs the user's module
            raise SettingError(
                f"{self} cannot be loaded ({type(error).__name__}: {error}): give "
                "package.module:function, of a module in this folder or on PYTHONPATH."
            ) from error
        if not callable(found):
            raise SettingError(f"{self} is no function, but of type {type(found).__name__}.")
        return found


def import_folder(name: str) -> Path | None:
    """Where on the path an imported module was found."""
    if not (file := getattr(sys.modules.get(name), "__dict__", {}).get("__file__")):
        return None
    return Path(file).parent.joinpath(*[".."] * (name.count(".") + ("__init__" in file))).resolve()


def forget_imports(stage: str) -> None:
    """So that its module and the user's others beside it are imported anew, with the data that
    they load. Installed packages stay, since few of them can be imported twice."""
    folder = import_folder(stage.partition(":")[0])
    if folder and folder.name not in ("site-packages", "dist-packages"):
        for name in list(sys.modules):
            is_users = name.partition(".")[0] not in {"gnuradio", *sys.stdlib_module_names}
            if is_users and not name.startswith("__") and import_folder(name) == folder:
                del sys.modules[name]
    importlib.invalidate_caches()


def is_own(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and ":" in value)


def stage(choices: Collection[str]) -> Kind:
    def check(name: str, value: Any) -> str:
        if isinstance(value, str) and "." in value and not is_own(value):
            raise SettingError(f"{name} = {value!r} lacks a colon: write package.module:function.")
        return OwnStage.of(value) if is_own(value) else one_of(name, value, choices)

    return Kind(
        check,
        f"{word(choices).takes}, `module:function`",
        tuple(choices),
    )


STAGE_KEYS = ("diversity.precoder", "receiver.estimator", "receiver.detector")


def without_code(settings: Mapping[str, Any]) -> dict[str, Any]:
    """For flat settings that come from a file, or go into one."""
    return {
        key: value for key, value in settings.items() if not (key in STAGE_KEYS and is_own(value))
    }


def refuse_code(settings: Mapping[str, Any], source: object) -> None:
    for key in settings.keys() - without_code(settings).keys():
        raise SettingError(
            f"{source} names code, which no file may do: give {key}={settings[key]} to --set or "
            "--compare on the command line instead."
        )
