# SPDX-License-Identifier: GPL-3.0-or-later
"""The runs of stages that both kinds of link share."""

from typing import Any

from .._loader import native
from ..errors import one_of
from ..reference.taps import design_estimator
from ..scenario.burst_frame import BurstFrame
from ..scenario.frame import Frame
from ..scenario.scenario import Scenario
from .wiring import connect_antennas, expose_input, with_roomy_buffer


class basis_estimator(native.basis_estimator):
    """Demodulated frames, with noise of the given power, to time-varying taps."""

    def __init__(self, frame: BurstFrame, rx_antennas: int = 1, noise_power: float = 1) -> None:
        super().__init__(frame, design_estimator(frame), rx_antennas, noise_power)


def add_cdds(
    graph: Any, frame: Frame, symbols: Any, domain: str, phase_compensation: bool
) -> tuple[Any, Any]:
    """Modulates and shifts frames of symbols. Returns the precoder and the prefix adder."""
    antennas = frame.tx_antennas
    precoder = native.precoder(frame, domain, phase_compensation)
    prefix_adder = native.prefix_adder(frame, antennas)
    if domain == "time":
        graph.connect(symbols, native.modulator(frame), precoder)
        connect_antennas(graph, antennas, precoder, prefix_adder)
    else:
        graph.connect(symbols, precoder)
        connect_antennas(graph, antennas, precoder, native.modulator(frame, antennas), prefix_adder)
    expose_input(graph, precoder, "steps")
    return precoder, prefix_adder


def make_detection(
    frame: Any,
    rx_antennas: int,
    estimator: str,
    detector: str,
    threshold: float = 3,
    domain: str = "time",
    workers: int = 1,
    live: bool = False,
    **detector_settings: Any,
) -> tuple[Any, Any]:
    """An estimator, and the detector that suits its estimate."""
    given = {name: value for name, value in detector_settings.items() if value is not None}
    estimator = one_of("receiver.estimator", estimator, ["basis", "threshold", "perfect"])
    if estimator == "basis":
        given.pop("max_paths", None)
        detecting = native.tap_detector(
            frame, rx_antennas, detector, workers=workers, live=live, **given
        )
        return basis_estimator(frame, rx_antennas), detecting
    detecting = native.detector(frame, rx_antennas, detector, **given)
    if estimator == "perfect":
        return native.perfect_estimator(frame, rx_antennas, domain), detecting
    return native.threshold_estimator(frame, rx_antennas, threshold), detecting


def add_detection(
    graph: Any,
    frame: Frame,
    antennas: int,
    frames: Any,
    estimator: Any,
    detector: Any,
    backlog_frames: int = 0,
) -> None:
    """With `backlog_frames`, at least that many can wait for the detector."""
    demodulator = native.demodulator(frame, antennas)
    if backlog_frames:
        with_roomy_buffer(demodulator, backlog_frames)
        with_roomy_buffer(estimator, backlog_frames)
    connect_antennas(graph, antennas, frames, demodulator, detector)
    connect_antennas(graph, antennas, demodulator, estimator)
    graph.connect(estimator, (detector, antennas))


def receiver_settings(scenario: Scenario) -> dict[str, Any]:
    names = ("estimator", "detector", "threshold", "max_iterations", "damping", "max_paths")
    return {name: scenario[f"receiver.{name}"] for name in names}
