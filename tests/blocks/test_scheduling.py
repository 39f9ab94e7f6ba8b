# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block gives the DSP's result, however the scheduler cuts its input, and keeps tags."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, numpy_blocks
from support import (
    assert_single_precision,
    gaussian,
    grid_channel,
    run_block,
    simulate,
    tag,
    tag_offsets,
    transmit,
)

FRAME = cdds.Frame(size=63, max_delay=1, max_doppler=1, steps=[(0, 0), (1, 0)], modulation="16qam")
FRAMES = 9
CHANNEL = cdds.Channel(profile="eva", tx_antennas=2, rx_antennas=2, fading="jakes", speed_kmh=500)


def make_cases():
    """Name: (arguments, inputs, expected outputs)."""
    modem = dsp.Modem(FRAME)
    bits, symbols, _ = simulate(FRAME, grid_channel(FRAME, 2), 25, FRAMES)
    antennas, flat_bits = symbols.swapaxes(0, 1), bits.astype(np.uint8).ravel()
    estimates = dsp.ThresholdEstimator(FRAME).estimate(symbols)
    llr = dsp.Detector(FRAME, 2).detect(symbols, estimates).ravel()
    estimates, data = estimates.reshape(FRAMES, -1), modem.map(bits)
    streams = modem.add_prefix(antennas).reshape(2, -1)
    noise = gaussian(np.random.default_rng(0), 2, 5000).astype(np.complex64)
    return {
        "mapper": ([FRAME], [flat_bits], [data.ravel()]),
        "pilot_inserter": ([FRAME], [data.ravel()], [modem.insert_pilot(data)]),
        "modulator": ([FRAME, 2], antennas, modem.modulate(antennas)),
        "precoder": (
            [FRAME, "modulation"],
            antennas[:1],
            dsp.Precoder(FRAME, "modulation").apply(antennas[0]).swapaxes(0, 1),
        ),
        "prefix_adder": ([FRAME, 2], antennas, streams),
        "channel_emulator": ([CHANNEL, 10, 1], noise, dsp.Emulator(CHANNEL, 10, 1).process(noise)),
        "prefix_remover": ([FRAME, 2], streams, antennas),
        "demodulator": ([FRAME, 2], antennas, modem.demodulate(antennas)),
        "threshold_estimator": ([FRAME, 2], antennas, [estimates]),
        "detector": ([FRAME, 2], [*antennas, estimates], [llr > 0, llr]),
        "transmitter": ([FRAME], [flat_bits], transmit(FRAME, bits)),
    }


CASES = make_cases()
PYTHON_TWINS = numpy_blocks.__all__


def run_case(module, name, **options):
    arguments, inputs, expected = CASES[name]
    sinks = run_block(getattr(module, name)(*arguments), inputs, len(expected), **options)
    return SimpleNamespace(
        sinks=sinks,
        outputs=np.array([sink.data() for sink in sinks]),
        expected=np.reshape(expected, (len(expected), -1)),
    )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("items", [1, 7, 4096])
def test_output_is_the_same_bit_for_bit(name, items):
    result = run_case(cdds, name, items_at_a_time=items)
    assert np.array_equal(result.outputs, result.expected)


@pytest.mark.parametrize("name", PYTHON_TWINS)
def test_python_twins_do_not_depend_on_the_scheduler_and_match(name):
    whole, cut = (run_case(numpy_blocks, name, items_at_a_time=items) for items in (4096, 7))
    assert_single_precision(cut.outputs, whole.outputs)
    if name == "detector":
        assert np.mean(whole.outputs[0] == whole.expected[0]) > 0.99
    elif name == "channel_emulator":
        expected = cdds.reference.Emulator(CHANNEL, 10, 1).process(CASES[name][1])
        assert_single_precision(whole.outputs, expected)
    else:
        assert_single_precision(whole.outputs, whole.expected)


@pytest.mark.parametrize(
    ("module", "name"), [(cdds, n) for n in CASES] + [(numpy_blocks, n) for n in PYTHON_TWINS]
)
def test_a_tag_comes_out_once_at_the_start_of_its_frame(module, name):
    _, inputs, expected = CASES[name]
    frames = {"mapper": len(expected[0]), "channel_emulator": len(inputs[0])}.get(name, FRAMES)
    per_frame_in, per_frame_out = len(inputs[0]) // frames, len(expected[0]) // frames
    tags = [tag(0), tag(3 * per_frame_in), tag(6 * per_frame_in - 1)]
    late = CHANNEL.latency_samples if name == "channel_emulator" else 0
    for sink in run_case(module, name, tags=tags, items_at_a_time=7).sinks:
        assert tag_offsets(sink) == [frame * per_frame_out + late for frame in (0, 3, 5)]


@pytest.mark.parametrize("size", [16384, 8191])
def test_frames_larger_than_the_default_buffer_all_come_through(size, rng):
    frame = cdds.Frame(size=size, modulation="64qam")
    bits = rng.integers(2, size=3 * frame.data_bits, dtype=np.uint8)
    samples = np.array(run_block(cdds.transmitter(frame), [bits])[0].data())
    hard, soft = run_block(cdds.receiver(frame, soft_output=True), [samples], 2)
    assert np.array_equal(hard.data(), bits)
    assert np.array_equal(np.greater(soft.data(), 0), bits)


def test_a_stream_that_ends_inside_a_frame_gives_all_whole_frames(rng):
    frame = cdds.Frame()
    bits = rng.integers(2, size=(3, frame.data_bits), dtype=np.uint8)
    sink = run_block(cdds.receiver(frame), [transmit(frame, bits)[0, :-1]])[0]
    assert np.array_equal(sink.data(), bits[:2].ravel())


@pytest.mark.parametrize("items", [1, 7, 4096])
@pytest.mark.parametrize("outputs", [0, 1])
def test_the_counter_counts_whole_frames(items, outputs):
    size = FRAME.data_bits
    sent = np.zeros(4 * size + 5, np.uint8)
    received = sent.copy()
    received[[size, 2 * size - 1, 3 * size, 4 * size]] = 1
    counter = cdds.error_counter(FRAME)
    sinks = run_block(counter, [sent, received], outputs, items_at_a_time=items)
    counts = counter.counts()
    assert (counts.frames, counts.frame_errors, counts.bits) == (4, 2, 4 * size)
    assert (counts.bit_errors, counts.squared_bit_errors) == (3, 5)
    for sink in sinks:
        assert sink.data() == pytest.approx(np.array([0, 2 / 2, 2 / 3, 3 / 4]) / size)
    counter.reset()
    assert counter.counts().bits == 0


def test_the_bit_source_is_balanced_and_depends_on_its_seed_alone():
    def bits(seed, items):
        return np.array(
            run_block(cdds.bit_source(FRAME, 100, seed), [], items_at_a_time=items)[0].data()
        )

    assert len(bits(1, 7)) == 100 * FRAME.data_bits
    assert np.array_equal(bits(1, 7), bits(1, 4096))
    assert bits(1, 4096).mean() == pytest.approx(0.5, abs=0.02)
    assert np.mean(bits(1, 4096) ^ bits(2, 4096)) == pytest.approx(0.5, abs=0.02)
