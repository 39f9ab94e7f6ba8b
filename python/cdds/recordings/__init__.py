# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample files: SigMF and raw cf32."""
