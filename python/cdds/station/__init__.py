# SPDX-License-Identifier: GPL-3.0-or-later
"""A two-way link that repeats what was lost. docs/formats.md describes its protocol."""
