# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from support import cli_json


@pytest.mark.parametrize(
    "settings",
    [
        ["frame.size=16384"],
        ["frame.size=16384", "frame.code=conv-1/2"],
        ["diversity.tx_antennas=3", "channel.rx_antennas=3"],
        ["diversity.tx_antennas=8", "channel.rx_antennas=4"],
        ["diversity.tx_antennas=8", "channel.rx_antennas=4", "frame.waveform=otfs"],
    ],
    ids=" ".join,
)
def test_a_file_crosses(settings, tmp_path, rng):
    (tmp_path / "a").write_bytes(rng.bytes(30_000))
    changes = [part for setting in settings for part in ("--set", setting)]
    files = ("--send", tmp_path / "a", "--receive", tmp_path / "b")
    report = cli_json("link", "two-path", *changes, *files)
    assert report["rx_code"] == ("conv-1/2" if "frame.code=conv-1/2" in settings else "ldpc-1/2")
    assert (tmp_path / "b").read_bytes() == (tmp_path / "a").read_bytes()
