# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' C++ on numpy arrays. Calls release the GIL; leading axes are batches."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._loader import native as _native
from .frames import stage_runner as _stage_runner
from .frames.burst_frame import BurstFrame
from .frames.decoder_settings import DecoderSettings as _DecoderSettings
from .frames.estimator_design import design_estimator as _design_estimator
from .scenario import ends as _ends
from .scenario.scenario import Scenario

__all__ = [
    "Air",
    "BasisEstimator",
    "BurstReceiver",
    "BurstTransmitter",
    "Detector",
    "Emulator",
    "LdpcCode",
    "Modem",
    "Precoder",
    "RadioFaults",
    "TapDetector",
    "ThresholdEstimator",
    "perfect_estimate",
    "set_simd_target",
    "simd_target",
    "simd_targets",
]

Modem = _native.Modem
Precoder = _native.Precoder
Emulator = _native.Emulator
RadioFaults = _native.RadioFaults
ThresholdEstimator = _native.ThresholdEstimator
perfect_estimate = _native.perfect_estimate
Detector = _native.Detector
LdpcCode = _native.LdpcCode
simd_target = _native.simd_target
simd_targets = _native.simd_targets
set_simd_target = _native.set_simd_target
TapDetector = _native.TapDetector


class BasisEstimator(_native.BasisEstimator):
    """Time-varying taps from the embedded pilot, for frames with noise of the given power."""

    def __init__(self, frame: BurstFrame, noise_power: float = 1) -> None:
        super().__init__(frame, _design_estimator(frame), noise_power)


class BurstTransmitter(_native.BurstTransmitter):
    """Packets to each antenna's samples, as `packet_transmitter` sends them."""

    def __init__(
        self,
        frame: BurstFrame,
        domain: str = "time",
        phase_compensation: bool = True,
        level: float = 0.2,
        stream: int | None = 0,
        precoder: str | Callable | None = None,
    ) -> None:
        own = _stage_runner.runner_for("diversity.precoder", precoder, frame)
        super().__init__(frame, domain, phase_compensation, level, stream, own)

    def bursts(self, *arguments: Any, **keywords: Any) -> list[NDArray]:
        """(packets, end_of_file, modulation, code) to bursts, each (tx_antennas, samples)."""
        made = super().bursts(*arguments, **keywords)
        _stage_runner.raise_failure()
        return made

    def transmit(self, packets: Sequence[bytes], end_of_file: bool = False, **mode: str) -> NDArray:
        """As `bursts`, joined to one array (tx_antennas, samples)."""
        if not len(packets):
            raise ValueError("packets is empty: give at least one.")
        return np.hstack(self.bursts(packets, end_of_file, **mode))


class BurstReceiver(_native.BurstReceiver):
    """Samples to a result for each burst, as `packet_receiver` finds them.

    With `details`, a result also holds the burst's symbols, estimates and soft bits.
    """

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = 1,
        estimator: str | Callable = "basis",
        detector: str | Callable = "ep",
        workers: int = 1,
        details: bool = False,
        **settings: Any,
    ) -> None:
        decoder = _DecoderSettings(
            frame, rx_antennas, estimator, detector, workers, False, **settings
        )
        super().__init__(frame, decoder, details)

    def receive(self, samples: ArrayLike, more: bool = False) -> list[Any]:
        """(rx_antennas, n) to results. With `more`, the next call goes on with the same stream."""
        results = super().receive(samples, more)
        _stage_runner.raise_failure()
        return results


class Air:
    """A scenario's radio faults and channel, between the two."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._listener = RadioFaults(**_ends.listener_fault_arguments(scenario, seed))
        self._sender = RadioFaults(**_ends.sender_fault_arguments(scenario))
        self._redraws = scenario.channel.redraw_on_bursts
        self.emulator = Emulator(**_ends.emulator_arguments(scenario, seed))

    def carry(self, burst: ArrayLike) -> NDArray:
        """(tx_antennas, n) to (rx_antennas, about n). Block fading is drawn anew for each call."""
        sent = self._sender.process(burst)
        if self._redraws:
            self.emulator.redraw()
        return self._listener.process(self.emulator.process(sent))
