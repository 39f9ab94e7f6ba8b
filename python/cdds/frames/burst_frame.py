# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame of a real signal: paths off the grid, and timing and carrier unknown."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._loader import native
from ..errors import SettingError, flag, number, one_of, whole
from ..settings.lists import MAX_SIZE
from ..settings.table import BURST_CODE, CODE_FORMATS, SETTINGS, SHORT_CODE, checked, required
from ..waveforms import AFDM, BURST_WAVEFORMS, OFDM
from ..waveforms.alamouti import pair_up
from ..waveforms.cp_ofdm import OfdmGrid, ofdm_grid
from ..waveforms.guard import Torus
from ..waveforms.waveform import SPILL_TAPS, BurstRange
from . import burst_signals, short_frame
from .frame import Frame, rounded_up

#: By on-air format. Turbo rounds estimate the channel from the data too.
USUAL_PILOT_SHARES = {1: 0.2, 2: 0.1, 3: 0.18}
#: A fractional Doppler spills too, so each delay gets this many more cells than it has bins.
SPILL_BINS = 3
#: How far the synchroniser's centring may be off.
CENTRING_ERROR_BINS = 0.25
USUAL_MAX_OFFSET_HZ = 40e3
MAX_FRAMES = 16
#: Clocks 20 ppm apart drift by two thirds of a symbol in this many; nothing tracks that.
MAX_BURST_SYMBOLS = 32768
MAX_COEFFICIENTS = 2048
RATE_KEY = "frame.payload_bits_per_second"


class BurstFrame(Frame):
    """A frame with room for fractional paths, and the burst that carries such frames.

    It is a `Frame`, and shares most of its arguments.

    Args:
        waveform: afdm, otfs, or ofdm, which fills a frame with several CP-OFDM symbols.
        size: N, the symbols in a frame: a multiple of 16, from 128.
        max_delay, max_doppler: the physical channel's longest delay in symbols, and its largest
            Doppler shift in bins. They need not be whole, and a carrier offset does not count.
        code: of the packets: an ldpc code, which sends on-air format 2; conv-1/2, conv-3/4 or none;
            or ldpc-short, for the short burst of format 3.
        symbol_rate_hz: symbols a second. The sample rate is twice this.
        max_offset_hz: the carrier offset that the receiver searches; by default 40 kHz.
        subcarriers: of OFDM, which takes the nearest count that fills the frame with whole symbols;
            by default they follow the range.
        pilot: impulse, or for OTFS spread (its default), which has no high peak.
        pilot_share: the pilot's share of the frame's energy; by default 0.2 in format 1, 0.1 in
            format 2 and 0.18 in format 3.
        max_packets: the most packets in a burst; by default as many as fit.
        payload_bits_per_second: with an ldpc code, bursts are lengthened with parity to about
            this rate; by default they are as short as they can be. The receiver need not know it.
        max_packet_bytes: the longest packet; by default 32 with ldpc-short, and else 2048.
        alamouti: every second antenna sends Alamouti's other branch, shifted by its own step.
    """

    def __init__(
        self,
        *,
        waveform: str = AFDM,
        size: int = SETTINGS["frame.size"].default,
        modulation: str = SETTINGS["frame.modulation"].default,
        code: str = BURST_CODE,
        max_delay: float = 4,
        max_doppler: float = 3,
        steps: Sequence[Sequence[int]] | str = ((0, 0),),
        tx_antennas: int | None = None,
        step_room: Sequence[int] = (0, 0),
        symbol_rate_hz: float = SETTINGS["frame.symbol_rate_hz"].default,
        max_offset_hz: float | None = None,
        doppler_bins: int | None = None,
        c1: float | None = None,
        c2: float | None = None,
        phase_rotation: bool = False,
        subcarriers: int | None = None,
        pilot: str | None = None,
        pilot_share: float | None = None,
        prefix: int | None = None,
        max_packets: int | None = None,
        payload_bits_per_second: float | None = None,
        alamouti: bool = False,
        max_packet_bytes: int | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        if str(code).lower() == SHORT_CODE:
            short_frame.refuse_others(arguments)
        self._read_common(arguments, BURST_WAVEFORMS)
        pilots = self._waveform.burst_pilots
        self.pilot = one_of("frame.pilot", pilot or pilots[0], pilots)
        self._wanted_subcarriers: int | None = checked("frame.subcarriers", subcarriers)
        if self._wanted_subcarriers and self.waveform != OFDM:
            raise SettingError(f"frame.subcarriers = {subcarriers} is for ofdm, not {waveform}.")
        self.code: str = required("frame.code", code)
        #: The version of the on-air format.
        self.format = CODE_FORMATS[self.code]
        self.max_packets: int | None = checked("frame.max_packets", max_packets)
        self.payload_bits_per_second: float | None = checked(RATE_KEY, payload_bits_per_second)
        if self.payload_bits_per_second and self.format == 1:
            raise SettingError(
                f"{RATE_KEY} = {self.payload_bits_per_second:g} turns spare cells into parity, "
                f"which frame.code = {self.code} cannot do: use an ldpc code, or auto."
            )
        self.max_packet_bytes: int = (
            checked("frame.max_packet_bytes", max_packet_bytes) or native.MAX_PACKET_BYTES
        )
        self.symbol_rate_hz: float = checked("frame.symbol_rate_hz", symbol_rate_hz)
        most_hz = self.symbol_rate_hz / 8  # beyond it the signal leaves the matched filter
        self.max_offset_hz = min(USUAL_MAX_OFFSET_HZ, most_hz)
        if max_offset_hz is not None:
            self.max_offset_hz = number("frame.max_offset_hz", max_offset_hz, 0, most_hz)

        dopplers = [doppler for doppler, _ in self.steps]
        if step_room[0]:
            dopplers += [-step_room[0], step_room[0]]
        self.doppler_step_span = int(max(dopplers) - min(dopplers))
        self.doppler_centre = (max(dopplers) + min(dopplers)) / 2
        #: Of the shifted paths. The synchroniser centres their Dopplers on 0.
        self.doppler_span = 2 * self.max_doppler + self.doppler_step_span
        self.delay_span = self.max_delay + self.step_room[1]
        self.first_tap = -SPILL_TAPS
        self.branches = 2 if flag("alamouti", alamouti) and self.tx_antennas > 1 else 1
        if self.tx_antennas % self.branches:
            raise SettingError(
                f"diversity.tx_antennas = {self.tx_antennas} cannot be split into the two branches "
                "of alamouti-cdds: use 2, 4, 6 or 8."
            )
        share = checked("frame.pilot_share", pilot_share) or USUAL_PILOT_SHARES[self.format]
        if self.is_short:
            short_frame.lay_out(self, arguments, share)
            self._freeze(arguments)
            return
        #: The second branch's pilot and preamble are delayed until its taps follow the first's.
        self.branch_delay = (self.branches - 1) * (rounded_up(self.delay_span) + 1 + 2 * SPILL_TAPS)
        self.delay_span += self.branch_delay
        self.taps = rounded_up(self.delay_span) + 1 + 2 * SPILL_TAPS
        self._range = BurstRange(
            rounded_up(self.doppler_span) + SPILL_BINS,
            rounded_up(self.delay_span) + 3,
            self.taps,
            self.branch_delay,
            has_spread_words=self.format > 1,
        )
        self.window = ((self._range.dopplers - 1) // 2, rounded_up(self.delay_span) + 1)

        # The receiver cannot tell which antenna it hears, so its timing may be off by a step.
        self.suffix = SPILL_TAPS + 1 + self.step_room[1]
        self.prefix = rounded_up(self.max_delay) + self.suffix
        if prefix is not None:
            most = max(self.size // 8, self.prefix)  # more would pass for a second preamble
            self.prefix = whole("frame.prefix", prefix, self.prefix, most)

        self.c1, self.c2 = self._chirp_rates(c1, c2, self._range.dopplers)
        self._check_size()
        #: CP-OFDM's symbols and pilots.
        self.ofdm = self._ofdm_grid(self.size)
        if self.ofdm:
            self.ofdm_symbols, self.subcarriers = self.ofdm.symbols, self.ofdm.subcarriers
        self.doppler_bins = self._doppler_bins(doppler_bins)
        self._place_pilot(share)

        self.basis, self.basis_powers = self._basis()
        self.preamble_period = burst_signals.preamble_period(
            self.size, self.doppler_span, self.delay_span
        )
        self.preamble = burst_signals.preamble(self.size, self.preamble_period)
        self.segment_signs = burst_signals.SEGMENT_SIGNS
        self.pulse = burst_signals.root_raised_cosine()
        self.lead_symbols = 128
        self.tail_symbols = 64 + self.prefix
        self.max_frames = min(MAX_FRAMES, max(MAX_BURST_SYMBOLS // self.size, 1))
        self._freeze(arguments)

    @property
    def is_short(self) -> bool:
        """Whether a burst is this one frame, without a preamble."""
        return self.format == 3

    @property
    def sample_rate_hz(self) -> float:
        """Twice the symbol rate."""
        return 2 * self.symbol_rate_hz

    @property
    def tap_estimate_length(self) -> int:
        """The values in one receive antenna's estimate from the basis estimator."""
        return 2 + self.taps * len(self.basis)

    def burst_symbols(self, frames: int) -> int:
        """The length in symbols of a burst of so many `frames`, with its preamble and silences."""
        return self.lead_symbols + (frames + (not self.is_short)) * self.samples + self.tail_symbols

    def _basis(self) -> tuple[NDArray, NDArray]:
        return burst_signals.slepian_basis(self.size, self.doppler_span / 2 + CENTRING_ERROR_BINS)

    def _best_grid(self, size: int) -> int | None:
        return self._waveform.burst_grid(size, self._range)

    def _ofdm_grid(self, size: int) -> OfdmGrid | None:
        if self.waveform != OFDM:
            return None
        spans = (self.doppler_span, self.max_delay + self.step_room[1])
        return ofdm_grid(size, *spans, self.branches, self._wanted_subcarriers)

    def _torus(self, size: int, doppler_bins: int) -> Torus:
        if self.ofdm:
            return Torus(self.ofdm.length, self.ofdm.symbols)
        return super()._torus(size, doppler_bins)

    def _check_size(self) -> None:
        is_ofdm = self.waveform == OFDM
        guard = (
            0 if is_ofdm else self._waveform.burst_guard_symbols(self.size, self.c1, self._range)
        )
        given = (
            f"max_delay = {self.max_delay:g}, max_doppler = {self.max_doppler:g} and steps "
            f"{[list(step) for step in self.steps]}"
        )
        coefficients = self.taps * (rounded_up(self.doppler_span) + 6)  # the basis is no larger
        if coefficients > MAX_COEFFICIENTS:
            raise SettingError(
                f"frame.{given} need about {coefficients} channel coefficients, and the receiver "
                f"takes {MAX_COEFFICIENTS}: lower the range or the steps."
            )

        def holds_range(size: int) -> bool:
            least = max(128, guard + 32 * self.branches**2, 1.5 * coefficients)
            return size % 16 == 0 and size >= least and self._best_grid(size) is not None

        def fits(size: int) -> bool:
            return holds_range(size) and not (is_ofdm and self._ofdm_grid(size) is None)

        if fits(self.size):
            return
        if self._wanted_subcarriers and holds_range(self.size):
            raise SettingError(
                f"frame.subcarriers = {self._wanted_subcarriers} leaves no room for pilots that "
                f"follow {given}: use auto."
            )
        sizes = range(self.size // 16 * 16 + 16, MAX_SIZE + 1, 16)
        larger = next(filter(holds_range if self._wanted_subcarriers else fits, sizes), None)
        taken = "the pilots cannot follow the channel"
        raise SettingError(
            f"frame.size = {self.size} does not fit: with {given} "
            f"{taken if is_ofdm else f'the pilot and guard take {guard} symbols'}, and bursts need "
            "a multiple of 16. "
            + (f"Use frame.size = {larger} or more." if larger else "Lower the range.")
        )

    def _place_pilot(self, share: float) -> None:
        """Also lists `pilot_cells`, the received cells that the basis estimator reads."""
        self.partners = np.arange(self.size)
        self.partner_factors = np.ones(self.size, np.complex64)
        pilots, free = self._lattice_and_data(self.ofdm) if self.ofdm else self._pilot_and_data()
        self.pilot_index = self.torus.centre
        self.data_indices = free[burst_signals.interleaving(len(free))]
        self.noise_indices = np.arange(0)
        energy = self.data_symbols * share / (1 - share)
        scaled = pilots * np.sqrt(energy) / np.linalg.norm(pilots[0])
        self.pilot_symbols, self.second_pilot = scaled.astype(np.complex64)

    def _pilot_and_data(self) -> tuple[NDArray, NDArray]:
        pilot = self._waveform.burst_pilot(self.torus, self.pilot, self._range)
        self.pilot_cells = np.unique(pilot.echo_cells % self.size)
        free = np.flatnonzero(~pilot.is_guard) if self.branches == 1 else self._pair(pilot.is_guard)
        return pilot.symbols, free

    def _lattice_and_data(self, grid: OfdmGrid) -> tuple[NDArray, NDArray]:
        pilots, free = grid.pilots(self.branches), grid.data_cells(self.branches)
        self.pilot_cells = np.flatnonzero(pilots.any(axis=0))
        if self.branches > 1:
            self.partners[free] = free.reshape(-1, 2)[:, ::-1].ravel()
            self.partner_factors[free[1::2]] = -1
        return pilots, free

    def _pair(self, is_guard: NDArray) -> NDArray:
        """Returns the data's cells. The others get partners too, which keeps the solver fast."""
        first = np.flatnonzero(~is_guard & np.roll(is_guard, 1))[0]
        run, weights = self._waveform.filter_run(self.torus, first, self.c2, self.phase_rotation)
        free = np.count_nonzero(~is_guard) // run.shape[1]
        # Closer partners meet more nearly the same channel.
        blocks = 2 if self.max_doppler >= 1 and not self._waveform.has_grid else 1
        data = pair_up(run[:free], weights[:free], blocks, self.partners, self.partner_factors)
        pair_up(run[data:], weights[data:], 1, self.partners, self.partner_factors)
        if data * run.shape[1] < 32:
            raise SettingError(
                f"frame.size = {self.size} leaves alamouti-cdds too few data symbols beside its "
                f"guard. Use frame.size = {2 * self.size}."
            )
        return np.sort(run[:data], axis=None)
