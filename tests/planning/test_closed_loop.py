# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps that follow the channel."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp
from gnuradio.cdds.flowgraphs.frame_link import FrameLink
from gnuradio.cdds.runs.run import run_graph
from support import demodulate, transmit

#: The preset's step, [1, 1], carries the first path onto the second.
OVERLAPPED = {"channel.paths": [[0, 0], [1, 1]]}


def run(frames, **settings):
    """The link, its results and each frame's bit errors."""
    scenario = cdds.Scenario.load("paper", {**OVERLAPPED, **settings})
    link, rates = FrameLink(scenario, frames, seed=2), blocks.vector_sink_f()
    link.connect(link.counter, rates)
    results = link.results(run_graph(link))
    so_far = np.rint(rates.data() * np.arange(1, frames + 1) * scenario.frame.data_bits)
    return link, results, np.diff(so_far, prepend=0)


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
def test_the_steps_move_and_the_change_costs_no_frame(waveform):
    """Each frame has just the errors that it has with the old steps, and then with the new."""
    frame = {"waveform": waveform, "step_room": [1, 1]}
    link, results, errors = run(6000, frame=frame, diversity={"follow_channel": True})
    old = run(6000, frame=frame)[2]
    new = run(6000, frame=frame, diversity={"steps": [[0, 0], [1, 0]]})[2]
    change = np.flatnonzero(errors != old)[0]
    assert 256 <= change < 5000
    assert (errors[change:] == new[change:]).all()
    assert old.sum() > 1.8 * new.sum()
    assert (results["frames"], results["step_changes"]) == (6000, 1)
    assert results["final_steps"] == [(0, 0), (1, 0)]
    assert sorted(link.adviser.paths) == [
        (0, 0, pytest.approx(0.5, abs=0.05)),
        (1, 1, pytest.approx(0.5, abs=0.05)),
    ]


def advice_for(scenario, *steps_in_use):
    """The messages after 200 frames with each of these steps."""
    frame, estimates = scenario.frame, []
    for steps in steps_in_use:
        sent = transmit(
            frame.replace(steps=steps, step_room=frame.step_room), np.ones((200, frame.data_bits))
        )
        received = demodulate(frame, dsp.Emulator(scenario.channel, 14, 1).process(sent))
        estimates += dsp.ThresholdEstimator(frame).estimate(received).ravel().tolist()
    antennas = scenario.channel.rx_antennas
    graph, inbox = gr.top_block(), blocks.message_debug()
    adviser = cdds.step_adviser(frame, antennas, frames=200)
    graph.connect(
        blocks.vector_source_c(estimates, False, antennas * frame.estimate_length), adviser
    )
    graph.msg_connect(adviser, "steps", inbox, "store")
    graph.run()
    port = pmt.intern("store")
    messages = [inbox.get_message(n) for n in range(inbox.num_messages())]
    messages += [inbox.delete_head_nowait(port) for _ in range(inbox.nmsgs(port))]
    return [list(pmt.s32vector_elements(message)) for message in messages], adviser


def test_advice_is_repeated_until_it_shows_and_good_steps_are_left_alone():
    scenario = cdds.Scenario.load("paper", {**OVERLAPPED, "channel.rx_antennas": 2})
    old, new = [(0, 0), (1, 1)], [(0, 0), (1, 0)]
    assert advice_for(scenario, old, old, new, new)[0] == [[0, 0, 1, 0]] * 2
    assert advice_for(scenario.replace({"channel.paths": [[0, 0], [1, 3]]}), old, old)[0] == []


def test_four_antennas_are_parted_within_the_guard():
    paths = [[0, 0], [1, 0, -3], [0, 1, -6]]
    settings = {"channel.paths": paths, "diversity.tx_antennas": 4, "frame.step_room": [2, 2]}
    scenario = cdds.Scenario.load("paper", settings)
    _, adviser = advice_for(scenario, scenario.frame.steps)
    (steps,) = adviser.advice
    assert [path[:2] for path in adviser.paths] == [(0, 0), (1, 0), (0, 1)]
    assert len({(path[0] + k, path[1] + l) for path in paths for k, l in steps}) == 12
    assert all(abs(k) <= 2 and 0 <= l <= 2 for k, l in steps)


@pytest.mark.parametrize("value", [0, math.nan])
def test_empty_estimates_move_nothing(value):
    frame = cdds.Frame(steps=[(0, 0), (1, 1)])
    adviser = cdds.step_adviser(frame, frames=4)
    assert adviser.work([np.full((4, frame.estimate_length), value, np.complex64)], []) == 4
    assert adviser.advice == []
