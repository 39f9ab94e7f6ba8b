# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample files: reading what recorders write, playing it, and writing SigMF."""
