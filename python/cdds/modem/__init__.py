# SPDX-License-Identifier: GPL-3.0-or-later
"""What the two ends of the burst modem are told."""
