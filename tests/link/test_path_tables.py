# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import cdds
from support import cli_json

CLEAN = "doppler_hz,delay_ns,power_db\n0,0,0\n-1500.5,312.5,-1.5\n3000,1730,-12\n"
#: At 6.144 Msymbol/s, with bins of 6 kHz.
PATHS = [0, 0, 0, -1500.5 / 6000, 1.92, -1.5, 0.5, 10.62912, -12]


def load(text, folder, encoding="utf-8"):
    (folder / "my paths.csv").write_bytes(text.encode(encoding))
    (folder / "link.toml").write_text('channel.paths = "my paths.csv"')
    return cdds.Scenario.load(folder / "link.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (
            "sep=;\nStraße, 2. Messung;;\n;;\n" + CLEAN.replace(",", ";").replace("\n", "\n\n"),
            "cp1252",
        ),
        (CLEAN.replace("-1500.5,312.5,-1.5", '"-1500,5","312,5","-1,5"'), "utf-8"),
        (
            "Tap,Power [dB],Delay (µs),Doppler in kHz,\n"
            "1,0,0,0,\n2,−1.5,0.3125,-1.5005,\n3,-12,1.73,3,",
            "utf-8",
        ),
        (
            CLEAN.replace("doppler_hz,delay_ns,power_db", "Doppler,Delay,Power\nHz,(ns),[dB]"),
            "utf-8",
        ),
        (
            "Doppler;Delay;Power\n0;0;0 dB\n-1,5005 kHz;312,5ns;-1,5 dB\n3 kHz;1,73 µs;-12 dB",
            "utf-8",
        ),
        (CLEAN.replace("-1500.5", '"-1,500.5"').replace("3000,1730", '"3,000","1,730"'), "utf-8"),
        (
            "Rel. power [dBm],Doppler shift [Hz],Path delay (us)\n"
            "-12,3000,11.73\n0,0,10\n-1.5,-1500.5,10.3125",
            "utf-8",
        ),
        ("My paths\n0,0,0\n-0.250083333,1.92,-1.5\n0.5,10.62912,-12", "utf-8"),
    ],
)
def test_a_table_as_people_save_it(text, encoding, tmp_path):
    paths = load(text, tmp_path, encoding).settings["channel.paths"]
    assert [value for path in paths for value in path] == pytest.approx(PATHS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("doppler;delay_ns\n0;0\n0;1,730", "line 3, delay: '1,730' is ambiguous"),
        ("doppler;delay_ns\n0,5;0\n0;1.730", "'1.730' is ambiguous"),
        (CLEAN.replace(".", ","), "line 3, has 6 cells for 3 columns"),
        (CLEAN.replace("power_db", "pwer_db"), "Did you mean power_db"),
        ("tau,nu\n1,2", "'tau' is unknown"),
        (CLEAN.replace("1730", "1730 Hz"), "a unit that suits it"),
        ("doppler,delay\n0,5 ns\n0,7", "line 3, delay: '7' needs a unit"),
        (CLEAN + "5\n", "line 5"),
        (CLEAN.replace("3000", "#DIV/0!"), "line 4, doppler"),
        (CLEAN.replace("1730", "-1"), "a delay in channel.paths"),
        ("delay_ns,power_db\n", "holds no paths"),
        ("0,1\n" * 129, "at most 128"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(text, cause, tmp_path):
    with pytest.raises(cdds.SettingError, match=cause):
        load(text, tmp_path)


def test_delays_alone_are_a_table(tmp_path):
    paths = load("Yard\nDelay (ns)\n0\n312.5", tmp_path)["channel.paths"]
    assert paths == [(0, 0, 0), (0, 1.92, 0)]


def test_powers_that_look_linear_are_pointed_out(tmp_path, caplog):
    load(CLEAN, tmp_path)
    assert not caplog.text
    load("delay,power\n0,1\n1,0.1", tmp_path)
    assert "look linear" in caplog.text


def test_a_scenario_of_version_1_keeps_its_order_and_its_delays(tmp_path):
    old = load("delay_ns,power_db\n1250,-3\n625,0", tmp_path).replace({"version": 1})
    assert old["channel.paths"] == [(0, 7.68, -3), (0, 3.84, 0)]


def test_a_table_keeps_its_units_and_travels_with_its_results(tmp_path):
    slower = load(CLEAN, tmp_path).replace({"frame.symbol_rate_hz": 3.072e6})
    assert slower["channel.paths"][2] == pytest.approx((1, 5.31456, -12))
    arguments = ("--snr-db", 20, "--max-frames", 40, "--workers", 1, "--out", tmp_path / "out")
    (point,) = cli_json("sweep", tmp_path / "link.toml", *arguments)["points"]
    assert point["settings"]["channel.paths"][2] == pytest.approx(PATHS[6:])


def test_values_as_people_type_them():
    typed = {
        "version": "1",
        "Frame.Waveform": "AFDM",
        "frame.modulation": "16-QAM",
        "frame.size": "512",
        "diversity.tx_antennas": 2.0,
        "channel.carrier_hz": "5.9 ghz",
        "channel.snr_db": "−3 dB",
        "radio.emulate": "True",
    }
    scenario = cdds.Scenario(typed)
    values = [scenario[key.lower()] for key in list(typed)[1:]]
    assert values == ["afdm", "16qam", 512, 2, 5.9e9, -3, True]
    with pytest.raises(cdds.SettingError, match="decimal point"):
        cdds.Scenario({"channel.carrier_hz": "5,9 GHz"})
