# SPDX-License-Identifier: GPL-3.0-or-later
"""A drive's log, and what `report` makes of it."""

import csv
import json
import socket
import threading
import time

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import runs
from gnuradio.cdds.drives.report import report_logs
from support import ROOT

PLAN = {"compare": ["diversity.tx_antennas=1,2"], "vary": "frame.level=0.1,0.2", "bursts": 30}


def counts(report):
    return sorted(
        (each["curve"], each["value"], each["packets"], each["packet_errors"])
        for each in report["points"]
    )


def rewritten(path, new, change=lambda rows: rows, **dialect):
    with path.open() as file:
        rows = list(csv.reader(file))
    with new.open("w", newline="", encoding=dialect.pop("encoding", "utf-8")) as file:
        csv.writer(file, **dialect).writerows(change(rows))
    return new


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """The middle third is silent, and the car goes north all the time."""
    folder = tmp_path_factory.mktemp("drive")
    slow = {"frame.symbol_rate_hz": 5e5}
    files = runs.measure("cable", slow, **PLAN, end="tx", out=folder / "x")["files"]
    samples = np.fromfile(files[0], np.complex64) + 0.5j * np.fromfile(files[1], np.complex64)
    np.array_split(samples, 3)[1][:] = 0
    samples.tofile(folder / "x.cf32")
    report = runs.measure("cable", slow, **PLAN, inputs=folder / "x.cf32", log=folder / "bare.csv")

    def driven(rows):
        north = rows[0].index("latitude")
        for row in rows[1:]:
            row[north : north + 3] = 48 + int(row[0]) / len(samples), -11.5, 20 + float(row[1])
        return rows

    return report, rewritten(folder / "bare.csv", folder / "log.csv", driven)


def test_every_point_loses_a_third_and_the_map_shows_where(drive, tmp_path):
    measured, log = drive
    report = report_logs([log], tmp_path)
    assert counts(report) == counts(measured)
    assert [each["packet_error_rate"] for each in report["points"]] == pytest.approx(
        [1 / 3] * 4, abs=0.04
    )
    assert {path.stem for path in tmp_path.glob("*.pdf")} == {
        "over-time",
        "loss-by-snr",
        "loss-by-speed",
        "track",
    }
    pieces = json.loads((tmp_path / "track.geojson").read_text())["features"]
    assert sum(each["properties"]["packet_errors"] for each in pieces) == sum(
        each[3] for each in counts(report)
    )
    for each in pieces:
        (east, first), *_, (_, last) = np.reshape(each["geometry"]["coordinates"], (-1, 2))[[0, -1]]
        assert east == -11.5
        assert each["properties"]["loss"] == 0 or (last > 48.32 and first < 48.68)
    (gain,) = report["gains"]
    assert gain["difference_low"] <= 0 <= gain["difference_high"]


@pytest.mark.parametrize(
    ("change", "dialect"),
    [
        (
            lambda rows: [
                [cell.replace(".", ",") if cell[:1] in "-0123456789" else cell for cell in row]
                for row in rows
            ],
            {"delimiter": ";"},
        ),
        (
            lambda rows: [
                ["Drive, Tuesday"],
                [],
                list(map(str.upper, rows[0])),
                *rows[:0:-1],
                [""] * 9,
            ],
            {"encoding": "utf-8-sig"},
        ),
        (lambda rows: [row[::-1] for row in rows], {"delimiter": "\t", "encoding": "utf-16"}),
    ],
)
def test_a_log_that_a_spreadsheet_has_saved(change, dialect, drive, tmp_path):
    saved = rewritten(drive[1], tmp_path / "saved.csv", change, **dialect)
    assert report_logs([saved]) == report_logs([drive[1]])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: [row[:4] for row in rows], "lacks the column"),
        (lambda rows: rows[:1], "has no rows"),
        (
            lambda rows: [rows[0], [*rows[1][:5], "many", *rows[1][6:]]],
            "line 2: packets_lost = many",
        ),
        (lambda rows: [rows[0], [*rows[1][:5], "1.46", *rows[1][6:]]], "whole number"),
        (lambda rows: rows[:20], "give each log once"),
    ],
)
def test_what_is_no_log_is_refused_with_the_cause(change, words, drive, tmp_path):
    with pytest.raises(cdds.SettingError, match=words):
        report_logs([drive[1], rewritten(drive[1], tmp_path / "bad.csv", change)])


def test_a_log_of_version_1_opens():
    report = report_logs([ROOT / "tests/recordings/log-1.csv"])
    assert [each[:2] for each in counts(report)] == [
        (f"tx_antennas = {n}", level) for n in (1, 2) for level in (0.1, 0.2)
    ]
    assert (report["log_version"], len(report["warnings"])) == (1, 1)


def test_positions_are_those_of_the_samples_and_come_back_with_gpsd(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            for latitude in (1, 2):
                with server.accept()[0] as client:
                    client.recv(100)
                    client.sendall(b'{"class":"TPV","lat":%d,"lon":0}\n' % latitude)
                    time.sleep(0.2)

        threading.Thread(target=serve, daemon=True).start()
        gpsd, slow = f"127.0.0.1:{server.getsockname()[1]}", {"frame.symbol_rate_hz": 5e5}
        runs.link("cable", slow, paced=True, seconds=2, log=tmp_path / "log", gpsd=gpsd)
    with (tmp_path / "log").open() as file:
        latitudes = [row["latitude"] for row in csv.DictReader(file) if row["latitude"]]
    assert (latitudes[0], latitudes[-1]) == ("1.0", "2.0")
