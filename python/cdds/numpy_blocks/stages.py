# SPDX-License-Identifier: GPL-3.0-or-later
"""The stages of the frame chain as numpy blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import callbacks, dsp, reference
from .._loader import native
from ..errors import one_of
from ..frames.frame import Frame
from ..modem.settings import USUAL_DETECTORS, RxSettings, TxSettings, effort
from ..settings.table import required
from .frame_block import FrameBlock, vectors

# Each block first makes its C++ twin's DSP, so that both refuse the same settings.


class modulator(FrameBlock):
    """Frames of symbols to frames of time samples."""

    def __init__(self, frame: Frame, antennas: int = 1) -> None:
        ports = vectors(antennas, frame.size)
        super().__init__("numpy_modulator", ports, ports, tags_per_port=True)
        self._frame = frame

    def process(self, inputs: list[NDArray]) -> Sequence[NDArray]:
        return [reference.modulate(self._frame, symbols) for symbols in inputs]


class demodulator(FrameBlock):
    """Frames of time samples to frames of symbols."""

    def __init__(self, frame: Frame, antennas: int = 1) -> None:
        ports = vectors(antennas, frame.size)
        super().__init__("numpy_demodulator", ports, ports, tags_per_port=True)
        self._frame = frame

    def process(self, inputs: list[NDArray]) -> Sequence[NDArray]:
        return [reference.demodulate(self._frame, samples) for samples in inputs]


class precoder(FrameBlock):
    """CDDS: one frame to a shifted frame for each antenna."""

    def __init__(
        self,
        frame: Frame,
        domain: str = TxSettings.domain,
        phase_compensation: bool = TxSettings.phase_compensation,
    ) -> None:
        self._twin = native.precoder(frame, domain, phase_compensation)
        super().__init__(
            "numpy_precoder", vectors(1, frame.size), vectors(frame.tx_antennas, frame.size)
        )
        self._frame, self._domain, self._phase_compensation = frame, domain, phase_compensation
        self._steps_in_use = self.steps()
        self._factors = self._factors_in_use = [1.0] * frame.tx_antennas
        self._refused_messages = 0
        self.message_port_register_in(pmt.intern("steps"))
        self.set_msg_handler(pmt.intern("steps"), self._take_steps)

    def steps(self) -> list[tuple[int, int]]:
        """Those in use."""
        return self._twin.steps()

    def set_steps(self, steps: Sequence[Sequence[int]]) -> None:
        self._twin.set_steps(steps)

    def set_antennas_on(self, is_on: Sequence[bool]) -> None:
        self._twin.set_antennas_on(list(is_on))
        share = sum(map(bool, is_on)) / len(is_on)
        self._factors = [share**-0.5 if each else 0.0 for each in is_on]

    def refused_messages(self) -> int:
        """The messages whose steps did not fit."""
        return self._refused_messages

    def _take_steps(self, message: pmt.pmt_base) -> None:
        is_taken = False
        with callbacks.logged(self.alias()):
            self.set_steps(native.steps_from_pmt(message))
            is_taken = True
        self._refused_messages += not is_taken

    def process(self, inputs: list[NDArray]) -> Sequence[NDArray]:
        if (steps := self.steps()) != self._steps_in_use:
            self._steps_in_use = steps
            self._tag("cdds_steps", pmt.init_s32vector(2 * len(steps), np.ravel(steps).tolist()))
        if (factors := self._factors) != self._factors_in_use:
            self._factors_in_use = factors
            self._tag("cdds_antennas", pmt.init_f32vector(len(factors), factors))
        shifted = reference.precode(
            self._frame, inputs[0], self._domain, self._phase_compensation, steps
        )
        return [factor * shifted[:, antenna] for antenna, factor in enumerate(factors)]

    def _tag(self, key: str, value: pmt.pmt_base) -> None:
        for port in range(self._frame.tx_antennas):
            self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)


class threshold_estimator(FrameBlock):
    """Demodulated frames to the paths and the noise that the pilot shows."""

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        threshold: float = RxSettings.threshold,
    ) -> None:
        dsp.ThresholdEstimator(frame, threshold)
        super().__init__(
            "numpy_threshold_estimator",
            vectors(rx_antennas, frame.size),
            vectors(1, rx_antennas * frame.estimate_length),
        )
        self._frame, self._threshold = frame, threshold

    def set_threshold(self, threshold: float) -> None:
        self._threshold = required("receiver.threshold", threshold)

    def process(self, inputs: list[NDArray]) -> Sequence[NDArray]:
        return [reference.threshold_estimate(self._frame, np.stack(inputs, 1), self._threshold)]


class detector(FrameBlock):
    """Demodulated frames and their estimate to bits and, optionally, log-likelihood ratios."""

    frames_per_call = 1

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        kind: str = USUAL_DETECTORS["threshold"],
        max_iterations: int | None = None,
        damping: float | None = None,
    ) -> None:
        kind = one_of("the Python detector's kind", kind, ["mp", "ep"])
        max_iterations, damping = effort("threshold", max_iterations, damping)
        dsp.Detector(frame, rx_antennas, kind, max_iterations, damping)
        super().__init__(
            "numpy_detector",
            vectors(rx_antennas, frame.size) + vectors(1, rx_antennas * frame.estimate_length),
            [np.uint8, np.float32],
            frame.data_bits,
            optional_outputs=1,
        )
        self._frame = frame
        self._settings: list[Any] = [kind, max_iterations, damping]

    def set_max_iterations(self, max_iterations: int) -> None:
        self._settings[1] = required("receiver.max_iterations", max_iterations)

    def set_damping(self, damping: float) -> None:
        self._settings[2] = required("receiver.damping", damping)

    def process(self, inputs: list[NDArray]) -> Sequence[NDArray]:
        symbols = np.concatenate(inputs[:-1])
        estimate = inputs[-1].reshape(len(symbols), -1)
        llr = reference.message_passing(self._frame, symbols, estimate, *self._settings)
        return [llr > 0, llr]
