# SPDX-License-Identifier: GPL-3.0-or-later
import json

import pytest
from gnuradio.cdds.cli import main
from gnuradio.cdds.simulation import workers


@pytest.fixture
def report(capfd, monkeypatch):
    """A command's JSON. Its batches run in a thread, which starts sooner than a process."""
    monkeypatch.setattr(workers, "local_workers", lambda _: workers.thread_workers(1))

    def run(*words):
        assert main([*map(str, words), "--json"]) == 0, capfd.readouterr().err
        return json.loads(capfd.readouterr().out)

    return run
