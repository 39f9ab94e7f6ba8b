# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's blocks and its receiver, across the virtual B210."""

import math
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio import cdds, gr
from gnuradio.cdds import radio, runs
from support import ROOT

pytestmark = pytest.mark.isolated
FRAME = cdds.BurstFrame(pilot="impulse")
FRAMES = 20 * FRAME.max_frames
SNR_DB = 7
#: The level is 0.2, the cable takes half, and the symbol rate's band holds half the noise.
NOISE_DBFS = 10 * math.log10(2 * (0.2 / 2) ** 2) - SNR_DB


def add_sender(graph, device):
    stages = "mapper pilot_inserter preamble_inserter modulator precoder prefix_adder burst_shaper"
    chain = [getattr(cdds, name)(FRAME) for name in stages.split()]
    graph.connect(cdds.bit_source(FRAME, FRAMES), *chain, radio.usrp_transmitter(device))


def add_receiver(graph, device):
    source, symbols = radio.usrp_receiver(device, 0, True), cdds.demodulator(FRAME)
    synchroniser, detector = cdds.synchroniser(FRAME), cdds.detector(FRAME)
    counter = cdds.error_counter(FRAME)
    graph.connect(source, synchroniser, symbols, detector, counter)
    graph.connect(symbols, cdds.threshold_estimator(FRAME), (detector, 1))
    return synchroniser, counter


def assert_within_a_decibel_of_qpsk(counts):
    worse, better = (math.erfc(10 ** ((SNR_DB + db) / 20) / math.sqrt(2)) / 2 for db in (-1, 1))
    print(f"BER {counts.bit_errors / counts.bits:.5f} over {counts.bits} bits")
    assert better < counts.bit_errors / counts.bits < worse


def test_the_ber_over_a_cable_is_qpsks_and_late_bursts_count_apart():
    arguments = f"type=virtual,noise_dbfs={NOISE_DBFS},late=5:15"
    graph, device = gr.top_block(), radio.Radio(arguments, FRAME.sample_rate_hz, 1, 1)
    add_sender(graph, device)
    _, counter = add_receiver(graph, device)
    graph.run()
    counts = counter.counts()
    assert (counts.frames, counts.missed_bursts) == (FRAMES - 2 * FRAME.max_frames, 2)
    assert_within_a_decibel_of_qpsk(counts)


def test_the_ber_between_two_processes_with_clocks_of_their_own(tmp_path):
    arguments = f"type=virtual,air={tmp_path},noise_dbfs={NOISE_DBFS}"
    graph = gr.top_block()
    synchroniser, counter = add_receiver(graph, radio.Radio(arguments, FRAME.sample_rate_hz, 0, 1))
    graph.start()
    try:
        while not synchroniser.counts()["samples"]:
            time.sleep(0.01)
        command = [sys.executable, "-m", f"radio.{Path(__file__).stem}", f"{arguments},ppm=2"]
        subprocess.run(command, cwd=ROOT / "tests", check=True, timeout=100)
        deadline = time.monotonic() + 30
        while counter.counts().frames < FRAMES and time.monotonic() < deadline:
            time.sleep(0.01)
    finally:
        graph.stop()
        graph.wait()
    assert counter.counts().frames == FRAMES
    assert_within_a_decibel_of_qpsk(counter.counts())


def test_the_papers_receiver_carries_packets_at_20_db():
    paper = {"receiver.estimator": "threshold", "receiver.detector": "mp"}
    report = runs.link("cable", paper, radio="type=virtual,noise_dbfs=-39", seconds=0.3)
    assert report["snr_db"] == pytest.approx(20, abs=1)
    assert report["packets_received"] >= 0.99 * report["packets_sent"] > 400


if __name__ == "__main__":
    sender = gr.top_block()
    add_sender(sender, radio.Radio(sys.argv[1], FRAME.sample_rate_hz, 1))
    sender.run()
