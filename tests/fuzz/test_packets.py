# SPDX-License-Identifier: GPL-3.0-or-later
"""Headers with right checksums and any contents, in bursts with any damage; and reassembly."""

import io

import numpy as np
import pmt
from air_format import packet_bits, scrambled
from burst_support import collect
from gnuradio import blocks, cdds, gr
from gnuradio.cdds.flowgraphs.packet_tally import PacketTally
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


def ratios(contents, damages, share_kept):
    parts = [
        packet_bits(flag, len(payload) if length is None else length, sequence, payload)
        for flag, length, sequence, payload in contents
    ]
    llr = 10.0 * (2 * scrambled(np.concatenate(parts)) - 1)
    for place, count, value in damages:
        llr[int(place * len(llr)) :][:count] = value
    return np.resize(llr, max(int(share_kept * len(llr)), 1))


@given(st.lists(bursts, max_size=3), st.sampled_from([7, 1000, 100_000]))
def test_no_burst_yields_a_packet_that_was_not_sent_or_harms_the_next(sent, items):
    streams = [ratios(*burst) for burst in [*sent, LAST]]
    starts = np.cumsum([0, *map(len, streams[:-1])]).tolist()
    key = pmt.intern("cdds_preamble")
    source, decoder, graph = blocks.vector_source_f([]), cdds.packet_decoder(), gr.top_block()
    source.set_data(
        np.concatenate(streams).tolist(),
        [gr.python_to_tag((start, key, pmt.make_dict(), pmt.PMT_NIL)) for start in starts],
    )
    source.set_max_noutput_items(items)
    graph.connect(source, decoder)
    received = collect(graph, decoder, "packets")
    graph.run()
    delivered = [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in received()]
    assert delivered.pop() == b"the last one"
    valid = [
        payload
        for contents, _, _ in sent
        for flag, length, _, payload in contents
        if flag >> 4 == 1 and length in (None, len(payload)) and 1 <= len(payload) <= 2048
    ]
    assert set(delivered) <= set(valid)
    assert decoder.counts()["packets_received"] == len(delivered) + 1


@given(st.lists(st.lists(st.booleans(), min_size=1, max_size=8), min_size=1, max_size=4))
def test_reassembly_keeps_the_order_and_invents_no_loss(files):
    """Each file is a list that says which of its packets arrive."""
    tally, written = PacketTally(100), b""
    tally.output = io.BytesIO()
    for file in files:
        for sequence in np.flatnonzero(file).tolist():
            metadata = {
                "sequence": sequence,
                "end_of_file": sequence == len(file) - 1,
                "snr_db": 9.0,
            }
            written += (payload := bytes([len(written)]))
            pdu = pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(1, list(payload)))
            tally.to_basic_block()._post(pmt.intern("packets"), pdu)
    tally.drain()
    results, lost = tally.results(), sum(file.count(False) for file in files)
    assert tally.output.getvalue() == written
    assert results["packets_missing"] <= lost
    assert lost or not results["end_missing"]
    if len(files) == 1:
        assert bool(lost) == bool(results["packets_missing"] or results["end_missing"])
