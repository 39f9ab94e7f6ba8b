# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the compiled parts, and explains the two ways in which that commonly fails."""

import ctypes
import importlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any


def explain(error: Exception) -> str | None:
    text = str(error)
    if "unknown base type" in text:
        return (
            "gr-cdds was built with another pybind11 than GNU Radio was, so the two cannot share "
            "blocks. Uninstall any pybind11 that came from pip, install the one that came with "
            "GNU Radio (Debian: pybind11-dev), and build gr-cdds again."
        )
    if "numpy" in text.lower() or "_ARRAY_API" in text:
        return (
            "GNU Radio was built with another NumPy than the one that Python finds. Uninstall the "
            "NumPy that came from pip, so that the one that came with GNU Radio is used."
        )
    return None


def load() -> Any:
    try:
        importlib.import_module("gnuradio.gr")
        return importlib.import_module("._native", __package__)
    except (ImportError, AttributeError) as error:
        if cause := explain(error):
            raise ImportError(f"{cause} ({error})") from error
        raise


def offer_virtual_usrp() -> None:
    """UHD reads UHD_MODULE_PATH once, as it loads; after that, loading a device registers it."""
    library = str(Path(native.__file__).with_name("libvirtual-usrp.so"))
    others = [path for path in os.environ.get("UHD_MODULE_PATH", "").split(os.pathsep) if path]
    if library not in others:
        os.environ["UHD_MODULE_PATH"] = os.pathsep.join([library, *others])
    if {"gnuradio.uhd", "uhd"} & set(sys.modules):
        ctypes.CDLL(library)


if TYPE_CHECKING:
    from . import _native as native
else:
    native = load()
offer_virtual_usrp()
