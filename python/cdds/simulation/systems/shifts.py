# SPDX-License-Identifier: GPL-3.0-or-later
"""CDDS, CDD and DoDD with known timing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...errors import SettingError
from ...frames.stage_runner import StageRunner
from ...reference.waveform import e
from ...scenario.compatibility import Settings, check_perfect_on_grid, is_on_grid
from ...scenario.scenario import Scenario
from ...settings.own_stage import STAGE_KEYS
from .grid_paths import GridPaths, check_ideal_pulse, strongest, whitening
from .known_timing import KnownTimingLink


class PrecodedLink(KnownTimingLink):
    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        self.domain = study["diversity.domain"]
        self._precoder = dsp.Precoder(
            self.frame, self.domain, study["diversity.phase_compensation"]
        )

    def symbols_of(self, bits: NDArray) -> NDArray:
        return self.modem.insert_pilot(self.modem.map(bits))

    def transmit(self, symbols: NDArray) -> NDArray:
        if self.domain == "time":
            return self.modem.add_prefix(self._precoder.apply(self.modem.modulate(symbols)))
        return self.modem.add_prefix(self.modem.modulate(self._precoder.apply(symbols)))


class ShiftLink(PrecodedLink):
    """The stages of the flowgraph's link, one after another. Each may be a user's own."""

    is_baseline = False

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        self._own = {
            name: StageRunner(key, study.own_stages[name], self.frame)
            for key in STAGE_KEYS
            if (name := key.partition(".")[2]) in study.own_stages
        }
        if "precoder" in self._own and self.is_perfect:
            raise SettingError(
                "with known timing, receiver.estimator = perfect describes the built-in shifts, "
                f"not {study.own_stages['precoder']}: use threshold, or bursts."
            )
        self._detector = dsp.Detector(
            self.frame,
            study["channel.rx_antennas"],
            study["receiver.detector"],
            max_paths=study["receiver.max_paths"],
            **self.detector_settings,
        )

    def _each_frame(self, name: str, shape: tuple[int, ...], *arrays: NDArray) -> NDArray:
        frames = zip(*map(np.copy, arrays), strict=True)  # a stage may write to what it gets
        return np.array([self._own[name].run(shape, *each) for each in frames])

    def transmit(self, symbols: NDArray) -> NDArray:
        if "precoder" not in self._own:
            return super().transmit(symbols)
        shape = (self.frame.tx_antennas, self.frame.size)
        return self.modem.add_prefix(
            self._each_frame("precoder", shape, self.modem.modulate(symbols))
        )

    def carry(self, bits: NDArray, air: Any) -> NDArray:
        symbols, reveals = self.symbols_of(bits), self.is_perfect or self.exported is not None
        samples, rays = self.through(air, self.transmit(symbols), reveals)
        received = self.modem.demodulate(samples)
        if "estimator" in self._own:
            shape = (received.shape[1], self.frame.estimate_length)
            estimates = self._each_frame("estimator", shape, received)
        else:
            estimates = self.estimate(received, rays, self.domain)
        if self.exported is not None:
            first = sum(len(each["bits"]) for each in self.exported)
            self.exported.append(
                {
                    "trial": first + np.arange(len(bits)),
                    "bits": bits,
                    "symbols": symbols,
                    "received": received,
                    "true_channel": self.true_estimate(rays, self.domain),
                    "estimates": estimates,
                }
            )
        if "detector" in self._own:
            return self._each_frame("detector", (self.frame.data_bits,), received, estimates) > 0
        return self._detector.detect(received, estimates, soft=False) > 0


class DenseLink(PrecodedLink):
    """Maximum likelihood on the exact matrix, for what no paths on the grid describe.

    It works on the time samples: demodulating is unitary, and would change no decision.
    """

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        is_sparse = is_on_grid(settings) and settings["diversity.phase_compensation"]
        return settings["receiver.estimator"] == "perfect" and not is_sparse

    @classmethod
    def check_together(cls, settings: Settings) -> None:
        super().check_together(settings)
        paths = settings["channel.paths"] or [(0, 0.5, 0)]
        has_whole_delays = all(delay % 1 == 0 for _, delay, _ in paths)
        is_small = settings["receiver.detector"] == "ml"
        if not (is_small and has_whole_delays and settings["channel.fading"] != "jakes"):
            check_perfect_on_grid(settings)
        if not is_small:
            raise SettingError(
                "receiver.estimator = perfect with diversity.phase_compensation = false needs "
                "receiver.detector = ml, and so a small frame: use the threshold estimator."
            )

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        frame = self.frame
        self.check_matrix_detector(frame.data_symbols, 1)
        units = np.zeros((frame.data_symbols, frame.size))
        units[np.arange(len(units)), frame.data_indices] = 1
        sent = self.transmit(np.vstack([units, frame.pilot_symbols])).swapaxes(0, 1)
        #: [tx, delay, each data symbol and then the pilot, n]
        self._delayed = np.stack(
            [np.roll(sent, l, axis=-1)[..., frame.prefix :] for l in range(frame.prefix + 1)], 1
        )

    def carry(self, bits: NDArray, air: Any) -> NDArray:
        samples, rays = self.through(air, self.transmit(self.symbols_of(bits)), reveal=True)
        frames, antennas, size = samples.shape
        matrix = np.zeros((frames, self._delayed.shape[2], antennas, size), np.complex64)
        times = self.frame.prefix + np.arange(size)
        for ray in rays.T:
            shared = ray[:1] if is_in_one_place(ray) else ray
            tones = e(np.outer(shared["doppler_cycles_per_sample"], times)).astype(np.complex64)
            delayed = self._delayed[ray["tx"][0], shared["delay_samples"].round().astype(int)]
            gains = ray["gain"].astype(np.complex64)[:, None, None]
            matrix[:, :, ray["rx"][0]] += gains * (tones[:, None] * delayed)
        values = matrix[:, :-1].reshape(frames, -1, antennas * size, 1)
        cells = np.broadcast_to(np.arange(antennas * size, dtype=np.uint32), values.shape[:3])
        return self.detect_matrix((samples - matrix[:, -1]).reshape(frames, -1), cells, values)


def is_in_one_place(draws: NDArray) -> bool:
    return not (np.ptp(draws["doppler_cycles_per_sample"]) or np.ptp(draws["delay_samples"]))


class IdealPulseLink(PrecodedLink):
    """The emulator draws the paths and the noise; the model stands in for the signal."""

    assumes = KnownTimingLink.assumes + "; bi-orthogonal pulses, which no signal realises"

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return settings["frame.pulse"] == "ideal"

    @classmethod
    def check_together(cls, settings: Settings) -> None:
        check_ideal_pulse(settings)
        super().check_together(settings)

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        super().__init__(study, packet_bytes)
        self.check_matrix_detector(self.frame.data_symbols, 1)
        self._paths = GridPaths(self.frame, "ideal")
        self._turns = self._paths.rectangular_over_own(self.frame.window_cells)

    def carry(self, bits: NDArray, air: Any) -> NDArray:
        frame, frames = self.frame, len(bits)
        silence = np.zeros((frames, frame.tx_antennas, frame.samples), np.complex64)
        noise, rays = self.through(air, silence, reveal=True)
        symbols = noise + self._paths.apply(
            self.true_estimate(rays)[..., 2:], self.symbols_of(bits)
        )

        estimates = self.estimate(symbols, rays)
        scales = whitening(estimates)
        gains = scales * estimates[..., 2:] * (1 if self.is_perfect else self._turns)
        paths = strongest(abs(gains), self.study["receiver.max_paths"])
        cells, phases = self._paths.responses(paths, frame.data_indices)  # [frame, rx, path, m]
        cells += frame.size * np.arange(noise.shape[1], dtype=np.uint32)[:, None, None]
        values = np.take_along_axis(gains, paths, axis=-1)[..., None] * phases
        by_edge = (frames, -1, frame.data_symbols)
        return self.detect_matrix(
            (scales * symbols).reshape(frames, -1),
            cells.reshape(by_edge).swapaxes(1, 2),
            values.reshape(by_edge).swapaxes(1, 2)[..., None],
        )
