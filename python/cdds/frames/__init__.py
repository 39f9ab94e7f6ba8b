# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames and bursts: every size and fixed signal, derived from a few settings."""
