# SPDX-License-Identifier: GPL-3.0-or-later
"""Byte streams, datagrams, and a queue that is bounded in time."""

import json
import os
import socket
import subprocess
import time

import numpy as np
import pytest
from burst_support import LDPC, both_formats
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import runs
from gnuradio.cdds.link.network import UdpAddress
from support import COMMAND

ONE_ANTENNA = LDPC.replace(steps=[(0, 0)], modulation="64qam", code="ldpc-5/6")


def wait_until(is_done):
    deadline = time.monotonic() + 60
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def byte_link(frame, *sources, **settings):
    graph, sink, receiver = gr.top_block(), blocks.vector_sink_b(), cdds.byte_receiver(frame)
    graph.connect(*sources, cdds.byte_transmitter(frame, **settings), receiver, sink)
    return graph, receiver, sink


@both_formats
@pytest.mark.parametrize("length", [1, 800, 40_123])
def test_a_stream_arrives_whole_and_its_graph_ends(frame, length, rng):
    data = rng.bytes(length)
    source = blocks.vector_source_b(list(data))
    graph, receiver, sink = byte_link(frame.replace(steps=[(0, 0)]), source, tail_wait_ms=1e5)
    graph.run()
    assert bytes(sink.data()) == data
    assert not receiver.report()["end_missing"]


def test_a_tail_leaves_while_its_source_stays_open():
    outlet, inlet = os.pipe()
    graph, _, sink = byte_link(ONE_ANTENNA, blocks.file_descriptor_source(1, outlet))
    graph.start()
    try:
        for count in (1, 2):
            os.write(inlet, b"short")
            wait_until(lambda count=count: bytes(sink.data()) == b"short" * count)
    finally:
        os.close(inlet)
    graph.wait()


def test_an_endless_source_is_held_up_and_ends_with_the_sink():
    graph, source, transmitter = (
        gr.top_block(),
        blocks.null_source(1),
        cdds.byte_transmitter(ONE_ANTENNA),
    )
    graph.connect(source, transmitter, blocks.head(8, 500_000), blocks.null_sink(8))
    graph.run()
    assert transmitter.encoder.counts()["packets_dropped"] == 0
    assert source.nitems_written(0) < 2_000_000


def test_packets_that_wait_too_long_are_dropped_oldest_first():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    transmitter = cdds.packet_transmitter(ONE_ANTENNA, max_wait_ms=1000)
    graph.connect(transmitter, sink)
    for payload in (b"old", b"old"):
        transmitter.encoder.send(payload)
    time.sleep(1.1)
    transmitter.encoder.send(b"new")
    transmitter.encoder.finish()
    graph.run()
    receiver = cdds.dsp.BurstReceiver(ONE_ANTENNA)
    assert [each.payloads for each in receiver.receive(np.array([sink.data()]))] == [[b"new"]]
    assert transmitter.encoder.counts()["packets_dropped"] == 2
    assert receiver.report()["packets_missing"] == 2


@pytest.mark.isolated
def test_each_datagram_is_one_packet():
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    ends = ["--send", "udp://127.0.0.1:5000", "--receive", "udp://127.0.0.1:6000"]
    words = ["link", "cable-ldpc", *ends, "--set", "traffic.max_wait_ms=10s", "--json"]
    with (
        socket.socket(type=socket.SOCK_DGRAM) as own,
        subprocess.Popen([*COMMAND, *words, "--seconds", "2"], stdout=subprocess.PIPE) as link,
    ):
        own.bind(("127.0.0.1", 6000))
        own.settimeout(60)
        with open("/proc/net/udp") as sockets:
            wait_until(lambda: sockets.seek(0) or f":{5000:04X}" in sockets.read())
        for length in (1, 0, 1316, 2049, 2048):
            own.sendto(b"x" * length, ("127.0.0.1", 5000))
        assert [len(own.recv(4096)) for _ in range(3)] == [1, 1316, 2048]
        assert json.load(link.stdout)["packets_refused"] == 2
    assert link.returncode == 0


@pytest.mark.parametrize(
    "text", ["udp://5000", "udp://:5000", "udp://a:0", "udp://a:70000", "udp:/a:1"]
)
def test_an_address_needs_a_host_and_a_port(text):
    with pytest.raises(cdds.SettingError, match="udp://HOST:PORT"):
        UdpAddress.parse(text)


@pytest.mark.isolated
def test_every_datagram_to_a_multicast_group_is_sent_or_counted():
    for words in ("link set lo up multicast on", "route add 239.0.0.0/8 dev lo"):
        subprocess.run(["ip", *words.split()], check=True)
    left = [20_000]

    def flood(_):
        with socket.socket(type=socket.SOCK_DGRAM) as own:
            own.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
            for _ in range(left.pop() if left else 0):
                own.sendto(bytes(1316), ("239.1.1.1", 5000))

    slow = {"frame.symbol_rate_hz": 1e6}
    report = runs.link("cable", slow, send="udp://239.1.1.1:5000", seconds=1, progress=flood)
    assert 0 < report["packets_received"] == 20_000 - report["packets_dropped"]
