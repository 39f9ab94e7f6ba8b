# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands and the USRP blocks, on the virtual device."""

import gc
import re

import numpy as np
import pytest
from burst_support import FRAME, payloads, send
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import radio, runs
from gnuradio.cdds.flowgraphs.wiring import connect_antennas
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.link import traffic
from gnuradio.cdds.radio.air import RadioAir
from gnuradio.cdds.runs.run import run_graph
from support import cli, cli_json

pytestmark = pytest.mark.isolated
B210 = "type=virtual,model=b210"
X310_PAIR = "type=virtual,model=x310,boards=2"
#: The cable preset's bursts hold four packets of 400 bytes.
PACKETS_PER_BURST = 4


def settings(**values):
    return [
        part
        for key, value in values.items()
        for part in ("--set", f"{key.replace('__', '.')}={value}")
    ]


def test_ofdm_crosses_too(tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(20_001))
    files = ("--send", tmp_path / "a", "--receive", tmp_path / "b")
    cli_json("link", "cable", "--radio", B210, *files, *settings(frame__waveform="ofdm"))
    assert (tmp_path / "b").read_bytes() == data


def test_a_file_crosses_each_kind_of_radio(tmp_path, rng):
    (tmp_path / "sent").write_bytes(data := rng.bytes(100_001))
    radios = [
        (B210, 2, 1, 24.576e6),
        (B210, 1, 2, 24.576e6),
        (X310_PAIR, 4, 2, 184.32e6),
        ("type=virtual,model=n310", 4, 1, 122.88e6),
        ("type=virtual,model=n320", 2, 2, 245.76e6),
        ("type=virtual,model=x410", 4, 1, 245.76e6),
        ("type=virtual,model=e320", 2, 1, 24.576e6),
        ([f"{B210},serial=A", f"{B210},serial=B"], 4, 1, 24.576e6),
    ]
    for number, (device, tx, rx, clock_hz) in enumerate(radios):
        antennas, copy = (
            {"diversity.tx_antennas": tx, "channel.rx_antennas": rx},
            tmp_path / str(number),
        )
        report = runs.link("cable", antennas, radio=device, send=tmp_path / "sent", receive=copy)
        assert copy.read_bytes() == data, device
        assert report["radio"]["master_clock_hz"] == clock_hz
        assert report["underflows"] == report["late_bursts"] == report["overflows"] == 0


def test_each_fault_is_counted_and_costs_only_its_burst():
    device = f"{B210},late=3:4,underflow=7,overflow=10:12:14,outage=16:17"
    report = runs.link("cable", radio=device, frames=300)
    assert (report["late_bursts"], report["underflows"], report["overflows"]) == (2, 1, 3)
    missing = {n for first, last in report["missing_ranges"] for n in range(first, last + 1)}
    assert {n // PACKETS_PER_BURST + 1 for n in missing} - {7} == {3, 4, 10, 12, 14, 16, 17}
    assert not report["end_missing"]
    all_late = runs.link("cable", radio=f"{B210},serial=2,late=1:2", frames=20)
    assert "radio.lead_ms" in all_late["hint"]


def test_a_live_graph_runs_again(capfd):
    device = radio.Radio(B210, FRAME.sample_rate_hz, 2, 1)
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(FRAME)
    receiver = cdds.packet_receiver(FRAME, live=True)
    connect_antennas(graph, 2, transmitter, radio.usrp_transmitter(device))
    graph.connect(radio.usrp_receiver(device, ends_with_transmitter=True), receiver)
    for turn in (1, 2):
        run_graph(graph, traffic.feed(transmitter.encoder, traffic.pattern_packets(9, 400)))
        assert receiver.report()["packets_received"] == 9 * turn
    assert "buffer" not in capfd.readouterr().out


def test_antennas_stay_aligned_to_the_sample_through_faults():
    frame = FRAME.replace(steps=[(0, 0), (1, 0), (-1, 0), (2, 0)])
    arguments = f"{X310_PAIR},cable=direct,noise_dbfs=-200,late=2,underflow=3,overflow=4"
    device = radio.Radio(arguments, frame.sample_rate_hz, 4, 4)
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(frame)
    sink, source = radio.usrp_transmitter(device), radio.usrp_receiver(device, None, True)
    connect_antennas(graph, 4, transmitter, sink)
    heard = [blocks.vector_sink_c() for _ in range(4)]
    for antenna, store in enumerate(heard):
        graph.connect((source, antenna), store)
    packets = payloads(5 * BurstPlan(frame, 400).packets)
    run_graph(graph, traffic.feed(transmitter.encoder, [(each, False) for each in packets]))
    assert source.counts() == {"overflows": 1}
    assert sink.counts()["bursts"] == 5

    last_burst = send(frame, packets).reshape(4, 5, -1)[:, -1]
    end = len(np.trim_zeros(heard[0].data(), "b"))  # the silence that follows varies
    samples = np.array([store.data()[end - 59_000 : end + 1000] for store in heard])
    fit = np.fft.ifft(np.fft.fft(samples[0]) * np.fft.fft(last_burst[0], 60_000).conj())
    start = np.argmax(abs(fit))
    assert np.max(abs(samples[:, start : start + last_burst.shape[1]] - last_burst)) < 1e-4


def test_the_emulator_can_sit_before_the_sink():
    report = runs.link("mmwave", {"radio.emulate": True}, radio=B210, frames=300)
    assert report["radio"]["tx_channels"] == 1
    assert report["snr_db"] == pytest.approx(16, abs=1.5)
    assert report["packets_received"] >= report["packets_sent"] - 1 > 60
    assert report["underflows"] == report["late_bursts"] == 0


def test_each_end_runs_alone(tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(3000))
    sent = cli_json("tx", "cable", "--radio", B210, "--send", tmp_path / "a")
    assert (sent["packets_sent"], sent["late_bursts"], sent["underflows"]) == (8, 0, 0)
    cli_json("tx", "cable", "--out", tmp_path / "burst", "--send", tmp_path / "a")
    device = f"{B210},play={tmp_path}/burst-0.sigmf-data"
    seconds = 3 * sent["samples"] / sent["sample_rate_hz"] + 1e-5
    cli_json("rx", "cable", "--radio", device, "--seconds", seconds, "--receive", tmp_path / "b")
    assert (tmp_path / "b").read_bytes() == data  # heard three times, and written once


def test_what_a_device_cannot_do_is_refused_with_what_it_can(tmp_path):
    for device, changes, cure in [
        (B210, {"diversity__tx_antennas": 4}, "use 1 to 2"),
        (B210, {"frame__symbol_rate_hz": 20e6}, "to 15360000"),
        (B210, {"radio__frequency_hz": 24e9}, "is beyond the B210"),
        (B210, {"radio__tx_gain_db": 90}, "use 0 to 89.75"),
        (B210, {"radio__rx_port": "RX1"}, "TX/RX or RX2"),
        (B210, {"radio__master_clock_hz": 32e6}, "to 30720000"),
        (B210, {"radio__master_clock_hz": 30e6}, "use 7500000"),
        (X310_PAIR, {"frame__symbol_rate_hz": 6e6}, "use 5760000 or 6144000"),
        (X310_PAIR, {"radio__clock_source": "internal"}, "use external"),
        (f"{X310_PAIR},reference=no", {}, "10 MHz"),
        (f"{X310_PAIR},pps=first", {}, "board 1 does not share"),
        (f"{B210},boards=2", {}, "model=x310"),
        ("type=virtual,model=n999", {}, "b210, e320, n310"),
        (f"{B210},undreflow=3", {}, "underflow"),
        ("type=nothing", {}, "no USRP answers"),
        ("", {}, "name no device"),
    ]:
        scenario = cdds.Scenario.load(
            "cable", {k.replace("__", "."): v for k, v in changes.items()}
        )
        with pytest.raises(ValueError, match=re.escape(cure)):
            RadioAir(device, scenario, 0, sends=True, listens=True)
        gc.collect()  # which closes the device, whose first arguments hold
    (tmp_path / "b").write_text("kept")
    result = cli("link", "cable", "--radio", "type=nothing", "--receive", tmp_path / "b")
    assert (result.returncode, result.stdout) == (2, "")
    assert "no USRP answers" in result.stderr
    assert (tmp_path / "b").read_text() == "kept"


def test_the_doctor_opens_only_a_device_that_is_named():
    report = cli_json("doctor", "cable")
    assert report["radio"] is None
    assert report["uhd_version"].startswith("4.")
    assert set(report["cores_needed"]) == {"transmitter", "receiver"}
    assert not cli_json("doctor", "cable", *settings(frame__symbol_rate_hz=1e10))["keeps_up"]
    assert cli_json("doctor", "cable", "--radio", B210)["radio"]["rx_channels"] == 2
    assert (
        cli("doctor", "cable", "--radio", B210, *settings(diversity__tx_antennas=3)).returncode == 2
    )
