# SPDX-License-Identifier: GPL-3.0-or-later
"""Each example is compiled by grcc, and carries data that is checked."""

import contextlib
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
from gnuradio import cdds
from gnuradio.cdds import radio
from gnuradio.cdds.link import traffic
from support import ROOT, cli_json, grcc

pytestmark = pytest.mark.isolated


@pytest.fixture
def compiled(tmp_path):
    def compile_example(name):
        grcc(ROOT / f"examples/{name}.grc", tmp_path)
        return tmp_path / f"{name}.py"

    return compile_example


@pytest.fixture
def opened(compiled, tmp_path, monkeypatch):
    applications = []

    def open_example(name, **parameters):
        from PyQt5 import QtWidgets

        monkeypatch.setenv("HOME", str(tmp_path))
        applications.append(QtWidgets.QApplication([]))
        return runpy.run_path(str(compiled(name)))[name](**parameters)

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
    cli_json("tx", "cable-ldpc", "--out", tmp_path / "burst", "--seconds", 0.01)
    graph = opened("usrp_receiver", device=f"type=virtual,play={tmp_path}/burst-0.sigmf-data")
    received = collect(graph, graph.receiver, "packets")
    run_until(graph, lambda: graph.receiver.report()["packets_received"] > 20 and has_drawn(graph))
    assert list(map(payload, received()[:10])) == [traffic.pattern(n, 400) for n in range(10)]


def test_record_and_replay(compiled, tmp_path):
    samples, text = tmp_path / "samples.cf32", tmp_path / "text"
    run_script(compiled("record"), "--path", samples)
    run_script(compiled("replay"), "--path", samples, "--payload-path", text)
    assert text.read_bytes() == b"".join(f"packet {n}".encode().ljust(400) for n in range(200))
    assert cli_json("rx", "two-path-ldpc", "--in", samples)["packets_received"] == 200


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
        ping = [*inside["a"], "ping", "-c30", "-i0.05", "-W10", "-s1400", "10.99.0.2"]
        output = subprocess.run(ping, capture_output=True, text=True, timeout=100).stdout
        assert "30 packets transmitted, 30 received, 0% packet loss" in output
        assert "wrong data" not in output
        link.kill()
        assert subprocess.run(ping, capture_output=True, timeout=100).returncode != 0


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


def test_the_soapy_example_compiles_with_both_antennas(compiled):
    code = compiled("soapy_link").read_text()
    assert "self.connect((self.clock, 1), (self.sink, 1))" in code
    assert "soapy.source(" in code


def test_a_byte_stream_arrives_whole_through_a_virtual_b210(compiled, tmp_path, rng):
    (tmp_path / "a").write_bytes(data := rng.bytes(600_500))
    paths = ["--sent-path", tmp_path / "a", "--copy-path", tmp_path / "b"]
    assert "0 packets are missing" in run_script(compiled("byte_stream"), *paths)
    assert (tmp_path / "b").read_bytes() == data


def test_one_scenario_serves_the_emulator_and_the_radio(compiled):
    printed = run_script(compiled("scenario_link"))
    assert "emulated 500 of 500" in printed
    assert "on_air 500 of 500" in printed


def test_the_station_sends_bursts_while_it_looks_for_a_peer(opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    graph = opened("station")
    run_until(graph, lambda: graph.end.report()["bursts_sent"] > 2)
    assert not graph.end.report()["connected"]
