# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding a channel that is made here, apart from the emulator, and replaying it."""

import numpy as np
import pytest
from burst_support import noise, payloads
from gnuradio import cdds
from gnuradio.cdds import dsp, runs
from scipy import signal
from support import cli_json

#: Nanoseconds, hertz and decibels.
PATHS = [(0, 0, 0), (283, -7350, -4), (541, 4180, -11)]
RATE_HZ = 12.288e6


def through_paths(sent, paths, snr_db, rng, ppm=0):
    sent = np.pad(sent, [(0, 0), (500, 500)])
    frequencies, times = (
        np.fft.fftfreq(sent.shape[1], 1 / RATE_HZ),
        np.arange(sent.shape[1]) / RATE_HZ,
    )
    heard = sum(
        np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * (ns + 40) * 1e-9))
        * np.exp(2j * np.pi * ((hz + 17e3) * times + rng.random()))
        * 10 ** (db / 20)
        for spectrum in np.fft.fft(sent)
        for ns, hz, db in paths
    ) / np.sqrt(sum(10 ** (db / 10) for *_, db in paths))
    heard = signal.resample(heard, round(len(heard) * (1 + ppm * 1e-6)))
    return (heard + noise(len(heard), snr_db)).astype(np.complex64)


def sounded(folder, preset, settings, rng, paths=PATHS, ppm=0, packets=12):
    frame = cdds.Scenario.load(preset, settings).frame
    through_paths(
        dsp.BurstTransmitter(frame).transmit(payloads(packets)), paths, 25, rng, ppm
    ).tofile(folder / "x.cf32")
    flags = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    return cli_json("sound", preset, *flags, "--in", folder / "x.cf32", "--out", folder / "out")


@pytest.mark.parametrize(
    ("preset", "settings", "ppm"),
    [
        ("two-path", {"diversity.tx_antennas": 1}, 0),
        ("two-path-ldpc", {}, 20),
        ("two-path-ldpc", {"frame.waveform": "otfs", "diversity.steps": [[0, 0], [1, 2]]}, 0),
    ],
)
def test_three_paths_off_the_grid(preset, settings, ppm, tmp_path, rng):
    report = sounded(tmp_path, preset, settings, rng, ppm=ppm)
    found = [list(each.values()) for each in report["paths"] if each["power_db"] > -25]
    assert np.shape(found) == (3, 3)
    assert (abs(np.subtract(found, PATHS)) < [20, 300, 1]).all()
    assert (report["is_covered"], report["steps_are_told_apart"]) == (True, True)
    assert report["delay_spread_ns"] == pytest.approx(163, abs=10)
    planned = cli_json("plan", "--set", f"channel.paths={tmp_path}/out/paths.csv")
    assert planned["max_delay"] == pytest.approx(541e-9 * 6.144e6, abs=0.1)


def test_paths_one_step_apart_are_said_to_be_unclear(tmp_path, rng):
    report = sounded(tmp_path, "two-path-ldpc", {}, rng, [(0, 0, 0), (0, 6000, -2)], packets=4)
    assert not report["steps_are_told_apart"]


def test_the_replayed_channel_loses_packets_as_the_original_does(tmp_path, rng):
    settings = {"diversity.tx_antennas": 1, "frame.max_delay": 4, "frame.max_doppler": 3}
    sounded(tmp_path, "two-path-ldpc", settings, rng, packets=24)
    scenario = cdds.Scenario.load(
        "two-path-ldpc",
        {
            **settings,
            "channel.taps": str(tmp_path / "out/taps.npz"),
            "faults": {"clipping_db": np.inf},
        },
    )
    bursts = dsp.BurstTransmitter(scenario.frame).bursts(payloads(48))

    def lost(snr_db, is_replayed):
        air = dsp.Air(scenario.replace({"channel.snr_db": snr_db}))
        heard = (
            np.hstack([air.carry(each) for each in bursts])
            if is_replayed
            else through_paths(np.hstack(bursts), PATHS, snr_db, rng)
        )
        return 48 - sum(
            len(each.payloads) for each in dsp.BurstReceiver(scenario.frame).receive(heard)
        )

    def threshold_db(is_replayed):
        return next(db for db in np.arange(1, 5, 0.25) if lost(db, is_replayed) < 24)

    assert 1 < threshold_db(True) == pytest.approx(threshold_db(False), abs=0.5)


def test_the_steps_of_bursts_leave_a_place_where_the_paths_overlap():
    flags = ["--set", "channel.paths=[[0,0],[1,1]]", "--set", "diversity.steps=[[0,0],[1,1]]"]
    flags += ["--set", "channel.snr_db=25", "--set", "channel.fading=phase", "--seconds", 12]
    flags += ["--paced", "--set", "frame.symbol_rate_hz=1e6"]  # leaves time for many soundings
    report = cli_json("link", "two-path-ldpc", *flags, "--set", "diversity.follow_channel=true")
    assert report["step_changes"] >= 1
    assert report["final_steps"] != [[0, 0], [1, 1]]
    assert report["packets_missing"] == 0


@pytest.mark.parametrize(
    ("far", "name", "needed"),
    [((3000, 0, -8), "max_delay", 18.4), ((200, 30e3, -8), "max_doppler", 2.5)],
)
def test_a_path_beyond_the_range_is_seen(far, name, needed, tmp_path, rng):
    settings = {"diversity.tx_antennas": 1}
    report = sounded(tmp_path, "cable", settings, rng, [(0, 0, 0), far], packets=4)
    assert (report["is_covered"], report[name]) == (False, pytest.approx(needed, abs=0.7))


def test_one_antennas_copy_is_not_taken_for_a_path_a_step_away(tmp_path):
    settings = {"channel.carrier_hz": 2.45e9, "channel.speed_kmh": 130, "channel.snr_db": 20}
    runs.link("highway", settings, frames=30, record=tmp_path / "r")
    report = runs.sound(inputs=tmp_path / "r", bursts=2)
    assert report["is_covered"]
    assert max(abs(path["doppler_hz"]) for path in report["paths"]) < 1000
