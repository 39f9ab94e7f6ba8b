# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of on-air format 3: one AFDM frame, with no preamble, prefix, guard or header."""

import math
from typing import Any

import numpy as np

from ..errors import SettingError, number, whole
from ..settings.table import SHORT_CODE, checked
from ..waveforms import AFDM
from . import burst_signals
from .frame import rounded_up

SHORT_PACKET_BYTES = 32
#: The word's fields and its checksum.
OVERHEAD_BYTES = 11
#: The receiver's filter is made for symbols below the noise, so the code's rate stays under 1/3.
CODED_BITS_PER_BYTE = 24
LEAST_SIZE, MOST_SIZE, SIZE_STEP = 512, 4096, 32
KNOWN_CELLS = 128
LEAD_SYMBOLS, TAIL_SYMBOLS = 16, 80
#: What the receiver searches beyond the paths' spans, for pulses and an error in their centre.
SPARE_DELAYS, SPARE_BINS = 10, 5


def refuse_others(given: dict[str, Any]) -> None:
    needs = {
        "waveform": AFDM,
        "modulation": "qpsk",
        "prefix": None,
        "payload_bits_per_second": None,
    }
    for name, needed in needs.items():
        if given[name] is not None and str(given[name]).lower() != needed:
            raise SettingError(
                f"frame.{name} = {given[name]} does not go with frame.code = {SHORT_CODE}: use "
                f"frame.{name} = {needed or 'auto'}, or another code, such as ldpc-1/2."
            )
    if given["alamouti"]:
        raise SettingError(
            f"diversity.scheme = alamouti-cdds does not go with frame.code = {SHORT_CODE}: use "
            "cdds, or another code, such as ldpc-1/2."
        )


def chirp_spacing(frame: Any, c1: float | None) -> int:
    """M = 2 N c1. The pilot repeats after N / M symbols, and one path looks like another M bins or
    one period away. Of the spacings that hold the paths, it is the least from 0.75 √N up."""
    size = frame.size
    fitting = [
        spacing
        for spacing in range(8, size // 16 + 1)
        if size % (2 * spacing) == 0
        and spacing >= frame.doppler_span + 2 * SPARE_BINS
        and size // spacing >= frame.delay_span + SPARE_DELAYS
    ]
    # The receiver holds a tap still for 16 symbols, and the silence must outlast the delays.
    if not fitting or frame.doppler_span > size / 64 or frame.delay_span > TAIL_SYMBOLS / 2:
        raise SettingError(
            f"frame.size = {size} cannot hold the paths of frame.code = {SHORT_CODE}: with "
            f"max_delay = {frame.max_delay:g}, max_doppler = {frame.max_doppler:g} and steps "
            f"{[list(step) for step in frame.steps]} they span {frame.delay_span:g} symbols and "
            f"{frame.doppler_span:g} bins. Use smaller steps or a smaller range, or another code."
        )
    if c1 is None:
        return min(fitting, key=lambda m: m if m >= 0.75 * math.sqrt(size) else size - m)
    if abs((asked := 2 * size * checked("frame.c1", c1)) - round(asked)) > 1e-4 or (
        round(asked) not in fitting
    ):
        raise SettingError(
            f"frame.c1 = {c1:g} does not go with frame.code = {SHORT_CODE}: 2 N c1 must be one of "
            f"{', '.join(map(str, fitting))}, and it is {asked:g}."
        )
    return round(asked)


def lay_out(frame: Any, given: dict[str, Any], share: float) -> None:
    """Completes a BurstFrame that knows the spans of its paths."""
    size = frame.size
    if size % SIZE_STEP or not LEAST_SIZE <= size <= MOST_SIZE:
        raise SettingError(
            f"frame.size = {size} does not go with frame.code = {SHORT_CODE}: use a multiple of "
            f"{SIZE_STEP} from {LEAST_SIZE} to {MOST_SIZE}."
        )
    spacing = chirp_spacing(frame, given["c1"])
    frame.c1, frame.c2 = frame._chirp_rates(None, given["c2"], spacing)
    frame.preamble_period = size // spacing
    most_hz = (spacing - frame.doppler_span - 2) / 2 * frame.symbol_rate_hz / size
    frame.max_offset_hz = min(frame.max_offset_hz, most_hz)
    if given["max_offset_hz"] is not None:
        number(f"frame.max_offset_hz of {SHORT_CODE}", given["max_offset_hz"], 0, most_hz)

    cells = burst_signals.interleaving(size)
    known, frame.data_indices = cells[1 : KNOWN_CELLS + 1], cells[KNOWN_CELLS + 1 :]
    frame.pilot_index, frame.noise_indices, frame.pilot_cells = 0, np.arange(0), np.arange(0)
    frame.pilot_symbols = np.zeros(size, np.complex64)
    frame.pilot_symbols[0] = math.sqrt((size - 1) * share / (1 - share))
    frame.pilot_symbols[known] = np.exp(2j * np.pi * (np.arange(KNOWN_CELLS) ** 3 % 131) / 131)
    frame.max_packet_bytes = whole(
        f"frame.max_packet_bytes, with frame.size = {size} and frame.code = {SHORT_CODE},",
        given["max_packet_bytes"] or SHORT_PACKET_BYTES,
        1,
        min(frame.data_bits // CODED_BITS_PER_BYTE - OVERHEAD_BYTES, 255),
    )

    # The receiver centres the paths on delay 0 too.
    reach = min(rounded_up(0.75 * frame.delay_span + SPARE_DELAYS / 2), size // spacing // 2)
    frame.first_tap, frame.taps = -reach, 2 * reach + 1
    frame.window = (rounded_up((frame.doppler_span + SPARE_BINS) / 2), reach)
    frame.basis, frame.basis_powers = frame._basis()
    frame.prefix = frame.suffix = frame.doppler_bins = 0
    frame.ofdm = None
    frame.preamble, frame.segment_signs = np.zeros(0), ()
    frame.pulse = burst_signals.root_raised_cosine()
    frame.lead_symbols, frame.tail_symbols = LEAD_SYMBOLS, TAIL_SYMBOLS
    frame.max_frames = frame.max_packets = 1
