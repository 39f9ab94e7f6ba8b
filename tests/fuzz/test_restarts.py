# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import os
from pathlib import Path

from end_support import wait_until
from gnuradio import cdds
from gnuradio.cdds.flowgraphs.packet_link import PacketLink
from support import resident_megabytes

SCENARIO = cdds.Scenario.load("cable", {"frame.size": 256, "receiver.workers": 2})


def held():
    gc.collect()
    buffers = Path("/proc/self/maps").read_text().count(" rw-s ")
    return len(os.listdir("/proc/self/task")), len(os.listdir("/proc/self/fd")), buffers


def wait_for_more(receiver, before):
    wait_until(lambda: receiver.report()["packets_received"] > before)


def test_two_hundred_starts_and_stops_leak_nothing():
    """Every tenth start is of a new graph. Each must carry packets, and stops come in mid-burst."""
    for round_ in range(22):
        link = PacketLink(SCENARIO, round_)
        for _ in range(10):
            link.start()
            before = link.receiver.report()["packets_received"]
            for _ in range(20):
                link.transmitter.send(bytes(100))
            wait_for_more(link.receiver, before)
            link.stop()
            link.wait()
        del link
        if round_ == 1:
            first, megabytes = held(), resident_megabytes()
    assert held() == first
    assert resident_megabytes() < megabytes + 20 or "LD_PRELOAD" in os.environ  # sanitizers hoard
