# SPDX-License-Identifier: GPL-3.0-or-later
"""Cyclic delay-Doppler shift (CDDS) transmit diversity for AFDM and OTFS.

Classes with capitals describe a link; those in lower case are GNU Radio blocks. `dsp` runs the
same C++ on numpy arrays, `reference` holds the equations in plain numpy, and `numpy_blocks`
wraps those as blocks. `from gnuradio.cdds import runs` gives the commands as functions.

An argument has the same meaning wherever it occurs, unless a docstring gives its own.

Args:
    frame: the `Frame` or `BurstFrame` that both ends of the link share.
    channel: a `Channel`.
    scenario: a `Scenario`.
    overrides: settings to change, such as {"channel.snr_db": 12}.
    antennas: 1 to 8; a block has a port for each, and an array a row.
    tx_antennas: the transmit antennas, 1 to 8.
    rx_antennas: the receive antennas, 1 to 4.
    sample_rate_hz: samples a second. Bursts have two for each symbol.
    seed: the same whole number gives the same random numbers. None, where it is the default,
        draws a fresh seed.
    steps: (doppler, delay) for each transmit antenna, in whole bins and symbols.
    is_on: True or False for each transmit antenna.
    domain: time or modulation: whether the shift acts after the modulator, or before it.
    phase_compensation: without it, a shift in the modulation domain is a bare permutation.
    level: the root mean square of a burst's samples, for all antennas together; full scale is 1.
    modulation: bpsk, qpsk, 16qam or 64qam.
    code: such as ldpc-1/2; docs/settings.md lists them.
    stream: the identity that packets with an ldpc code carry; with None, each file draws its own.
    payload: 1 to 2048 bytes.
    packet_bytes: the length of each packet, 1 to 2048; by default 400, or the frame's longest.
    end_of_file: the last packet ends a file.
    timeout_seconds: the longest wait for room in the queue.
    packets_sent: if it is given, all that has not arrived counts as missing.
    snr_db: the signal's power over the noise's at each receive antenna, in dB; inf is no noise.
    signal_power: the mean squared magnitude that the SNR refers to.
    noise_power: the noise's mean squared magnitude in each received cell.
    speed_kmh: in km/h. With the carrier, it gives the largest Doppler shift.
    max_doppler_hz: the largest Doppler shift, in Hz.
    threshold: an echo of the pilot above this many noise amplitudes is a path.
    max_iterations: the most iterations for a frame or a word, 1 to 1000. None is the default of
        `receiver.max_iterations`.
    damping: the weight of a new message, 0.01 to 1. None is the default of `receiver.damping`.
    max_paths: the paths that are detected at each antenna. Weaker ones count as noise.
    plain_bits, coded_bits: the bits of one word, before and after the code.
    graph: 5G NR's base graph, 1 or 2; None chooses it as the standard does.
    redundancy_version: 0 to 3: where rate matching starts to read the word.
    rays: a structured array with the fields tx, rx, delay_samples, doppler_cycles_per_sample and
        gain, as `dsp.Emulator.rays` gives it.
    gain_db: in dB, within the device's range.
    carrier_hz: the carrier frequency, which turns a speed into a Doppler shift.
    reveal: each draw's first sample carries the true channel, as the tag `cdds_channel`.
    kind: for paths on the grid mp (message passing), ep (expectation propagation) or ml (maximum
        likelihood); for taps ep, lmmse or OFDM's one-tap.
    ordered, named: the arguments of `TxSettings` for a transmitter and of `RxSettings` for a
        receiver, after the frame.
    changes: arguments that take the place of the present ones, or of the scenario's.
    precoder: as in `TxSettings`.
    estimator, detector, workers, live: as in `RxSettings`.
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
