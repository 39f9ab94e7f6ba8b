# SPDX-License-Identifier: GPL-3.0-or-later
"""What each antenna's signal asks of an amplifier, and what it leaves beside its band."""

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .. import dsp
from .._loader import native
from ..frames.burst_signals import ROLL_OFF
from ..scenario import ends
from ..scenario.scenario import Scenario

#: The mean power and the spectrum are those of so many samples, and the peak is that of all.
KEPT_SAMPLES = 1 << 17
#: An amplifier acts behind the converter, where its products do not fold back into the band.
OVERSAMPLING = 4
SPECTRUM_BINS = 2048


class SignalFigures:
    """Listens to a transmitter in a graph. The figures are those behind `faults.backoff_db`."""

    def __init__(self, graph: gr.top_block, transmitter: Any, scenario: Scenario) -> None:
        self._saturation_level = ends.sender_fault_arguments(scenario)["saturation_level"]
        self._meters = [native.signal_meter(KEPT_SAMPLES) for _ in scenario.frame.steps]
        for antenna, meter in enumerate(self._meters):
            graph.connect((transmitter, antenna), meter)

    def fields(self) -> dict[str, list[float | None]]:
        """An antenna that sent nothing has None."""
        return {
            name: [figure(meter) if meter.peak() else None for meter in self._meters]
            for name, figure in [("papr_db", self._papr_db), ("aclr_db", self._aclr_db)]
        }

    def _amplified(self, samples: NDArray) -> NDArray:
        amplifier = dsp.RadioFaults(1, sample_rate_hz=1, saturation_level=self._saturation_level)
        return amplifier.process(samples[None].astype(np.complex64))[0]

    def _papr_db(self, meter: Any) -> float:
        """The silence around a burst does not lower its mean."""
        samples = self._amplified(meter.samples())
        peak = self._amplified(np.array([meter.peak()]))[0]
        return float(10 * np.log10(abs(peak) ** 2 / np.mean(abs(samples[samples != 0]) ** 2)))

    def _aclr_db(self, meter: Any) -> float:
        """The signal's band over the stronger of its two neighbours of the same width."""
        spectrum = np.fft.fft(meter.samples())
        padding = np.zeros((OVERSAMPLING - 1) * len(spectrum))
        fine = OVERSAMPLING * np.fft.ifft(np.insert(spectrum, len(spectrum) // 2, padding))
        padded = np.pad(self._amplified(fine), SPECTRUM_BINS // 2)
        pieces = np.lib.stride_tricks.sliding_window_view(padded, SPECTRUM_BINS)
        window, power = np.hanning(SPECTRUM_BINS), np.zeros(SPECTRUM_BINS)
        for piece in pieces[:: SPECTRUM_BINS // 2]:
            power += abs(np.fft.fft(piece * window)) ** 2
        symbol_rates = np.fft.fftfreq(SPECTRUM_BINS, 1 / (2 * OVERSAMPLING))
        bands = np.round(symbol_rates / (1 + ROLL_OFF))
        below, own, above = (power[bands == band].sum() for band in (-1, 0, 1))
        return float(10 * np.log10(own / max(below, above)))
