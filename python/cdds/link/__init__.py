# SPDX-License-Identifier: GPL-3.0-or-later
"""What a packet link carries, and what becomes of it, with or without a flowgraph."""
