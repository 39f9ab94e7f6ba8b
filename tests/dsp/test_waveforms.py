# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ modulators and precoders against the numpy equations."""

import math

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from hypothesis import given
from hypothesis import strategies as st
from support import assert_single_precision, demodulate, gaussian, transmit


@st.composite
def frames(draw):
    """Odd sizes, grids that are not square, and steps that wrap."""
    step = st.tuples(st.integers(-40, 40), st.integers(0, 40))
    common = {
        "steps": draw(st.lists(step, min_size=1, max_size=8)),
        "max_delay": draw(st.integers(0, 5)),
        "max_doppler": 2,
        "pilot": "none",
    }
    if draw(st.booleans()):
        bins, delays = draw(st.integers(2, 9)), draw(st.integers(2, 9))
        return cdds.Frame(
            waveform="otfs",
            size=bins * delays,
            doppler_bins=bins,
            phase_rotation=draw(st.booleans()),
            **common,
        )
    size = draw(st.integers(4, 70))
    c1 = draw(st.integers(-9, 9)) / (2 * size)
    return cdds.Frame(size=size, c1=c1, c2=draw(st.floats(0, 3)), **common)


@given(frames())
def test_modem_matches_the_equations(frame):
    modem, values = dsp.Modem(frame), gaussian(np.random.default_rng(0), 3, frame.size)
    assert_single_precision(modem.modulate(values), reference.modulate(frame, values))
    assert_single_precision(modem.demodulate(values), reference.demodulate(frame, values))
    assert_single_precision(modem.add_prefix(values), reference.add_prefix(frame, values))
    assert_single_precision(modem.demodulate(modem.modulate(values)), values)


@given(frames(), st.sampled_from([("time", True), ("modulation", True), ("modulation", False)]))
def test_precoder_matches_the_equations_at_unit_power(frame, mode):
    values = gaussian(np.random.default_rng(0), 2, frame.size)
    shifted = dsp.Precoder(frame, *mode).apply(values)
    assert_single_precision(shifted, reference.precode(frame, values, *mode))
    assert np.linalg.norm(shifted) == pytest.approx(np.linalg.norm(values), rel=1e-5)


@given(frames(), st.sampled_from(["time", "modulation"]), st.integers(0, 1000))
def test_cdds_equals_one_antenna_with_the_shifted_paths(frame, domain, seed):
    """Only the lone antenna needs a prefix that covers the steps. Dopplers are fractional."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=(1, frame.data_bits))
    paths = [(rng.uniform(-2, 2), rng.integers(frame.prefix + 1)) for _ in range(3)]
    channel = cdds.Channel(paths=paths, tx_antennas=frame.tx_antennas, sample_rate_hz=frame.size)
    emulator = dsp.Emulator(channel, math.inf, seed)
    rays = reference.shifted_paths(frame, emulator.rays(), domain)
    with_cdds = demodulate(frame, emulator.process(transmit(frame, bits, domain)))

    lone = frame.replace(steps=[(0, 0)], prefix=frame.prefix + frame.step_room[1])
    received = reference.apply_rays(rays, transmit(lone, bits), history=frame.step_room[1])
    assert np.abs(with_cdds - demodulate(frame, received)).max() < 2e-5


def test_afdm_is_the_sum_that_defines_it_for_any_chirp_rates(rng):
    frame = cdds.Frame(size=15, c1=0.1234, c2=2.71, pilot="none")
    modem, symbols = dsp.Modem(frame), gaussian(rng, 15)
    n, m = np.mgrid[-frame.prefix : 15, :15]
    kernel = np.exp(2j * np.pi * (0.1234 * n**2 + m * n / 15 + 2.71 * m**2)) / np.sqrt(15)
    assert_single_precision(modem.add_prefix(modem.modulate(symbols)), kernel @ symbols)


def test_ofdm_and_ocdm_are_special_cases(rng):
    symbols = gaussian(rng, 64)
    ofdm, ocdm = (
        dsp.Modem(cdds.Frame(waveform=w, size=64, pilot="none")) for w in ("ofdm", "ocdm")
    )
    assert_single_precision(ofdm.modulate(symbols), np.fft.ifft(symbols, norm="ortho"))
    n, m = np.mgrid[:64, :64]
    assert_single_precision(
        ocdm.modulate(symbols), np.exp(1j * np.pi * (n + m) ** 2 / 64) @ symbols / 8
    )


def test_a_large_frame_keeps_its_precision(rng):
    frame, symbols = cdds.Frame(size=16384), gaussian(rng, 16384)
    assert_single_precision(dsp.Modem(frame).modulate(symbols), reference.modulate(frame, symbols))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_mapping_is_gray_with_unit_energy(modulation, rng):
    frame = cdds.Frame(modulation=modulation)
    bits = rng.integers(2, size=frame.data_bits)
    modem = dsp.Modem(frame)
    assert_single_precision(
        modem.insert_pilot(modem.map(bits)),
        reference.insert_pilot(frame, reference.map_bits(frame, bits)),
    )
    points, labels = reference.constellation(frame.bits_per_symbol)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points)
    neighbours = np.isclose(distances, distances[distances > 0].min())
    assert ((labels[:, None] != labels).sum(axis=2)[neighbours] == 1).all()


def test_bit_order_is_that_of_3gpp():
    frame = cdds.Frame(size=2, modulation="64qam", pilot="none")
    symbols = dsp.Modem(frame).map([0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 1])
    assert_single_precision(symbols, np.array([3 + 3j, -7 + 1j]) / np.sqrt(42))


@pytest.mark.parametrize("values", [np.zeros(5), np.zeros((1024, 2)), 1.0])
def test_a_wrong_shape_is_refused(values):
    with pytest.raises(ValueError, match=r"give \(\.\.\., 1024\)"):
        dsp.Modem(cdds.Frame()).modulate(values)
