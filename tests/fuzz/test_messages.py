# SPDX-License-Identifier: GPL-3.0-or-later
"""Any message on a control port, and any value in a tag that a block reads."""

import numpy as np
import pmt
from air_format import packet_bits, scrambled
from burst_support import FRAME, collect, payloads, send, through_cable
from gnuradio import blocks, cdds, gr
from gnuradio.cdds.flowgraphs.wiring import connect_antennas
from hypothesis import given
from hypothesis import strategies as st

SMALL = FRAME.replace(size=256, max_delay=1, max_doppler=0.5)
SAMPLES = through_cable(send(SMALL, payloads(2, 20))).tolist()
KEYS = ["cdds_burst", "cdds_preamble", "cdds_iterations", "cdds_steps", "cdds_channel", "rx_time"]

numbers = st.integers(-3, 3) | st.integers(-(2**63), 2**63 - 1)
leaves = st.one_of(
    st.sampled_from([pmt.PMT_NIL, pmt.PMT_T, pmt.PMT_F, pmt.PMT_EOF]),
    st.sampled_from(["end_of_file", "steps", "snr_db", ""]).map(pmt.intern),
    numbers.map(pmt.from_long),
    st.integers(0, 2**64 - 1).map(pmt.from_uint64),
    st.floats().map(pmt.from_double),
    st.complex_numbers().map(pmt.from_complex),
    st.binary(max_size=5).map(lambda data: pmt.init_u8vector(len(data), list(data))),
    st.lists(st.integers(-3, 3), max_size=20).map(lambda each: pmt.init_s32vector(len(each), each)),
    st.lists(st.floats() | st.integers(0, 2), max_size=13).map(
        lambda each: pmt.init_f64vector(len(each), each)
    ),
)
values = st.recursive(
    leaves,
    lambda inner: st.builds(pmt.cons, inner, inner)
    | st.builds(pmt.cons, inner, st.just(pmt.make_u8vector(1, 0)))  # almost a PDU
    | st.builds(pmt.list1, inner)
    | st.builds(lambda key, value: pmt.dict_add(pmt.make_dict(), key, value), leaves, inner)
    | st.lists(inner, max_size=3).map(lambda each: pmt.make_tuple(*each))
    | st.builds(pmt.make_vector, st.integers(0, 3), inner),
    max_leaves=6,
)
tags = st.lists(
    st.tuples(st.floats(0, 0.99), st.sampled_from(KEYS), values), min_size=1, max_size=6
)


def tagged(items, some_tags, length=1):
    source = blocks.vector_source_c([], False, length)
    count = len(items) // length
    made = [
        gr.python_to_tag((int(place * count), pmt.intern(key), value, pmt.PMT_NIL))
        for place, key, value in sorted(some_tags, key=lambda tag: tag[0])
    ]
    source.set_data(items, made)
    return source


@given(st.lists(st.tuples(st.sampled_from(["packets", "steps"]), values), max_size=6))
def test_a_transmitter_outlives_any_message_and_counts_it(messages):
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(SMALL)
    connect_antennas(graph, 2, transmitter, blocks.null_sink(8))
    for port, message in messages:
        transmitter.encoder.to_basic_block()._post(pmt.intern(port), message)
    transmitter.send(b"a")
    transmitter.finish()
    graph.run()
    counts = transmitter.counts()
    offered = 1 + sum(port == "packets" for port, _ in messages)
    assert counts["packets_sent"] + counts["packets_refused"] == offered
    assert transmitter.encoder.nitems_written(0) > 0
    assert np.all(np.abs(transmitter.encoder.steps()) <= SMALL.step_room)


@given(tags)
def test_a_receiver_outlives_any_tag(some_tags):
    graph, receiver = gr.top_block(), cdds.packet_receiver(SMALL)
    graph.connect(tagged(SAMPLES * 2, [(place / 2, *rest) for place, *rest in some_tags]), receiver)
    received = collect(graph, receiver, "packets")
    graph.run()
    assert bytes(pmt.u8vector_elements(pmt.cdr(received()[-1]))) == payloads(2, 20)[-1]


@given(tags, st.sampled_from(["perfect_estimator", "preamble_inserter"]))
def test_frames_come_through_with_any_tag(some_tags, name):
    graph, block = gr.top_block(), getattr(cdds, name)(SMALL)
    sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
    graph.connect(tagged([0] * 4 * SMALL.size, some_tags, SMALL.size), block, sink)
    graph.run()
    assert sink.nitems_read(0) >= 4 or name == "perfect_estimator"  # which may refuse the channel


@given(values)
def test_the_decoder_takes_any_description_of_a_burst(value):
    llr = 10.0 * (2 * scrambled(packet_bits(0b0001_0101, 1, 0, b"a")) - 1)
    source, decoder, graph = blocks.vector_source_f([]), cdds.packet_decoder(), gr.top_block()
    starts = [(0, value), (len(llr), pmt.make_dict())]
    key = pmt.intern("cdds_preamble")
    source.set_data([*llr, *llr], [gr.python_to_tag((n, key, v, pmt.PMT_NIL)) for n, v in starts])
    graph.connect(source, decoder)
    graph.run()
    assert decoder.counts()["packets_received"] >= 1
