# SPDX-License-Identifier: GPL-3.0-or-later
"""Cyclic delay-Doppler shift (CDDS) transmit diversity for AFDM and OTFS.

Classes with capitals describe a link; those in lower case are GNU Radio blocks. `dsp` runs the
same C++ on numpy arrays, `reference` holds the equations in plain numpy, and `numpy_blocks`
wraps those as blocks. `from gnuradio.cdds import runs` gives the commands as functions.
"""

from . import callbacks, dsp, numpy_blocks, reference
from ._loader import native as _native
from ._version import __version__
from .channels.channel import Channel
from .errors import SettingError
from .flowgraphs.air import emulated_air
from .flowgraphs.byte_streams import byte_receiver, byte_transmitter
from .flowgraphs.packet_station import packet_station
from .flowgraphs.packet_transceiver import packet_receiver, packet_transmitter
from .flowgraphs.stages import basis_estimator, burst_shaper, detector, tap_detector
from .flowgraphs.step_adviser import step_adviser
from .flowgraphs.transceiver import receiver, threshold_estimator, transmitter
from .frames.burst_frame import BurstFrame
from .frames.frame import Frame
from .scenario.scenario import Scenario

bit_source = _native.bit_source
mapper = _native.mapper
pilot_inserter = _native.pilot_inserter
modulator = _native.modulator
precoder = _native.precoder
prefix_adder = _native.prefix_adder
channel_emulator = _native.channel_emulator
prefix_remover = _native.prefix_remover
demodulator = _native.demodulator
perfect_estimator = _native.perfect_estimator
error_counter = _native.error_counter
packet_encoder = _native.packet_encoder
preamble_inserter = _native.preamble_inserter
radio_faults = _native.radio_faults
synchroniser = _native.synchroniser
packet_decoder = _native.packet_decoder
ldpc_encoder = _native.ldpc_encoder
ldpc_decoder = _native.ldpc_decoder

__all__ = [
    "BurstFrame",
    "Channel",
    "Frame",
    "Scenario",
    "SettingError",
    "__version__",
    "basis_estimator",
    "bit_source",
    "burst_shaper",
    "byte_receiver",
    "byte_transmitter",
    "callbacks",
    "channel_emulator",
    "demodulator",
    "detector",
    "dsp",
    "emulated_air",
    "error_counter",
    "ldpc_decoder",
    "ldpc_encoder",
    "mapper",
    "modulator",
    "numpy_blocks",
    "packet_decoder",
    "packet_encoder",
    "packet_receiver",
    "packet_station",
    "packet_transmitter",
    "perfect_estimator",
    "pilot_inserter",
    "preamble_inserter",
    "precoder",
    "prefix_adder",
    "prefix_remover",
    "radio_faults",
    "receiver",
    "reference",
    "step_adviser",
    "synchroniser",
    "tap_detector",
    "threshold_estimator",
    "transmitter",
]
