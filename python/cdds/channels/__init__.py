# SPDX-License-Identifier: GPL-3.0-or-later
"""The laws that emulated channels are drawn from."""
