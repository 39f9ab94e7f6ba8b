# SPDX-License-Identifier: GPL-3.0-or-later
"""Show versions, and whether this CPU, and a device that you name, can run a scenario."""

import argparse

from gnuradio import gr

from .. import dsp
from .output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> Report:
    fields = {"gnuradio_version": gr.version(), "simd_target": dsp.simd_target()}
    return Report(fields, [("GNU Radio", gr.version()), ("SIMD", dsp.simd_target())])
