# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends as blocks: their settings, and how a stream ends."""

import dataclasses

import numpy as np
import pmt
import pytest
from burst_support import LDPC, both_formats, collect, payloads
from end_support import wait_until
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp
from gnuradio.cdds.modem.settings import RxSettings, TxSettings
from gnuradio.cdds.settings.table import SETTINGS


def wired(frame, **sending):
    graph = gr.top_block()
    sender, listener = cdds.packet_transmitter(frame, **sending), cdds.packet_receiver(frame)
    graph.connect(sender, listener)
    graph.connect((sender, 1), blocks.null_sink(8))
    return graph, sender, listener


def metadata(pdus, *keys):
    return [tuple(pmt.to_python(pmt.car(pdu))[key] for key in keys) for pdu in pdus]


def test_settings_are_frozen_and_a_bare_end_is_that_of_a_bare_scenario():
    scenario = cdds.Scenario()
    frame = scenario.burst_frame
    assert frame.code == cdds.BurstFrame().code
    assert cdds.packet_transmitter.of(scenario).settings == TxSettings(frame)
    ours, bare = cdds.packet_receiver.of(scenario).settings, RxSettings(frame)
    assert repr(ours) == repr(bare)
    assert bare.threshold == SETTINGS["receiver.threshold"].default
    with pytest.raises(dataclasses.FrozenInstanceError):
        bare.threshold = 4


@both_formats
@pytest.mark.parametrize("has_left", [False, True])
def test_a_file_can_be_ended_after_its_last_packet(frame, has_left):
    graph, sender, listener = wired(frame)
    received = collect(graph, listener, "packets")
    for payload in payloads(3):
        sender.send(payload, more=not has_left)
    graph.start()
    wait_until(lambda: sender.counts()["packets_sent"] == 3 * has_left)
    sender.finish(end_of_file=True)
    graph.wait()
    assert metadata(received(), "sequence", "end_of_file") == [
        *((n, False) for n in range(2 + has_left)),
        (2, True),
    ]
    assert (sender.counts()["packets_sent"], sender.counts()["files_sent"]) == (3, 1)


def test_what_is_discarded_is_counted_nowhere():
    graph, sender, listener = wired(LDPC)
    while sender.send(bytes(2000), timeout_seconds=0):
        pass
    sender.finish(discards=True)
    assert not sender.send(b"x", timeout_seconds=100)
    graph.run()
    assert not any(sender.counts().values())
    graph.start()
    wait_until(lambda: sender.send(b"afterwards"))
    sender.finish()
    graph.wait()
    assert (listener.report()["packets_received"], listener.report()["packets_missing"]) == (1, 0)


def test_a_gap_tag_ends_the_burst_that_it_lies_in():
    samples = np.hstack(dsp.BurstTransmitter(LDPC).bursts(payloads(8)))[0]
    gap = gr.python_to_tag((6000, pmt.intern("cdds_gap"), pmt.PMT_T, pmt.PMT_NIL))
    graph, listener = gr.top_block(), cdds.packet_receiver(LDPC)
    graph.connect(blocks.vector_source_c(samples, tags=[gap]), listener)
    graph.run()
    assert listener.report()["gaps"] == 1
    assert 0 < listener.report()["packets_received"] < 8
