# SPDX-License-Identifier: GPL-3.0-or-later
"""What release 0.1.0 offered keeps working. The files beside this one are that release's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli_json, grcc, run_apart

HERE = Path(__file__).parent


@pytest.mark.parametrize("page", sorted(HERE.glob("manual/*")), ids=lambda page: page.stem)
def test_its_manuals_python_runs(page, tmp_path):
    assert run_apart([sys.executable, page], tmp_path)


@pytest.mark.isolated
def test_its_examples_run(tmp_path):
    grcc(sorted(HERE.glob("examples/*.grc")), tmp_path)

    def output(*words):
        environment = {**os.environ, "HOME": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, *words],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=60,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "errors in 183400 bits" in output("paper_chain.py", "--frames", "100")
    assert "'packets_received': 400" in output("packet_chain.py")
    assert output("own_detector.py", "--frames", "50").count("errors in") == 2
    output("record.py", "--path", "samples")
    assert "'packets_received': 200" in output(
        "replay.py", "--path", "samples", "--payload-path", "text"
    )
    cli_json("tx", "cable", "--out", tmp_path / "burst", "--seconds", 0.01)
    for name in "afdm_dashboard otfs_dashboard b210_link usrp_receiver x310_transmitter".split():
        output("-c", WITH_WINDOW, name)
    output("-c", "import ip_link")
    assert cli_json("link", HERE / "examples/two_paths.toml", "--frames", 30)["packets_received"]


WITH_WINDOW = """
import runpy, sys, time
from gnuradio import cdds
from gnuradio.cdds import radio
from PyQt5 import QtWidgets

application, name = QtWidgets.QApplication([]), sys.argv[1]
given = {"device": "type=virtual,play=burst-0.sigmf-data"} if name == "usrp_receiver" else {}
graph = runpy.run_path(name + ".py")[name](**given)
graph.start()
def count():
    if name == "x310_transmitter":
        return graph.usrp_out.counts()["bursts"]
    return graph.receiver.report()["packets_received"]
while count() < 5:
    application.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
"""
