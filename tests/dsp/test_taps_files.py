# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels that are replayed from files, and those of satellites and drones."""

import numpy as np
import pytest
from burst_support import run_link
from gnuradio import cdds
from gnuradio.cdds import dsp
from gnuradio.cdds.channels import taps_file
from gnuradio.cdds.channels.orbit import doppler_share
from gnuradio.cdds.simulation import run_sweep
from scipy import io
from support import cli_json, gaussian

RATE_HZ, SIZE = 1e6, 4000


def saved(folder, ending=".npz", **arrays):
    path = folder / f"taps{ending}"
    (np.savez(path, **arrays) if ending == ".npz" else io.savemat(path, arrays))
    return str(path)


@pytest.mark.parametrize("ending", [".npz", ".mat"])
@pytest.mark.parametrize("rate_hz", [25e3, 4e6])
def test_a_file_acts_as_its_paths_do_and_repeats(ending, rate_hz, tmp_path, rng):
    dopplers, delays = rng.integers(-4, 5, (2, 3, 4, 1)) * 250, rng.uniform(0, 9, (2, 3, 4))
    starts = rng.normal(size=(2, 3, 4, 2)).view(complex)
    gains = (
        7 * starts * np.exp(2j * np.pi * dopplers * np.arange(SIZE * rate_hz / RATE_HZ) / rate_hz)
    )
    delays[0, 0, 0], is_used = 0, np.arange(4) != 3
    path = saved(
        tmp_path,
        ending,
        gains=gains,
        delays_s=np.where(is_used, (delays + 50) / RATE_HZ, -1),
        rate_hz=rate_hz,
    )
    channel = cdds.Channel(taps=path, tx_antennas=3, rx_antennas=2, sample_rate_hz=RATE_HZ)
    frequencies = np.fft.fftfreq(SIZE)
    spectra = np.exp(2j * np.pi * rng.random((3, 1, SIZE))) * (abs(frequencies) < 0.3)
    sent, emulator = np.fft.ifft(spectra[:, 0]), dsp.Emulator(channel, np.inf)
    emulator.process(sent)
    heard = np.hstack([emulator.process(each) for each in np.split(sent, [1, 130, 999], axis=1)])

    late = np.fft.ifft(
        spectra * np.exp(-2j * np.pi * frequencies * (delays[..., None] + channel.latency_samples))
    )
    starts = starts * is_used[:, None]
    exact = np.sum(
        starts * np.exp(2j * np.pi * dopplers * np.arange(SIZE) / RATE_HZ) * late, axis=(1, 2)
    )
    exact /= np.sqrt(np.sum(abs(starts) ** 2) / 6)
    assert np.var(heard - exact) < 2e-5 * np.var(exact)
    assert 700 < channel.max_doppler_hz <= 1500


def test_matlab_drops_trailing_axes_and_a_delay_may_move(tmp_path):
    still = cdds.Channel(taps=saved(tmp_path, ".mat", gains=[[2j]], delays_s=1e-7, rate_hz=1))
    assert np.allclose(dsp.Emulator(still, np.inf).process(np.ones((1, 50)))[0, 4:], 1j)
    delays = np.repeat([[0, 7e-6]], 4, axis=1)
    moving = cdds.Channel(
        taps=saved(tmp_path, gains=np.ones((1, 1, 1, 8)), delays_s=delays, rate_hz=1e3),
        sample_rate_hz=RATE_HZ,
    )
    heard = dsp.Emulator(moving, np.inf).process(np.isin(np.arange(8000), [1500, 5500])[None])
    assert np.flatnonzero(abs(heard) > 0.5).tolist() == [1504, 5511]


def test_a_file_that_is_off_half_of_the_time_loses_half_of_the_packets(tmp_path):
    gains = np.tile(np.arange(200) < 100, (1, 2, 1, 1)) * np.reshape([1, 0.4j], (2, 1, 1))
    path = saved(tmp_path, gains=gains, delays_s=[0], rate_hz=1e3)
    assert run_link("two-path", 0.4, {"channel.taps": path})["delivered"] == pytest.approx(
        0.5, abs=0.03
    )
    flags = [
        "--set",
        f"channel.taps={path}",
        "--snr-db",
        19,
        "--max-frames",
        3000,
        "--min-errors",
        10**8,
    ]
    assert cli_json("sweep", *flags)["points"][0]["packet_error_rate"] == pytest.approx(
        0.5, abs=0.1
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rate_hz": None}, "lacks rate_hz"),
        ({"rate_hz": -5}, "rate_hz = -5"),
        ({"delays_s": [0, 1e-7]}, "delays_s has the shape"),
        ({"delays_s": [0, 100, 200]}, "in seconds"),
        ({"delays_s": [0, np.nan, 0]}, "finite delays_s"),
        ({"gains": np.ones((200, 2, 3, 1))}, "its axes must be"),
        ({"gains": np.ones((1, 2, 5, 3))}, "The axes of gains are"),
        ({"gains": np.ones((1, 2, 3, 1)) * 1j ** np.arange(40)}, "rate_hz = 1000 is too low"),
        ({"gains": np.ones((1, 1, 3, 5))}, "diversity.tx_antennas = 2"),
        ({"gains": np.ones((1, 1, 2, 3, 5))}, "gains has the shape"),
        ({"gains": np.full((1, 2, 3, 5), np.nan)}, "finite"),
        ({"gains": np.array([print], object)}, "no .npz or .mat file of numbers"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_with_the_cause(changes, words, tmp_path):
    arrays = {"gains": np.ones((1, 2, 3, 5)), "delays_s": np.zeros(3), "rate_hz": 1e3, **changes}
    path = saved(tmp_path, **{name: each for name, each in arrays.items() if each is not None})
    with pytest.raises(cdds.SettingError, match=words):
        cdds.Scenario.load("two-path", {"channel.taps": path})


def channel_of(folder, **arrays):
    return cdds.Channel(taps=saved(folder, **arrays), sample_rate_hz=RATE_HZ)


def test_a_delay_may_be_negative_and_a_long_file_is_the_same_in_parts(tmp_path, monkeypatch):
    gains = np.exp(0.1j * np.arange(50) * np.array([[1], [-2]]))[None, None]
    clean = channel_of(tmp_path, gains=gains, delays_s=[0, 2.5e-6], rate_hz=1e3).recorded
    monkeypatch.setattr(taps_file, "NUMBERS_AT_A_TIME", 14)
    early = channel_of(tmp_path, gains=gains, delays_s=[-1e-6, 1.5e-6], rate_hz=1e3).recorded
    assert early.digest != clean.digest
    assert np.allclose(early.responses, clean.responses, atol=1e-6)


@pytest.mark.parametrize(("times", "floor_db"), [(30, -45), (30, -33), (1, -45)])
def test_a_noise_floor_is_no_path_but_many_weak_rays_are(times, floor_db, tmp_path, rng):
    gains, rest = np.zeros((1, 1, 256, times), complex), {"delays_s": np.arange(256) / RATE_HZ}
    gains[0, 0, [5, 8, 11]] = [[1], [0.5j], [-0.3]]
    noisy = gains + gaussian(rng, *gains.shape) * 10 ** (floor_db / 20)
    assert channel_of(tmp_path, gains=noisy, rate_hz=100, **rest).longest_delay_samples == 6
    rays = gains + 0.03 * np.exp(1j * rng.normal(size=(256, 1)) * (9 + np.arange(times) / 9))
    assert channel_of(tmp_path, gains=rays, rate_hz=100, **rest).longest_delay_samples > 250


def test_no_burst_of_a_sweep_lies_across_the_end_of_the_file(tmp_path):
    """The gain rises steadily, so a draw that met the seam would fall."""
    ramp = channel_of(tmp_path, gains=np.arange(10, 50)[None, None, None], delays_s=0, rate_hz=1e4)
    emulator = dsp.Emulator(ramp.replace(burst_samples=3000), np.inf)
    for _ in range(30):
        emulator.redraw()
        assert np.diff(emulator.process(np.ones((1, 3000)))[0, 10:].real).min() > 0
    with pytest.raises(cdds.SettingError, match="lasts 0.004 s, which cannot hold a burst"):
        ramp.replace(burst_samples=4000)
    with pytest.raises(cdds.SettingError, match="cannot hold a burst"):
        run_sweep(
            "two-path",
            {
                "channel.taps": saved(
                    tmp_path, gains=np.arange(10, 20)[None, None, None], delays_s=0, rate_hz=1e4
                ),
                "diversity.tx_antennas": 1,
            },
        )
    assert channel_of(tmp_path, gains=1, delays_s=0, rate_hz=1e4).replace(burst_samples=4000)


def test_an_orbit_has_the_shift_and_the_drift_of_the_standard():
    assert doppler_share(600, 0)[0] == pytest.approx(23e-6, abs=1e-6)
    assert doppler_share(600, 90) == pytest.approx((0, -0.29e-6), abs=0.01e-6)
    tone = dsp.RadioFaults(1, 1e3, drift_hz_per_second=10).process(np.ones((1, 5000)))[0]
    assert np.allclose(tone, np.exp(1j * np.pi * 10 * (np.arange(5000) / 1e3) ** 2), atol=1e-4)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [*(("leo", {"channel.elevation_degrees": each}) for each in (0, 90, 180)), ("uav", {})],
    ids=str,
)
def test_a_satellite_and_a_drone_are_heard(preset, settings):
    results = run_link(preset, 0.3, settings)
    assert results["delivered"] > 0.98
    if settings.get("channel.elevation_degrees") == 0:
        assert results["carrier_offset_hz"] == pytest.approx(20e3 + 50.7e3, abs=4e3)
    assert "cancel" in cli_json("plan", preset)["warnings"][0]


def test_a_vehicle_path_fades_on_one_side_of_the_carrier():
    rays = (
        dsp.Emulator(cdds.Channel(profile="v2v-highway-los", sample_rate_hz=1e9), 10)
        .rays()
        .tolist()
    )
    hertz = [1e9 * doppler for _, _, delay, doppler, _ in rays if round(delay) == 167]
    assert -492 < min(hertz) < -450 < max(hertz) < 0
