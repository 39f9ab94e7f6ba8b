# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that run a link, as functions. Each returns what its `--json` prints.

Ctrl-C raises `RunStopped`, and a radio or a file that fails raises `RunFailed`.

Args:
    options: `seed`; the callbacks `progress` and `warn`, which each get a line of text; and `stop`,
        a `threading.Event` that stops the run.
"""

from .link import link
from .measure import measure
from .run import RunFailed, RunStopped
from .rx import rx
from .sound import sound
from .stations import station
from .tx import tx

__all__ = ["RunFailed", "RunStopped", "link", "measure", "rx", "sound", "station", "tx"]
