# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded OFDM with scattered pilots and one tap a subcarrier, on this module's code and channel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...channels.channel import Channel
from ...errors import SettingError
from ...frames.frame import Frame
from ...planning.overhead import Steps
from ...planning.step_planner import COMPACT_STEPS, StepPlanner
from ...reference.detection import constellation, map_bits, moments, ratios, scores
from ...reference.waveform import e
from ...scenario.compatibility import Need, Settings
from ...scenario.idle import FAULT_KEYS
from ...scenario.scenario import Scenario
from ...settings.table import SHIFT_SCHEMES
from ...waveforms import OFDM
from ..counts import Counts, count_packets, frames_carrying
from .ofdm_estimator import OfdmEstimator
from .ofdm_grid import OfdmGrid
from .ofdm_numerology import delay_step
from .simulated import Simulated
from .word_codes import CHECKSUM_BYTES, word_code

#: The emulator runs at twice the symbol rate, and the subcarriers fill half of that.
OVERSAMPLING = 2
REFINEMENTS = 2


class OfdmLink(Simulated):
    needs: ClassVar[list[Need]] = [
        ("frame.waveform", (OFDM,), "receiver.estimator", ("basis", "perfect")),
        ("frame.waveform", (OFDM,), "receiver.detector", ("lmmse",)),
        ("frame.waveform", (OFDM,), "diversity.scheme", (*SHIFT_SCHEMES, "sf-alamouti")),
        ("frame.waveform", (OFDM,), "diversity.phase_compensation", (True,)),
        ("frame.waveform", (OFDM,), "channel.redraw_in_pair", (False,)),
        ("frame.waveform", (OFDM,), "frame.pilot", ("impulse",)),
        ("frame.waveform", (OFDM,), "frame.pulse", ("rectangular",)),
        ("frame.waveform", (OFDM,), "receiver.assume_static", (False,)),
        ("diversity.scheme", ("sf-alamouti",), "diversity.tx_antennas", (2,)),
    ]

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return settings["frame.waveform"] == OFDM and settings["frame.timing"] == "bursts"

    @classmethod
    def choices(cls, settings: Settings, given: Settings) -> dict[str, Any]:
        return {} if given["receiver.detector"] else {"receiver.detector": "lmmse"}

    @classmethod
    def check_together(cls, settings: Settings) -> None:
        """The usual rules are those of frames that it does not have."""

    @classmethod
    def idle_keys(cls, settings: Settings) -> set[str]:
        frame = ("max_offset_hz", "step_room", "doppler_roll_off")
        receiver = ("max_iterations", "damping", "synchroniser")
        own = {*(f"frame.{name}" for name in frame), *(f"receiver.{name}" for name in receiver)}
        return {*FAULT_KEYS, *own, "diversity.domain", "channel.orbit_km"}

    @classmethod
    def steps(cls, settings: Settings, planner: StepPlanner) -> Steps:
        antennas, scheme = settings["diversity.tx_antennas"], settings["diversity.scheme"]
        if settings["diversity.steps"]:
            return super().steps(settings, planner)
        if scheme == "dodd":
            return COMPACT_STEPS["dodd"][:antennas]
        step = 0 if scheme == "sf-alamouti" else delay_step(settings, planner)
        return tuple((0, step * antenna) for antenna in range(antennas))

    @classmethod
    def make_frame(
        cls, settings: Settings, channel: Channel, reach: tuple[float, float], steps: Steps
    ) -> Frame:
        """Only the range and the steps; the grid follows from them."""
        own = {name: settings[f"frame.{name}"] for name in ("size", "modulation", "prefix")}
        return Frame(
            waveform=OFDM,
            max_doppler=reach[0],
            max_delay=reach[1],
            steps=steps,
            pilot="none",
            **own,
        )

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        self._code = word_code(
            study["frame.code"], packet_bytes + CHECKSUM_BYTES, study.frame.bits_per_symbol
        )
        self.grid = grid = OfdmGrid(study, self._code.word_bits)
        self._burst_symbols = grid.rows * grid.row_symbols
        self.frames_per_trial = math.ceil(self._burst_symbols / study.frame.size)
        period = OVERSAMPLING * self._burst_symbols + study.channel.latency_samples
        self._channel = study.channel.replace(
            redraw_samples=period, redraw_on_bursts=False, burst_samples=period
        )
        self.assumes = (
            f"{grid.subcarriers} subcarriers, {grid.pilot_share:.0%} of the energy in pilots; "
            "perfect synchronisation and no faults.*; a new channel for each burst"
        )

        size = OVERSAMPLING * grid.subcarriers
        self._modem = dsp.Modem(
            Frame(waveform=OFDM, size=size, pilot="none", max_delay=OVERSAMPLING * grid.prefix)
        )
        self._bins = (np.arange(grid.subcarriers) - grid.subcarriers // 2) % size
        self._frequencies = (np.arange(grid.subcarriers) - grid.subcarriers // 2) / grid.subcarriers
        # A Doppler step turns each row as a whole, so that it causes no leakage.
        starts = np.arange(grid.rows)[:, None] * grid.row_symbols
        self._shifts = np.array(
            [
                e(doppler * starts - delay * self._frequencies)
                for doppler, delay in zip(grid.step_dopplers, grid.step_delays, strict=True)
            ]
        ) / math.sqrt(study.frame.tx_antennas)

        self._points, self._labels = constellation(study.frame.bits_per_symbol)
        rng = np.random.default_rng(0)
        #: The code's own interleaver could fall in step with the rows.
        self._order = rng.permutation(len(grid.data_cells) // grid.packets)
        share, data = grid.pilot_share, len(grid.data_cells)
        self._pilots = [
            e(rng.integers(4, size=(len(grid.pilot_rows), len(columns))) / 4)
            * math.sqrt(data * share / (1 - share) / (len(grid.pilot_rows) * len(columns)))
            for columns in grid.pilot_columns
        ]
        self.set_power(data / (1 - share) / (grid.rows * grid.subcarriers))
        bits, shape = 8 * packet_bytes * grid.packets, (grid.prefix, grid.subcarriers, 0)
        self.set_budget(bits, self._burst_symbols, grid.rows, data / grid.rows, shape)

    def symbol_kinds(self) -> NDArray:
        raise SettingError(
            "plan has no steps to choose for coded OFDM: use frame.waveform = afdm or otfs. "
            "`gr-cdds sweep` shows the subcarriers that it takes."
        )

    def run(self, trials: int, seed: int) -> Counts:
        study, grid, length = self.study, self.grid, self.packet_bytes
        air = dsp.Emulator(self._channel, study["channel.snr_db"], seed, self.signal_power)
        estimators = [OfdmEstimator(grid, columns) for columns in grid.pilot_columns]
        rng, raw_bit_errors = np.random.default_rng(seed), 0
        wrong = np.zeros((trials, grid.packets, length + CHECKSUM_BYTES), np.uint8)
        for trial in range(trials):
            words = rng.integers(256, size=wrong.shape[1:], dtype=np.uint8)
            air.redraw()  # a taps file jumps only when it is told to
            rays = air.rays() if study["receiver.estimator"] == "perfect" else None
            coded = self._code.encode(words)
            received = self._cells_of(air.process(self._transmit(coded)))
            if rays is None:
                gains, noise = self._estimated_channel(estimators, received)
            else:
                gains, noise = self._true_channel(rays)
            llr = self._soft_bits(received, gains, noise)
            raw_bit_errors += int(np.count_nonzero((llr > 0) != coded))
            wrong[trial] = words ^ self._code.decode(llr)

        frames_per_packet = self.frames_per_trial / grid.packets
        counts = count_packets(
            np.unpackbits(wrong[..., :length], axis=-1).sum(axis=-1),
            wrong.any(axis=-1),
            length,
            frames_carrying(grid.packets, frames_per_packet, self.frames_per_trial),
            self._burst_symbols,
        )
        raw_bits = trials * grid.packets * self._code.word_bits
        return replace(counts, raw_bits=raw_bits, raw_bit_errors=raw_bit_errors)

    def _transmit(self, coded: NDArray) -> NDArray:
        grid, frame = self.grid, self.study.frame
        bits = np.zeros((grid.packets, len(self._order) * frame.bits_per_symbol), np.uint8)
        bits[:, : self._code.word_bits] = coded
        cells = self._place(map_bits(frame, bits)[:, self._order].ravel(), self._pilots)
        spectrum = np.zeros(
            (*self._shifts.shape[:2], OVERSAMPLING * grid.subcarriers), np.complex64
        )
        spectrum[..., self._bins] = cells * self._shifts
        samples = self._modem.add_prefix(self._modem.modulate(spectrum)).reshape(len(spectrum), -1)
        return np.pad(samples, [(0, 0), (0, self.study.channel.latency_samples)])

    def _place(self, data: NDArray, pilots: Sequence[NDArray] = ()) -> NDArray:
        """[port, row, subcarrier]"""
        grid = self.grid
        cells = np.zeros((grid.ports, grid.rows, grid.subcarriers), complex)
        flat = cells.reshape(grid.ports, -1)
        if grid.ports == 1:
            flat[0, grid.data_cells] = data
        else:
            pairs = data.reshape(-1, 2)
            flat[:, grid.data_cells[0::2]] = pairs.T
            flat[:, grid.data_cells[1::2]] = (pairs[:, ::-1].conj() * [-1, 1]).T
        for port, values in enumerate(pilots):
            cells[port][np.ix_(grid.pilot_rows, grid.pilot_columns[port])] = values
        return cells

    def _cells_of(self, samples: NDArray) -> NDArray:
        """Half a symbol early, since a fractional delay also has precursors."""
        grid = self.grid
        rows = samples[:, self.study.channel.latency_samples :].reshape(len(samples), grid.rows, -1)
        spectrum = self._modem.demodulate(rows[..., OVERSAMPLING * grid.prefix - 1 : -1])
        return spectrum[..., self._bins] * e(self._frequencies / OVERSAMPLING)

    def _estimated_channel(
        self, estimators: list[OfdmEstimator], received: NDArray
    ) -> tuple[NDArray, NDArray]:
        """gains[rx, port, row, subcarrier] and each receive antenna's noise."""
        grid = self.grid
        gains = np.zeros((len(received), grid.ports, *received.shape[1:]), complex)
        noise, profiles = np.zeros(len(received)), {}
        for rx, port in np.ndindex(gains.shape[:2]):
            pilots = self._pilots[port]
            seen = received[rx][np.ix_(grid.pilot_rows, grid.pilot_columns[port])] / pilots
            gains[rx, port], on_pilot, profiles[rx, port] = estimators[port].estimate(seen)
            noise[rx] += on_pilot * abs(pilots[0, 0]) ** 2 / grid.ports

        # The data hold most of the energy: expectation-maximisation, as the tap detector refines.
        for _ in range(REFINEMENTS):
            means, variances = moments(self._points, *self._match(received, gains, noise))
            sent, doubt = self._place(means, self._pilots), abs(self._place(variances))
            energy = float(np.mean(abs(sent) ** 2 + doubt))
            errors = received - np.sum(gains * sent, axis=1)
            for rx, port in np.ndindex(gains.shape[:2]):
                step = (sent[port].conj() * errors[rx] - doubt[port] * gains[rx, port]) / energy
                gains[rx, port] = estimators[port].smooth(
                    gains[rx, port] + step, noise[rx] / energy, profiles[rx, port]
                )
        return gains, noise

    def _true_channel(self, rays: NDArray) -> tuple[NDArray, NDArray]:
        """Each subcarrier's own gain; what leaks between them still acts as noise."""
        grid, channel = self.grid, self.study.channel
        dopplers = OVERSAMPLING * rays["doppler_cycles_per_sample"]
        middles = (np.arange(grid.rows) + 1) * grid.row_symbols - grid.subcarriers / 2
        middles += channel.latency_samples / OVERSAMPLING - 0.75
        own = np.sinc(dopplers * grid.subcarriers)
        in_time = rays["gain"] * own * e(np.outer(middles, dopplers))
        in_frequency = e(-np.outer(rays["delay_samples"] / OVERSAMPLING, self._frequencies))
        gains = np.zeros((channel.rx_antennas, *self._shifts.shape), complex)
        for rx, tx in np.ndindex(gains.shape[:2]):
            between = (rays["rx"] == rx) & (rays["tx"] == tx)
            gains[rx, tx] = in_time[:, between] @ in_frequency[between] * self._shifts[tx]
        leakage = np.sum(abs(rays["gain"]) ** 2 * (1 - own**2)) / np.prod(gains.shape[:2])
        noise = self.noise_power + leakage + 1e-5
        if grid.ports == 1:
            gains = gains.sum(axis=1, keepdims=True)
        return gains, np.full(len(gains), noise)

    def _match(self, received: NDArray, gains: NDArray, noise: NDArray) -> tuple[NDArray, NDArray]:
        """Each data symbol's match and precision, from all antennas."""
        grid, scales = self.grid, 1 / np.sqrt(noise)[:, None]
        y = received.reshape(len(received), -1)[:, grid.data_cells] * scales
        h = gains.reshape(*gains.shape[:2], -1)[..., grid.data_cells] * scales[..., None]
        if grid.ports == 2:
            return separate_pairs(y, h)
        return (h[:, 0].conj() * y).sum(axis=0), (abs(h[:, 0]) ** 2).sum(axis=0)

    def _soft_bits(self, received: NDArray, gains: NDArray, noise: NDArray) -> NDArray:
        grid = self.grid
        likelihoods = scores(self._points, *self._match(received, gains, noise))
        llr = np.empty((grid.packets, len(self._order), self._labels.shape[1]), np.float32)
        llr[:, self._order] = ratios(likelihoods, self._labels).reshape(llr.shape)
        return llr.reshape(grid.packets, -1)[:, : self._code.word_bits]


def separate_pairs(y: NDArray, h: NDArray) -> tuple[NDArray, NDArray]:
    """Each symbol's match and precision by LMMSE, since a pair's two cells differ a little."""
    seen = np.concatenate([y[:, 0::2], y[:, 1::2].conj()])
    first = np.concatenate([h[:, 0, 0::2], h[:, 1, 1::2].conj()])
    second = np.concatenate([h[:, 1, 0::2], -h[:, 0, 1::2].conj()])
    columns = np.stack([first, second], axis=-1)
    match = (columns.conj() * seen[..., None]).sum(axis=0)
    power = (abs(columns) ** 2).sum(axis=0)
    cross = (columns.conj() * columns[..., ::-1]).sum(axis=0)
    other = 1 + power[:, ::-1]
    return (match - cross * match[:, ::-1] / other).ravel(), (
        power - abs(cross) ** 2 / other
    ).ravel()
