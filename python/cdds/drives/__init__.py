# SPDX-License-Identifier: GPL-3.0-or-later
"""What a log shows: its counts, its figures and its track."""
