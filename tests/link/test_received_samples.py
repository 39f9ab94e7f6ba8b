# SPDX-License-Identifier: GPL-3.0-or-later
"""What real inputs do to the receiver."""

import gc
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from burst_support import FRAME, LEVEL, collect, noise, payloads, receive, send, through_cable
from gnuradio import blocks, cdds, gr
from support import run_block, tag, tag_offsets

PACKETS = payloads(12)
SENT = send(FRAME, PACKETS)  # three bursts of four
BURST = SENT.shape[1] // 3
LEAD = 777
SAMPLES = through_cable(SENT, lead=LEAD)


def unwired_ends():
    frame = cdds.BurstFrame()
    return gr.top_block(), cdds.packet_transmitter(frame), cdds.packet_receiver(frame)


def test_each_packet_says_what_was_measured():
    offset = np.exp(2j * np.pi * -31e3 / FRAME.sample_rate_hz * np.arange(len(SAMPLES)))
    result = receive(FRAME, SAMPLES * offset)
    assert result.packets == PACKETS
    for number, metadata in enumerate(result.metadata):
        assert metadata["sequence"] == number
        assert metadata["snr_db"] == pytest.approx(25, abs=0.6)
        assert metadata["carrier_offset_hz"] == pytest.approx(-31e3, abs=3e3)
        assert metadata["sample"] == pytest.approx(LEAD + number // 4 * BURST + 256 + 16, abs=8)
        assert metadata["iterations"] >= 1
    assert result.report["level_dbfs"] == pytest.approx(20 * np.log10(LEVEL), abs=0.3)
    assert (result.report["preambles"], result.report["frames"], result.report["hint"]) == (
        3,
        45,
        None,
    )
    assert result.published[-1]["preambles"] == 3


@pytest.mark.parametrize("items", [1, 7, 4096])
def test_the_scheduler_changes_nothing(items):
    inputs = [SAMPLES[: BURST + 5000]]
    whole, cut = (
        run_block(cdds.synchroniser(FRAME), inputs, items_at_a_time=n)[0].data()
        for n in (None, items)
    )
    assert len(whole) == 15 * FRAME.size
    assert np.array_equal(whole, cut)


def test_tags_come_out_on_the_frame_that_holds_them():
    inside_third_frame = LEAD + 256 + 2 * FRAME.samples * 3 + 1000
    sink = run_block(cdds.synchroniser(FRAME), [SAMPLES], tags=[tag(5), tag(inside_third_frame)])[0]
    assert tag_offsets(sink) == [2]
    assert tag_offsets(sink, "cdds_preamble") == [0, 15, 30]


def test_every_simd_target_receives(simd):
    assert receive(FRAME, through_cable(send(FRAME, PACKETS[:4]), 12)).packets == PACKETS[:4]


@pytest.mark.parametrize("gain_db", [-120, -60, 60, 120])
def test_the_level_does_not_matter(gain_db):
    assert receive(FRAME, SAMPLES * 10 ** (gain_db / 20)).packets == PACKETS


def test_the_level_may_jump_between_bursts():
    gains = 10.0 ** np.array([0, 0, -3, 3])[(np.arange(len(SAMPLES)) - LEAD) // BURST + 1]
    assert receive(FRAME, SAMPLES * gains).packets == PACKETS


def test_samples_without_any_noise_are_received():
    assert receive(FRAME, SENT[0]).packets == PACKETS


@pytest.mark.parametrize(
    ("frequency", "dbc"), [(0, 20), (0.11, -12), (-0.0713, 0), (0.2004, -3), (0.45, 15)]
)
def test_dc_and_tones_beside_the_signal(frequency, dbc):
    tone = LEVEL * 10 ** (dbc / 20) * np.exp(2j * np.pi * frequency * np.arange(len(SAMPLES)))
    result = receive(FRAME, SAMPLES + tone)
    assert result.packets == PACKETS
    assert result.report["snr_db"] > 18
    assert result.report["frames"] == 45


@pytest.mark.parametrize("kind", ["noise", "silence", "dc", "tone"])
def test_a_hundred_million_samples_of_nothing_give_nothing_and_a_burst_follows(kind):
    source = {
        "noise": lambda: cdds.channel_emulator(cdds.Channel(profile="awgn"), 20, seed=1),
        "silence": lambda: blocks.copy(8),
        "dc": lambda: blocks.add_const_cc(0.3 - 0.1j),
        "tone": lambda: blocks.vector_source_c(
            np.exp(2j * np.pi * 123 / 4096 * np.arange(4096)), True
        ),
    }[kind]()
    graph, receiver = gr.top_block(), cdds.packet_receiver(FRAME)
    if kind != "tone":
        graph.connect(blocks.null_source(8), source)
    in_turn = blocks.stream_mux(8, [100_000_000, len(SAMPLES)])
    graph.connect(source, in_turn, blocks.head(8, 100_000_000 + len(SAMPLES)), receiver)
    graph.connect(blocks.vector_source_c(SAMPLES, True), (in_turn, 1))
    graph.run()
    report = receiver.report()
    assert (report["preambles"], report["packets_received"], report["packets_failed"]) == (3, 12, 0)


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30, 1e6, "clipped"])
def test_damage_costs_only_the_packets_that_it_touches(damage):
    samples = SAMPLES.copy()
    start = LEAD + BURST + 256 + 2 * FRAME.samples * 6  # inside the sixth packet
    touched = samples[start : start + 4000]
    touched[:] = np.sign(touched.real) * 5 if damage == "clipped" else damage
    result = receive(FRAME, samples)
    assert [each for each in result.packets if each != PACKETS[5]] == PACKETS[:5] + PACKETS[6:]
    assert result.report["packets_received"] + result.report["packets_failed"] == 12
    assert result.report["invalid_samples"] == (0 if damage in (1e6, "clipped") else 4000)


@pytest.mark.parametrize("code", ["conv-1/2", "conv-3/4", "none"])
@pytest.mark.parametrize("items", [1000, 10_000_000])
def test_packets_after_a_lost_header_are_found(code, items):
    frame = FRAME.replace(code=code)
    packets = [
        payload[:length]
        for payload, length in zip(PACKETS, [300, 33, 301, 7, 150, 399], strict=False)
    ]
    samples = through_cable(send(frame, packets), lead=0)
    samples[256 + 2 * frame.samples :][: 2 * frame.samples] = np.nan  # the first frame
    result = receive(frame, samples, items_at_a_time=items)
    assert result.packets == packets[1:]
    assert result.report["headers_failed"] == 1


def test_a_graph_runs_again():
    graph, transmitter, receiver = unwired_ends()
    graph.connect(transmitter, receiver)
    for count in (1, 2, 3):
        assert transmitter.encoder.send(b"again")
        transmitter.encoder.finish()
        graph.run()
        assert (receiver.report()["preambles"], receiver.report()["packets_received"]) == (
            count,
            count,
        )
    with pytest.raises(ValueError, match="use 1 to 2048"):
        transmitter.encoder.send(b"")


def test_finished_graphs_give_back_their_buffers():
    def mapped():
        receive(FRAME, send(FRAME, PACKETS[:1])[0])
        gc.collect()
        return Path("/proc/self/maps").read_text().count("(deleted)")

    assert mapped() >= mapped()


def test_a_burst_clipped_hard_costs_no_other():
    samples = SAMPLES.copy()
    middle = samples[LEAD + BURST : LEAD + 2 * BURST]
    middle[:] = np.sign(middle.real) + 1j * np.sign(middle.imag)
    result = receive(FRAME, samples)
    assert result.packets[:4] + result.packets[-4:] == PACKETS[:4] + PACKETS[8:]
    assert set(result.packets) <= set(PACKETS)
    assert result.report["clipped_samples"] == BURST


def time_tag(offset, samples):
    seconds = pmt.make_tuple(
        pmt.from_uint64(1_700_000_000), pmt.from_double(samples / FRAME.sample_rate_hz)
    )
    return tag(offset, "rx_time", seconds)


@pytest.mark.parametrize("is_tagged", [False, True])
@pytest.mark.parametrize("missing", [301, 15_000])
def test_after_missing_samples_the_next_burst_is_decoded_and_the_loss_counted(is_tagged, missing):
    cut = LEAD + BURST + 13_000
    tags = [time_tag(0, 0), time_tag(9000, 9000), time_tag(cut, cut + missing)] * is_tagged
    result = receive(FRAME, np.delete(SAMPLES, np.s_[cut : cut + missing]), tags)
    assert result.packets == PACKETS[:5] + PACKETS[8:]
    assert result.report["packets_failed"] == 1
    assert result.report["gaps"] == is_tagged


@pytest.mark.parametrize("into_burst", [300, 1200, 2500, 20_000])
def test_a_recording_that_begins_and_ends_inside_bursts_gives_the_whole_one(into_burst):
    result = receive(FRAME, SAMPLES[LEAD + into_burst : LEAD + 2 * BURST + into_burst])
    assert set(PACKETS[4:8]) <= set(result.packets) <= set(PACKETS)


@pytest.mark.parametrize("snr_db", [6, 30])
def test_a_lone_small_packet_arrives_with_nothing_after_it(snr_db):
    graph, transmitter, receiver = unwired_ends()
    emulator = cdds.channel_emulator(
        cdds.Channel(paths=[(0, 7.5)], fading="none"), snr_db, 1, 2 * LEVEL**2
    )
    graph.connect(transmitter, emulator, cdds.radio_faults(1, 1e6, clock_ppm=20), receiver)
    graph.start()
    try:
        for count in range(1, 4):
            transmitter.encoder.to_basic_block()._post(
                pmt.intern("packets"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [7]))
            )
            deadline = time.monotonic() + 60
            while receiver.report()["packets_received"] < count:
                assert time.monotonic() < deadline
                time.sleep(0.002)
    finally:
        graph.stop()
        graph.wait()
    assert transmitter.encoder.counts()["frames_sent"] == 3


def test_packets_of_0_1_the_most_and_too_many_bytes():
    graph, transmitter, receiver = unwired_ends()
    graph.connect(transmitter, receiver)
    good = collect(graph, receiver, "packets")
    pdus = [pmt.cons(pmt.make_dict(), pmt.make_u8vector(size, 9)) for size in (0, 1, 2048, 2049, 5)]
    for message in [pmt.intern("text"), pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(4, 0)), *pdus]:
        transmitter.encoder.to_basic_block()._post(pmt.intern("packets"), message)
    transmitter.encoder.finish()
    graph.run()
    assert [pmt.length(pmt.cdr(pdu)) for pdu in good()] == [1, 2048, 5]
    counts = transmitter.encoder.counts()
    assert (counts["packets_refused"], counts["packets_sent"], counts["bursts_sent"]) == (4, 3, 3)


def test_each_burst_is_tagged_with_its_length_and_holds_at_most_16_frames():
    transmitter = cdds.packet_transmitter(FRAME)
    for payload in payloads(30, 100):
        assert transmitter.encoder.send(payload)
    transmitter.encoder.finish()
    sink = run_block(transmitter, [], 2, items_at_a_time=7)[1]
    lengths = [pmt.to_long(each.value) for each in sink.tags()]
    assert lengths == [2 * FRAME.burst_symbols(16)] * 2
    assert tag_offsets(sink, "cdds_burst") == [0, lengths[0]]
    assert len(sink.data()) == sum(lengths)


@pytest.mark.parametrize(
    ("samples", "frame", "words"),
    [
        (SAMPLES * 0, FRAME, "Every sample is zero"),
        (SAMPLES * np.nan, FRAME, "sample format"),
        (noise(50_000, 10), FRAME, "No preamble"),
        (np.sign(noise(50_000, 0).real) + 0j, FRAME, "clipping"),
        (noise(50_000, -15), FRAME, "No preamble"),
        (through_cable(SENT, snr_db=-1), FRAME, "raise the gains"),
        (SAMPLES, FRAME.replace(modulation="16qam"), "same waveform, modulation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_report_says_why_nothing_arrives(samples, frame, words):
    result = receive(frame, samples)
    assert not result.packets
    assert words in result.report["hint"]
    assert result.published
