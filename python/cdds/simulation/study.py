# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario that may also describe a system which no flowgraph runs."""

from ..scenario.scenario import Scenario
from .systems import SYSTEMS


class Study(Scenario):
    systems = SYSTEMS
