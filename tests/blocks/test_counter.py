# SPDX-License-Identifier: GPL-3.0-or-later
"""The error counter as a BER tester: it is given the received bits and nothing else."""

import math
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cdds, gr
from support import run_block, tag, tag_offsets

FRAME = cdds.Frame()
SMALL = cdds.Frame(size=64, max_delay=1, max_doppler=1)
TINY = cdds.Frame(size=16, max_delay=1, max_doppler=0, noise_cells=0, modulation="bpsk")
BURSTS = cdds.BurstFrame(size=256, max_delay=1, max_doppler=0.5, pilot="impulse")
BURST = BURSTS.max_frames


def pattern(frame, frames, seed=0):
    sink = run_block(cdds.bit_source(frame, frames, seed), [])[0]
    return np.array(sink.data(), np.uint8).reshape(frames, -1)


def flips(rng, bits, rates):
    return (rng.random(bits.shape) < np.reshape(rates, (-1, 1))).astype(np.uint8)


def count(frame, pieces, marks_bursts=False, **arguments):
    starts = np.cumsum([0, *(piece.size for piece in pieces[:-1])])
    tags = [tag(int(start), "cdds_preamble") for start in starts] * marks_bursts
    counter = cdds.error_counter(frame, **arguments)
    sinks = run_block(counter, [np.concatenate([piece.ravel() for piece in pieces])], 2, tags)
    return counter.counts(), *(np.array(sink.data()) for sink in sinks)


def test_the_pattern_is_the_released_one():
    assert np.packbits(pattern(FRAME, 2, seed=7)[1, :64]).tobytes().hex() == "8503fa7a0cc41b56"


@pytest.mark.parametrize(("frame", "frames"), [(FRAME, 40), (SMALL, 100), (TINY, 1001)])
def test_it_counts_what_two_inputs_count_deep_fades_included(frame, frames, rng):
    sent = pattern(frame, frames, seed=3)
    rates = np.full(frames, 0.05)
    rates[: frames // 10] = rates[frames // 2 : frames // 2 + frames // 5] = 0.5
    wrong = flips(rng, sent, rates)
    counts = count(frame, [sent ^ wrong], seed=3)[0]
    # Nothing follows the last small frames, to show that no gap lies among them.
    assert counts.unmatched_frames <= 1024 // frame.data_bits
    wrong = wrong[: frames - counts.unmatched_frames]
    assert (counts.frames, counts.bit_errors) == (len(wrong), wrong.sum())
    assert counts.squared_bit_errors == np.sum(wrong.sum(axis=1, dtype=int) ** 2)
    assert counts.missed_frames == 0


@pytest.mark.parametrize("frame", [cdds.Frame(size=256), SMALL])
def test_small_frames_are_placed_one_by_one(frame):
    counts = count(frame, [np.delete(pattern(frame, 100), np.s_[4::9], axis=0)])[0]
    assert (counts.frames, counts.missed_frames, counts.bit_errors) == (89, 11, 0)


@pytest.mark.parametrize("period", [10, 101, 997])
def test_a_gap_among_tiny_frames_is_no_wrong_bit(period):
    heard = np.delete(pattern(TINY, 5000), np.s_[period::period], axis=0)
    counts = count(TINY, [heard])[0]
    assert counts.bit_errors == 0
    assert counts.frames + counts.unmatched_frames == len(heard)
    assert period < 997 or counts.frames > 3000


@pytest.mark.parametrize("first_bit", [0, 777])
def test_it_joins_a_sender_that_started_long_ago(first_bit, rng):
    counter, graph = cdds.error_counter(FRAME), gr.top_block()
    wrong = (rng.random(200 * FRAME.data_bits) < 0.05).astype(np.uint8)
    late, add = blocks.skiphead(1, 5000 * FRAME.data_bits + first_bit), blocks.xor_bb()
    graph.connect(cdds.bit_source(FRAME), late, add, counter)
    graph.connect(blocks.vector_source_b(wrong.tolist()), (add, 1))
    graph.run()
    counts = counter.counts()
    assert counts.frames >= 190
    assert counts.frames + counts.unmatched_frames == 200
    assert counts.bit_errors == wrong[-counts.bits :].sum()
    assert counts.missed_frames == 0


def test_gaps_of_any_length_are_missed_frames_and_a_restart_is_none():
    sent = pattern(FRAME, 1600)
    counts, rate, missed = count(FRAME, [sent[:5], sent[6:10], sent[1590:], sent[:4]])
    assert (counts.frames, counts.bit_errors, counts.missed_frames) == (23, 0, 1581)
    assert not rate.any()
    assert missed[[4, 5]] == pytest.approx([0, 1 / 7])


def test_a_missed_burst_is_never_wrong_bits_and_a_faded_one_is(rng):
    sent = pattern(BURSTS, 8 * BURST)
    rates = np.full((8, BURST), 0.02)
    rates[0, :3] = rates[1, -2:] = rates[3, :5] = rates[5] = 0.5
    wrong = flips(rng, sent, rates).reshape(8, BURST, -1)
    heard = sent.reshape(wrong.shape) ^ wrong
    junk = rng.integers(2, size=heard[0].shape, dtype=np.uint8)
    # The third burst's preamble is missed, and its samples are cut as the second's frames.
    pieces = [heard[0], np.vstack([heard[1], junk]), *heard[3:7], junk[:2], heard[7]]
    counts = count(BURSTS, pieces, marks_bursts=True)[0]
    assert (counts.frames, counts.missed_frames, counts.missed_bursts) == (7 * BURST, BURST, 1)
    assert counts.bit_errors == wrong.sum() - wrong[2].sum()
    assert counts.unmatched_frames == BURST + 2


@pytest.mark.parametrize("frames", [5, 210])
def test_another_seed_is_not_counted_and_the_log_says_so(frames, capfd):
    counts, rate, _ = count(FRAME, [pattern(FRAME, frames, seed=1)], seed=2)
    assert (counts.frames, counts.unmatched_frames, len(rate)) == (0, frames, 0)
    assert "seed of the sender" in "".join(capfd.readouterr())


def test_the_window_forgets_and_the_totals_do_not():
    heard = pattern(FRAME, 10)
    heard[1, :30] ^= 1
    counts, rate, _ = count(FRAME, [heard], window=3)
    assert rate * FRAME.data_bits == pytest.approx([0, 15, 10, 10, 0, 0, 0, 0, 0, 0])
    assert counts.bit_errors == 30


def test_a_message_resets_it():
    counter, sent = cdds.error_counter(FRAME), pattern(FRAME, 9)
    run_block(counter, [sent[:3].ravel()], 0)
    counter.to_basic_block()._post(pmt.intern("reset"), pmt.PMT_T)
    run_block(counter, [sent[7:].ravel()], 1)
    assert (counter.counts().frames, counter.counts().missed_frames) == (2, 0)


def test_a_stock_source_may_feed_both_the_link_and_the_counter_with_large_frames(rng):
    frame, graph = cdds.Frame(size=32768, modulation="16qam"), gr.top_block()
    source = blocks.vector_source_b(rng.integers(2, size=3 * frame.data_bits).tolist())
    graph.connect(source, counter := cdds.error_counter(frame))
    graph.connect(source, cdds.transmitter(frame), cdds.receiver(frame), (counter, 1))
    graph.start()
    deadline = time.monotonic() + 30  # the fault is a hang
    while counter.counts().frames < 3 and time.monotonic() < deadline:
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    assert (counter.counts().frames, counter.counts().bit_errors) == (3, 0)


def test_the_source_marks_bursts_of_a_burst_frame():
    sink = run_block(cdds.bit_source(BURSTS, BURST + 3), [], items_at_a_time=1000)[0]
    assert tag_offsets(sink, "cdds_burst") == [0, BURST * BURSTS.data_bits]
    assert [pmt.to_long(each.value) for each in sink.tags()] == [BURST, 3]


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
def test_the_papers_chain_in_bursts_meets_qpsks_formula_with_or_without_gaps(waveform):
    frame, snr_db = cdds.BurstFrame(waveform=waveform, pilot="impulse"), 7
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    stages = "mapper pilot_inserter preamble_inserter modulator precoder prefix_adder burst_shaper"
    graph.connect(
        cdds.bit_source(frame, 21 * frame.max_frames),
        *(getattr(cdds, name)(frame) for name in stages.split()),
        cdds.channel_emulator(cdds.Channel(profile="awgn"), snr_db, seed=1),
        sink,
    )
    graph.run()
    bursts = np.reshape(sink.data(), (21, -1))

    def receive(samples):
        graph, counter = gr.top_block(), cdds.error_counter(frame)
        symbols, detector = cdds.demodulator(frame), cdds.detector(frame)
        source = blocks.vector_source_c(samples.ravel())
        graph.connect(source, cdds.synchroniser(frame), symbols, detector, counter)
        graph.connect(symbols, cdds.threshold_estimator(frame), (detector, 1))
        graph.run()
        return counter.counts()

    whole, gapped = receive(bursts), receive(np.delete(bursts, [5, 15], axis=0))
    assert (whole.frames, whole.missed_frames) == (21 * frame.max_frames, 0)
    assert (gapped.frames, gapped.missed_bursts) == (19 * frame.max_frames, 2)
    rate = whole.bit_errors / whole.bits
    assert gapped.bit_errors / gapped.bits == pytest.approx(rate, rel=0.03)
    worse, better = (math.erfc(10 ** ((snr_db + db) / 20) / math.sqrt(2)) / 2 for db in (-1, 1))
    assert better < rate < worse
