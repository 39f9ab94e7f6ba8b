# SPDX-License-Identifier: GPL-3.0-or-later
"""Show versions, and whether this CPU, and a device that you name, can run a scenario."""

import argparse
import platform
from typing import Any

import numpy as np
from gnuradio import gr

from .. import dsp
from .._version import __version__
from ..benchmark import ours
from ..modem.settings import usable_cores
from ..radio.air import RadioAir
from ..radio.uhd_access import uhd_version
from ..scenario.scenario import Scenario
from . import describe, options, packet_options
from .output import Report

#: A radio's driver and the system need their share too.
COMFORTABLE_LOAD = 0.7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    packet_options.add_radio_argument(parser)


def cores_needed(scenario: Scenario, seed: int) -> dict[str, float]:
    """For packets back to back at the scenario's rate, on its channel and at its SNR."""
    if scenario.has_bursts:
        parts = {
            "transmitter": ours.measure_transmitter(scenario, seed),
            "receiver": ours.measure_receiver(scenario, seed),
        }
    else:
        parts = {"link": ours.measure_link(scenario, seed)}
    return {name: scenario.symbol_rate_hz / each.rate for name, each in parts.items()}


def verdict(needed: float, cores: int, scenario: Scenario) -> str:
    if needed <= COMFORTABLE_LOAD * cores:
        return f"yes: {needed:.2f} of {cores} cores"
    rate = describe.rate(scenario.symbol_rate_hz * COMFORTABLE_LOAD * cores / needed, "symbol/s")
    word = "barely" if needed <= cores else "no"
    return f"{word}: {needed:.2f} of {cores} cores; {rate} would leave room"


def run(arguments: argparse.Namespace) -> Report:
    scenario = options.scenario(arguments)
    radio: dict[str, Any] | None = None
    if arguments.radio is not None:
        radio = RadioAir(arguments.radio, scenario, seed=0, sends=True, listens=True).facts
    versions = {
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "gnuradio_version": gr.version(),
        "uhd_version": uhd_version(),
    }
    cores, needed = usable_cores(), cores_needed(scenario, options.seed(arguments))
    rows: describe.Rows = [
        ("gr-cdds", __version__),
        *zip(("Python", "NumPy", "GNU Radio", "UHD"), versions.values(), strict=True),
        ("SIMD", f"{dsp.simd_target()}, of {', '.join(dsp.simd_targets())}"),
        *describe.frame_rows(scenario),
        *((name.capitalize(), f"needs {share:.2f} cores") for name, share in needed.items()),
        ("Keeps up", verdict(sum(needed.values()), cores, scenario)),
        *(describe.radio_rows(radio) if radio else []),
        ("", "takes every setting; nothing was sent")
        if radio
        else ("Radio", "none named by --radio"),
    ]
    fields = {
        **options.provenance(arguments, scenario),
        **versions,
        "cores": cores,
        "cores_needed": needed,
        "keeps_up": sum(needed.values()) <= cores,
        "radio": radio,
    }
    return Report(fields, rows)
