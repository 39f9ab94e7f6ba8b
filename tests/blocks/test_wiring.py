# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks learn from their link, and refuse wiring that cannot work."""

import gc

import numpy as np
import pytest
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import numpy_blocks, radio
from gnuradio.cdds.flowgraphs import on_link
from gnuradio.cdds.flowgraphs.wiring import connect_antennas
from support import grid_channel, run_block

FRAME = cdds.Frame(size=256, max_delay=2, max_doppler=1, steps=[(0, 0), (1, 1)])
ONE = FRAME.replace(steps=[(0, 0)])
BURSTS = cdds.BurstFrame(size=256, max_delay=1, max_doppler=0.5, symbol_rate_hz=1e6)
both = pytest.mark.parametrize("module", [cdds, numpy_blocks], ids=["cpp", "numpy"])


def dropped(module=cdds, snr_db=30, **changes):
    """An emulator as Companion makes it."""
    usual = {"samp_rate": 32000, "sample_rate_hz": None, "grid_hz": None, "fading": "block"}
    return on_link.emulator(module.channel_emulator, snr_db, 1, **usual | changes)


def link(emulator, frame=FRAME, sender=None, receiver=None, **receiving):
    graph, counter = gr.top_block(), cdds.error_counter(frame)
    sender = sender or cdds.transmitter(frame)
    graph.connect(cdds.bit_source(frame, 40), sender)
    connect_antennas(graph, frame.tx_antennas, sender, emulator)
    graph.connect(emulator, receiver or cdds.receiver(frame, **receiving), counter)
    graph.run()
    return counter.counts()


def behind_bursts(*stages, level=0.2):
    graph, sender = gr.top_block(), cdds.packet_transmitter(BURSTS, level=level, stream=1)
    graph.connect(sender, *stages)
    graph.start()
    sender.send(bytes(400))
    sender.finish()
    graph.wait()


def samples_of(*stages, level=0.2):
    behind_bursts(*stages, sink := blocks.vector_sink_c(), level=level)
    return np.array(sink.data())


@both
@pytest.mark.parametrize("level", [0.2, 0.01])
def test_the_emulator_learns_the_power_of_bursts(module, level):
    emulator = module.channel_emulator(cdds.Channel(profile="awgn"), 10, seed=1)
    clean = samples_of(level=level)
    noise = samples_of(blocks.copy(8), emulator, level=level) - clean
    assert np.mean(abs(noise) ** 2) == pytest.approx(2 * level**2 / 10, rel=0.1)


@both
def test_the_emulator_and_the_faults_learn_the_rate_of_bursts(module):
    emulator = dropped(module, np.inf, paths=[(30e3, 0)], fading="none")
    faults = on_link.radio_faults(1, None, 32000, carrier_offset_hz=20e3)
    assert_turns(samples_of(emulator, faults), samples_of(), 50e3 / BURSTS.sample_rate_hz)


@pytest.mark.parametrize(("given", "used"), [({}, 32000), ({"sample_rate_hz": 1e4}, 1e4)])
def test_a_foreign_signal_has_the_graphs_rate_or_the_one_given(given, used):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    emulator = dropped(cdds, np.inf, paths=[(100, 0)], fading="none", **given)
    graph.connect(blocks.vector_source_c([1] * 1000), emulator, sink)
    graph.run()
    assert_turns(np.array(sink.data()), 1, 100 / used)


def assert_turns(turned, plain, cycles_per_sample):
    expected = plain * np.exp(2j * np.pi * cycles_per_sample * np.arange(len(turned)))
    assert abs(turned - expected).max() < 1e-3


@both
def test_the_emulator_learns_the_grid_of_frames(module):
    counts = link(dropped(module, tx_antennas=2, max_delay_samples=2, speed_kmh=3000))
    assert (counts.frames, counts.bit_errors) == (40, 0)


def test_a_fractional_delay_does_not_make_the_receiver_late():
    counts = link(dropped(paths=[(0, 0), (0, 1.5, -20)], fading="none"), ONE)
    assert counts.frames == 39  # the last one's end stays in the emulator
    assert counts.bit_errors == 0


def test_nor_do_a_skew_a_throttle_or_a_sample_clock():
    graph, counter = gr.top_block(), cdds.error_counter(ONE)
    graph.connect(
        cdds.bit_source(ONE, 10),
        blocks.throttle(1, 1e5),
        cdds.transmitter(ONE),
        radio.sample_clock(1, 1e6),
        cdds.radio_faults(1, 1e6, skew_samples=[1]),
        dropped(paths=[(0, 0), (0, 0.5, -20)], fading="none"),
        blocks.throttle(8, 1e7),
        cdds.receiver(ONE),
        counter,
    )
    graph.run()
    assert (counter.counts().frames, counter.counts().bit_errors) == (9, 0)


def test_what_is_given_is_kept_and_a_wrong_rate_is_named(capfd):
    emulator = cdds.channel_emulator(cdds.Channel(max_doppler_hz=1), -30, 1, signal_power=1)
    assert np.var(samples_of(emulator)) == pytest.approx(1000, rel=0.1)
    assert "give it their rate" in "".join(capfd.readouterr())


@pytest.mark.parametrize("is_on", [[True, True], [False, True]])
def test_the_perfect_estimator_needs_no_reveal_and_knows_which_antennas_are_on(is_on):
    frame = FRAME.replace(modulation="16qam")
    (sender := cdds.transmitter(frame)).set_antennas_on(is_on)
    channel = grid_channel(frame, paths=[(1, 1)], fading="phase")
    counts = link(cdds.channel_emulator(channel, 50, 1), frame, sender, estimator="perfect")
    assert counts.frames == 40
    assert counts.bit_errors < counts.bits / 100


def perfect(module=cdds, **changes):
    emulator = module.channel_emulator(grid_channel(FRAME, **changes), 30, 1)
    return link(emulator, estimator="perfect").frames


def misplaced_precoder(domain):
    graph, sink = gr.top_block(), blocks.null_sink(8 * ONE.size)
    stages = [cdds.precoder(ONE, domain), cdds.modulator(ONE)][:: 1 if domain == "time" else -1]
    graph.connect(cdds.bit_source(ONE), cdds.mapper(ONE), cdds.pilot_inserter(ONE), *stages, sink)
    graph.run()
    return sink.nitems_read(0)


def known_timing_behind_bursts():
    behind_bursts(cdds.receiver(ONE), sink := blocks.vector_sink_b())
    return len(sink.data())


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (lambda: perfect(paths=[(0.5, 0)]), "a Doppler of 0.5 bins"),
        (lambda: perfect(paths=[(0, 0.5)]), "a delay of 0.5 samples"),
        (lambda: perfect(fading="jakes", grid_hz=0), "paths on the grid"),
        (lambda: perfect(redraw_samples=100), "multiple of frame.samples"),
        (lambda: perfect(numpy_blocks), "no true channel"),
        (lambda: misplaced_precoder("time"), "goes after the modulator"),
        (lambda: misplaced_precoder("modulation"), "goes before the modulator"),
        (
            lambda: len(run_block(cdds.mapper(ONE), [np.uint8([0, 65])])[0].data()),
            "65, which is no",
        ),
        (known_timing_behind_bursts, "use a Synchroniser"),
        (lambda: link(dropped(), ONE, receiver=cdds.receiver(cdds.Frame())).frames, "same frame"),
        (lambda: len(samples_of(dropped(paths=[(2e6, 0)]))), "cannot run on this link"),
        (lambda: len(samples_of(dropped(numpy_blocks, paths=[(2e6, 0)]))), "cannot run on this"),
    ],
)
def test_wiring_that_cannot_work_ends_the_graph_with_the_reason(run, reason, capfd):
    assert run() == 0
    assert reason in "".join(capfd.readouterr())


def test_a_channel_beyond_the_frame_is_named(capfd):
    link(dropped(samp_rate=1e5, speed_kmh=500, max_delay_samples=5), ONE)
    log = "".join(capfd.readouterr())
    assert "frame.max_doppler" in log
    assert "frame.max_delay" in log


def test_python_twins_need_no_name():
    graph, sink = gr.top_block(), blocks.null_sink(8)
    graph.connect(
        cdds.bit_source(ONE, 3),
        cdds.mapper(ONE),
        cdds.pilot_inserter(ONE),
        numpy_blocks.modulator(ONE),
        numpy_blocks.precoder(ONE),
        cdds.prefix_adder(ONE),
        dropped(numpy_blocks),
        sink,
    )
    gc.collect()
    graph.run()
    assert sink.nitems_read(0) == 3 * ONE.samples
