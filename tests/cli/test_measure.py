# SPDX-License-Identifier: GPL-3.0-or-later
"""`measure` on the emulator and through recordings, and what a listener keeps."""

import csv
import json
import resource
import socket
import threading

import numpy as np
import pytest
import sigmf
from burst_support import noise
from gnuradio import cdds
from gnuradio.cdds import runs
from gnuradio.cdds.campaign.stretches import counts_of, stretch_bursts
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.link import position
from scipy import ndimage, special
from support import ROOT, cli, cli_json, gaussian

LEVELS = (0.05, 0.1, 0.2)
CAMPAIGN = [
    "cable",
    "--compare",
    "diversity.tx_antennas=1,2",
    "--vary",
    "frame.level=0.05,0.1,0.2",
    "--bursts",
    5,
]


def losses(report):
    return {
        (p["settings"]["diversity.tx_antennas"], p["value"]): p["packet_errors"] / p["packets"]
        for p in report["points"]
    }


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def antennas(tmp_path_factory):
    name = tmp_path_factory.mktemp("campaign") / "a"
    assert cli_json("measure", *CAMPAIGN, "--end", "tx", "--out", name)["bursts_sent"] == 30
    return [np.fromfile(f"{name}-{n}.sigmf-data", np.complex64) for n in (0, 1)]


def heard(samples, folder, *flags, status=0):
    samples.astype(np.complex64).tofile(folder / "x.cf32")
    return cli_json(
        "measure", *CAMPAIGN, "--end", "rx", "--in", folder / "x.cf32", *flags, status=status
    )


def test_a_pulled_cable_costs_one_antenna_its_turns_there_and_two_nothing(antennas, tmp_path):
    report = heard(antennas[1], tmp_path, "--out", tmp_path / "out", "--log", tmp_path / "log")
    assert losses(report) == {(n, level): 0.6 * (n == 1) for n in (1, 2) for level in LEVELS}
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {
        ".json",
        ".csv",
        ".png",
        ".pdf",
    }
    assert json.loads((tmp_path / "out/measure.json").read_text())["points"] == report["points"]
    assert [row["point"] for row in rows(tmp_path / "log")] == 5 * [
        f"frame.level = {level}, tx_antennas = {n}" for level in LEVELS for n in (1, 2)
    ]
    again = cli("measure", *CAMPAIGN, "--out", tmp_path / "out")
    assert (again.returncode, "would replace" in again.stderr) == (2, True)


def counted(samples, folder, **keywords):
    """Each point's bursts, and those of them that were lost."""
    samples.astype(np.complex64).tofile(folder / "x.cf32")
    plan = {"compare": [CAMPAIGN[2]], "vary": CAMPAIGN[4], "bursts": 5}
    report = runs.measure("cable", inputs=folder / "x.cf32", **plan, **keywords)
    return {(each["bursts"], each["packet_errors"] / 4) for each in report["points"]}


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ("01234", (5, 0)),
        ("0...4", (5, 3)),
        ("..2..", (5, 4)),
        ("12", (2, 0)),  # it joined late and left early
        (".2.", (3, 2)),
        ("04", (2, 0)),  # a gap in the samples
        ("0.4", (3, 1)),
        ("0.2.4.1.3.", (10, 5)),  # heard twice
        ("01...........34", (15, 11)),  # a loop, with a pass of which nothing was heard
        ("........01234........", (5, 0)),
        (".....", (5, 5)),
    ],
)
def test_what_was_due_while_it_listened_is_counted_and_nothing_else(
    rounds, expected, antennas, tmp_path
):
    """A digit is that round of the schedule, and a dot is silence for as long."""
    parts = np.split(antennas[0] + 0.5j * antennas[1], 5)
    samples = np.concatenate([0 * parts[0] if each == "." else parts[int(each)] for each in rounds])
    assert counted(samples, tmp_path, log=tmp_path / "log") == {expected}
    log = [row for row in rows(tmp_path / "log") if row["point"]]
    lost_in = [int(row["sample"]) + 100 for row in log if int(row["packets_lost"])]
    assert (len(log), len(lost_in)) == (6 * expected[0], 6 * expected[1])
    assert all(rounds[sample // len(parts[0])] == "." for sample in lost_in)


def test_a_time_limit_invents_no_loss(antennas, tmp_path):
    seconds = 0.41 * len(antennas[0]) / 12.288e6
    assert counted(antennas[0] + 0.5j * antennas[1], tmp_path, seconds=seconds) == {(2, 0)}


def test_a_campaign_of_version_1_still_counts():
    plan = {"compare": ["diversity.tx_antennas=1,2"], "vary": "frame.level=0.1,0.2", "bursts": 2}
    report = runs.measure(
        "cable-ldpc",
        inputs=ROOT / "tests/recordings/campaign-1.cs8",
        packet_bytes=10,
        overrides={"frame.max_packets": 1},
        **plan,
    )
    assert [each["packet_errors"] for each in report["points"]] == [0, 1, 0, 0]


def test_a_recorded_campaign_of_version_1_keeps_its_default_scenario_and_axis():
    plan = {"overrides": {"frame.max_packets": 1}, "bursts": 2, "packet_bytes": 10}
    (point,) = runs.measure(inputs=ROOT / "tests/recordings/campaign-1-0", **plan)["points"]
    assert (point["packets"], point["packet_errors"]) == (2, 0)


@pytest.mark.isolated
def test_a_campaign_is_the_same_on_a_radio_and_in_its_recording(tmp_path):
    live = runs.measure("cable", bursts=3, radio="type=virtual", record=tmp_path / "r")
    assert runs.measure("cable", bursts=3, inputs=tmp_path / "r")["points"] == live["points"]


def test_the_raw_bit_errors_are_those_of_the_noise(antennas, tmp_path):
    (antennas[0] + noise(len(antennas[0]), 4)).astype(np.complex64).tofile(tmp_path / "x.cf32")
    plan = {"compare": [CAMPAIGN[2]], "vary": CAMPAIGN[4], "bursts": 5}
    alone = runs.measure("cable", inputs=tmp_path / "x.cf32", **plan)["points"][2]
    least, most = (special.erfc(10 ** ((db - 3.01) / 20)) / 2 for db in (4, 3))
    assert alone["raw_bits"] > 50_000
    assert least < alone["raw_ber"] < most


@pytest.mark.parametrize(("fade_bursts", "widest"), [(1, 0.12), (30, 0.5)])
def test_intervals_cover_the_loss_also_where_bursts_share_their_fades(fade_bursts, widest, rng):
    plan, covered, widths = BurstPlan(cdds.BurstFrame(), 400), 0, []
    for _ in range(200):
        gains = ndimage.gaussian_filter1d(gaussian(rng, 2000), fade_bursts / 3, mode="wrap")
        powers = (
            abs(gains[:300]) ** 2
            / np.mean(
                abs(
                    ndimage.gaussian_filter1d(
                        1.0 * (np.arange(2000) == 0), fade_bursts / 3, mode="wrap"
                    )
                )
                ** 2
            )
            / 2000
        )
        lost = plan.packets * (powers < -np.log(0.9))
        stretch = stretch_bursts([lost], [10 * np.log10(powers)])
        counts = counts_of(lost, max(300 // stretch, 2), plan, 400)
        low, high = counts.interval(counts.packets)
        covered += low <= 0.1 <= high
        widths.append(high - low)
    assert (covered >= 180, np.median(widths) < widest) == (True, True)


def test_another_campaigns_packets_count_for_nothing(antennas, tmp_path):
    report = heard(antennas[0] + 0.5j * antennas[1], tmp_path, "--bursts", 6, status=1)
    assert report["foreign_packets"] >= 120
    assert set(losses(report).values()) == {1}


def test_on_the_emulator_it_agrees_with_sweep():
    shared = [
        "two-path-ldpc",
        "--compare",
        "diversity.tx_antennas=1,2",
        "--vary",
        "channel.snr_db=3,6",
    ]
    measured = cli_json("measure", *shared, "--bursts", 120)["points"]
    swept = cli_json("sweep", *shared, "--max-frames", 1800, "--seed", 5)["points"]
    for ours, theirs in zip(measured, swept, strict=True):
        assert ours["packet_errors"] > 0
        assert ours["packet_error_rate_low"] < theirs["packet_error_rate_high"]
        assert theirs["packet_error_rate_low"] < ours["packet_error_rate_high"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary radio.tx_gain_db=0,5", "no effect on the emulator"),
        ("--vary radio.tx_gain_db=0,5 --end tx --out x", "no effect on a recording"),
        ("--vary radio.rx_gain_db=0,5 --end rx --radio type=virtual", "at one moment"),
        ("--compare frame.symbol_rate_hz=1e6,2e6 --end tx --out x", "one rate"),
        ("--vary channel.snr_db=1,2 --end tx --out x", "emulator alone"),
        ("--compare diversity.scheme=cdds,alamouti", "alamouti"),
        ("--end rx", "--radio ARGS or --in"),
        ("--bursts 0", "--bursts = 0"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(flags, words, tmp_path):
    done = cli("measure", "cable", *flags.split(), cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_recording_gives_the_same_packets_and_the_log_has_every_burst(tmp_path):
    flags = ["--set", "channel.snr_db=1", "--set", "channel.rx_antennas=2", "--seconds", 0.15]
    live = cli_json(
        "link", "two-path-ldpc", *flags, "--record", tmp_path / "r", "--log", tmp_path / "log"
    )
    again = cli_json("rx", "--in", tmp_path / "r")
    assert 0 < live["packets_failed"] == again["packets_failed"]
    assert (again["packets_received"], again["missing_ranges"]) == (
        live["packets_received"],
        live["missing_ranges"],
    )
    recording, log = sigmf.fromfile(tmp_path / "r.sigmf-meta"), rows(tmp_path / "log")
    log = [row for row in log if row["snr_db"]]
    recording.validate()
    assert [each["core:sample_start"] for each in recording.get_annotations()] == [
        int(row["sample"]) for row in log
    ]
    assert len(log) == live["preambles"]
    assert sum(int(row["packets_good"]) for row in log) == live["packets_received"]
    assert sum(int(row["packets_lost"]) for row in rows(tmp_path / "log")) == live["packets_lost"]
    for name, mean in [("snr_db_1", 10**0.1), ("level_dbfs_1", 0.04)]:
        assert np.mean([10 ** (float(row[name] or -99) / 10) for row in log]) == pytest.approx(
            mean, rel=0.25
        )

    part = cli_json("rx", "--in", tmp_path / "r", "--record", tmp_path / "f", "--only-failed")
    assert 0 < part["samples_recorded"] < live["samples_recorded"] / 2
    assert cli_json("rx", "--in", tmp_path / "f")["packets_failed"] >= live["packets_failed"]


def test_silence_gets_a_row_each_second_with_the_position_from_gpsd(tmp_path):
    np.zeros(700_000, np.complex64).tofile(tmp_path / "x.cf32")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with server.accept()[0] as client:
                client.recv(100)
                client.sendall(
                    b'{"class":"VERSION"}\n{"class":"TPV","lat":1.5,"lon":-2,"speed":10}\n'
                )

        threading.Thread(target=serve, daemon=True).start()
        flags = ["--log", tmp_path / "log", "--gpsd", f"127.0.0.1:{server.getsockname()[1]}"]
        cli_json(
            "rx", "cable", "--set", "frame.symbol_rate_hz=1e5", "--in", tmp_path / "x.cf32", *flags
        )
    log = rows(tmp_path / "log")
    assert [float(row["sample_seconds"]) for row in log] == [1, 2, 3]
    assert [float(log[-1][name]) for name in position.Fix._fields] == [1.5, -2, 36]


def test_a_recording_names_the_receiver_s_frequency_and_outlives_a_refused_run(tmp_path):
    link = ["link", "cable", "--seconds", 0.01, "--record", tmp_path / "r"]
    cli_json(*link, "--set", "radio.rx_frequency_hz=2.41e9")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert json.loads(before[tmp_path / "r.sigmf-meta"])["captures"][0]["core:frequency"] == 2.41e9
    assert cli_json("rx", "--in", tmp_path / "r")["packets_received"] > 0
    assert cli(*link).returncode == 2
    for option in ("--send", "--log"):
        assert cli(*link[:-1], tmp_path / "new", option, tmp_path / "no" / "file").returncode != 0
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("link --gpsd localhost:1", "give --log"),
        ("sound --radio type=virtual --sample-rate 1e6", "use them with --in"),
        ("measure --radio type=virtual --centre-hz 1e9", "use them with --in"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(command, words):
    done = cli(*command.split())
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_an_rmc_sentence():
    (fix,) = position.fixes_in("$GPRMC,123519,A,4807.038,S,01131.000,E,010.0,084.4,230394,,")
    assert fix == pytest.approx((-48.1173, 11.516667, 18.52))
    assert not position.fixes_in("$GPRMC,123519,V,,,,,,,,,") + position.fixes_in("$GPRMC,12*00")


def test_a_full_disk_costs_recorded_samples_and_no_packet(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8 << 20,) * 2)

    done = cli(
        "link", "cable", "--seconds", 0.2, "--record", tmp_path / "r", "--json", preexec_fn=limit
    )
    report = json.loads(done.stdout)
    assert report["packets_received"] == report["packets_sent"]
    assert (
        report["samples_recorded"] + report["samples_not_recorded"]
        == report["samples"]
        > 2 * report["samples_recorded"]
    )
    assert "slow or full" in done.stderr
    assert cli_json("rx", "--in", tmp_path / "r")["packets_received"] > 100
