# SPDX-License-Identifier: GPL-3.0-or-later
"""Which steps to take, and what they cost. A cell or a step is (doppler, delay)."""
