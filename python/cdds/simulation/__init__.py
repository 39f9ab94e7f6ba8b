# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates by Monte Carlo, for this module's links and for their baselines."""
