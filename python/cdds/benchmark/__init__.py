# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, as ratios against GNU Radio's own blocks. docs/performance.md gives the method."""
