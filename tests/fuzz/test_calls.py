# SPDX-License-Identifier: GPL-3.0-or-later
"""However wrong a call from Python is, it raises, or gives an array of the right shape."""

import contextlib
import inspect
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp
from hypothesis import given
from hypothesis import strategies as st

FRAME = cdds.BurstFrame(size=256, max_delay=1, max_doppler=0.5, steps=[(0, 0), (1, 0)])
SMALL = cdds.Frame(size=16, max_delay=1, max_doppler=0, noise_cells=0, modulation="bpsk")
CHANNEL = cdds.Channel(profile="epa", fading="jakes", tx_antennas=2, max_doppler_hz=1e3)
REFUSALS = (ValueError, TypeError, RuntimeError, AttributeError, OverflowError)
VALUES = [0, 1, -1, 255, 1e-42, 3e38, np.nan, np.inf]

#: Each takes arrays whose last axes are these.
CALLS = [
    (dsp.Modem(FRAME).map, [(FRAME.data_bits,)]),
    (dsp.Modem(FRAME).insert_pilot, [(FRAME.data_symbols,)]),
    (dsp.Modem(FRAME).modulate, [(256,)]),
    (dsp.Modem(FRAME).add_prefix, [(256,)]),
    (dsp.Modem(FRAME).demodulate, [(256,)]),
    (dsp.Precoder(FRAME).apply, [(256,)]),
    (dsp.Emulator(CHANNEL, 10).process, [(2, 300)]),
    (dsp.ThresholdEstimator(SMALL).estimate, [(16,)]),
    (dsp.BasisEstimator(FRAME).estimate, [(256,)]),
    (dsp.TapDetector(FRAME).detect, [(1, 256), (1, FRAME.tap_estimate_length)]),
    *(
        (dsp.Detector(SMALL, 2, kind).detect, [(2, 16), (2, SMALL.estimate_length)])
        for kind in ("mp", "ep", "ml")
    ),
]


@st.composite
def arrays_near(draw, shape):
    shape = [draw(st.sampled_from([n, n, n, n, n, n - 1, n + 1, 0])) for n in shape]
    shape = draw(st.sampled_from([shape, shape, shape, [2, *shape], [0, *shape], shape[1:]]))
    pool = draw(st.lists(st.sampled_from(VALUES), min_size=1, max_size=3))
    kind = draw(st.sampled_from(["c8", "c8", "c16", ">c8", "f2", "u1", "i8", "?", "O", "U3"]))
    array = np.random.default_rng(draw(st.integers(0, 9))).choice(np.array(pool, float), shape)
    array = np.asarray(array).astype(kind)
    return draw(st.sampled_from([array, array, np.flip(array), array.T, array.tolist(), None]))


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(CALLS), st.data())
def test_arrays_of_any_shape_and_type(call, data):
    function, shapes = call
    arrays = [data.draw(arrays_near(shape)) for shape in shapes]
    with contextlib.suppress(*REFUSALS):
        result = function(*arrays)
        assert result.dtype in (np.complex64, np.float32)
        if function.__name__ != "process":
            assert np.shape(arrays[0])[-len(shapes[0]) :] == shapes[0]


def use(frame, channel):
    symbols = np.ones((1, FRAME.size))
    estimate = np.ones((1, FRAME.tap_estimate_length))
    for attempt in [
        lambda: dsp.Modem(frame).add_prefix(dsp.Modem(frame).modulate(symbols)),
        lambda: dsp.Modem(frame).insert_pilot(np.ones(len(frame.data_indices))),
        lambda: dsp.Precoder(frame, "modulation").apply(symbols),
        lambda: dsp.Detector(frame).detect(
            symbols, dsp.ThresholdEstimator(frame).estimate(symbols)
        ),
        lambda: dsp.TapDetector(frame).detect(symbols, estimate),
        lambda: dsp.Emulator(channel, 10).process(np.ones((2, 600))),
        *(
            lambda block=block: block(frame)
            for block in (
                cdds.synchroniser,
                cdds.burst_shaper,
                cdds.packet_encoder,
                cdds.prefix_adder,
            )
        ),
    ]:
        with contextlib.suppress(*REFUSALS):
            attempt()
            yield


def fields(settings):
    members = inspect.getmembers(settings, lambda each: not callable(each))
    return {name: each for name, each in members if name[:2] != "__" and name != "_arguments"}


wrong_numbers = st.sampled_from(
    [0, 1, 2, 3, -1, 17, 257, 2**31 - 1, -(2**31), 2**40, 2**63, 0.5, 1e300, np.nan]
)
wrong_values = (
    wrong_numbers
    | st.lists(wrong_numbers, max_size=2)
    | st.lists(st.tuples(wrong_numbers, wrong_numbers), max_size=2)
    | st.none()
)


def test_their_fields_alone_stand_for_a_frame_and_a_channel():
    copies = (SimpleNamespace(**fields(each)) for each in (FRAME, CHANNEL))
    assert len(list(use(*copies))) == len(list(use(FRAME, CHANNEL))) > 5


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(sorted({*fields(FRAME), *fields(CHANNEL)})), wrong_values)
def test_a_frame_or_a_channel_with_any_field_wrong(name, value):
    frame, channel = (SimpleNamespace(**{**fields(each), name: value}) for each in (FRAME, CHANNEL))
    assert list(use(frame, channel))  # one of the two is whole, and works
