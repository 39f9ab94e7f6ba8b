# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel emulator: its arithmetic, its filters and its statistics."""

import math

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from gnuradio.cdds.benchmark.ours import emulator_error_db
from gnuradio.cdds.channels.channel import HALF_JAKES_RAYS
from gnuradio.cdds.settings.table import PROFILE_TABLES
from scipy import special, stats
from support import assert_single_precision, gaussian

both = pytest.mark.parametrize("emulator", [dsp.Emulator, reference.Emulator], ids=["cpp", "numpy"])


def flat(**settings):
    return cdds.Channel(paths=[(0, 0)], sample_rate_hz=1, **settings)


def gains(emulator, channel, samples, seed=0):
    return emulator(channel, math.inf, seed).process(np.ones((1, samples)))


def error_db(actual, expected):
    return 20 * np.log10(np.linalg.norm(actual - expected) / np.linalg.norm(expected))


@pytest.mark.parametrize(
    "settings",
    [
        {"profile": "eva", "tx_correlation": 0.7, "rx_correlation": 0.3, "rice_k_db": 3},
        {"profile": "random", "path_count": 3},
        {"profile": "tdl-d", "grid_hz": 6e3},
        {"paths": [(1e5, 0), (-2e6, 700.25, -3)]},
    ],
)
def test_output_is_the_sum_of_its_rays(settings, simd, rng):
    channel = cdds.Channel(tx_antennas=3, rx_antennas=2, max_doppler_hz=18e3, **settings)
    emulator, samples = dsp.Emulator(channel, math.inf, 1), gaussian(rng, 3, 6000)
    expected = reference.apply_rays(emulator.rays(), samples, 2, channel.latency_samples)
    assert_single_precision(emulator.process(samples), expected)


@pytest.mark.parametrize("doppler", [0, 1e-5, 7e-4, 0.0015, 0.0031, 0.006, 0.012, 0.02, 0.4])
def test_jakes_gains_follow_their_sinusoids(doppler, simd):
    channel = flat(fading="jakes", max_doppler_hz=doppler, rx_antennas=2, rx_correlation=0.5)
    emulator, ones = dsp.Emulator(channel, math.inf, 1), np.ones((1, 3000))
    emulator.process(ones[:, :77])
    expected = reference.apply_rays(emulator.rays(), ones, 2)
    assert error_db(emulator.process(ones), expected) < -65


@pytest.mark.parametrize(("shift", "spread"), [(0.0031, 0), (0.001, 0.002), (-0.004, 0.002)])
def test_jakes_gains_about_a_shift_follow_their_sinusoids(shift, spread, simd):
    settings = {"sample_rate_hz": 1, "fading": "jakes", "max_doppler_hz": spread}
    emulator = dsp.Emulator(cdds.Channel(paths=[(shift, 0)], **settings), math.inf, 1)
    ones = np.ones((1, 3000))
    expected = reference.apply_rays(emulator.rays(), ones, 1)
    assert error_db(emulator.process(ones), expected) < -62


@pytest.mark.parametrize("doppler", [3e-5, 0.003, 0.02])
def test_gains_keep_their_phases_over_a_long_run(doppler):
    """Longer than the longest series, and than the wait between moves of the draw's phases."""
    channel = flat(fading="jakes", max_doppler_hz=doppler, rice_k_db=0)
    emulator, ones = dsp.Emulator(channel, math.inf, 1), np.ones((1, 70_001))
    for _ in range(2):
        expected = reference.apply_rays(emulator.rays(), ones, 1)
        assert error_db(emulator.process(ones), expected) < -65


def test_a_long_merged_filter_is_the_sum_of_its_rays(simd, rng):
    paths = [(0, 2.4 * n) for n in range(20)]
    channel = cdds.Channel(paths=paths, fading="jakes", max_doppler_hz=9e3, redraw_samples=1301)
    emulator, samples = dsp.Emulator(channel, math.inf, 1), gaussian(rng, 1, 1301)
    for _ in range(4):  # each draw starts at another phase of the delay line
        samples[:, -100:] = 0
        expected = reference.apply_rays(emulator.rays(), samples, 1, channel.latency_samples)
        assert error_db(emulator.process(samples), expected) < -65


@pytest.mark.parametrize("profile", ["tdl-d", "eva", "etu"])
def test_jakes_profiles_are_the_sum_of_their_rays(profile, simd, rng):
    """Paths that lie close together are merged into one filter; late ones are not."""
    settings = {"tx_antennas": 2, "rx_antennas": 2, "tx_correlation": 0.6, "rx_correlation": 0.4}
    channel = cdds.Channel(profile=profile, fading="jakes", max_doppler_hz=18e3, **settings)
    emulator, samples = dsp.Emulator(channel, math.inf, 1), gaussian(rng, 2, 700)
    expected = reference.apply_rays(emulator.rays(), samples, 2, channel.latency_samples)
    assert error_db(emulator.process(samples), expected) < -65


def test_eva_is_within_50_db_of_exact_delays_and_dopplers(simd):
    channel = cdds.Channel(profile="eva", fading="jakes", max_doppler_hz=18e3)
    assert emulator_error_db(channel, seed=3) < -50


@pytest.mark.parametrize("fading", ["block", "jakes"])
def test_output_does_not_depend_on_how_the_input_is_cut(fading, simd, rng):
    channel = cdds.Channel(
        profile="eva", tx_antennas=2, fading=fading, speed_kmh=500, redraw_samples=700
    )
    samples = gaussian(rng, 2, 5000)
    whole = dsp.Emulator(channel, 10, 1).process(samples)
    for size in (1, 7, 4096):
        emulator = dsp.Emulator(channel, 10, 1)
        parts = [emulator.process(samples[:, n : n + size]) for n in range(0, 5000, size)]
        assert np.array_equal(np.hstack(parts), whole)


@both
@pytest.mark.parametrize("delay", [0.5, 0.13, 3.5, 24.5, 5000.5])
def test_a_path_at_any_delay_is_flat_and_on_time(emulator, delay):
    channel = cdds.Channel(paths=[(0, delay)], fading="none")
    response = emulator(channel, math.inf).process(np.eye(1, 8192))[0]
    frequencies = np.fft.fftfreq(8192)
    wanted = np.exp(-2j * np.pi * frequencies * (delay + channel.latency_samples))
    ratio = (np.fft.fft(response) / wanted)[abs(frequencies) <= 0.3125]
    assert abs(20 * np.log10(abs(ratio))).max() < 0.1
    assert abs(ratio - 1).max() < 10 ** (-50 / 20)


@both
def test_seeds_repeat_exactly_and_are_otherwise_independent(emulator):
    channel, count = flat(redraw_samples=4), 8000

    def outputs(seed):
        fading = gains(emulator, channel, count, seed)[0, ::4]
        return fading, emulator(flat(), 0, seed).process(np.zeros((1, count)))[0]

    for first, second in [(0, 1), (None, None)]:
        for a, b in zip(outputs(first), outputs(second), strict=True):
            assert np.mean(abs(a) ** 2) == pytest.approx(1, abs=0.12)
            assert abs(np.vdot(a, b)) / len(a) < 5 / math.sqrt(len(a))
    assert np.array_equal(np.hstack(outputs(5)), np.hstack(outputs(5)))


def test_noise_is_white_gaussian_and_of_the_stated_power(simd):
    count = 1_000_000
    emulator = dsp.Emulator(flat(rx_antennas=2), snr_db=10, seed=1, signal_power=4)
    noise = emulator.process(np.zeros((1, count))).astype(complex) / math.sqrt(0.4)
    parts = noise.view(float).ravel() * math.sqrt(2)
    assert parts.var() == pytest.approx(1, abs=0.003)
    assert stats.kstest(parts[:400_000], "norm").pvalue > 1e-3
    assert np.sum(abs(parts) > 4) == pytest.approx(len(parts) * 2 * stats.norm.sf(4), rel=0.25)
    limit = 5 / math.sqrt(count)
    for other in (noise[0].conj(), noise[0], noise[1].conj()):
        lags = np.fft.ifft(np.fft.fft(noise[0]) * np.fft.fft(other.conj()).conj())[1:200]
        assert abs(lags).max() / count < limit
    assert abs(np.mean(noise[0] ** 2)) < limit


@both
@pytest.mark.parametrize("fading", ["block", "jakes"])
@pytest.mark.parametrize("rice_k_db", [None, 6])
def test_the_first_sample_is_rayleigh_or_rice_with_unit_power(emulator, fading, rice_k_db):
    channel = flat(fading=fading, max_doppler_hz=1e-3, rice_k_db=rice_k_db)
    first = np.array([gains(emulator, channel, 1, seed)[0, 0] for seed in range(1500)])
    k = 0 if rice_k_db is None else 10 ** (rice_k_db / 10)
    law = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (1 + k)))
    assert stats.kstest(abs(first), law.cdf).pvalue > 1e-3
    assert np.mean(abs(first) ** 2) == pytest.approx(1, abs=0.09)


@both
def test_one_jakes_run_has_bessel_autocorrelation_and_rayleigh_fades(emulator):
    count = 400_000
    gain = gains(emulator, flat(fading="jakes", max_doppler_hz=0.003), count)[0]
    lags = np.arange(0, 1000, 20)
    measured = [np.vdot(gain[: count - lag], gain[lag:]) / (count - lag) for lag in lags]
    assert abs(measured - special.j0(2 * np.pi * 0.003 * lags)).max() < 0.03
    assert np.mean(abs(gain) ** 2 < 0.1) == pytest.approx(1 - math.exp(-0.1), rel=0.12)


def test_a_channel_at_rest_is_constant_and_still_rayleigh():
    draws = gains(dsp.Emulator, flat(fading="jakes", speed_kmh=0, redraw_samples=300), 900_000)
    draws = draws.reshape(-1, 300)
    assert abs(draws - draws[:, :1]).max() < 1e-5
    assert stats.kstest(abs(draws[:, 0]) ** 2, "expon").pvalue > 1e-3


@both
def test_antenna_correlation_falls_geometrically(emulator):
    channel = flat(
        tx_antennas=3, rx_antennas=2, tx_correlation=0.8, rx_correlation=0.5, redraw_samples=3
    )
    draws = emulator(channel, math.inf, 1).process(np.tile(np.eye(3), 2500))
    links = draws.reshape(2, -1, 3).transpose(2, 0, 1).reshape(6, -1)
    expected = np.kron(0.8 ** abs(np.subtract.outer(range(3), range(3))), [[1, 0.5], [0.5, 1]])
    assert abs(links @ links.conj().T / 2500 - expected).max() < 0.08


@pytest.mark.parametrize("profile", PROFILE_TABLES)
def test_each_profile_has_its_delays_and_powers(profile):
    channel = cdds.Channel(profile=profile, sample_rate_hz=1e9, delay_spread_ns=300)
    draws = np.array([dsp.Emulator(channel, 0, seed).rays() for seed in range(800)])
    table = PROFILE_TABLES[profile]
    delays = table.get("delay_ns") or 300 * np.array(table["delay_over_rms_spread"])
    powers = 10 ** (np.array(table["power_db"]) / 10)
    # A path with a spectrum of its own is made of several rays.
    rays = [1] + [HALF_JAKES_RAYS if "doppler_hz" in table else 1] * (len(powers) - 1)
    assert draws["delay_samples"][0] == pytest.approx(np.repeat(delays, rays))
    assert np.mean(abs(draws["gain"]) ** 2, axis=0) == pytest.approx(
        np.repeat(powers / powers.sum() / rays, rays), rel=0.16
    )


@both
def test_random_paths_on_the_grid_follow_the_paper(emulator):
    channel = cdds.Channel(sample_rate_hz=1024, max_doppler_hz=3, grid_hz=1, tx_antennas=2)
    draws = np.array(
        [np.sort(emulator(channel, 0, seed).rays(), order="tx") for seed in range(2000)]
    )
    cells = draws["delay_samples"] + 1024j * draws["doppler_cycles_per_sample"]
    assert np.array_equal(cells[:, :2], cells[:, 2:])
    assert (cells[:, 0] != cells[:, 1]).all()
    assert np.bincount(cells.real.astype(int).ravel()) / cells.size == pytest.approx(
        [0.2] * 5, abs=0.03
    )
    assert set(cells.imag.ravel()) == set(range(-3, 4))
    assert np.mean(abs(cells.imag) == 3) == pytest.approx(
        2 * math.acos(2.5 / 3) / math.pi, abs=0.03
    )


def test_one_antenna_meets_the_same_channel_as_the_first_of_two():
    one, two = (
        dsp.Emulator(cdds.Channel(tx_antennas=n, speed_kmh=99), 0, 4).rays() for n in (1, 2)
    )
    assert np.array_equal(one, two[two["tx"] == 0])


@both
def test_speed_and_snr_change_without_a_jump(emulator):
    running = emulator(flat(fading="jakes", speed_kmh=0, carrier_hz=1e5), math.inf, 1)
    still = running.process(np.ones((1, 256)))[0]
    running.set_speed_kmh(20)
    moving = running.process(np.ones((1, 50_000)))[0]
    assert abs(moving[0] - still[-1]) < 5e-3
    doppler = 20 / 3.6 / 299_792_458 * 1e5
    assert np.std(np.diff(moving)) == pytest.approx(math.sqrt(2) * math.pi * doppler, rel=0.1)
    running.set_snr_db(-3)
    assert np.var(running.process(np.zeros((1, 20_000)))) == pytest.approx(2, rel=0.05)
    with pytest.raises(ValueError, match="speed_kmh = -1"):
        running.set_speed_kmh(-1)
