# SPDX-License-Identifier: GPL-3.0-or-later
"""Workers, and a receiver that its source outruns."""

import time

import numpy as np
import pmt
import pytest
from burst_support import FRAME, LDPC, collect, payloads, receive, send, through_cable
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp, radio
from gnuradio.cdds.frames.burst_plan import BurstPlan
from support import cli_json

PACKETS_PER_BURST = BurstPlan(FRAME, 400).packets


def test_any_count_of_workers_gives_the_same_packets_in_order():
    samples = through_cable(send(FRAME, payloads(60)), snr_db=4.5)
    one, *others = (receive(FRAME, samples, workers=count) for count in (1, 2, 5))
    assert 10 < len(one.packets) < 60  # at the edge, where any difference would show
    for other in others:
        assert (other.packets, other.metadata) == (one.packets, one.metadata)
        assert other.report == pytest.approx(one.report)  # the level is a sum in single precision


@pytest.mark.parametrize(("frame", "snr_db"), [(FRAME, 5), (LDPC, 1.4)], ids=["1", "2"])
@pytest.mark.parametrize("live", [True, False])
def test_a_stalled_receiver_hurries_then_drops_whole_bursts_only_if_live(
    frame, snr_db, live, tmp_path
):
    bursts, repeats = 5, 100
    packets = payloads(bursts * PACKETS_PER_BURST)
    samples = through_cable(send(frame, packets), snr_db).astype(np.complex64)
    samples.tofile(tmp_path / "samples")
    graph, receiver = gr.top_block(), cdds.packet_receiver(frame, live=live)
    source = blocks.file_source(8, str(tmp_path / "samples"), True)
    graph.connect(source, blocks.head(8, repeats * len(samples)), receiver)
    received = collect(graph, receiver, "packets")
    receiver.decoder.keep_results(True)  # and nobody takes them
    graph.start()
    seen = -1
    while seen != (seen := receiver.report()["samples"]) or seen < len(samples):
        time.sleep(0.5)
    receiver.decoder.keep_results(False)
    graph.wait()

    report = receiver.report()
    if live:
        assert seen == repeats * len(samples)
        assert report["bursts_dropped"] > 150
        assert report["frames_hurried"] > 0
        assert "too slow" in report["hint"]
    else:
        assert seen < repeats * len(samples) * 0.7
        assert report["bursts_dropped"] == report["frames_hurried"] == report["packets_failed"] == 0
    assert report["preambles"] == bursts * repeats
    kept = report["preambles"] - report["bursts_dropped"]
    assert report["frames_dropped"] == 15 * report["bursts_dropped"]
    assert report["packets_received"] + report["packets_failed"] == kept * PACKETS_PER_BURST
    assert {bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in received()} <= set(packets)


def test_the_sample_clock_fills_pauses_and_never_splits_a_burst():
    frame = FRAME.replace(steps=[(0, 0)], symbol_rate_hz=1e5)
    graph, transmitter, heard = (
        gr.top_block(),
        cdds.packet_transmitter(frame),
        blocks.vector_sink_c(),
    )
    clock = radio.sample_clock(1, frame.sample_rate_hz)
    graph.connect(transmitter, clock, heard)
    start = time.monotonic()
    graph.start()
    for count in (1, 2):
        transmitter.encoder.send(b"a")
        while len(heard.tags()) < count or len(heard.data()) < heard.tags()[-1].offset + 10_000:
            time.sleep(0.01)
    transmitter.encoder.finish()
    graph.wait()
    samples, (first, second) = np.array(heard.data()), heard.tags()
    assert len(samples) <= (time.monotonic() - start) * frame.sample_rate_hz
    burst = send(frame, [b"a"])[0]
    assert np.array_equal(samples[first.offset :][: len(burst)], burst)
    assert second.offset > first.offset + len(burst)
    idle = round(clock.counts()["idle_seconds"] * frame.sample_rate_hz)
    assert idle == len(samples) - 2 * len(burst)


def test_packets_that_come_while_a_burst_is_on_the_air_share_the_next():
    frame = FRAME.replace(steps=[(0, 0)], symbol_rate_hz=5e4)  # a burst takes 45 ms or more
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(frame)
    graph.connect(transmitter, blocks.null_sink(8))
    start = time.monotonic()
    graph.start()
    for _ in range(50):
        transmitter.encoder.send(b"a")
        time.sleep(0.002)
    transmitter.encoder.finish()
    graph.wait()
    counts = transmitter.encoder.counts()
    assert counts["packets_sent"] == 50
    assert counts["bursts_sent"] <= 2 + (time.monotonic() - start) / 0.045


def test_a_paced_link_counts_what_the_clock_cost():
    report = cli_json(
        "link", "cable", "--paced", "--frames", 50, "--set", "frame.symbol_rate_hz=5e5"
    )
    assert report["packets_received"] == report["packets_sent"]
    assert report["realtime_factor"] <= 1
    assert report["bursts_dropped"] == 0 <= report["slipped_seconds"]


def test_what_overload_costs_is_not_blamed_on_the_channel(tmp_path):
    """The workers stall with older bursts in hand, while newer ones are dropped."""
    count = 450 * BurstPlan(LDPC, 400).packets
    sent = dsp.BurstTransmitter(LDPC).transmit(payloads(count))
    samples = through_cable(sent, 1.9).astype(np.complex64)
    samples.tofile(tmp_path / "samples")
    graph, receiver = gr.top_block(), cdds.packet_receiver(LDPC, live=True, workers=4)
    graph.connect(blocks.file_source(8, str(tmp_path / "samples")), receiver)
    receiver.decoder.keep_results(True)
    graph.start()
    while receiver.report()["samples"] < len(samples):
        time.sleep(0.05)
    receiver.decoder.keep_results(False)
    graph.wait()
    report = receiver.report(count)
    assert report["bursts_dropped"] > 100
    assert report["packets_lost_to_host"] == count - report["packets_received"]
