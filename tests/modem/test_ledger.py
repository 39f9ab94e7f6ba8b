# SPDX-License-Identifier: GPL-3.0-or-later
"""What counts as received, repeated and missing, when bursts are lost, repeated and mixed."""

import numpy as np
from burst_support import FRAME, LDPC, both_formats, through_cable
from gnuradio.cdds import dsp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, cli_json


def file_bursts(frame, count, fill=0, stream=0):
    """Two packets in each."""
    transmitter = dsp.BurstTransmitter(frame.replace(max_packets=2), stream=stream)
    return transmitter.bursts([bytes([fill, n]) for n in range(2 * count)], end_of_file=True)


def report_of(frame, bursts, sent=None):
    receiver = dsp.BurstReceiver(frame)
    receiver.receive(through_cable(np.hstack(bursts)))
    return receiver.report(sent)


@both_formats
@settings(max_examples=25)
@given(is_heard=st.lists(st.booleans(), min_size=2, max_size=8).filter(any), data=st.data())
def test_only_what_was_never_heard_is_missing(frame, is_heard, data):
    bursts, order = file_bursts(frame, len(is_heard)), np.flatnonzero(is_heard).tolist()
    repeats = data.draw(st.lists(st.sampled_from(order).filter(bool), max_size=3 * any(order)))
    for number in repeats:
        order.insert(data.draw(st.integers(order.index(number) + 1, len(order))), number)
    report = report_of(frame, [bursts[number] for number in order])
    lost = [n for n in range(2 * max(order)) if not is_heard[n // 2]]
    assert [n for a, b in report["missing_ranges"] for n in range(a, b + 1)] == lost
    assert report["packets_missing"] == len(lost)
    assert report["packets_skipped"] == len(lost) - 2 * order[0]
    assert report["packets_received"] == 2 * len(order)
    assert report["packets_repeated"] == 2 * len(repeats)
    assert report["end_missing"] != is_heard[-1]
    told = report_of(frame, [bursts[number] for number in order], 2 * len(is_heard))
    assert told["packets_missing"] == told["packets_lost"] == 2 * is_heard.count(False)


@both_formats
def test_a_file_that_starts_again_is_told_from_a_repeat(frame):
    a, other = file_bursts(frame, 4), file_bursts(frame, 4, fill=1)
    keys = ("packets_repeated", "packets_missing", "end_missing", "packets_out_of_order")
    for bursts, counts in [
        (a[:1] + a, (2, 0, False, 0)),
        (a + a, (0, 0, False, 0)),
        (a + a[:1] + a[2:], (0, 2, False, 0)),
        (a[:3] + a, (0, 0, True, 0)),
        (a + other[1:], (0, 2, False, 0)),
        ([a[0], a[2], a[1], a[3]], (0, 0, False, 2)),
    ]:
        report = report_of(frame, bursts)
        assert tuple(report[key] for key in keys) == counts


def test_each_stream_has_its_own_numbers():
    a, b = file_bursts(LDPC, 4, stream=1), file_bursts(LDPC, 4, stream=2)
    mixed = report_of(LDPC, [burst for pair in zip(a, b, strict=True) for burst in pair])
    assert (mixed["streams"], mixed["packets_missing"], mixed["end_missing"]) == (2, 0, False)
    joined = report_of(LDPC, a[:2] + b[2:])
    assert (joined["packets_missing"], joined["end_missing"]) == (4, True)
    assert report_of(FRAME, file_bursts(FRAME, 1, stream=5))["streams"] == 1


def test_two_files_never_add_up_to_one_and_a_run_repeats(tmp_path):
    def recorded(content, seed=0):
        (tmp_path / "file").write_bytes(content)
        cli_json(
            "tx", "cable-ldpc", "--send", tmp_path / "file", "--out", tmp_path / "a", "--seed", seed
        )
        return np.fromfile(tmp_path / "a-0.sigmf-data", np.complex64)

    first = recorded(b"a" * 3200)
    assert np.array_equal(recorded(b"a" * 3200), first)
    half = len(first) // 2
    for second in (recorded(b"b" * 3200), recorded(b"a" * 3200, seed=1)):
        np.concatenate([first[:half], second[half:]]).tofile(tmp_path / "both.cf32")
        result = cli(
            "rx", "cable-ldpc", "--in", tmp_path / "both.cf32", "--receive", tmp_path / "got"
        )
        assert result.returncode == 1
        assert "2 streams" in result.stderr
