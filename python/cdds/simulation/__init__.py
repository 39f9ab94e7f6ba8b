# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates by Monte Carlo, for this module's links and for their baselines.

Args:
    path: of the file.
    stem: the path of the files, without a suffix.
    keys: what `--plot` takes, such as the title.
"""

from .export import read_shard
from .results import Results
from .running import run_sweep
from .stored import report

__all__ = ["Results", "read_shard", "report", "run_sweep"]
