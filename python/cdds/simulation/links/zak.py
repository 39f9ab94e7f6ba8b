# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS: a frame is continued periodically under a window in time, which is its Doppler
filter, and the receiver folds it back. It reads the channel off the pilot's echoes, with no model.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...frames.zak_frame import ZakFrame
from ...reference.waveform import e
from ..counts import Counts, count_frames
from ..study import Study
from .known_timing import LEAST_NOISE_POWER

USUAL_ROLL_OFF = 0.25


class ZakLink:
    assumes = "known timing, no radio faults, a model-free estimate; a new channel for each frame"
    frames_per_trial = 1

    def __init__(self, study: Study) -> None:
        assert isinstance(study.frame, ZakFrame)
        self._study, self.frame = study, study.frame
        frame, size = self.frame, study.frame.size
        self._modem, self._precoder = dsp.Modem(frame), dsp.Precoder(frame)
        given = {name: study[f"receiver.{name}"] for name in ("max_iterations", "damping")}
        self._detector = dsp.TapDetector(
            frame,
            study["channel.rx_antennas"],
            study["receiver.detector"],
            **{name: value for name, value in given.items() if value is not None},
        )

        # A root-raised cosine: its squares add up to 1 under the fold, so the noise stays white.
        roll_off = study.first_given("frame.doppler_roll_off", otherwise=USUAL_ROLL_OFF)
        excess = math.ceil(roll_off * size / 2)
        self._times = np.arange(-excess, size + excess)
        outside = abs(self._times + 0.5 - size / 2) - size / 2
        self._window = np.cos(np.pi / 2 * np.clip(outside / max(2 * excess, 1e-9) + 0.5, 0, 1))
        self.symbols = len(self._times)

        is_total = study["channel.snr_reference"] == "total"
        self._signal_power = frame.mean_power * size / self.symbols if is_total else 1.0
        self.data_snr_share = 1 / self._signal_power
        noise_power = self._signal_power * 10 ** (-study["channel.snr_db"] / 10)
        self._noise_power = max(noise_power, LEAST_NOISE_POWER)

    def air(self, seed: int) -> dsp.Emulator:
        channel = self._study.channel.replace(redraw_on_bursts=True)
        return dsp.Emulator(channel, self._study["channel.snr_db"], seed, self._signal_power)

    def carry(self, symbols: NDArray, air: dsp.Emulator) -> NDArray:
        """One frame, over the channel as it is drawn, to each receive antenna's folded samples."""
        frame, pulse = self.frame, self.frame.pulse
        shifted = self._precoder.apply(self._modem.modulate(symbols))
        spaced = np.zeros((frame.tx_antennas, 2 * (self.symbols + frame.taps)), np.complex64)
        spaced[:, : 2 * self.symbols : 2] = shifted[:, self._times % frame.size] * self._window
        heard = air.process([np.convolve(each, pulse) for each in spaced])
        first = len(pulse) - 1 + self._study.channel.latency_samples - 2 * frame.early_symbols
        folded = np.zeros((len(heard), frame.size), np.complex64)
        for own, each in zip(folded, heard, strict=True):
            matched = np.convolve(each, pulse)[first::2][: self.symbols]
            np.add.at(own, self._times % frame.size, matched * self._window)
        return folded * e(-round(frame.doppler_centre) * np.arange(frame.size) / frame.size)

    def read_off(self, folded: NDArray, delays: NDArray) -> NDArray:
        """The estimate that takes each cell of these delays for a path."""
        frame = self.frame
        pilot = self._modem.modulate(frame.pilot_symbols)
        instants = np.flatnonzero(abs(pilot) > abs(pilot).max() / 2)
        echoes = (instants + delays[:, None]) % frame.size
        # At its K instants the pilot shows each tap, and K tones run through those values.
        tones = frame.basis[:, echoes].swapaxes(0, 1)
        coefficients = np.zeros((len(folded), frame.taps, len(frame.basis)), complex)
        coefficients[:, delays - frame.first_tap] = np.einsum(
            "tif,rti->rtf", np.linalg.pinv(tones), folded[:, echoes] / pilot[instants]
        )
        error = self._noise_power * echoes.size / np.vdot(pilot, pilot).real * frame.mean_power
        powers = np.broadcast_to([self._noise_power, error], (len(folded), 2))
        return np.hstack([powers, coefficients.reshape(len(folded), -1)])

    def run(self, trials: int, seed: int) -> Counts:
        frame, modem, air = self.frame, self._modem, self.air(seed)
        bits = np.random.default_rng(seed).integers(
            2, size=(trials, frame.data_bits), dtype=np.uint8
        )
        is_wrong = np.zeros((trials, 1, frame.data_bits), bool)
        for own, wrong in zip(bits, is_wrong, strict=True):
            air.redraw()
            folded = self.carry(modem.insert_pilot(modem.map(own)), air)
            estimate = self.read_off(folded, frame.guarded_delays)
            wrong[0] = (self._detector.detect(modem.demodulate(folded), estimate) > 0) != own
        return count_frames(is_wrong, self.symbols)
