# SPDX-License-Identifier: GPL-3.0-or-later
"""Waiting for a running graph."""

import time


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)
