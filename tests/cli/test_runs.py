# SPDX-License-Identifier: GPL-3.0-or-later
"""Every use of Run: stopped at any moment, run twice, refused, killed, and on a full disk."""

import csv
import json
import os
import resource
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
import sigmf
from gnuradio import cdds
from gnuradio.cdds import runs
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import COMMAND, cli

B210 = "type=virtual,model=b210"
LOSSY = {"channel.snr_db": 3}
COMPARED = ["diversity.tx_antennas=1,2"]
DATA = np.random.default_rng(0).bytes(400_000)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def logged(path):
    return [sum(int(row[name]) for row in rows(path)) for name in ("packets_good", "packets_lost")]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "data").write_bytes(DATA)
    runs.link("two-path", LOSSY, seconds=0.5, record=folder / "heard")
    runs.measure("cable", compare=COMPARED, bursts=100, end="tx", out=folder / "campaign")
    return folder


def check_heard(report, folder):
    assert report["packets_missing"] >= report["packets_skipped"]
    assert logged(folder / "log") == [report["packets_received"], report["packets_lost"]]
    new = report["packets_received"] - report["packets_repeated"]
    assert (folder / "copy").stat().st_size == 400 * new
    assert report["exit_status"] == (not report["copy_is_whole"])
    assert not (report["copy_is_whole"] and report["packets_missing"])


def use_link(folder, made, **options):
    files = {"send": made / "data", "receive": folder / "copy", "log": folder / "log"}
    report = runs.link("two-path", LOSSY, **files, **options)
    check_heard(report, folder)
    apart = report["packets_lost_to_host"] + report["packets_in_flight"]
    assert report["packets_sent"] == report["packets_received"] + report["packets_lost"] + apart
    assert report["packets_in_flight"] == 0


def use_known_timing(folder, made, **options):
    report = runs.link("paper", frames=5000, **options)
    assert report["bits"] == 1834 * report["frames"] >= report["bit_errors"]


def use_two_way(folder, made, **options):
    report = runs.link(two_way=True, send=made / "data", receive=folder / "copy", **options)
    assert (folder / "copy").read_bytes() == DATA[: report["bytes_delivered"]]
    assert report["packets_acknowledged"] <= report["packets_delivered"] <= report["packets_sent"]
    assert bool(report["exit_status"]) == (
        report["bytes_delivered"] < len(DATA) or not report["end_received"]
    )


def use_tx(folder, made, **options):
    sent = runs.tx("cable", seconds=1, out=folder / "x", **options)
    if sent["files"]:
        heard = runs.rx(inputs=sent["files"][0])
        assert (heard["packets_received"], heard["packets_lost"]) == (sent["packets_sent"], 0)
    assert bool(sent["files"]) == bool(sent["packets_sent"])


def use_rx(folder, made, **options):
    report = runs.rx(inputs=made / "heard", receive=folder / "copy", log=folder / "log", **options)
    check_heard(report, folder)


def use_measure(folder, made, **options):
    where = {"inputs": made / "campaign-0"} if options.pop("from_file", False) else {}
    report = runs.measure(
        "cable", compare=COMPARED, bursts=100, log=folder / "log", **where, **options
    )
    packets, lost = (
        sum(each[name] for each in report["points"]) for name in ("packets", "packet_errors")
    )
    assert logged(folder / "log") == [packets - lost, lost]
    # On its first antenna alone, the one-antenna scheme is heard every other time.
    assert abs(lost - packets / 4 * bool(where)) <= 4 * bool(where)
    counted = sum(each["bursts"] for each in report["points"])
    assert counted + report.get("bursts_not_counted", 200 - counted) == 200


def use_sound(folder, made, **options):
    report = runs.sound("cable", inputs=made / "campaign-0", bursts=3, **options)
    assert report["exit_status"] == (not report["paths"])
    assert report["interrupted"] or report["bursts_sounded"] == 3


def use_station(folder, made, **options):
    frequencies = {"radio.rx_frequency_hz": 2.41e9, "frame.symbol_rate_hz": 5e5}
    report = runs.station(
        "cable", frequencies, radio=B210, send=made / "data", seconds=1, **options
    )
    assert (report["packets_sent"], report["exit_status"]) == (0, 1)


USES = {
    "link": use_link,
    "link on a radio": lambda *given, **options: use_link(*given, radio=B210, **options),
    "paced link": lambda *given, **options: use_link(*given, paced=True, **options),
    "known timing": use_known_timing,
    "two-way": use_two_way,
    "tx": use_tx,
    "rx": use_rx,
    "measure": use_measure,
    "measure on a radio": lambda *given, **options: use_measure(*given, radio=B210, **options),
    "measure in a file": lambda *given, **options: use_measure(*given, from_file=True, **options),
    "sound": use_sound,
    "station": use_station,
}


@pytest.mark.isolated
def test_the_ledger_balances_whenever_a_run_is_stopped(made, tmp_path_factory):
    @settings(max_examples=2)
    @given(
        delays=st.lists(st.floats(0.01, 0.3), min_size=len(USES), max_size=len(USES), unique=True)
    )
    @example(delays=[0] * len(USES))
    def stop_each(delays):
        for use, seconds in zip(USES.values(), delays, strict=True):
            stop = threading.Event()
            timer = threading.Timer(seconds, stop.set)
            # From the first tick, since opening a radio takes longer than any of these.
            use(
                tmp_path_factory.mktemp("run"),
                made,
                stop=stop,
                progress=lambda _, timer=timer: timer.ident or timer.start(),
            )

    stop_each()


def test_a_signal_ends_the_callers_loop_too_and_brings_the_counts():
    with pytest.raises(runs.RunStopped) as stopped:
        runs.link(seconds=1e6, progress=lambda _: signal.raise_signal(signal.SIGHUP))
    assert stopped.value.report["interrupted"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_function_returns_what_its_command_prints():
    printed = json.loads(cli("link", "--frames", 20, "--json").stdout)
    returned = runs.link(frames=20)
    assert printed.keys() == returned.keys()
    assert printed.pop("level_dbfs") == pytest.approx(returned["level_dbfs"])  # summed in pieces
    assert {key for key in printed if printed[key] != returned[key]} <= {
        *("wall_seconds", "cpu_seconds", "realtime_factor", "realtime_factor_per_core")
    }


def test_what_was_sent_before_a_stop_and_never_heard_is_lost():
    stop = threading.Event()
    threading.Timer(0.4, stop.set).start()
    report = runs.link("cable", {"channel.snr_db": -15}, seconds=1e6, stop=stop)
    assert report["packets_lost"] == report["packets_sent"] == 4 * report["bursts_sent"] > 0


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    runs.link("cable", frames=20, log=folder / "log", record=folder / "r-0")
    runs.sound(inputs=folder / "r-0", bursts=1, out=folder)
    runs.measure("cable", bursts=1, out=folder)
    (folder / "own.toml").write_text('base = "cable"')
    return folder


@pytest.mark.parametrize(
    ("use", "keywords", "words"),
    [
        *(
            (use, {name: file}, "would replace|also an input")
            for use in ("link", "rx", "measure")
            for name, file in [("log", "log"), ("record", "r-0.sigmf-meta"), ("log", "taps.npz")]
        ),
        *(
            (use, {"receive": file}, "would replace")
            for use in ("link", "rx")
            for file in (
                "log",
                "measure.json",
                "measure.csv",
                "paths.csv",
                "taps.npz",
                "r-0.sigmf-meta",
            )
        ),
        ("tx", {"out": "r"}, "would replace"),
        ("sound", {"out": "."}, "would replace"),
        ("measure", {"out": "."}, "would replace"),
        ("link", {"receive": "own.toml"}, "also an input"),
        ("rx", {"receive": "r-0.sigmf-data"}, "also an input"),
        ("link", {"receive": "new", "log": "new"}, "both write"),
        ("link", {"log": "new.sigmf-data", "record": "new"}, "both write"),
        ("measure", {"out": "a/b", "log": "a/b/measure.csv"}, "both write"),
        ("link", {"receive": "new", "log": "new.csv", "record": "no/r"}, "No such file"),
        ("link", {"receive": "new", "log": "new.csv", "gpsd": "127.0.0.1:x"}, "does not answer"),
    ],
)
def test_nothing_measured_is_replaced_and_a_refusal_touches_nothing(
    use, keywords, words, measured, monkeypatch
):
    monkeypatch.chdir(measured)
    before = contents(measured)
    source = {} if use in ("link", "tx") else {"inputs": "r-0"}
    with pytest.raises((cdds.SettingError, OSError), match=words):
        getattr(runs, use)("own.toml", **source, **keywords)
    assert contents(measured) == before


def test_a_signal_replaces_its_like_unless_it_was_cut_short(tmp_path):
    runs.tx("cable", {"diversity.tx_antennas": 3}, seconds=0.01, out=tmp_path / "x")
    runs.tx("cable", seconds=0.01, out=tmp_path / "x")
    before, stop = contents(tmp_path), threading.Event()
    assert len(before) == 5
    threading.Timer(0.1, stop.set).start()
    report = runs.tx("cable", seconds=1e3, out=tmp_path / "x", stop=stop)
    assert report["files"][0].endswith("x.partial-0.sigmf-data")
    assert {path: path.read_bytes() for path in before} == before
    assert len(sigmf.fromfile(tmp_path / "x.sigmf-collection").get_stream_names()) == 2


@pytest.mark.isolated
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGHUP])
def test_a_campaign_that_is_killed_leaves_its_counts_its_log_and_its_samples(number, tmp_path):
    words = f"measure cable --set frame.symbol_rate_hz=5e5 --radio {B210},clock=wall --bursts 9999"
    words += " --out . --log log --record r"
    with subprocess.Popen([*COMMAND, *words.split()], cwd=tmp_path) as process:
        while not (tmp_path / "measure.json").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
    (point,) = json.loads((tmp_path / "measure.json").read_text())["points"]
    assert 0 < point["packets"] <= sum(logged(tmp_path / "log"))
    sigmf.fromfile(tmp_path / "r.sigmf-meta").validate()
    assert runs.rx(inputs=tmp_path / "r")["packets_received"] > 0


def test_a_log_that_fills_the_disk_ends_with_a_whole_row_and_costs_no_count(tmp_path):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk(_):
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, before[1]))

    try:
        report = runs.link("cable", seconds=0.5, log=tmp_path / "log", progress=fill_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (report["exit_status"], "ends early" in report["warnings"][0]) == (1, True)
    assert report["packets_received"] == report["packets_sent"] > logged(tmp_path / "log")[0]
    assert rows(tmp_path / "log")[-1]["log_version"]


def test_a_copy_that_cannot_be_written_fails_with_the_counts_so_far():
    with pytest.raises(runs.RunFailed, match="No space") as failed:
        runs.link("cable", seconds=1e6, receive="/dev/full")
    assert failed.value.report["packets_received"] == failed.value.report["packets_sent"] > 0


@pytest.mark.parametrize("use", ["link", "tx", "measure"])
def test_a_stage_that_exits_ends_its_run_with_an_error(use, tmp_path):
    def precoder(samples, frame):
        raise SystemExit(0)

    out = {"out": tmp_path / "x"} if use != "link" else {}
    with pytest.raises(cdds.SettingError, match="SystemExit"):
        getattr(runs, use)("cable", {"diversity.precoder": precoder}, **out)
    assert not list(tmp_path.iterdir())


@pytest.mark.isolated
def test_a_campaign_that_repeats_ends_with_its_listening():
    report = runs.measure("cable", radio=B210, repeat=True, bursts=5, seconds=0.2)
    assert report["points"][0]["bursts"] > 5
    assert not report["points"][0]["packet_errors"]


def test_samples_that_nobody_reads_do_not_outlast_a_stop():
    (outlet, inlet), stop = os.pipe(), threading.Event()
    threading.Timer(0.2, stop.set).start()
    report = runs.tx("cable", {"diversity.tx_antennas": 1}, out=inlet, seconds=9, stop=stop)
    os.close(outlet), os.close(inlet)
    assert (report["exit_status"], "not read" in report["warnings"][0]) == (1, True)
