# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets in and out of the two hierarchical blocks, with the samples in between as arrays."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, cdds, gr
from gnuradio.cdds.flowgraphs import running, traffic
from gnuradio.cdds.flowgraphs.packet_link import PacketLink
from support import gaussian

FRAME = cdds.BurstFrame(steps=[(0, 0), (1, 0)])
LEVEL = 0.2


def payloads(count, length=400):
    return [traffic.pattern(n, length) for n in range(count)]


def send(frame, packets, **settings):
    """Returns (tx_antennas, samples)."""
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(frame, **settings)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / str(n) for n in range(frame.tx_antennas)]
        sinks = [blocks.file_sink(8, str(path)) for path in paths]
        for antenna, sink in enumerate(sinks):
            graph.connect((transmitter, antenna), sink)
        running.run(
            graph, feed=traffic.feed(transmitter.encoder, [(each, False) for each in packets])
        )
        return np.array([np.fromfile(path, np.complex64) for path in paths])


def messages(store):
    return [store.get_message(n) for n in range(store.num_messages())]


def collect(graph, source, port):
    """Returns a function that gives the port's messages once the graph has run."""
    store = blocks.message_debug()
    graph.msg_connect(source, port, store, "store")

    def gather():
        unread = [
            store.delete_head_nowait(pmt.intern("store"))
            for _ in range(store.nmsgs(pmt.intern("store")))
        ]
        return messages(store) + unread

    return gather


def receive(frame, samples, tags=(), items_at_a_time=10_000_000, **settings):
    samples = np.atleast_2d(samples)
    graph, receiver = gr.top_block(), cdds.packet_receiver(frame, len(samples), **settings)
    for antenna, row in enumerate(samples):
        source = blocks.vector_source_c([])
        source.set_data(row.tolist(), list(tags))
        source.set_max_noutput_items(items_at_a_time)
        graph.connect(source, (receiver, antenna))
    good, reports = collect(graph, receiver, "packets"), collect(graph, receiver, "report")
    graph.run()
    return SimpleNamespace(
        packets=[bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in good()],
        metadata=[pmt.to_python(pmt.car(pdu)) for pdu in good()],
        report=receiver.report(),
        published=[pmt.to_python(report) for report in reports()],
    )


def noise(shape, snr_db, seed=0):
    """In the symbol-rate bandwidth it lies snr_db under a burst."""
    return (
        gaussian(np.random.default_rng(seed), *np.atleast_1d(shape))
        * LEVEL
        * np.sqrt(2)
        * 10 ** (-snr_db / 20)
    )


def through_cable(antennas, snr_db=25, lead=777):
    """Each antenna 6 dB below the one before."""
    gains = 0.5 ** np.arange(len(antennas))
    mixed = np.pad(gains @ antennas / np.sqrt(np.mean(gains**2)), (lead, 0))
    return mixed + noise(len(mixed), snr_db)


def run_link(preset, seconds, settings, packet_bytes=400):
    scenario = cdds.Scenario.load(preset, settings)
    count = traffic.BurstPlan(scenario.frame, packet_bytes).packets_for_seconds(seconds)
    link = PacketLink(scenario, seed=1)
    feed = traffic.feed(link.transmitter.encoder, traffic.pattern_packets(count, packet_bytes))
    results = link.results(running.run(link, feed=feed), packet_bytes)
    assert results["packets_sent"] == count
    assert link.tally.is_pattern
    return {**results, "delivered": results["packets_received"] / count}
