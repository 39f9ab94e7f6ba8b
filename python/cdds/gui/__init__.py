# SPDX-License-Identifier: GPL-3.0-or-later
"""The live dashboard. Importing this loads Qt.

Args:
    antennas_on: True or False for each transmit antenna.
"""

from .blocks import dashboard, view_splitter

__all__ = ["dashboard", "view_splitter"]
