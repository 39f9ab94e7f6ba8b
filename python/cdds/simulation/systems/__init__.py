# SPDX-License-Identifier: GPL-3.0-or-later
"""The systems that a sweep can run. A new one is a class, and a row here."""

from ...scenario.scenario import Scenario
from .alamouti import AlamoutiLink
from .bursts import BurstLink
from .lmmse import LmmseLink
from .shifts import DenseLink, IdealPulseLink, ShiftLink
from .simulated import Simulated
from .zak import ZakLink

#: The first that takes a study's settings runs it.
SYSTEMS = (ZakLink, AlamoutiLink, IdealPulseLink, BurstLink, LmmseLink, DenseLink, ShiftLink)


def make_link(study: Scenario, packet_bytes: int) -> Simulated:
    assert issubclass(study.system, Simulated)
    return study.system(study, packet_bytes)
