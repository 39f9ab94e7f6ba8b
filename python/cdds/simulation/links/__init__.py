# SPDX-License-Identifier: GPL-3.0-or-later
"""The systems that a sweep can run."""

from typing import Protocol

from ...errors import SettingError
from ..counts import Counts
from ..study import Study
from .alamouti import AlamoutiLink
from .bursts import BurstLink
from .ofdm import OfdmLink
from .shifts import DenseLink, IdealPulseLink, ShiftLink
from .zak import ZakLink


class Link(Protocol):
    """Making one checks its settings, and is quick."""

    #: What a reader of its results must know.
    assumes: str
    frames_per_trial: int
    #: A data symbol's energy over the noise, over the SNR as the scenario states it.
    data_snr_share: float

    def run(self, trials: int, seed: int) -> Counts:
        """Trial n meets the same paths and gains in every system that has the same seed."""
        ...


def make_link(study: Study, packet_bytes: int) -> Link:
    if study["diversity.follow_channel"]:
        raise SettingError(
            "diversity.follow_channel = true ties each frame to those before it, and a sweep needs "
            "independent ones: run it with `gr-cdds link`."
        )
    if study.is_coded_ofdm:
        return OfdmLink(study, packet_bytes)
    if study.is_zak:
        return ZakLink(study)
    if study.has_bursts:
        return BurstLink(study, packet_bytes)
    if study.is_alamouti:
        return AlamoutiLink(study)
    if study["frame.pulse"] == "ideal":
        return IdealPulseLink(study)
    return DenseLink(study) if study.needs_dense_matrix else ShiftLink(study)
