# SPDX-License-Identifier: GPL-3.0-or-later
"""Stations as processes, on one virtual air."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from support import COMMAND

pytestmark = pytest.mark.isolated

SERVER = """
import hashlib, socket
with socket.create_server(("10.9.0.2", 7000)) as server:
    print(flush=True)
    print(hashlib.sha256(server.accept()[0].makefile("rb").read()).hexdigest())
"""
CLIENT = """
import hashlib, random, socket
socket.create_connection(("10.9.0.2", 7000)).sendall(data := random.Random(1).randbytes(200_000))
print(hashlib.sha256(data).hexdigest())
"""


@pytest.fixture
def start():
    with contextlib.ExitStack() as stack:

        def started(*command):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(list(map(str, command)), **pipes))
            stack.callback(process.kill)
            return process

        yield started


def station(air, end, *words, device=""):
    tx_hz, rx_hz = [2.41e9, 2.47e9][:: 1 if end == "a" else -1]
    settings = [
        "frame.symbol_rate_hz=1e6",
        f"radio.frequency_hz={tx_hz}",
        f"radio.rx_frequency_hz={rx_hz}",
    ]
    radio = ["--radio", f"type=virtual,model=b210,air={air}{device}"]
    return [
        *COMMAND,
        "station",
        "cable-ldpc",
        *radio,
        *(f"--set={each}" for each in settings),
        "--json",
        *words,
    ]


def test_files_cross_both_ways_through_lost_bursts_and_both_stations_end(start, tmp_path, rng):
    processes = []
    for end, length in [("a", 150_001), ("b", 50_000)]:
        (tmp_path / end).write_bytes(rng.bytes(length))
        files = ["--send", tmp_path / end, "--receive", tmp_path / f"at-{end}"]
        faults = ",noise_dbfs=-34,late=" + ":".join(map(str, range(5, 500, 7)))
        processes.append(start(*station(tmp_path / "air", end, *files, device=faults)))
    reports = [json.load(each.stdout) for each in processes]
    assert [each.wait() for each in processes] == [0, 0]
    assert (tmp_path / "at-b").read_bytes() == (tmp_path / "a").read_bytes()
    assert (tmp_path / "at-a").read_bytes() == (tmp_path / "b").read_bytes()
    assert reports[0]["retransmissions"] > 0
    assert (
        reports[0]["radio"]["frequency_hz"],
        reports[0]["radio"]["rx_frequency_hz"],
    ) == pytest.approx((2.41e9, 2.47e9))


def test_a_station_that_hears_only_itself_delivers_nothing(start, tmp_path):
    words = ["--set=radio.rx_frequency_hz=2.41e9", "--send", __file__, "--seconds", 1.5]
    alone = start(*station(tmp_path, "a", *words))
    report = json.load(alone.stdout)
    assert alone.wait() == 1
    assert report["bursts_ignored"] > 0 == report["packets_delivered"] == report["packets_sent"]
    assert "none of a peer" in report["hint"]


def test_ping_and_tcp_cross_between_two_namespaces(start, tmp_path):
    if not (shutil.which("ip") and shutil.which("ping") and os.access("/dev/net/tun", os.W_OK)):
        pytest.skip("needs ip, ping and /dev/net/tun")
    inside, stations = {}, []
    for number, end in enumerate("ab", 1):
        holder = start("unshare", "--net", "sh", "-c", "echo ready; read never")
        holder.stdout.readline()
        inside[end] = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        device = ["--tun", "cdds0", "--address", f"10.9.0.{number}/24"]
        patient = "--set=traffic.max_wait_ms=5s"  # a busy host must not fail the test
        stations.append(start(*inside[end], *station(tmp_path, end, *device, patient)))

    def ping(*words):
        return start(*inside["a"], "ping", "-q", *words, "10.9.0.2")

    while ping("-c1", "-W1").wait():
        assert [each.poll() for each in stations] == [None, None]
        time.sleep(0.2)
    answers = ping("-c100", "-i0.01", "-s1400", "-w60").stdout.read()
    assert " 100 received" in answers
    server = start(*inside["b"], sys.executable, "-c", SERVER)
    server.stdout.readline()
    assert (
        start(*inside["a"], sys.executable, "-c", CLIENT).stdout.read()
        == server.stdout.read()
        != ""
    )
    for each in stations:
        each.send_signal(signal.SIGINT)
        assert json.load(each.stdout)["packets_missed"] == 0
        assert each.wait() == 0
