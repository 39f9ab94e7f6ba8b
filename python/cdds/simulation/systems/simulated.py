# SPDX-License-Identifier: GPL-3.0-or-later
"""What every system of a sweep gives: its trials, and where its time and energy go."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ...errors import SettingError
from ...scenario.compatibility import Need, Settings, check_combination, check_needs
from ...scenario.scenario import Scenario
from ...scenario.system import System
from ...settings.own_stage import OwnStage
from ...settings.table import ALAMOUTI_SCHEMES
from ..counts import Counts

#: For some frames of a batch: arrays whose first axis is the frame.
Frames = dict[str, NDArray]
DATA, GUARD, PILOT = range(3)


@dataclass(frozen=True)
class Budget:
    """The symbols are those of one frame."""

    data_symbols: float
    guard_symbols: float  #: with the pilot
    prefix_symbols: int
    suffix_symbols: int
    payload_bits_per_second: float  #: if nothing were lost
    #: Eb counts what the SNR counts: with `total` all that is sent, and with `data` the data alone.
    eb_n0_db: float


class Simulated(System):
    """Making one checks its settings, and is quick."""

    needs: ClassVar[list[Need]] = []
    #: A baseline has its own stages, and frames that no export describes.
    is_baseline = True
    has_outage_bound = False
    #: What a reader of its results must know.
    assumes: str
    frames_per_trial = 1
    budget: Budget
    #: If it is a list, run() adds the frames that were received.
    exported: list[Frames] | None = None

    @classmethod
    def check(cls, settings: Settings, own_stages: Mapping[str, OwnStage]) -> None:
        if own_stages and cls.is_baseline:
            raise SettingError(
                f"{', '.join(own_stages.values())} does not go with a baseline that has its own "
                "stages: use shifts of afdm, otfs or ofdm, the rectangular pulse and an estimator."
            )
        if settings["diversity.scheme"] in ALAMOUTI_SCHEMES and settings["diversity.steps"]:
            raise SettingError(
                f"diversity.scheme = {settings['diversity.scheme']} takes no steps: set "
                "diversity.steps = auto."
            )
        check_needs(settings, cls.needs)
        cls.check_together(settings)

    @classmethod
    def check_together(cls, settings: Settings) -> None:
        check_combination(settings)

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        self.study, self.frame, self.packet_bytes = study, study.frame, packet_bytes
        self.has_steps = study["diversity.scheme"] not in ALAMOUTI_SCHEMES
        given = {name: study[f"receiver.{name}"] for name in ("max_iterations", "damping")}
        self.detector_settings = {name: value for name, value in given.items() if value is not None}

    def run(self, trials: int, seed: int) -> Counts:
        """Trial n meets the same paths and gains in every system that has the same seed."""
        raise NotImplementedError

    def symbol_kinds(self) -> NDArray:
        """DATA, GUARD or PILOT for each symbol of the first antenna; a second pilot counts too."""
        return kinds_of(self.frame.data_indices, self.frame.pilot_symbols)

    def set_power(self, mean_power: float) -> None:
        """From the signal's mean power over a data symbol's."""
        self.signal_power = mean_power if self.study["channel.snr_reference"] == "total" else 1.0
        #: A data symbol's energy over the noise, over the SNR as the scenario states it.
        self.data_snr_share = 1 / self.signal_power
        self.noise_power = self.signal_power * 10 ** (-self.study["channel.snr_db"] / 10)

    def set_budget(
        self,
        bits: int,
        symbols: int,
        frames: int,
        data_symbols: float,
        shape: tuple[int, int, int] | None = None,
        preambles: int = 0,
    ) -> None:
        """From a trial's payload bits, air time and frames; `shape` is (prefix, size, suffix)."""
        study, frame = self.study, self.frame
        prefix, size, suffix = shape or (frame.prefix, frame.size, frame.suffix)
        charged = frames * data_symbols
        if study["channel.snr_reference"] == "total":
            charged = (frames + preambles) * (prefix + size + suffix)
        eb_n0_db = study["channel.snr_db"] + 10 * math.log10(charged / bits)
        rate = bits * study.symbol_rate_hz / symbols
        self.budget = Budget(data_symbols, size - data_symbols, prefix, suffix, rate, eb_n0_db)


def kinds_of(data_indices: NDArray, pilots: NDArray) -> NDArray:
    kinds = np.where(pilots != 0, PILOT, GUARD)
    kinds[data_indices] = DATA
    return kinds
