# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst modem on arrays, and the blocks against it."""

import numpy as np
import pmt
import pytest
from burst_support import (
    FRAME,
    LDPC,
    both_formats,
    collect,
    noise,
    payloads,
    receive,
    run_link,
    send,
    through_cable,
)
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp, reference
from gnuradio.cdds.flowgraphs.wiring import connect_antennas
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.link import traffic
from gnuradio.cdds.settings.table import BITS_PER_SYMBOL, CODE_FORMATS
from support import run_block

MIXED = [
    each[:n]
    for each, n in zip(payloads(9, 2048), [400, 1, 2048, 37, 400, 477, 60, 1500, 9], strict=True)
]
LDPC_CODES = [code for code, version in CODE_FORMATS.items() if version == 2]


def arrived(results):
    return [payload for burst in results for payload in burst.payloads]


def staged_samples(frame, packets):
    graph, encoder = gr.top_block(), cdds.packet_encoder(frame, stream=0)
    chain = [cdds.precoder(frame), cdds.prefix_adder(frame, 2), cdds.burst_shaper(frame)]
    stages = (cdds.mapper, cdds.pilot_inserter, cdds.preamble_inserter, cdds.modulator)
    graph.connect(encoder, *(make(frame) for make in stages), chain[0])
    connect_antennas(graph, 2, *chain)
    sinks = [blocks.vector_sink_c() for _ in range(2)]
    for antenna, sink in enumerate(sinks):
        graph.connect((chain[-1], antenna), sink)
    list(traffic.feed(encoder, [(each, False) for each in packets]))
    graph.run()
    return np.array([sink.data() for sink in sinks])


def staged_packets(frame, samples):
    graph, symbols, detector = gr.top_block(), cdds.demodulator(frame), cdds.tap_detector(frame)
    decoder = cdds.packet_decoder(frame)
    graph.connect(
        blocks.vector_source_c(samples),
        cdds.synchroniser(frame),
        symbols,
        detector,
        blocks.null_sink(1),
    )
    graph.connect(symbols, cdds.basis_estimator(frame), (detector, 1), decoder)
    good = collect(graph, decoder, "packets")
    graph.run()
    return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in good()]


@both_formats
@pytest.mark.parametrize(
    ("waveform", "modulation"),
    [("afdm", "bpsk"), ("afdm", "qpsk"), ("afdm", "64qam"), ("ofdm", "16qam")],
)
def test_the_block_the_stages_and_the_arrays_send_and_receive_alike(frame, waveform, modulation):
    frame = frame.replace(waveform=waveform, modulation=modulation)
    samples = dsp.BurstTransmitter(frame).transmit(MIXED)
    assert np.array_equal(send(frame, MIXED), samples)
    assert np.array_equal(staged_samples(frame, MIXED), samples)
    heard = through_cable(samples, 30)
    assert arrived(dsp.BurstReceiver(frame).receive(heard)) == MIXED
    assert receive(frame, heard).packets == staged_packets(frame, heard) == MIXED


def test_the_modem_receives_every_packet_that_the_stages_do():
    samples = through_cable(send(FRAME, payloads(60)), snr_db=5.5)
    packets = arrived(dsp.BurstReceiver(FRAME).receive(samples))
    staged = staged_packets(FRAME, samples)
    assert 10 < len(staged) < 60
    assert set(staged) <= set(packets)


@pytest.mark.parametrize(("frame", "snr_db"), [(FRAME, 3.8), (LDPC, 1)], ids=["1", "2"])
def test_neither_workers_nor_cuts_nor_earlier_streams_change_a_result(frame, snr_db, rng):
    samples = through_cable(send(frame, payloads(40)), snr_db)

    def summary(results):
        return [
            (b.sample, b.frames, [(p.payload, p.iterations) for p in b.packets]) for b in results
        ]

    receiver = dsp.BurstReceiver(frame)
    whole = receiver.receive(samples)
    assert 5 < len(arrived(whole)) < 40  # at the edge, where any difference would show
    pieces = np.split(samples, np.sort(rng.integers(len(samples), size=60)))
    cut = [burst for piece in pieces for burst in receiver.receive(piece, more=True)]
    assert summary(cut + receiver.receive(samples[:0])) == summary(whole)
    assert summary(dsp.BurstReceiver(frame, workers=3).receive(samples)) == summary(whole)


@both_formats
def test_a_burst_comes_out_with_its_last_sample(frame):
    transmitter, receiver = dsp.BurstTransmitter(frame), dsp.BurstReceiver(frame)
    for packets in ([b"a"], payloads(4), [bytes(2048)]):
        heard = through_cable(transmitter.transmit(packets))
        assert arrived(receiver.receive(heard, more=True)) == packets


@both_formats
def test_a_burst_that_breaks_off_does_not_hold_up_a_lone_packet(frame):
    transmitter = dsp.BurstTransmitter(frame)
    broken = transmitter.transmit([bytes(2048)])[:, :7000]
    heard = through_cable(np.hstack([broken, transmitter.transmit([b"lone"]), 0 * broken[:, :300]]))
    receiver = dsp.BurstReceiver(frame)
    assert arrived(receiver.receive(heard, more=True)) == [b"lone"]
    assert receiver.report()["packets_failed"] == 1


@both_formats
def test_the_details_are_what_the_receiver_worked_with(frame):
    sent = dsp.BurstTransmitter(frame).transmit(payloads(2))
    heard = np.array(
        [
            through_cable(sent, 20),
            3j
            * (sent[1] + noise(sent.shape[1], 25, 1)).take(
                np.arange(-777, sent.shape[1]), mode="clip"
            ),
        ]
    )
    (burst,) = dsp.BurstReceiver(frame, 2, details=True).receive(heard)
    assert burst.noise_power == pytest.approx([0.08 / 10**2, 9 * 0.08 / 10**2.5], rel=0.15)
    assert burst.received.shape == (burst.frames, 2, frame.size)
    assert np.array_equal(burst.llr[:, ::2] > 0, burst.symbols.real < 0)
    decided = reference.insert_pilot(frame, reference.map_bits(frame, burst.llr > 0))
    for rx in range(2):
        taps = reference.split_taps(frame, burst.estimates[1, rx])[2]
        left = burst.received[1, rx] - reference.tap_matrix(frame, taps) @ decided[1]
        assert 0.8 < np.var(left) < 0.05 * np.var(burst.received[1, rx])
    assert dsp.BurstReceiver(frame, 2).receive(heard)[0].llr is None


def test_the_air_on_arrays_is_that_of_a_link():
    settings = {"channel.snr_db": 4}
    results = run_link("two-path", 0.2, settings)
    scenario = cdds.Scenario.load("two-path", settings)
    air, receiver = dsp.Air(scenario, seed=1), dsp.BurstReceiver(scenario.frame)
    bursts = dsp.BurstTransmitter(scenario.frame).bursts(payloads(results["packets_sent"]))
    receiver.receive(np.hstack([air.carry(burst) for burst in bursts]))
    report = receiver.report(results["packets_sent"])
    assert report["snr_db"] == pytest.approx(results["snr_db"], abs=0.02)
    assert 10 < report["packets_missing"] == pytest.approx(results["packets_missing"], abs=6)


@pytest.mark.parametrize("sent_code", ["none", "conv-3/4"])
def test_the_receivers_own_code_changes_nothing(sent_code):
    sent = send(FRAME.replace(code=sent_code), payloads(40))
    heard = through_cable(sent + 0.7 * np.roll(sent, 5, axis=1), 11 if sent_code == "none" else 6)
    first, *others = (
        arrived(dsp.BurstReceiver(FRAME.replace(code=code)).receive(heard))
        for code in ("none", "conv-1/2", "conv-3/4")
    )
    assert 0 < len(first) < 40
    assert others == [first, first]


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
def test_each_burst_has_its_own_mode_and_any_length_decodes(waveform, rng):
    frame = LDPC.replace(waveform=waveform)
    transmitter, receiver = dsp.BurstTransmitter(frame), dsp.BurstReceiver(frame)
    for modulation in BITS_PER_SYMBOL:
        for code in LDPC_CODES:
            lengths = [
                *rng.integers(1, 45, 40),
                *rng.integers(45, 2049, 2),
                *[rng.integers(1, 9)] * 300,
            ]
            packets = [rng.bytes(length) for length in lengths]
            sent = transmitter.transmit(packets, modulation=modulation, code=code)
            results = receiver.receive(through_cable(sent, 32))
            assert arrived(results) == packets
            assert {(burst.modulation, burst.code) for burst in results} == {(modulation, code)}


def test_a_setter_and_a_pdu_change_the_mode():
    transmitter = cdds.packet_transmitter(LDPC)
    transmitter.encoder.send(b"usual")
    transmitter.set_mode("16qam", "ldpc-3/4")
    transmitter.encoder.send(b"set")
    for keys in ({"code": "ldpc-1/5"}, {"code": "conv-1/2"}, {"modulation": 4}):
        pdu = pmt.cons(pmt.to_pmt(keys), pmt.make_u8vector(3, 7))
        transmitter.encoder.to_basic_block()._post(pmt.intern("packets"), pdu)
    transmitter.encoder.finish()
    heard = receive(
        LDPC, through_cable(np.array([each.data() for each in run_block(transmitter, [], 2)]))
    )
    assert [(each["modulation"], each["code"]) for each in heard.metadata] == [
        ("qpsk", "ldpc-1/2"),
        ("16qam", "ldpc-3/4"),
        ("16qam", "ldpc-1/5"),
    ]
    assert transmitter.encoder.counts()["packets_refused"] == 2
    with pytest.raises(ValueError, match="format 1 cannot announce"):
        cdds.packet_transmitter(FRAME).set_mode("16qam")
    with pytest.raises(ValueError, match="use a packet_transmitter"):
        cdds.packet_encoder(LDPC).set_mode("16qam")


@both_formats
@pytest.mark.parametrize("most", [1, 3])
def test_max_packets_limits_a_burst(frame, most):
    frame = frame.replace(max_packets=most)
    results = dsp.BurstReceiver(frame).receive(through_cable(send(frame, payloads(6, 50))))
    assert [len(burst.payloads) for burst in results] == [most] * (6 // most)


def test_32_bytes_fit_one_frame_of_512():
    frame = cdds.Scenario.load("two-path-ldpc", {"frame.size": 512, "frame.max_packets": 1}).frame
    assert BurstPlan(frame, 32).frames == 1
    (burst,) = dsp.BurstReceiver(frame).receive(through_cable(send(frame, payloads(1, 32)), 8))
    assert (burst.frames, burst.payloads) == (1, payloads(1, 32))


def test_otfs_on_the_other_formats_grid_gets_a_hint_too():
    receiver = dsp.BurstReceiver(LDPC.replace(waveform="otfs"))
    assert not arrived(receiver.receive(through_cable(send(FRAME.replace(waveform="otfs"), MIXED))))
    assert "frame.doppler_bins" in receiver.report()["hint"]


@pytest.mark.parametrize("waveform", [{}, {"waveform": "otfs", "doppler_bins": 16}], ids=str)
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize(("sent", "own"), [(FRAME, LDPC), (LDPC, FRAME)], ids=["1", "2"])
def test_a_receiver_that_hears_the_other_format_says_so(sent, own, waveform, modulation):
    samples = through_cable(send(sent.replace(**waveform, modulation=modulation), payloads(12)))
    receiver = dsp.BurstReceiver(own.replace(**waveform))
    assert not arrived(receiver.receive(samples))
    report = receiver.report()
    assert report["headers_foreign"] == report["preambles"] > 0
    assert f"of on-air format {sent.format}" in report["hint"]
