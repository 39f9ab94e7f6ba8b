# SPDX-License-Identifier: GPL-3.0-or-later
"""Each example is compiled by grcc, and carries data that is checked."""

import contextlib
import glob
import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from burst_support import collect
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import radio
from gnuradio.cdds.link import traffic
from support import ROOT, cli_json, grcc, tag

pytestmark = pytest.mark.isolated


@pytest.fixture
def compiled(tmp_path):
    def compile_example(name, changes=()):
        text = (ROOT / f"examples/{name}.grc").read_text()
        for old, new in dict(changes).items():
            text = text.replace(old, new)
        (tmp_path / f"{name}.grc").write_text(text)
        grcc(tmp_path / f"{name}.grc", tmp_path)
        return tmp_path / f"{name}.py"

    return compile_example


@pytest.fixture
def opened(compiled, tmp_path, monkeypatch):
    applications = []

    def open_example(name, changes=(), **parameters):
        from PyQt5 import QtWidgets

        monkeypatch.setenv("HOME", str(tmp_path))
        applications.append(QtWidgets.QApplication([]))
        return runpy.run_path(str(compiled(name, changes)))[name](**parameters)

    return open_example


def run_script(script, *arguments):
    command = [sys.executable, script, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=200).stdout


def payload(pdu):
    return bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


def run_until(graph, is_done):
    from PyQt5 import QtWidgets

    graph.start()
    deadline = time.monotonic() + 100
    while not is_done() and time.monotonic() < deadline:
        QtWidgets.QApplication.processEvents()
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    assert is_done()


def has_drawn(graph):
    return graph.dashboard.widget.image.image.any()


def fits_a_laptop(graph):
    from PyQt5 import QtWidgets

    graph.resize(1366, 700)
    graph.show()
    for _ in range(10):
        QtWidgets.QApplication.processEvents()
    bars = graph.top_scroll.verticalScrollBar(), graph.top_scroll.horizontalScrollBar()
    return not any(bar.maximum() for bar in bars)


def check_random_packets_cross(graph, receiver, least_share, is_done=lambda: True):
    sent, received = collect(graph, graph.packets, "pdus"), collect(graph, receiver, "packets")
    run_until(graph, lambda: receiver.report()["packets_received"] >= 100 and is_done())
    sent, received = sent(), received()
    for pdu in received:
        assert payload(pdu) == payload(sent[pmt.to_python(pmt.car(pdu))["sequence"]])
    assert len(received) >= least_share * (pmt.to_python(pmt.car(received[-1]))["sequence"] + 1)


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
def test_the_dashboard_loops(waveform, opened):
    graph = opened(f"{waveform}_dashboard")
    graph.set_snr_db(25)
    graph.set_doppler_step(1)
    graph.set_speed_kmh(100)
    assert "self.channel.set_speed_kmh(" in inspect.getsource(graph.set_speed_kmh)
    assert fits_a_laptop(graph)
    graph.set_is_second_on(False)
    assert graph.transmitter.encoder.steps() == [(0, 0), (1, 1)]
    assert graph.dashboard.widget.antennas_on == [True, False]
    check_random_packets_cross(graph, graph.receiver, 0.9, lambda: has_drawn(graph))


def test_the_b210_link(opened):
    graph = opened("b210_link")
    graph.set_tx_gain_db(20)
    check_random_packets_cross(graph, graph.receiver, 1, lambda: has_drawn(graph))


def test_the_x310_transmitter(opened):
    graph = opened("x310_transmitter")
    listening = radio.usrp_receiver(radio.Radio(graph.device, graph.frame.sample_rate_hz, 0, 1))
    receiver = cdds.packet_receiver(graph.frame)
    graph.connect(listening, receiver)
    check_random_packets_cross(graph, receiver, 0.1)  # the first ones leave before it listens
    assert receiver.report()["packets_skipped"] == 0


def test_the_receiver_alone(opened, tmp_path):
    cli_json("tx", "cable", "--out", tmp_path / "burst", "--seconds", 0.01)
    graph = opened("usrp_receiver", device=f"type=virtual,play={tmp_path}/burst-0.sigmf-data")
    received = collect(graph, graph.receiver, "packets")
    run_until(graph, lambda: graph.receiver.report()["packets_received"] > 20 and has_drawn(graph))
    assert list(map(payload, received()[:10])) == [traffic.pattern(n, 400) for n in range(10)]


def test_record_and_replay(compiled, tmp_path):
    samples, text = tmp_path / "samples.cf32", tmp_path / "text"
    run_script(compiled("record"), "--path", samples)
    run_script(compiled("replay"), "--path", samples, "--payload-path", text)
    assert text.read_bytes() == b"".join(f"packet {n}".encode().ljust(400) for n in range(200))
    assert cli_json("rx", "--in", samples)["packets_received"] == 200


def test_an_own_detector(compiled):
    output = run_script(compiled("own_detector"), "--frames", 500)
    (built_in, bits), (mine, my_bits) = (
        map(int, each) for each in re.findall(r"(\d+) errors in (\d+) bits", output)
    )
    assert bits == my_bits > 50_000
    assert 0 < built_in < mine < 0.03 * bits


def test_ping_crosses_between_two_namespaces(compiled):
    if not (shutil.which("ip") and shutil.which("ping") and os.access("/dev/net/tun", os.W_OK)):
        pytest.skip("needs ip, ping and /dev/net/tun")
    with contextlib.ExitStack() as stack:

        def started(*command):
            process = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            )
            stack.callback(process.kill)
            return process

        link = started(sys.executable, "-u", compiled("ip_link"))
        said = ""
        while "Press Enter" not in said:
            assert link.poll() is None, said
            said += link.stdout.read(1)
        inside = {}
        for end, address in [("a", "10.99.0.1/24"), ("b", "10.99.0.2/24")]:
            holder = started("unshare", "--net", "sh", "-c", "echo ready; read never")
            holder.stdout.readline()
            inside[end], name = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"], f"cdds_{end}"
            subprocess.run(["ip", "link", "set", name, "netns", str(holder.pid)], check=True)
            for words in (f"address add {address} dev {name}", f"link set {name} up"):
                subprocess.run([*inside[end], "ip", *words.split()], check=True)
        ping = [*inside["a"], "ping", "-c30", "-i0.05", "-s1400", "10.99.0.2"]
        output = subprocess.run([*ping, "-W10"], capture_output=True, text=True, timeout=100).stdout
        assert "30 packets transmitted, 30 received, 0% packet loss" in output
        assert "wrong data" not in output
        link.kill()
        link.wait()
        assert subprocess.run([*ping, "-W1"], capture_output=True, timeout=100).returncode != 0


def test_a_file_crosses_another_program_over_zeromq(compiled, tmp_path, rng):
    import zmq

    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    (tmp_path / "a").write_bytes(data := rng.bytes(50_001))
    paths = ["--sent-path", tmp_path / "a", "--copy-path", tmp_path / "b"]
    with (
        zmq.Context() as context,
        context.socket(zmq.PULL) as inlet,
        context.socket(zmq.PUSH) as outlet,
    ):
        inlet.connect("tcp://127.0.0.1:5555")
        outlet.bind("tcp://127.0.0.1:5556")
        outlet.linger = 0
        with subprocess.Popen([sys.executable, compiled("zeromq_link"), *paths]) as link:
            while link.poll() is None:
                if inlet.poll(50):
                    antennas = np.frombuffer(inlet.recv(), np.complex64).reshape(-1, 2)
                    outlet.send(antennas @ np.array([1, 0.5j], np.complex64))
    assert (tmp_path / "b").read_bytes() == data


def test_the_soapy_example_runs_through_soapy_uhd(compiled):
    module = "SoapySDR/modules*/libuhdSupport.so"
    if not any(glob.glob(f"{sys.base_prefix}/{lib}/{module}") for lib in ("lib", "lib/*")):
        pytest.skip("needs soapysdr-module-uhd")
    example = runpy.run_path(str(compiled("soapy_link")))["soapy_link"]
    graph = example(device="type=virtual,model=x310", driver="uhd", rx_port="RX2", tx_port="TX/RX")
    graph.tick.set_period(2)
    check_random_packets_cross(graph, graph.receiver, 0.5)  # Soapy's sink takes no times


@pytest.mark.parametrize("length_tag", ["cdds_burst", ""])
def test_the_burst_timer_starts_the_stock_sinks_antennas_on_one_sample(length_tag, rng):
    from gnuradio import uhd

    device, stream = (
        "type=virtual,cable=direct,noise_dbfs=-200",
        uhd.stream_args("fc32", channels=[0, 1]),
    )
    sink, source = uhd.usrp_sink(device, stream, length_tag), uhd.usrp_source(device, stream)
    for usrp in (sink, source):
        usrp.set_samp_rate(1e6)
    graph, timer, bursts = gr.top_block(), radio.burst_timer(2, 500), blocks.vector_source_c([])
    sent = 0.1 * np.exp(2j * np.pi * rng.random(6000))
    bursts.set_data(sent.tolist(), [tag(n, "cdds_burst", pmt.from_long(3000)) for n in (0, 3000)])
    heard = [blocks.vector_sink_c() for _ in range(2)]
    for antenna, store in enumerate(heard):
        graph.connect(bursts, (timer, antenna), blocks.multiply_const_cc(1), (sink, antenna))
        graph.connect((source, antenna), blocks.head(8, 700_000), store)
    graph.msg_connect(sink, "async_msgs", timer, "async_msgs")
    graph.run()
    first, second = (np.array(store.data()) for store in heard)
    assert np.array_equal(first, second)
    assert np.allclose(np.trim_zeros(first), np.insert(sent, 3000, [0] * 128), atol=1e-4)
    assert timer.counts()["bursts"] == 2


def test_the_stock_blocks_carry_packets_and_show_the_paths(opened):
    graph = opened("stock_usrp")
    graph.tick.set_period(2)
    paths = collect(graph, graph.splitter, "paths")
    check_random_packets_cross(graph, graph.receiver, 0.1)  # the first ones leave before it listens
    assert graph.receiver.report()["packets_skipped"] == graph.timer.counts()["late_bursts"] == 0
    power = np.reshape(pmt.to_python(pmt.cdr(paths()[-1])), (graph.frame.window[1] + 1, -1))[::-1]
    delay, doppler = np.unravel_index(np.argmax(power), power.shape)
    assert power[delay + 1, doppler + 1] == pytest.approx(0.25, abs=0.1)  # the second antenna's


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
def test_the_papers_chain_crosses_a_usrp_and_fills_every_panel(waveform, opened):
    graph = opened("paper_usrp", {"waveform: afdm": f"waveform: {waveform}"})
    panels = graph.dashboard.widget
    assert graph.frame.waveform == waveform
    assert fits_a_laptop(graph)
    graph.set_is_second_on(False)
    graph.set_tx_gain_db(3)

    def is_filled():
        curves = [panels.error_rate.yData, panels.throughput.yData, panels.spectrum.yData]
        has_all = all(each is not None for each in curves) and len(panels.symbols.data)
        return has_all and has_drawn(graph) and re.search("SNR .* BER", panels.report.text())

    run_until(graph, is_filled)
    counts = graph.counter.counts()
    assert 5e-5 < counts.bit_errors / counts.bits < 2e-3  # the cable gives 11 dB


def test_a_byte_stream_arrives_whole_through_a_virtual_b210(compiled, tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(600_500))
    paths = ["--sent-path", tmp_path / "a", "--copy-path", tmp_path / "b"]
    assert "0 packets are missing" in run_script(compiled("byte_stream"), *paths)
    assert (tmp_path / "b").read_bytes() == data


def test_one_scenario_serves_the_emulator_and_the_radio(compiled):
    printed = run_script(compiled("scenario_link"))
    assert "emulated 200000 of 200000" in printed
    assert "on_air 200000 of 200000" in printed


def test_the_station_sends_bursts_while_it_looks_for_a_peer(opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    graph = opened("station")
    run_until(graph, lambda: graph.end.report()["bursts_sent"] > 2)
    assert not graph.end.report()["connected"]
