# SPDX-License-Identifier: GPL-3.0-or-later
"""The `gr-cdds` command."""

from .main import main

__all__ = ["main"]
