# SPDX-License-Identifier: GPL-3.0-or-later
"""A trial rehearsed on virtual devices, which fail as real ones do."""

import contextlib
import csv
import json
import signal
import subprocess
import time

import pytest
from gnuradio.cdds import SettingError, radio
from support import COMMAND, cli, cli_json

pytestmark = pytest.mark.isolated
B210 = "type=virtual,model=b210"
#: At this rate, any machine keeps up with the wall clock.
SLOW = ("--set", "frame.symbol_rate_hz=1.92e6")


@contextlib.contextmanager
def listening(air, *arguments):
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments), "--json"], stdout=subprocess.PIPE
    ) as process:
        try:
            while not list(air.glob("cdds-inbox-*")):
                assert process.poll() is None
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def test_two_processes_measure_two_curves_with_the_first_cable_pulled(tmp_path):
    campaign = ["measure", "cable", "--compare", "diversity.tx_antennas=1,2", "--bursts", 10]
    campaign += ["--vary", "radio.tx_gain_db=0:10:20", "--radio"]
    device, log = f"{B210},air={tmp_path}", tmp_path / "log"
    with listening(tmp_path, *campaign, f"{device},ppm=4", "--end", "rx", "--log", log) as receiver:
        cli_json(*campaign, f"{device},pulled=1,ppm=-4", "--end", "tx")
        points = json.loads(receiver.communicate(timeout=100)[0])["points"]
    assert [(p["packets"], p["packet_errors"]) for p in points] == [(40, 20)] * 3 + [(40, 0)] * 3
    bursts = [
        row
        for row in csv.DictReader(log.read_text().splitlines())
        if row["snr_db"] and row["curve"][-1:] == "2"
    ]
    snrs_db = [float(row["snr_db"]) for row in bursts]
    assert snrs_db == pytest.approx([snrs_db[0] + n % 3 * 10 for n in range(30)], abs=1.3)
    assert float(bursts[0]["carrier_offset_hz"]) == pytest.approx(-8 * 2450, abs=4000)
    assert float(bursts[-1]["device_seconds"]) > float(bursts[0]["device_seconds"]) > 0
    assert bursts[0]["speed_kmh"] == "0.0"


def test_one_process_runs_both_ends():
    flags = [
        "--compare",
        "frame.code=ldpc-1/5,ldpc-5/6",
        "--vary",
        "radio.tx_gain_db=0,15",
        "--bursts",
        6,
    ]
    points = cli_json("measure", "cable-ldpc", "--radio", f"{B210},noise_dbfs=-33", *flags)[
        "points"
    ]
    assert [point["packet_error_rate"] for point in points] == [0, 0, 1, 0]


def test_a_file_crosses_between_two_processes(tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(200_001))
    device, copy = f"{B210},air={tmp_path / 'air'}", tmp_path / "b"
    with listening(
        tmp_path / "air", "rx", "cable-ldpc", "--radio", device, "--receive", copy
    ) as receiver:
        cli_json("tx", "cable-ldpc", "--radio", device, "--send", tmp_path / "a")
        deadline = time.monotonic() + 60
        while copy.stat().st_size < len(data) and time.monotonic() < deadline:
            time.sleep(0.05)
        receiver.send_signal(signal.SIGINT)
        assert receiver.wait(60) == 0
    assert copy.read_bytes() == data


def test_gains_act_on_the_snr_until_the_input_clips():
    def link(tx_db, rx_db=20):
        gains = ["--set", f"radio.tx_gain_db={tx_db}", "--set", f"radio.rx_gain_db={rx_db}"]
        return cli_json(
            "link",
            "cable",
            "--radio",
            B210,
            "--frames",
            60,
            "--set",
            "frame.modulation=64qam",
            *gains,
        )

    weak, usual, turned_down, loud = link(0), link(10), link(10, 8), link(45)
    assert usual["snr_db"] - weak["snr_db"] == pytest.approx(10, abs=0.5)
    assert usual["snr_db"] == pytest.approx(turned_down["snr_db"], abs=0.5)
    assert usual["level_dbfs"] - turned_down["level_dbfs"] == pytest.approx(12, abs=2)
    assert "clipping" in loud["hint"]


def test_an_oscillator_that_has_no_room_beside_the_signal_leaks_into_it():
    flags = [
        "--frames",
        30,
        "--set",
        "frame.level=0.01",
        "--radio",
        f"{B210},leak_dbfs=-20,dc_dbfs=-20",
    ]
    beside, inside = (
        cli_json("link", "cable", *flags, "--set", f"frame.symbol_rate_hz={hz}")
        for hz in (6.144e6, 15.36e6)
    )
    assert beside["level_dbfs"] < -40 < -22 < inside["level_dbfs"]


def test_an_x310_that_falls_behind_catches_up():
    report = cli_json(
        "link", "cable", "--radio", "type=virtual,model=x310,behind=5", "--seconds", 1.3
    )
    assert 0 < report["late_bursts"] < 200  # by the gaps alone it would take 480 bursts
    assert report["packets_missing"] == 4 * report["late_bursts"]
    assert not report["end_missing"]


def test_a_long_lead_makes_no_pauses():
    report = cli_json(
        "link", "cable", "--radio", B210, "--seconds", 0.3, "--set", "radio.lead_ms=300"
    )
    assert (report["pauses"], report["packets_missing"]) == (0, 0)


def test_a_stream_that_dies_is_started_anew_and_the_recording_shows_the_gap(tmp_path):
    flags = ["--radio", f"{B210},clock=wall,mute=9", "--seconds", 2, "--record", tmp_path / "r"]
    report = cli_json("link", "cable", *SLOW, *flags)
    assert report["stream_restarts"] == 1
    assert "stream died" in report["hint"]
    assert report["missing_ranges"]
    metadata = json.loads((tmp_path / "r.sigmf-meta").read_text())
    last = metadata["captures"][-1]
    assert last["core:global_index"] - last["core:sample_start"] > 3.84e6
    assert metadata["global"]["cdds:radio"]["product"] == "B210"


def test_what_real_devices_would_do_wrong_is_refused():
    pair = "type=virtual,model=x310,boards=2,gps=no"
    with pytest.raises(SettingError, match="GPS antenna"):
        radio.Radio(pair, 12.288e6, 4, 0, clock_source="gpsdo").facts()
    with pytest.raises(SettingError, match="use RX2"):
        radio.Radio(B210, 12.288e6, 1, 1, rx_port="TX/RX").facts()
    sender = radio.usrp_transmitter(radio.Radio(B210, 12.288e6, 1, 0))
    with pytest.raises(SettingError, match="another Radio"):
        radio.Radio(B210, 12.288e6, 1, 1).facts()
    del sender
    assert radio.Radio(B210, 12.288e6, 1, 1).facts()["tx_channels"] == 1
    assert "uhd_images_downloader" in cli("link", "--radio", "type=nothing").stderr
    tuned = cli("tx", "--radio", B210, "--seconds", 0.01, "--set", "channel.carrier_hz=9e8")
    assert "the radio tunes to" in tuned.stderr
    plan = cli_json("plan", "--set", "diversity.tx_antennas=4")["usrp"]
    assert [plan[model]["boards"] for model in ("b210", "x310", "x410")] == [2, 2, 1]
