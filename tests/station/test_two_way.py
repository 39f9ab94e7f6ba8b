# SPDX-License-Identifier: GPL-3.0-or-later
"""Two stations on the emulator, in signal time."""

import pytest
from gnuradio import cdds
from gnuradio.cdds import runs
from gnuradio.cdds.cli import main
from gnuradio.cdds.link.traffic import pattern
from gnuradio.cdds.station.emulated import EmulatedPair
from gnuradio.cdds.station.rates import MODES, Mode
from support import cli, cli_json


def saturated(pair, seconds, packet_bytes=400):
    """Runs on for this long, and returns the goodput in bits a second."""
    outbound, end, delivered = pair.first.outbound, pair.seconds + seconds, []
    first = pair.report()["packets_delivered"]
    while pair.seconds < end:
        while outbound.queued < 50:
            outbound.add(pattern(outbound.sent + outbound.queued, packet_bytes), pair.seconds)
        pair.advance()
        delivered += pair.second.take_payloads()
    assert delivered == [pattern(first + n, packet_bytes) for n in range(len(delivered))]
    return 8 * packet_bytes * len(delivered) / seconds


def test_a_file_crosses_whole_where_one_way_loses_packets(tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(30_001))
    words = ["link", "two-path-ldpc", "--set", "channel.snr_db=2", "--send", tmp_path / "a"]
    report = cli_json(*words, "--two-way", "--receive", tmp_path / "b")
    assert (tmp_path / "b").read_bytes() == data
    assert report["retransmissions"] > 0
    seconds = report["symbols"] / report["symbol_rate_hz"]
    assert report["payload_bits_per_second"] == pytest.approx(8 * len(data) / seconds, rel=1e-4)


def test_a_seed_gives_the_same_counts():
    def report(seed):
        saturated(pair := EmulatedPair(cdds.Scenario.load("two-path-ldpc"), seed), 0.04)
        return pair.report()

    assert report(1) == report(1) != report(2)


@pytest.mark.parametrize(
    ("modulation", "code", "snr_db", "packet_bytes", "tries"),
    [
        ("qpsk", "ldpc-3/4", 2, 400, 2),
        ("16qam", "ldpc-1/2", 4.5, 1500, 2),
        ("qpsk", "ldpc-2/3", 1, 30, 2),
    ],
)
def test_tries_that_all_fail_alone_decode_together(modulation, code, snr_db, packet_bytes, tries):
    settings = {"frame.modulation": modulation, "frame.code": code, "channel.snr_db": snr_db}
    pair = EmulatedPair(cdds.Scenario.load("cable-ldpc", settings), adapts_rate=False)
    saturated(pair, 0.06, packet_bytes)
    report = pair.report()
    assert report["packets_delivered"] >= 8
    assert report["packets_failed"] > 0.9 * report["packets_received"]  # so first tries fail
    assert report["retransmissions"] < (tries - 0.8) * report["packets_sent"]


def test_the_mode_follows_a_step_of_15_db_within_100_ms():
    pair = EmulatedPair(cdds.Scenario.load("highway-ldpc", {"channel.snr_db": 3}))

    def mode_after_step(snr_db):
        for direction in (pair.forward, pair.back):
            direction.air.emulator.set_snr_db(snr_db)
        saturated(pair, 0.1)
        report = pair.report()
        return MODES.index(Mode(report["tx_modulation"], report["tx_code"])), saturated(pair, 0.04)

    saturated(pair, 0.03)
    mode, goodput = mode_after_step(18)
    assert 7 <= mode <= 10
    assert goodput > 9e6
    mode, goodput = mode_after_step(3)
    assert 1 <= mode <= 2
    assert goodput > 2e6


def test_a_hopeless_link_gives_up_and_keeps_the_old_copy(tmp_path):
    (tmp_path / "a").write_bytes(b"new")
    (tmp_path / "b").write_bytes(b"old")
    files = ["--send", tmp_path / "a", "--receive", tmp_path / "b"]
    slow = ["--set", "frame.symbol_rate_hz=1e6", "--set", "channel.snr_db=-30"]
    result = cli("link", "cable-ldpc", "--two-way", *slow, *files)
    assert result.returncode == 1
    assert "the file is not complete" in result.stdout
    assert (tmp_path / "b").read_bytes() == b"old"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("link --set frame.code=conv-1/2 --two-way", "frame.code = conv-1/2"),
        ("link --two-way --paced", "leave out --paced"),
        ("link --two-way --send udp://127.0.0.1:5000", "gr-cdds station"),
        ("link cable --fixed-mode", "--two-way"),
        ("station --radio type=virtual --link-id 256", "0 to 255"),
        ("station --radio type=virtual --tun cdds0 --send a", "leave out --send"),
        ("station --radio type=virtual --tun a/b", "1 to 15 letters"),
        ("station --radio type=virtual --tun cdds0 --address 10.9.0.1", "add a prefix"),
        ("station --radio type=virtual --address 10.9.0.1/24", "--tun NAME"),
    ],
)
def test_what_cannot_work_is_refused(words, said, capfd):
    assert main(words.split()) == 2
    assert said in capfd.readouterr().err


def test_the_longest_packet_crosses_in_the_sturdiest_mode(tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(4096))
    mode, files = {"frame.modulation": "bpsk", "frame.code": "ldpc-1/5"}, {"send": tmp_path / "a"}
    runs.link(
        "cable",
        mode,
        two_way=True,
        fixed_mode=True,
        packet_bytes=2048,
        receive=tmp_path / "b",
        **files,
    )
    assert (tmp_path / "b").read_bytes() == data
