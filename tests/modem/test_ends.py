# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends as blocks: their settings, their queue, what they learn and what they refuse."""

import dataclasses
import os
import time

import numpy as np
import pmt
import pytest
from burst_support import LDPC, both_formats, collect, noise, payloads
from end_support import wait_until
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp
from gnuradio.cdds.modem.settings import RxSettings, TxSettings
from gnuradio.cdds.settings.table import CODE_FORMATS, SETTINGS
from scipy.special import erfc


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
    gap = tag(6000, "cdds_gap", pmt.PMT_T)
    graph, listener = gr.top_block(), cdds.packet_receiver(LDPC)
    graph.connect(blocks.vector_source_c(samples, tags=[gap]), listener)
    graph.run()
    assert listener.report()["gaps"] == 1
    assert 0 < listener.report()["packets_received"] < 8


def staged(graph, frame, source, paper=False):
    """Returns the decoder, which is given no frame, and the detector."""
    estimator = cdds.threshold_estimator(frame) if paper else cdds.basis_estimator(frame)
    detector = cdds.detector(frame) if paper else cdds.tap_detector(frame)
    symbols, decoder = cdds.demodulator(frame), cdds.packet_decoder()
    graph.connect(source, cdds.synchroniser(frame), symbols, detector, blocks.null_sink(1))
    graph.connect(symbols, estimator, (detector, 1), decoder)
    return decoder, detector


def heard(frame, packets, snr_db=20, **sending):
    sent = dsp.BurstTransmitter(frame, **sending).transmit(packets, end_of_file=True)[0]
    return sent + noise(sent.shape, snr_db)


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL))


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
@pytest.mark.parametrize("code", [code for code, version in CODE_FORMATS.items() if version < 3])
def test_the_papers_receiver_takes_every_code_as_one_block_and_as_stages(waveform, code):
    frame = cdds.BurstFrame(waveform=waveform, code=code, pilot="impulse")
    graph, receiver = gr.top_block(), cdds.packet_receiver(frame, estimator="threshold")
    graph.connect(source := blocks.vector_source_c(heard(frame, payloads(3), 25)), receiver)
    decoder, _ = staged(graph, frame, source, paper=True)
    graph.run()
    assert receiver.settings.detector == "mp"
    assert receiver.report()["packets_received"] == decoder.counts()["packets_received"] == 3


def test_the_papers_receiver_refuses_another_pilot():
    for make in (cdds.packet_receiver, cdds.byte_receiver, dsp.BurstReceiver):
        with pytest.raises(ValueError, match="impulse"):
            make(cdds.BurstFrame(waveform="otfs"), estimator="threshold")
    with pytest.raises(ValueError, match="impulse"):
        cdds.threshold_estimator(cdds.BurstFrame(waveform="otfs"))


def test_packets_carry_the_radios_time_to_the_sample_in_every_run():
    samples = np.hstack([np.zeros(50_000), heard(LDPC, payloads(1))])
    stamp = pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(0.999))
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC)
    source = blocks.vector_source_c(samples, tags=[tag(0, "rx_time", stamp)])
    graph.connect(source, receiver)
    ends = receiver, staged(graph, LDPC, source)[0]
    inboxes = [collect(graph, end, "packets") for end in ends]
    for runs in (1, 2):
        graph.run()
        source.rewind()
        for inbox in inboxes:
            assert len(inbox()) == runs
            sample, (seconds, fraction) = metadata(inbox(), "sample", "rx_time")[-1]
            assert 50_000 < sample < 51_000
            assert seconds == 1_800_000_001
            assert fraction == pytest.approx(sample / LDPC.sample_rate_hz - 0.001, abs=1e-12)
    assert not receiver.is_live  # a recording has such tags too


@pytest.mark.parametrize(("live", "expected"), [(None, True), (False, False)])
def test_a_radios_tag_makes_a_receiver_live_unless_it_was_told(live, expected):
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC, live=live)
    tags = [tag(0, "cdds_live", pmt.PMT_T)]
    graph.connect(blocks.vector_source_c(heard(LDPC, payloads(3)), tags=tags), receiver)
    graph.run()
    assert (receiver.is_live, receiver.report()["packets_received"]) == (expected, 3)


@pytest.mark.isolated
def test_a_receiver_behind_gnu_radios_own_usrp_source_is_live():
    from gnuradio import uhd

    source = uhd.usrp_source("type=virtual,model=b210", uhd.stream_args("fc32"))
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC)
    graph.connect(source, blocks.head(8, 10_000), receiver)
    graph.run()
    assert receiver.is_live


def test_the_log_has_gaps_and_the_hint(capfd):
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC)
    tags = [tag(500, "cdds_gap", pmt.PMT_T)]
    graph.connect(blocks.vector_source_c(noise((9000,), 10), tags=tags), receiver)
    graph.run()
    log = "".join(capfd.readouterr())
    assert "1 gap" in log
    assert receiver.report()["hint"] in log


@pytest.mark.parametrize("make", [cdds.packet_receiver, cdds.byte_receiver, cdds.synchroniser])
def test_frames_with_known_timing_are_refused_by_what_looks_for_bursts(make, capfd):
    graph, frame, end = gr.top_block(), cdds.Frame(), make(LDPC)
    graph.connect(cdds.bit_source(frame), cdds.transmitter(frame), end)
    if make is not cdds.packet_receiver:
        graph.connect(end, blocks.null_sink(end.output_signature().sizeof_stream_item(0)))
    graph.run()
    assert "known timing" in "".join(capfd.readouterr())


def test_the_level_acts_from_the_next_burst_and_a_bad_one_changes_nothing():
    graph, sender = gr.top_block(), cdds.packet_transmitter(frame := cdds.BurstFrame())
    graph.connect(sender, sink := blocks.vector_sink_c())
    graph.start()
    sender.send(b"x")
    wait_until(lambda: sink.data())
    sender.set_level(0.05)
    with pytest.raises(cdds.SettingError, match="frame.level = 3"):
        sender.set_level(3)
    sender.send(b"x")
    sender.finish()
    graph.wait()
    first, second = np.linalg.norm(np.reshape(sink.data(), (2, -1))[:, : frame.size], axis=1)
    assert second / first == pytest.approx(0.25, rel=1e-3)


def test_the_threshold_and_the_iterations_act():
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC, estimator="threshold")
    graph.connect(source := blocks.vector_source_c(heard(LDPC, payloads(3), 10)), receiver)
    _, detector = staged(graph, LDPC, source, paper=True)
    for each in (receiver, detector):
        each.set_max_iterations(1.0)
        with pytest.raises(cdds.SettingError, match="receiver.damping = 7"):
            each.set_damping(7)
    graph.run()
    assert receiver.report()["packets_received"] == 3
    assert receiver.report()["mean_iterations"] == detector.mean_iterations() == 1
    receiver.set_threshold(100)
    source.rewind()
    graph.run()
    assert receiver.report()["packets_received"] == 3


def test_a_flowgraph_counts_the_raw_errors_of_the_known_pattern():
    frame, snr_db = cdds.BurstFrame(max_delay=0, max_doppler=0), 7
    graph, sender = gr.top_block(), cdds.packet_transmitter(frame)
    receiver = cdds.packet_receiver(frame, pattern=True)
    channel = cdds.Channel(profile="awgn", sample_rate_hz=frame.sample_rate_hz)
    graph.connect(sender, cdds.channel_emulator(channel, snr_db, 1, 0.08), receiver)
    sender.send_pattern(400, 20)
    graph.run()
    report = receiver.report()
    assert (report["packets_received"], report["end_missing"]) == (20, False)
    best, worst = (erfc(np.sqrt(10 ** (each / 10) / 2)) / 2 for each in (snr_db + 0.5, snr_db - 1))
    assert best < report["raw_ber"] < worst


def test_a_key_frame_crosses_an_idle_link_and_lasting_overload_is_dropped():
    frame = cdds.BurstFrame(symbol_rate_hz=1e6)  # each packet takes about 14 ms
    graph, sender = gr.top_block(), cdds.packet_transmitter(frame, max_wait_ms="auto")
    graph.connect(sender, blocks.null_sink(8))
    graph.start()
    for _ in range(20):
        sender.send(bytes(1316), more=True)
    wait_until(lambda: sender.counts()["packets_sent"] + sender.counts()["packets_dropped"] == 20)
    assert sender.counts()["packets_dropped"] == 0
    offered = 20
    while offered < 10_000 and not sender.counts()["packets_dropped"]:
        offered += sender.send(bytes(1316))
        time.sleep(0.002)
    sender.finish(discards=True)
    graph.wait()
    assert sender.counts()["packets_dropped"] > 20


def test_live_traffic_is_never_held_up():
    sender = cdds.packet_transmitter(LDPC, max_wait_ms=1e5)
    assert all(sender.send(bytes(2000), timeout_seconds=0) for _ in range(2000))


def copy_of(frame, bursts):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_c(np.hstack(bursts)[0])
    graph.connect(source, cdds.byte_receiver(frame), sink)
    graph.run()
    return bytes(sink.data())


@both_formats
def test_bytes_that_are_heard_twice_come_once(frame):
    bursts = dsp.BurstTransmitter(frame.replace(max_packets=1)).bursts(payloads(3), True)
    assert copy_of(frame, [bursts[n] for n in (0, 1, 1, 2, 0, 1, 2)]) == b"".join(payloads(3))


def test_bytes_come_from_one_sender_at_a_time():
    frame = LDPC.replace(max_packets=1)
    first, second, third = (
        dsp.BurstTransmitter(frame, stream=n).bursts([bytes([n])] * length, True)
        for n, length in [(1, 2), (2, 3), (3, 2)]
    )
    mixed = [first[0], second[0], first[1], second[1], second[2], *third]
    assert copy_of(frame, mixed) == bytes([1, 1, 3, 3])


@both_formats
def test_a_pipes_bytes_leave_at_once_and_its_end_follows(frame):
    frame, (outlet, inlet) = frame.replace(steps=[(0, 0)]), os.pipe()
    graph, sink, receiver = gr.top_block(), blocks.vector_sink_b(), cdds.byte_receiver(frame)
    source = blocks.file_descriptor_source(1, outlet)
    graph.connect(source, cdds.byte_transmitter(frame), receiver, sink)
    graph.start()
    os.write(inlet, bytes(400))
    wait_until(lambda: sink.data())
    os.close(inlet)
    graph.wait()
    assert bytes(sink.data()) == bytes(400)
    assert not receiver.report()["end_missing"]


@pytest.mark.parametrize("wrong", [-1, 2, 256, 0.5, np.nan, np.uint8(255)])
def test_arrays_of_other_values_than_bits_are_refused(wrong):
    for call, length in [(dsp.Modem(LDPC).map, LDPC.data_bits), (dsp.LdpcCode(32, 64).encode, 32)]:
        with pytest.raises(ValueError, match="no bit"):
            call(np.full(length, wrong))
        assert np.array_equal(call([True] * length), call(np.ones(length)))


def test_the_ldpc_block_refuses_packed_bytes(capfd):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(
        blocks.vector_source_b([1] * 32 + [65] * 32, True), cdds.ldpc_encoder(32, 64), sink
    )
    graph.run()
    assert len(sink.data()) == 64
    assert "holds 65, which is no bit" in "".join(capfd.readouterr())
