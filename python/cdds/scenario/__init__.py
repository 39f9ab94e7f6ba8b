# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link is: its frame, its channel, and the scenario files that describe both."""
