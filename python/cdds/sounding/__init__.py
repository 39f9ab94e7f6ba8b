# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's paths, measured from ordinary bursts."""
