# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' C++ on numpy arrays. Calls release the GIL; leading axes are batches.

Args:
    bits: 0 or 1, with a frame's or a word's along the last axis.
    data: complex data symbols, (..., data_symbols).
    symbols: complex, with a frame of `size` symbols along the last axis.
    samples: complex, with time along the last axis.
    estimate, estimates: a channel estimate (docs/blocks.md) along the last axis.
    llr: soft bits, ln P(1)/P(0), along the last axis.
    frames: complex, (..., size): time samples or symbols, by the domain.
    burst: complex samples, (tx_antennas, n).
    period: in samples; it must divide their number.
    packets: a payload of 1 to 2048 bytes for each packet.
    name: one of `simd_targets()`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._loader import native as _native
from .frames.burst_frame import BurstFrame
from .frames.estimator_design import design_estimator as _design_estimator
from .frames.frame import Frame
from .modem.settings import USUAL_DETECTORS, RxSettings, TxSettings, effort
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
perfect_estimate = _native.perfect_estimate
LdpcCode = _native.LdpcCode
simd_target = _native.simd_target
simd_targets = _native.simd_targets
set_simd_target = _native.set_simd_target


class ThresholdEstimator(_native.ThresholdEstimator):
    """The paths above `threshold` noise amplitudes, and the noise, from the embedded pilot."""

    def __init__(self, frame: Frame, threshold: float = RxSettings.threshold) -> None:
        super().__init__(frame, threshold)


class Detector(_native.Detector):
    """Message passing (mp), expectation propagation (ep) or maximum likelihood (ml), for paths."""

    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = RxSettings.rx_antennas,
        kind: str = USUAL_DETECTORS["threshold"],
        max_iterations: int | None = None,
        damping: float | None = None,
        max_paths: int = RxSettings.max_paths,
    ) -> None:
        usual = effort("threshold", max_iterations, damping)
        super().__init__(frame, rx_antennas, kind, *usual, max_paths)


class TapDetector(_native.TapDetector):
    """Expectation propagation (ep), lmmse or OFDM's one-tap, for the basis estimator's taps."""

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = RxSettings.rx_antennas,
        kind: str = USUAL_DETECTORS["basis"],
        max_iterations: int | None = None,
        damping: float | None = None,
    ) -> None:
        super().__init__(frame, rx_antennas, kind, *effort("basis", max_iterations, damping, kind))


class BasisEstimator(_native.BasisEstimator):
    """Time-varying taps from the embedded pilot, for frames with noise of the given power."""

    def __init__(self, frame: BurstFrame, noise_power: float = 1) -> None:
        super().__init__(frame, _design_estimator(frame), noise_power)


class BurstTransmitter(_native.BurstTransmitter):
    """Packets to each antenna's samples, as `packet_transmitter` sends them, with its arguments."""

    def __init__(
        self, frame: BurstFrame, *ordered: Any, stream: int | None = 0, **named: Any
    ) -> None:
        self.settings = TxSettings(frame, *ordered, **named)
        super().__init__(self.settings, stream)

    @classmethod
    def of(cls, scenario: Scenario, stream: int | None = 0) -> "BurstTransmitter":
        """The transmitter that a scenario describes."""
        return cls(**_ends.transmitter_arguments(scenario), stream=stream)

    def check(self) -> None:
        """Raises the failure of its own precoder."""
        self.settings.check()

    def bursts(self, *arguments: Any, **keywords: Any) -> list[NDArray]:
        """Packets to a list of bursts, each (tx_antennas, samples).

        Args:
            arguments, keywords: `packets`, `end_of_file`, `modulation` and `code`.
        """
        made = super().bursts(*arguments, **keywords)
        self.check()
        return made

    def transmit(self, packets: Sequence[bytes], end_of_file: bool = False, **mode: str) -> NDArray:
        """As `bursts`, joined to one array (tx_antennas, samples).

        Args:
            mode: `modulation` and `code`, for these packets.
        """
        if not len(packets):
            raise ValueError("packets is empty: give at least one.")
        return np.hstack(self.bursts(packets, end_of_file, **mode))


class BurstReceiver(_native.BurstReceiver):
    """Samples to a result for each burst, as `packet_receiver` finds them, with its arguments.

    Args:
        details: a result also holds the burst's symbols, estimates and soft bits.
    """

    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = RxSettings.rx_antennas,
        estimator: str | Callable | None = None,
        detector: str | Callable | None = None,
        workers: int = 1,
        details: bool = False,
        **named: Any,
    ) -> None:
        named = {"live": False, **named}
        self.settings = RxSettings(frame, rx_antennas, estimator, detector, workers, **named)
        super().__init__(self.settings, details)

    @classmethod
    def of(
        cls, scenario: Scenario, rx_antennas: int | None = None, **changes: Any
    ) -> "BurstReceiver":
        """The receiver that a scenario describes, by default with its channel's antennas."""
        antennas = rx_antennas or scenario.channel.rx_antennas
        return cls(scenario.burst_frame, antennas, **_ends.receiver_arguments(scenario) | changes)

    def check(self) -> None:
        """Raises the failure of its own estimator or detector."""
        self.settings.check()

    def receive(self, samples: ArrayLike, more: bool = False) -> list[Any]:
        """(rx_antennas, n) to a list of results, one for each burst.

        Args:
            more: the next call goes on with the same stream.

        Returns:
            payloads, packets: the good payloads, and all packets. Each packet has `payload`,
                `is_intact`, `sequence` and `stream`.
            sample, snr_db, carrier_offset_hz: where the burst starts, and what its preamble shows.
            signal_power, noise_power: the preamble's power and the noise at each antenna, after the
                matched filter, which doubles the signal's power. Their ratio is the antenna's SNR.
            device_seconds: the burst's start by a radio's clock, or NaN without `rx_time` tags.
            modulation, code, frames: what the header says.
            received, estimates: with `details`, the demodulated frames and their channel
                (docs/blocks.md), as (frames, antennas, values), scaled to noise of power 1.
            symbols, llr: with `details`, each frame's equalised data symbols, and ln P(1)/P(0) of
                its bits.
        """
        results = super().receive(samples, more)
        self.check()
        return results


class Air:
    """A scenario's radio faults and channel, between a `BurstTransmitter` and its receiver."""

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
