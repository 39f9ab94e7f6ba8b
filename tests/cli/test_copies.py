# SPDX-License-Identifier: GPL-3.0-or-later
"""Exit 0 means that the copy is the file: once, whole, in order, and from one sender."""

import os
import threading
import time

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, runs
from hypothesis import given, settings
from hypothesis import strategies as st

CODES = pytest.mark.parametrize("code", ["conv-1/2", "ldpc-1/2"])
BURSTS = 4


def scenario_with(code):
    return cdds.Scenario.load(
        "cable", {"frame.code": code, "frame.max_packets": 2, "diversity.tx_antennas": 1}
    )


def packets_of(fill):
    return [bytes([fill, n]) * (n + 1) for n in range(2 * BURSTS)]


def bursts_of(scenario, fill, stream=0):
    return dsp.BurstTransmitter.of(scenario, stream).bursts(packets_of(fill), end_of_file=True)


def received(scenario, bursts, folder, receive):
    np.pad(np.hstack(bursts)[0], 500).tofile(folder / "x.cf32")
    return runs.rx(scenario, inputs=folder / "x.cf32", receive=receive)


@CODES
@settings(max_examples=25)
@given(order=st.lists(st.integers(0, BURSTS - 1), min_size=1, max_size=10), to_pipe=st.booleans())
def test_bursts_in_any_order(code, order, to_pipe, tmp_path_factory):
    scenario, folder = scenario_with(code), tmp_path_factory.mktemp("copy")
    bursts, (outlet, inlet) = bursts_of(scenario, 1), os.pipe()
    report = received(
        scenario, [bursts[n] for n in order], folder, inlet if to_pipe else folder / "c"
    )
    os.close(inlet)
    with open(outlet, "rb") as pipe:
        copy = pipe.read() if to_pipe else (folder / "c").read_bytes()
    assert report["exit_status"] == 1 or copy == b"".join(packets_of(1))
    if not to_pipe:
        assert copy == b"".join(each for n, each in enumerate(packets_of(1)) if n // 2 in order)
        assert code == "conv-1/2" or report["copy_is_whole"] == (len(set(order)) == BURSTS)


@CODES
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 0, 1], [0, 1, 1, 2, 3], [2, 3, 0, 1, 2, 3]])
def test_a_file_that_is_heard_twice_is_written_once(code, order, tmp_path):
    bursts = bursts_of(scenario := scenario_with(code), 1)
    (tmp_path / "c").write_text("an earlier copy")
    assert not received(scenario, [bursts[n] for n in order], tmp_path, tmp_path / "c")[
        "exit_status"
    ]
    assert (tmp_path / "c").read_bytes() == b"".join(packets_of(1))
    assert {path.name for path in tmp_path.iterdir()} == {"c", "x.cf32"}


@CODES
def test_two_files_never_add_up_to_one_nor_replace_a_whole_one(code, tmp_path):
    scenario = scenario_with(code)
    ours, other = bursts_of(scenario, 1), bursts_of(scenario, 2, stream=7)
    (tmp_path / "c").write_text("whole")
    for bursts in (ours + other, [ours[0], *ours[2:], other[1]], ours[:3]):
        assert received(scenario, bursts, tmp_path, tmp_path / "c")["exit_status"] == 1
    assert (tmp_path / "c").read_text() == "whole"
    assert (tmp_path / "c.partial").read_bytes() == b"".join(packets_of(1) + packets_of(2))


@CODES
@pytest.mark.parametrize("two_way", [False, True])
def test_a_pipes_bytes_leave_at_once_and_its_end_is_told_later(code, two_way, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    copy, waits = tmp_path / "c", []

    def write():
        with pipe.open("wb", buffering=0) as file:
            for count in (1, 2):
                file.write(b"short")
                deadline = time.monotonic() + 30
                while (
                    not (copy.exists() and copy.stat().st_size == 5 * count)
                    and time.monotonic() < deadline
                ):
                    time.sleep(0.005)
                waits.append(time.monotonic() < deadline)

    threading.Thread(target=write, daemon=True).start()
    own = {"frame.code": "ldpc-1/2" if two_way else code}
    report = runs.link("cable", own, send=pipe, receive=copy, paced=not two_way, two_way=two_way)
    assert (waits, copy.read_bytes(), report["exit_status"]) == ([True, True], b"short" * 2, 0)


def test_two_runs_from_pipes_are_two_streams(tmp_path):
    def recorded(name):
        outlet, inlet = os.pipe()
        os.write(inlet, name.encode() * 3200)
        os.close(inlet)
        sent = runs.tx("cable", send=f"/dev/fd/{outlet}", out=tmp_path / name)
        os.close(outlet)
        return np.split(np.fromfile(sent["files"][0], np.complex64), 2)

    np.concatenate([recorded("a")[0], recorded("b")[1]]).tofile(tmp_path / "x.cf32")
    report = runs.rx("cable", inputs=tmp_path / "x.cf32", receive=tmp_path / "c")
    assert (report["packets_received"], report["exit_status"]) == (8, 1)


def test_a_file_that_changes_while_it_is_sent_fails(tmp_path):
    (path := tmp_path / "a").write_bytes(bytes(4000))
    with pytest.raises(runs.RunFailed, match="changed while it was sent"):
        runs.tx(
            "cable",
            {"diversity.tx_antennas": 1},
            send=path,
            repeat=True,
            out=os.open(os.devnull, os.O_WRONLY),
            progress=lambda _: path.write_bytes(b"x" * 4000),
        )


def test_the_report_names_what_the_copy_lacks_after_all_passes(tmp_path):
    bursts = bursts_of(scenario := scenario_with("ldpc-1/2"), 1)
    report = received(scenario, [bursts[n] for n in (2, 3, 0)], tmp_path, tmp_path / "c")
    assert (report["missing_ranges"], report["end_missing"]) == ([[2, 3]], False)
    assert "not whole" in report["warnings"][0]


def test_samples_for_a_reader_that_has_gone_fail():
    outlet, inlet = os.pipe()
    os.close(outlet)
    with pytest.raises(runs.RunFailed, match="Broken pipe"):
        runs.tx(scenario_with("ldpc-1/2"), out=inlet)
    os.close(inlet)
