# SPDX-License-Identifier: GPL-3.0-or-later
"""The one table of settings, and how scenario files and overrides are read."""
