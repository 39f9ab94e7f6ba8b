# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario: settings that are checked together, and the frame and channel that they give."""
