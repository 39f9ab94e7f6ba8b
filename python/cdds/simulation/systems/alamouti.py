# SPDX-License-Identifier: GPL-3.0-or-later
"""Alamouti's code for AFDM and OTFS, over two frames or over two halves of one.

Antenna 1 sends x1 and then −R x2*, and antenna 2 sends x2 and then R x1*, where R mirrors the
frame. The two halves are orthogonal only with ideal pulses, so they are detected jointly:
[y1; y2*] = [[H1, H2], [G2* R, −G1* R]] [x1; x2] + noise.
"""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...errors import SettingError
from ...frames.frame import rounded_up
from ...planning.overhead import Steps
from ...planning.step_planner import StepPlanner
from ...reference.detection import map_bits
from ...reference.waveform import e
from ...scenario.compatibility import Need, Settings, check_perfect_on_grid
from ...scenario.scenario import Scenario
from ...settings.table import ALAMOUTI_SCHEMES
from ...waveforms import PATH_WAVEFORMS
from .grid_paths import GridPaths, check_ideal_pulse, strongest, whitening
from .known_timing import KnownTimingLink
from .simulated import kinds_of


class AlamoutiLayout:
    """Each antenna has its own pilot, the second one delayed past the first one's echoes.

    The study's frame has that delay as its step, so its estimate holds both antennas' paths.
    """

    def __init__(self, study: Scenario, paths: GridPaths) -> None:
        frame, torus = study.frame, study.frame.torus
        self.frames = 2 if study["diversity.scheme"] == "alamouti" else 1
        #: The gains of one antenna in an estimate.
        self.paths = frame.window_cells // 2
        every, delays = np.arange(frame.size), frame.steps[1][1]
        reached, _ = paths.responses(np.arange(self.paths), every)

        moved_pilot, phase = paths.responses(np.array(self.paths + frame.window[0]), every)
        self.pilots = np.zeros((2, frame.size), np.complex64)
        self.pilots[0], self.pilots[1, moved_pilot] = (
            frame.pilot_symbols,
            phase * frame.pilot_symbols,
        )

        # R mirrors about the point between the pilots, so that it maps the guard onto itself.
        row, column = np.divmod(every, torus.columns)
        pilot_row, pilot_column = divmod(frame.pilot_index, torus.columns)
        row_sum = 2 * pilot_row + delays
        column_sum = 2 * pilot_column + torus.columns_per_delay * delays
        mirror = (column_sum - column) % torus.columns + (
            row_sum - row
        ) % torus.rows * torus.columns

        is_free = np.ones(frame.size, bool)
        if frame.pilot == "impulse":
            echoes, _ = paths.responses(np.arange(2 * self.paths), np.array([frame.pilot_index]))
            is_free = ~np.isin(reached, [*echoes.flat, *frame.noise_indices]).any(axis=0)
            is_free &= is_free[mirror]
        if self.frames == 1:  # one side of the mirror, too far from the other for echoes to meet
            if frame.doppler_bins:
                distance, length, spread = 2 * row - row_sum, torus.rows, delays - 1
            else:
                distance, length = 2 * column - column_sum, frame.size
                spread = abs(torus.columns_per_delay) * (delays - 1) + 2 * frame.window[0]
            is_free &= (spread < distance % (2 * length)) & (
                distance % (2 * length) < length - spread
            )
        self.first = np.flatnonzero(is_free)
        if not len(self.first):
            axis = f"{torus.rows} delays" if frame.doppler_bins else "symbols"
            raise SettingError(
                f"frame.size = {frame.size} is too small for diversity.scheme = "
                f"{study['diversity.scheme']}: its {axis} cannot hold two halves, each with a "
                f"guard for {delays - 1} of delay. Use frame.size = {2 * frame.size} or more."
            )
        self.second = mirror[self.first]
        #: R also takes AFDM's chirp c2 out, which makes paths of one delay orthogonal.
        self.turns = e(-frame.c2 * (self.first**2 + self.second**2)).astype(np.complex64)
        #: [frame, cell]: whether it hears the second half.
        self.is_conjugated = np.zeros((self.frames, frame.size), bool)
        self.is_conjugated[-1, reached[:, self.second]] = True
        self.data_symbols = 2 * len(self.first) // self.frames  # in each frame

    def place(self, pairs: NDArray) -> NDArray:
        """[trial, pair, 2] to [trial and frame, antenna, m], at a total power of 2."""
        symbols = np.tile(self.pilots, (len(pairs), self.frames, 1, 1))
        symbols[:, 0][..., self.first] = pairs.swapaxes(1, 2)
        crossed = (pairs[..., ::-1].conj() * [-1, 1]).swapaxes(1, 2)
        symbols[:, -1][..., self.second] = crossed * self.turns
        return symbols.reshape(-1, *self.pilots.shape)


class AlamoutiLink(KnownTimingLink):
    needs: ClassVar[list[Need]] = [
        ("diversity.scheme", ALAMOUTI_SCHEMES, "diversity.tx_antennas", (2,)),
        ("diversity.scheme", ALAMOUTI_SCHEMES, "frame.timing", ("known",)),
        ("diversity.scheme", ALAMOUTI_SCHEMES, "frame.waveform", PATH_WAVEFORMS),
        ("diversity.scheme", ALAMOUTI_SCHEMES, "diversity.phase_compensation", (True,)),
        ("diversity.scheme", ALAMOUTI_SCHEMES, "frame.step_room", ([0, 0],)),
    ]

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return settings["diversity.scheme"] in ALAMOUTI_SCHEMES

    @classmethod
    def check_together(cls, settings: Settings) -> None:
        check_ideal_pulse(settings)
        super().check_together(settings)
        check_perfect_on_grid(settings)

    @classmethod
    def idle_keys(cls, settings: Settings) -> set[str]:
        return {"diversity.domain"}

    @classmethod
    def steps(cls, settings: Settings, planner: StepPlanner) -> Steps:
        """This one only places the second antenna's pilot, beyond the first one's echoes."""
        return (0, 0), (0, rounded_up(planner.max_delay) + 1)

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        frame = study.frame
        self._paths = GridPaths(frame, study["frame.pulse"])
        self.layout = layout = AlamoutiLayout(study, self._paths)
        self.frames_per_trial = layout.frames
        super().__init__(study, packet_bytes)
        energy = layout.data_symbols + float(np.sum(abs(frame.pilot_symbols) ** 2))
        self.set_frames(layout.data_symbols, energy / frame.size)
        self.check_matrix_detector(len(layout.first), 2)
        self._turns = 1 if self.is_perfect else self._paths.rectangular_over_own(frame.window_cells)
        self.assumes = (
            "known timing; a pilot for each antenna; joint detection; "
            + (
                "a new channel for each frame"
                if layout.frames == 1 or study["channel.redraw_in_pair"]
                else "paths and gains hold for two frames while their Doppler phases run on"
            )
            + "; the receiver takes the first frame's channel for both"
            * study["receiver.assume_static"]
            + "; bi-orthogonal pulses" * self._paths.is_ideal
        )

    def symbol_kinds(self) -> NDArray:
        halves = self.layout
        return kinds_of(np.union1d(halves.first, halves.second), abs(halves.pilots).sum(axis=0))

    def carry(self, bits: NDArray, air: Any) -> NDArray:
        frame, layout = self.frame, self.layout
        trials = len(bits) // layout.frames
        symbols = layout.place(map_bits(frame, bits).reshape(trials, -1, 2))
        sent = self.modem.add_prefix(self.modem.modulate(symbols / np.float32(math.sqrt(2))))
        if self._paths.is_ideal:
            received, rays = self.through(air, 0 * sent, reveal=True)
            true_gains = np.split(self.true_estimate(rays)[..., 2:], 2, axis=-1)
            received = received + sum(map(self._paths.apply, true_gains, symbols.swapaxes(0, 1)))
        else:
            samples, rays = self.through(air, sent, self.is_perfect)
            received = self.modem.demodulate(samples)

        by_frame = (trials, layout.frames, received.shape[1], -1)
        estimates = self.estimate(received, rays).reshape(by_frame)
        if self.study["receiver.assume_static"]:
            estimates[:, 1] = estimates[:, 0]
        scales = whitening(estimates)
        received = scales * received.reshape(by_frame)
        received = np.where(layout.is_conjugated[:, None], received.conj(), received)
        gains = scales * estimates[..., 2:] * self._turns
        first_cells, first = self._edges(gains[:, 0], layout.first)
        second_cells, second = self._edges(gains[:, -1], layout.second)
        second = second * layout.turns[:, None, None]
        second_cells += (layout.frames - 1) * received.shape[2] * frame.size
        return self.detect_matrix(
            received.reshape(trials, -1),
            np.concatenate([first_cells, second_cells], axis=2),
            np.concatenate(
                [first, second[..., ::-1].conj() * np.array([1, -1], np.float32)], axis=2
            ),
        )

    def _edges(self, gains: NDArray, symbols: NDArray) -> tuple[NDArray, NDArray]:
        """cells[trial, pair, edge], and each antenna's factor on that edge."""
        trials, antennas, _ = gains.shape
        gains = gains.reshape(trials, antennas, 2, -1).swapaxes(2, 3)
        paths = strongest(abs(gains).sum(axis=-1), self.study["receiver.max_paths"])
        cells, phases = self._paths.responses(paths, symbols)  # [trial, rx, path, pair]
        cells += self.frame.size * np.arange(antennas, dtype=np.uint32)[:, None, None]
        factors = np.take_along_axis(gains, paths[..., None], axis=2)[..., None, :]
        values = (factors * phases[..., None]).reshape(trials, -1, len(symbols), 2)
        return cells.reshape(values.shape[:3]).swapaxes(1, 2), values.swapaxes(1, 2)
