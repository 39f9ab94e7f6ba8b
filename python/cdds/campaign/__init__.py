# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep whose bursts really travel: their schedule, and what became of each."""
