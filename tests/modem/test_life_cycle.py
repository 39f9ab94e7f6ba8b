# SPDX-License-Identifier: GPL-3.0-or-later
"""lock(), unlock(), stop() and start() at any moment, and what a graph keeps alive."""

import gc
import os
import time
import weakref

import numpy as np
import pmt
import pytest
from burst_support import FRAME, both_formats, collect, payloads, send
from end_support import wait_until
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import radio
from support import tag_offsets


def busy_link(frame):
    """With stock blocks on the way, which must pass the bursts' tags on."""
    graph, joined, clock = gr.top_block(), blocks.add_cc(), radio.sample_clock(2, 8e6)
    sender, listener = cdds.packet_transmitter(frame), cdds.packet_receiver(frame)
    for antenna, gain in enumerate([1, 0.5j]):
        graph.connect(
            (sender, antenna), blocks.multiply_const_cc(gain), (clock, antenna), (joined, antenna)
        )
    graph.connect(joined, listener)
    return graph, sender, listener


def relock(graph):
    graph.lock()
    graph.unlock()


def restart(graph):
    graph.stop()
    graph.wait()
    graph.start()


@both_formats
@pytest.mark.parametrize("seed", range(3))
def test_the_ledger_balances_whenever_a_busy_link_is_disturbed(frame, seed):
    rng, (graph, sender, listener) = np.random.default_rng(seed), busy_link(frame)
    received, sent = collect(graph, listener, "packets"), []

    def send_some(count):
        for _ in range(count):
            sent.append(rng.bytes(rng.integers(8, 800)))
            assert sender.send(sent[-1], timeout_seconds=60)

    graph.start()
    for _ in range(8):
        send_some(rng.integers(60))
        time.sleep(rng.uniform(0, 0.03))
        rng.choice([relock, restart])(graph)
    # Those that the encoder still holds count as sent afterwards, too.
    earlier = sender.counts()["packets_sent"]
    send_some(40)
    sender.finish()
    graph.wait()

    numbers = [pmt.to_python(pmt.car(pdu))["sequence"] for pdu in received()]
    report = listener.report()
    assert numbers == sorted(set(numbers))
    assert numbers[earlier - len(sent) :] == list(range(earlier, len(sent)))
    assert report["packets_received"] == len(numbers) == len(sent) - report["packets_missing"]
    missing = [n for first, last in report["missing_ranges"] for n in range(first, last + 1)]
    assert sorted(numbers + missing) == list(range(len(sent)))
    assert report["packets_failed"] <= len(missing)
    assert listener.report(len(sent))["packets_missing"] == len(missing)


def test_tags_stay_on_their_samples_after_a_lock():
    graph, sender = gr.top_block(), cdds.packet_transmitter(frame := cdds.BurstFrame())
    sink = blocks.vector_sink_c()
    graph.connect(sender, blocks.multiply_const_cc(1), radio.sample_clock(1, 4e6), sink)
    for payload in payloads(40):
        sender.send(payload, more=True)
    graph.start()
    wait_until(lambda: sink.nitems_read(0))
    graph.lock()
    time.sleep(0.05)
    before, tags_before = len(sink.data()), len(sink.tags())
    graph.unlock()
    sender.finish()
    graph.wait()
    samples, starts = np.array(sink.data()), [tag.offset for tag in sink.tags()[tags_before:]]
    preamble = send(frame, [b"a"])[0, :2000]
    assert len(tag_offsets(sink, "cdds_burst")) > tags_before
    for start in starts:
        assert np.array_equal(samples[before + start :][:2000], preamble)


@both_formats
def test_a_lock_after_finish_does_not_keep_the_graph_running(frame):
    graph, sender, listener = busy_link(frame)
    for payload in payloads(8):
        sender.send(payload, more=True)
    sender.finish()
    graph.start()
    wait_until(lambda: sender.counts()["packets_sent"] == 8)
    relock(graph)
    graph.wait()
    # Once a source has ended, unlock() makes GNU Radio drop what its buffers hold.
    earlier = listener.report()["packets_received"]
    sender.send(b"afterwards")
    sender.finish()
    graph.run()
    report = listener.report()
    assert (report["packets_received"], report["packets_missing"]) == (earlier + 1, 8 - earlier)


def test_a_receiver_needs_no_reference_and_leaves_no_thread():
    def threads():
        return len(os.listdir("/proc/self/task"))

    before, graph = threads(), gr.top_block()
    source = blocks.vector_source_c(send(FRAME, payloads(3))[0])
    graph.connect(source, receiver := cdds.packet_receiver(FRAME, workers=4))
    received = collect(graph, receiver, "packets")
    del receiver
    for runs in (1, 2, 3):
        gc.collect()
        graph.run()
        source.rewind()
        assert len(received()) == 3 * runs
    wait_until(lambda: threads() <= before)  # a thread that was joined may still be listed


def test_a_python_block_lives_as_long_as_its_graph():
    frame, graph = cdds.Frame(), gr.top_block()
    source = blocks.vector_source_c([0] * 4 * frame.estimate_length, False, frame.estimate_length)
    graph.connect(source, adviser := cdds.step_adviser(frame, frames=100))
    advice = weakref.ref(adviser._powers)
    del adviser
    for _ in range(3):
        gc.collect()
        cdds.step_adviser(frame)
        graph.run()
        source.rewind()
    assert cdds.step_adviser._orphans[-1]._frames == 12
    del graph, source
    gc.collect()
    cdds.step_adviser(frame)
    gc.collect()
    assert advice() is None


def test_what_companion_offers_on_every_block_works():
    frame, core = FRAME.replace(step_room=(2, 2)), [min(os.sched_getaffinity(0))]
    graph, sender, listener = busy_link(frame)
    for block in (sender, listener, cdds.transmitter(cdds.Frame()), cdds.receiver(cdds.Frame())):
        block.set_processor_affinity(core)
        block.set_log_level("error")
        assert (block.processor_affinity(), block.log_level()) == (core, "error")
    sender.set_max_output_buffer(1024)
    sender.set_steps([[0.0, 0.0], [2.0, np.float32(1)]])
    assert sender.encoder.steps() == [(0, 0), (2, 1)]
    with pytest.raises(ValueError, match="whole numbers"):
        sender.set_steps([[0, 0], [1.5, 0]])
    with pytest.raises(ValueError, match="uint8"):
        sender.send(np.arange(4))
    received = collect(graph, listener, "packets")
    sender.send(np.arange(10, dtype=np.uint8)[::3])
    sender.finish()
    graph.run()
    assert [pmt.u8vector_elements(pmt.cdr(pdu)) for pdu in received()] == [[0, 3, 6, 9]]
