# SPDX-License-Identifier: GPL-3.0-or-later
"""Which comparisons there are."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import dsp
from ..scenario.scenario import Scenario
from . import codes, ours
from .baselines import FADING_MODEL, OFDM_RECEIVER, Baseline
from .harness import Measurement

Measure = Callable[[int], Measurement]
#: The most that a B210 carries with two channels.
WIDEST_B210 = {"frame.symbol_rate_hz": 15.36e6, "channel.snr_db": 10}
PAPERS_RECEIVER = {
    "receiver": {"estimator": "threshold", "detector": "mp"},
    "frame.code": "ldpc-1/2",
    "channel.snr_db": 20,
}


@dataclass(frozen=True)
class Case:
    name: str
    what: str
    measure: Measure
    baseline: Baseline
    target: float | None = None  #: the ratio that the JSON's `met` asks for


def at_19_db(preset: str, changes: dict[str, Any] | None = None) -> Scenario:
    return Scenario.load(preset, {"channel.snr_db": 19, "receiver.workers": 1, **(changes or {})})


def receiving(preset: str, changes: dict[str, Any] | None = None, **how: bool) -> Measure:
    return partial(ours.measure_receiver, at_19_db(preset, changes), **how)


def link_case(scenario: Scenario) -> Case:
    what = f"Whole link, {scenario.name} as set"
    return Case("scenario", what, partial(ours.measure_link, scenario), OFDM_RECEIVER)


def receiver_cases() -> list[Case]:
    return [
        *(
            Case(
                f"{preset}_{waveform}_receiver",
                f"Receiver, {preset}, {waveform.upper()}, {code}",
                receiving(preset, {"frame.waveform": waveform, "frame.code": code}),
                OFDM_RECEIVER,
                target,
            )
            for preset, waveform, code, target in [
                ("two-path", "afdm", "conv-1/2", 4),
                ("two-path", "otfs", "conv-1/2", 4),
                ("two-path", "ofdm", "ldpc-1/2", None),
                ("highway", "afdm", "conv-1/2", 2.5),
                ("mmwave", "afdm", "conv-1/2", 2.5),
            ]
        ),
        *(
            Case(
                f"{preset}_papers_receiver",
                f"The paper's receiver, {preset}, 20 dB",
                receiving(preset, PAPERS_RECEIVER),
                OFDM_RECEIVER,
            )
            for preset in ("two-path", "mmwave")
        ),
        *(
            Case(
                f"{preset}_ldpc_receiver",
                f"Receiver, {preset}-ldpc, {snr_db} dB",
                receiving(f"{preset}-ldpc", {"channel.snr_db": snr_db}),
                OFDM_RECEIVER,
                target,
            )
            for preset, snr_db, target in [
                ("highway", 5, 5),
                ("mmwave", 4.5, 4),
                ("two-path", 19, 8),
            ]
        ),
        Case(
            "idle_receiver", "Receiver, noise alone", ours.measure_idle_receiver, OFDM_RECEIVER, 60
        ),
    ]


def narrower(case: Case, target: str) -> Case:
    """The same work with narrower vectors forced, against itself."""
    return Case(
        f"{case.name}_{target}",
        f"{case.what}, {target}",
        partial(ours.on_simd_target, target, case.measure),
        Baseline(dsp.simd_target(), case.measure),
        0.6,
    )


def speed_cases() -> list[Case]:
    paper_link = partial(ours.measure_link, Scenario.load("paper"))
    mp, ep = (partial(ours.measure_detector, kind) for kind in ("mp", "ep"))
    transmitter = partial(ours.measure_transmitter, at_19_db("two-path"))
    receivers = receiver_cases()
    return [
        Case("paper_link", "Whole paper link, 14 dB", paper_link, OFDM_RECEIVER, 4),
        Case("mp_block", "MP block, 4 paths, QPSK", mp, OFDM_RECEIVER, 10),
        Case("ep_block", "EP block, 4 paths, QPSK", ep, OFDM_RECEIVER, 16),
        *receivers,
        *(narrower(case, "avx2") for case in receivers if dsp.simd_target() == "avx512"),
        Case("transmitter", "Transmitter, 2 antennas", transmitter, OFDM_RECEIVER, 25),
        Case(
            "ldpc_decoder",
            "LDPC decoder alone, in payload bits",
            codes.measure_ldpc_decoder,
            Baseline("Viterbi decoder", codes.measure_viterbi_decoder),
            3,
        ),
        Case("emulator", "Emulator, EVA, 18 kHz", ours.measure_emulator, FADING_MODEL, 300),
    ]


def scaling_cases() -> list[Case]:
    usual = Baseline("N = 1024, 1 RX", receiving("two-path"))
    workers = [receiving("mmwave", {"receiver.workers": n}, by_wall_time=True) for n in (1, 2)]
    wide = [
        receiving("highway-ldpc", {**WIDEST_B210, "receiver.workers": n}, by_wall_time=True)
        for n in (1, 2)
    ]
    return [
        Case(
            "two_cores_ldpc",
            "Two cores, highway-ldpc, 15.36 Msymbol/s, 10 dB, by wall time",
            wide[1],
            Baseline("one core", partial(ours.on_one_core, wide[0])),
            1.8,
        ),
        Case(
            "large_frame",
            "Receiver, N = 16384",
            # The rate grows too, so that the carrier search spans as many bins.
            receiving("two-path", {"frame.size": 16384, "frame.symbol_rate_hz": 16 * 6.144e6}),
            usual,
            round(math.log(1024) / math.log(16384), 2),
        ),
        *(
            Case(
                f"{antennas}_rx",
                f"Receiver, {antennas} RX",
                receiving("two-path", {"channel.rx_antennas": antennas}),
                usual,
                1 / most_cost,
            )
            for antennas, most_cost in [(2, 2), (4, 3.2)]
        ),
        Case(
            "two_workers",
            "Two workers, mmwave, by wall time",
            workers[1],
            Baseline("one worker", workers[0]),
            1.6,
        ),
        Case(
            "two_workers_over_one_core",
            "The same, against one core",
            workers[1],
            Baseline("one worker on one core", partial(ours.on_one_core, workers[0])),
        ),
    ]
