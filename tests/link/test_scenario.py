# SPDX-License-Identifier: GPL-3.0-or-later
import os
import pickle
import re
from ast import literal_eval

import numpy as np
import pytest
import yaml
from gnuradio import cdds
from gnuradio.cdds.settings.stacking import PRESETS
from gnuradio.cdds.settings.table import SETTINGS, manual_tables
from support import ROOT

TEXT = '# Grüße\n[frame]\nwaveform = "otfs"\nsize = 512\n[channel]\ncarrier_hz = 5.9e9\n'


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
@pytest.mark.parametrize("antennas", [1, 2, 3, 4])
def test_presets_load_and_their_settings_give_them_again(preset, waveform, antennas):
    settings = {"frame.waveform": waveform, "diversity.tx_antennas": antennas}
    if (preset, waveform) == ("urllc", "otfs"):  # the short burst is AFDM's alone
        settings["frame.code"] = "ldpc-1/2"
    scenario = cdds.Scenario.load(preset, settings)
    assert (scenario.frame.waveform, scenario.frame.tx_antennas) == (waveform, antennas)
    for copy in (cdds.Scenario(scenario.settings), pickle.loads(pickle.dumps(scenario))):
        assert (repr(copy.frame), repr(copy.channel)) == (
            repr(scenario.frame),
            repr(scenario.channel),
        )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(encoding, tmp_path):
    typed = TEXT.replace('"otfs"', '"OTFS"').replace("512", "512.0").replace("5.9e9", '"5.9 GHz"')
    (tmp_path / "clean.toml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(typed.replace("\n", "\r\n").encode(encoding))
    clean, saved = (cdds.Scenario.load(tmp_path / name) for name in ("clean.toml", "saved.toml"))
    assert saved.settings == clean.settings
    assert saved.frame.size == 512


def test_a_file_builds_on_a_preset_and_users_units_replace_bins(tmp_path):
    path = tmp_path / "fast.toml"
    path.write_text('base = "paper"\nchannel.speed_kmh = 1620\nchannel.max_delay_ns = "1 us"\n')
    frame = cdds.Scenario.load(path).frame
    assert (frame.max_doppler, frame.max_delay, frame.steps) == (6, 6, ((0, 0), (1, 1)))


@pytest.mark.parametrize(
    ("text", "overrides", "code", "snr_db"),
    [
        ("", {}, "ldpc-1/2", 20),
        ("base = 'highway'", {}, "ldpc-1/2", 17),
        ("version = 2\nbase = 'highway-ldpc'", {}, "ldpc-1/2", 5),
        ("version = 1", {}, "conv-1/2", 20),
        ("version = 1", {"receiver.estimator": "threshold"}, "none", 20),
        ("version = 1\nbase = 'highway'", {"frame.size": 2048}, "conv-1/2", 17),
        ("version = 1\nbase = 'highway-ldpc'", {}, "ldpc-1/2", 5),
        ("version = 1\nbase = 'uav'", {}, "ldpc-1/2", 9),
    ],
)
def test_a_file_has_the_code_of_its_version(text, overrides, code, snr_db, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    scenario = cdds.Scenario.load(tmp_path / "own.toml", overrides)
    for each in (
        scenario,
        scenario.replace({"frame.level": 0.1}),
        cdds.Scenario(scenario.settings),
    ):
        assert (each["frame.code"], each["channel.snr_db"]) == (code, snr_db)


@pytest.mark.parametrize(("waveform", "data_symbols"), [("afdm", 515), ("otfs", 96)])
def test_the_guard_for_eva(waveform, data_symbols):
    settings = {"frame.waveform": waveform, "channel.profile": "eva", "channel.max_doppler": 6}
    assert cdds.Scenario.load("paper", settings).frame.data_symbols == data_symbols


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"frame.size": 256, "channel.profile": "eva", "channel.max_doppler": 6},
            r"frame.size = 256 is too small.*take 509 symbols.*frame.size = 512",
        ),
        (
            {"frame.waveform": "otfs", "frame.doppler_bins": 4},
            r"4 x 256 grid, which cannot hold its guard.*doppler_bins = 128",
        ),
        ({"frame.waveform": "otfs", "frame.doppler_bins": 5}, "does not divide"),
        ({"frame.waveform": "ofdm"}, "waveform = ofdm cannot tell the paths apart"),
        ({"frame.c1": 0.01}, "c1 = 0.01 cannot tell the paths apart"),
        ({"frame.waveform": "afdn"}, "Did you mean afdm"),
        ({"frame.size": 1e9}, "use 2 to 65536"),
        ({"frame.size": 100.5}, "not a whole number"),
        ({"frame.size": True}, "not a number"),
        ({"frame.max_delay": 2}, "does not cover the channel.*at least 4"),
        ({"frame.prefix": 2}, "frame.prefix = 2 is out of range: use 4"),
        ({"frame.pilot": "none"}, "needs frame.pilot = impulse"),
        ({"channel.snr": 3}, "Did you mean channel.snr_db"),
        ({"snr_db": 3}, "Did you mean channel.snr_db"),
        ({"channel.snr_db": float("nan")}, "channel.snr_db = nan"),
        ({"channel.carrier_hz": "5,9 GHz"}, "decimal point"),
        ({"channel.paths": [[0, -1]]}, r"a delay in channel.paths \(symbols\) = -1"),
        ({"channel.paths": [0, 1]}, "wrong form"),
        ({"channel.rx_antennas": 5}, "use 1 to 4"),
        ({"channel.speed_kmh": 1, "channel.max_doppler": 1}, "only one"),
        ({"channel.paths": [[0.5, 0]], "receiver.estimator": "perfect"}, "on the grid"),
        ({"diversity.tx_antennas": 9}, "use 1 to 8"),
        ({"diversity.steps": [[0, 0]]}, "1 steps for diversity.tx_antennas = 2"),
        ({"diversity.steps": [[0, 0], [0.5, 1]]}, "not a whole number"),
        ({"diversity.steps": [[1, 0], [0, 1]]}, r"must start with \[0, 0\]"),
        ({"diversity.phase_compensation": False}, "domain = modulation"),
        ({"version": 3}, "version = 3"),
    ],
)
def test_refusals_say_what_would_fit(settings, message):
    with pytest.raises(cdds.SettingError, match=message):
        cdds.Scenario.load("paper", settings)


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
@pytest.mark.parametrize("size", [16, 64, 97, 257])
def test_the_size_that_a_refusal_offers_works(waveform, size):
    settings = {"waveform": waveform, "max_delay": 9, "max_doppler": 7}
    with pytest.raises(cdds.SettingError) as refusal:
        cdds.Frame(size=size, **settings)
    offered = int(re.search(r"Use frame.size = (\d+)", str(refusal.value))[1])
    assert cdds.Frame(size=offered, **settings).data_symbols > 0


def test_a_frame_cannot_change_under_its_blocks():
    frame = cdds.Frame()
    with pytest.raises(AttributeError, match="replace"):
        frame.size = 512
    assert frame.replace(max_doppler=1).c1 == 3 / 2048


def test_the_manual_has_every_setting_with_its_limits_default_and_help():
    """`CDDS_REWRITE=1` puts them there."""
    page, tables = ROOT / "docs/settings.md", manual_tables() + "\n"
    if os.environ.get("CDDS_REWRITE"):
        page.write_text(page.read_text().partition("\n## ")[0] + tables)
    assert page.read_text().endswith(tables)


@pytest.mark.parametrize(
    ("block", "section", "made"),
    [
        ("variable_cdds_burst_frame", "frame", cdds.BurstFrame),
        ("variable_cdds_frame", "frame", cdds.Frame),
        ("cdds_channel_emulator", "channel", cdds.Channel),
        ("variable_cdds_radio", "radio", None),
    ],
)
def test_companion_and_the_classes_agree_with_the_settings(block, section, made):
    listed = yaml.safe_load((ROOT / f"grc/{block}.block.yml").read_text())["parameters"]
    parameters = {each["id"]: each for each in listed}
    defaults = made.__init__.__kwdefaults__ if made else {}
    own = {key.partition(".")[2]: each for key, each in SETTINGS.items() if key.startswith(section)}
    for name in own.keys() & defaults.keys():
        assert name in parameters or name == "max_doppler_hz"  # Companion offers the speed
        assert own[name].default is None or np.array_equal(own[name].default, defaults[name])
    for name in own.keys() & parameters.keys():
        offered = set(parameters[name].get("options", ())) - {"paths", "auto"}
        if own[name].kind.choices and offered:
            assert offered <= set(own[name].kind.choices)
            assert offered == set(own[name].kind.choices) or name in ("waveform", "pilot")
        if isinstance(own[name].default, float | int):
            assert float(literal_eval(str(parameters[name]["default"]))) == own[name].default
