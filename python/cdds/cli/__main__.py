# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the command line as `python -m gnuradio.cdds.cli`."""

import sys

from .main import main

sys.exit(main())
