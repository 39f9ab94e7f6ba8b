# SPDX-License-Identifier: GPL-3.0-or-later
"""Headers with right checksums and any contents, in bursts with any damage."""

import air_format_2
import numpy as np
import pmt
from air_format import packet_bits, scrambled
from burst_support import collect
from gnuradio import blocks, cdds, gr
from hypothesis import given
from hypothesis import strategies as st

payloads = st.binary(max_size=40) | st.integers(2046, 2050).map(bytes)
lengths = st.none() | st.sampled_from([0, 1, 2048, 2049, 65535]) | st.integers(0, 65535)
flags = st.integers(16, 31) | st.integers(0, 255)
packets = st.tuples(flags, lengths, st.integers(0, 2**32 - 1), payloads)
damage = st.tuples(st.floats(0, 1), st.integers(1, 300), st.floats(width=32))
bursts = st.tuples(
    st.lists(packets, min_size=1, max_size=4), st.lists(damage, max_size=3), st.floats(0, 1.5)
)
LAST = ([(0b0001_0101, None, 7, b"the last one")], [], 1)


def damaged(bits, damages):
    llr = 10.0 * (2 * bits - 1)
    for place, count, value in damages:
        llr[int(place * len(llr)) :][:count] = value
    return llr


def ratios(contents, damages, share_kept):
    parts = [
        packet_bits(flag, len(payload) if length is None else length, sequence, payload)
        for flag, length, sequence, payload in contents
    ]
    llr = damaged(scrambled(np.concatenate(parts)), damages)
    return np.resize(llr, max(int(share_kept * len(llr)), 1))


def decoded(decoder, streams, items):
    starts = np.cumsum([0, *map(len, streams[:-1])]).tolist()
    key = pmt.intern("cdds_preamble")
    source, graph = blocks.vector_source_f([]), gr.top_block()
    source.set_data(
        np.concatenate(streams).tolist(),
        [gr.python_to_tag((start, key, pmt.make_dict(), pmt.PMT_NIL)) for start in starts],
    )
    source.set_max_noutput_items(items)
    graph.connect(source, decoder)
    received = collect(graph, decoder, "packets")
    graph.run()
    return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in received()]


@given(st.lists(bursts, max_size=3), st.sampled_from([7, 1000, 100_000]))
def test_no_burst_yields_a_packet_that_was_not_sent_or_harms_the_next(sent, items):
    streams = [ratios(*burst) for burst in [*sent, LAST]]
    delivered = decoded(decoder := cdds.packet_decoder(), streams, items)
    assert delivered.pop() == b"the last one"
    valid = [
        payload
        for contents, _, _ in sent
        for flag, length, _, payload in contents
        if flag >> 4 == 1 and length in (None, len(payload)) and 1 <= len(payload) <= 2048
    ]
    assert set(delivered) <= set(valid)
    assert decoder.counts()["packets_received"] == len(delivered) + 1


sizes = st.fixed_dictionaries(
    {},
    optional={
        "length": st.sampled_from([1, 2, 5, 2048]),
        "frames": st.sampled_from([0, 1, 3, 4095]),
        "packets": st.sampled_from([0, 1, 3, 255]),
        "lengths": st.lists(st.sampled_from([0, 1, 7, 2048, 2049, 65535]), max_size=3),
    },
)
ldpc_bursts = st.fixed_dictionaries(
    {
        "rate": st.sampled_from(air_format_2.RATES),
        "packets": st.lists(st.binary(min_size=1, max_size=30), min_size=1, max_size=3),
        "sequence": st.sampled_from([0, 2**32 - 1]),
        "records": st.binary(max_size=6),
        "version": st.just(2) | st.integers(0, 15),
        "claims": sizes,
    }
)


@given(st.lists(st.tuples(ldpc_bursts, st.lists(damage, max_size=2)), max_size=2))
def test_no_header_or_list_of_format_2_does_either(sent):
    frame = cdds.BurstFrame(size=256, max_delay=1, max_doppler=1, code="ldpc-1/2")
    last = {"rate": air_format_2.RATES[2], "packets": [b"the last one"]}
    streams = [
        damaged(air_format_2.burst_bits(frame.data_symbols, 2, **burst).ravel(), damages)
        for burst, damages in [*sent, (last, [])]
    ]
    delivered = decoded(cdds.packet_decoder(frame), streams, 1000)
    assert delivered.pop() == b"the last one"
    assert set(delivered) <= {packet for burst, _ in sent for packet in burst["packets"]}
