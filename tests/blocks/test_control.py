# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes while a graph runs."""

import math
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp, numpy_blocks
from support import assert_single_precision, gaussian, grid_channel, run_block, tag_offsets

FRAME = cdds.Frame(size=256, max_delay=1, max_doppler=1, steps=[(0, 0), (1, 0)], step_room=(2, 2))
NEW_STEPS = [(0, 0), (-2, 1)]
both = pytest.mark.parametrize("module", [cdds, numpy_blocks], ids=["cpp", "numpy"])


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def post(block, message):
    block.to_basic_block()._post(pmt.intern("steps"), message)


@both
@pytest.mark.parametrize(
    "message",
    [
        pmt.to_pmt([list(step) for step in NEW_STEPS]),
        pmt.to_pmt(tuple(NEW_STEPS)),
        pmt.cons(pmt.intern("steps"), pmt.init_s32vector(4, [0, 0, -2, 1])),
    ],
    ids=["lists", "tuples", "pair"],
)
def test_a_message_sets_the_steps(module, message, rng):
    block, frames = module.precoder(FRAME), gaussian(rng, 2, 256)
    post(block, message)
    sinks = run_block(block, [frames], 2)
    expected = dsp.Precoder(FRAME.replace(steps=NEW_STEPS)).apply(frames)
    assert_single_precision(np.reshape(sinks[1].data(), (2, 256)), expected[:, 1])
    assert tag_offsets(sinks[1], "cdds_steps") == [0]


@both
def test_bad_messages_are_counted_and_change_nothing(module, rng):
    block = module.precoder(FRAME)
    bad = [
        "text",
        None,
        [[0, 0]],
        [[0, 0], [3, 0]],
        [[0, 0], [0, -1]],
        [[0, 0], [0.5, 0]],
        [0, 0, 1],
        {"a": 1},
    ]
    for message in bad:
        post(block, pmt.to_pmt(message))
    sinks = run_block(block, [gaussian(rng, 1, 256)], 2)
    assert len(sinks[0].data()) == 256
    assert block.refused_messages() == len(bad)
    assert block.steps() == list(FRAME.steps)


@pytest.mark.parametrize("estimator", ["threshold", "perfect"])
@both
def test_steps_change_between_frames_and_lose_none(estimator, module):
    graph, sender, counter = gr.top_block(), cdds.transmitter(FRAME), cdds.error_counter(FRAME)
    channel = grid_channel(FRAME, paths=[(1, 1)], fading="none", gains=[[[1]], [[0.5j]]])
    emulator = module.channel_emulator(channel, 30, 1, reveal=True)
    change = blocks.message_strobe(pmt.to_pmt(NEW_STEPS), 10)
    graph.connect(
        cdds.bit_source(FRAME), sender, emulator, cdds.receiver(FRAME, 1, estimator), (counter, 1)
    )
    graph.connect((sender, 1), (emulator, 1))
    graph.connect(cdds.bit_source(FRAME), counter)
    graph.msg_connect(change, "strobe", sender, "steps")
    graph.start()
    try:
        wait_until(lambda: sender.precoder.steps() == NEW_STEPS)
        sent = sender.precoder.nitems_written(0)
        wait_until(lambda: counter.counts().frames > sent + 100)
    finally:
        graph.stop()
        graph.wait()
    assert counter.counts().bit_errors == 0


@both
def test_snr_and_speed_change_while_the_graph_runs(module):
    emulator = module.channel_emulator(cdds.Channel(paths=[(0, 0)], fading="jakes"), math.inf, 1)
    graph, probe = gr.top_block(), blocks.probe_signal_vc(2000)
    graph.connect(
        blocks.vector_source_c([1], True), emulator, blocks.stream_to_vector(8, 2000), probe
    )
    graph.start()
    try:
        wait_until(lambda: any(probe.level()))
        assert np.std(probe.level()) < 1e-5
        emulator.set_speed_kmh(500)
        wait_until(lambda: np.std(probe.level()) > 0.1)
        emulator.set_snr_db(-20)
        wait_until(lambda: np.var(probe.level()) > 80)
    finally:
        graph.stop()
        graph.wait()


@both
def test_the_antennas_that_are_on_share_the_power(module, rng):
    block, frames = module.precoder(FRAME), gaussian(rng, 2, 256)
    with pytest.raises(ValueError, match="one for each of the 2 antennas"):
        block.set_antennas_on([True])
    block.set_antennas_on([False, True])
    off, on = (np.reshape(sink.data(), (2, 256)) for sink in run_block(block, [frames], 2))
    assert not off.any()
    assert_single_precision(on, np.sqrt(2) * dsp.Precoder(FRAME).apply(frames)[:, 1])


@both
def test_the_threshold_changes(module, rng):
    block, frames = module.threshold_estimator(FRAME), gaussian(rng, 2, 256)
    with pytest.raises(ValueError, match="receiver.threshold = -1"):
        block.set_threshold(-1)
    block.set_threshold(1)
    expected = dsp.ThresholdEstimator(FRAME, 1).estimate(frames)
    assert_single_precision(np.array(run_block(block, [frames])[0].data()), expected.ravel())


def test_the_perfect_estimator_follows_the_speed_of_a_channel_that_is_never_redrawn():
    graph, counter = gr.top_block(), cdds.error_counter(FRAME)
    channel = grid_channel(FRAME, paths=[(1, 1)], fading="phase", redraw_samples=0)
    sender, emulator = cdds.transmitter(FRAME), cdds.channel_emulator(channel, 40, 1)
    graph.connect(
        cdds.bit_source(FRAME), sender, emulator, cdds.receiver(FRAME, 1, "perfect"), counter
    )
    graph.connect((sender, 1), (emulator, 1))
    graph.start()
    try:
        wait_until(lambda: counter.counts().frames)
        emulator.set_max_doppler_hz(0)
        sent = emulator.nitems_written(0) // FRAME.samples
        wait_until(lambda: counter.counts().frames > sent + 1000)
    finally:
        graph.stop()
        graph.wait()
    assert counter.counts().frame_errors <= 2  # the change may fall inside a frame
