# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands on UHD's real RFNoC stack. `.ci/soak rfnoc` runs this in a network namespace.

The simulator has no converters, acknowledgements or loopback, so this tests no timing.
"""

# ruff: noqa: ANN001, ANN002, ANN003, ANN201, ANN204
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

#: It has no DDC or DUC, so its clock is the sample rate.
CLOCK_HZ = 250e3
RPC_PORT = 49601
OPTIONS = [
    *("cable", "--json", "--radio", "type=e3xx,addr=127.0.0.1"),
    *("--set", f"frame.symbol_rate_hz={CLOCK_HZ / 2}", "--set", "faults.carrier_offset_hz=0"),
    *("--set", f"radio.master_clock_hz={CLOCK_HZ}"),
]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", RPC_PORT)) == 0


def bytes_on_loopback():
    return int(Path("/proc/net/dev").read_text().split("lo:")[1].split()[0])


@pytest.fixture
def simulator():
    assert "lo" in dict(socket.if_nameindex()).values()
    assert not Path("/proc/net/route").read_text().splitlines()[1:], "needs its own namespace"
    command = ["/usr/bin/python3", Path(__file__).with_name("simulator.py"), str(CLOCK_HZ)]
    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            wait_for(is_listening)
            yield process
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    wait_for(lambda: not is_listening())


def start(command, *options):
    words = [sys.executable, "-m", "gnuradio.cdds.cli", command, *OPTIONS, *options]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(process, status, seconds=100):
    try:
        printed, said = process.communicate(timeout=seconds)
    finally:
        process.kill()
    assert (process.returncode, bool(printed)) == (status, True), said
    assert "Traceback" not in said
    return json.loads(printed)


def start_streaming(command):
    before = bytes_on_loopback()
    process = start(command, "--seconds", "600")
    wait_for(lambda: bytes_on_loopback() > before + 2e6 or process.poll() is not None)
    return process


def test_the_doctor_opens_two_streams_each_way(simulator):
    radio = finish(start("doctor"), 0)["radio"]
    assert (radio["tx_channels"], radio["rx_channels"], radio["is_virtual"]) == (2, 2, False)


def test_it_sends(simulator):
    before = bytes_on_loopback()
    report = finish(start("tx", "--seconds", "1"), 0)
    assert report["packets_sent"] > 10
    assert bytes_on_loopback() - before > 2 * 4 * report["samples"]


def test_it_receives(simulator):
    report = finish(start("rx", "--seconds", "1"), 0)
    assert (report["samples"], report["stream_restarts"]) == (CLOCK_HZ, 0)


@pytest.mark.parametrize(("command", "count"), [("tx", "packets_sent"), ("rx", "samples")])
def test_a_frozen_device_ends_the_command_with_its_counts(command, count, simulator):
    process = start_streaming(command)
    os.killpg(simulator.pid, signal.SIGSTOP)
    frozen = time.monotonic()
    report = finish(process, 2)
    print(f"{command} ended after {time.monotonic() - frozen:.1f} s: {report['failure']}")
    assert "timeout" in report["failure"].lower()
    assert report[count] > 0
