# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS: a frame is continued periodically under a window in time, which is its Doppler
filter, and the receiver folds it back. It reads the channel off the pilot's echoes, with no model.
"""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...frames.zak_frame import ZakFrame
from ...reference.waveform import e
from ...scenario.compatibility import Need, Settings
from ...scenario.idle import FAULT_KEYS
from ...scenario.scenario import Scenario
from ...settings.table import SHIFT_SCHEMES
from ...waveforms import ZAK_OTFS
from ..counts import Counts, count_frames
from .known_timing import LEAST_NOISE_POWER
from .simulated import Simulated

USUAL_ROLL_OFF = 0.25


class ZakLink(Simulated):
    """It has the guard and the pulses of a burst's frame, but no burst around it."""

    assumes = "known timing, no radio faults, a model-free estimate; a new channel for each frame"
    burst_frame, sends_packets = ZakFrame.for_channel, False
    frame: ZakFrame
    needs: ClassVar[list[Need]] = [
        ("frame.waveform", (ZAK_OTFS,), "frame.code", ("none",)),
        ("frame.waveform", (ZAK_OTFS,), "frame.pulse", ("rectangular",)),
        ("frame.waveform", (ZAK_OTFS,), "diversity.scheme", SHIFT_SCHEMES),
        ("frame.waveform", (ZAK_OTFS,), "diversity.domain", ("time",)),
        ("frame.waveform", (ZAK_OTFS,), "receiver.estimator", ("basis",)),
    ]

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return settings["frame.waveform"] == ZAK_OTFS

    @classmethod
    def choices(cls, settings: Settings, given: Settings) -> dict[str, Any]:
        """It runs on the channel of any preset, with a receiver of its own."""
        chosen = {"frame.timing": "bursts", "frame.code": given["frame.code"] or "none"}
        if settings["receiver.estimator"] == "threshold":
            chosen |= {"receiver.estimator": "basis", "receiver.detector": "ep"}
        return chosen

    @classmethod
    def idle_keys(cls, settings: Settings) -> set[str]:
        own = {"frame.prefix", "frame.max_offset_hz", "frame.max_packets", "receiver.synchroniser"}
        return {*FAULT_KEYS, *own, "channel.orbit_km"}

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        frame, size = self.frame, study.frame.size
        self._modem, self._precoder = dsp.Modem(frame), dsp.Precoder(frame)
        self._detector = dsp.TapDetector(
            frame,
            study["channel.rx_antennas"],
            study["receiver.detector"],
            **self.detector_settings,
        )

        # A root-raised cosine: its squares add up to 1 under the fold, so the noise stays white.
        roll_off = study.first_given("frame.doppler_roll_off", otherwise=USUAL_ROLL_OFF)
        excess = math.ceil(roll_off * size / 2)
        self._times = np.arange(-excess, size + excess)
        outside = abs(self._times + 0.5 - size / 2) - size / 2
        self._window = np.cos(np.pi / 2 * np.clip(outside / max(2 * excess, 1e-9) + 0.5, 0, 1))
        self.symbols = len(self._times)

        self.set_power(frame.mean_power * size / self.symbols)
        self._noise_power = max(self.noise_power, LEAST_NOISE_POWER)
        # The window takes the place of a prefix and a suffix.
        self.set_budget(
            frame.data_bits, self.symbols, 1, frame.data_symbols, (excess, size, excess)
        )

    def air(self, seed: int) -> dsp.Emulator:
        channel = self.study.with_independent_bursts(self.symbols + self.frame.taps).channel
        return dsp.Emulator(channel, self.study["channel.snr_db"], seed, self.signal_power)

    def carry(self, symbols: NDArray, air: dsp.Emulator) -> NDArray:
        """One frame, over the channel as it is drawn, to each receive antenna's folded samples."""
        frame, pulse = self.frame, self.frame.pulse
        shifted = self._precoder.apply(self._modem.modulate(symbols))
        spaced = np.zeros((frame.tx_antennas, 2 * (self.symbols + frame.taps)), np.complex64)
        spaced[:, : 2 * self.symbols : 2] = shifted[:, self._times % frame.size] * self._window
        heard = air.process([np.convolve(each, pulse) for each in spaced])
        first = len(pulse) - 1 + self.study.channel.latency_samples - 2 * frame.early_symbols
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
