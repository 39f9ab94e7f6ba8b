# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function in a stage's place, and the files that must not name one."""

import json
import sys

import numpy as np
import pytest
from burst_support import LDPC, both_formats, noise, payloads, send
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp
from gnuradio.cdds.flowgraphs.wiring import connect_antennas
from support import cli, cli_json

STAGES = """
from gnuradio.cdds import dsp

def shifts(samples, frame):
    return dsp.Precoder(frame).apply(samples)

def estimate(received, frame):
    return dsp.BasisEstimator(frame).estimate(received)

def detect(received, estimates, frame):
    return dsp.TapDetector(frame).detect(received, estimates)

def broken(received, frame):
    raise KeyError("no such tap")
"""
exec(STAGES, OWN := {})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_stages.py").write_text(STAGES)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@both_formats
def test_an_own_precoder_sends_what_it_returns(frame):
    usual = dsp.BurstTransmitter(frame).transmit(payloads(3))
    own = dsp.BurstTransmitter(frame, precoder=OWN["shifts"]).transmit(payloads(3))
    np.testing.assert_array_equal(own, usual)
    swapped = send(frame, payloads(3), precoder=lambda *given: OWN["shifts"](*given)[::-1])
    phases = np.array([[1], [1j]])  # each antenna keeps its own
    np.testing.assert_allclose(swapped / phases, (usual / phases)[::-1], atol=1e-6)


@both_formats
@pytest.mark.parametrize("workers", [1, 2])
def test_an_own_estimator_and_detector_decide_what_arrives(frame, workers):
    sent = dsp.BurstTransmitter(frame).transmit(payloads(3))
    heard = sent[0] + noise(sent[0].shape, 25)

    def received(**stages):
        bursts = dsp.BurstReceiver(frame, workers=workers, **stages).receive(heard)
        return [each for burst in bursts for each in burst.payloads]

    assert received(estimator=OWN["estimate"]) == payloads(3)
    assert received(detector=OWN["detect"]) == payloads(3)
    assert not received(estimator=lambda *given: 0 * OWN["estimate"](*given))
    assert not received(detector=lambda *given: 0 * OWN["detect"](*given))


@pytest.mark.parametrize(
    ("precoder", "message"),
    [
        (lambda samples, _: [samples, samples], "sends 2 times .* divide its result by 1.414"),
        (lambda samples, _: samples, r"shape \(1024,\): it must be \(2, 1024\)"),
        (lambda samples, _: [samples, samples * np.nan], "not finite"),
        ("no_such_module:f", "cannot be loaded"),
        ("math:pi", "is no function"),
    ],
)
def test_a_wrong_precoder_is_refused(precoder, message):
    frame = cdds.BurstFrame(steps="auto")
    with pytest.raises(cdds.SettingError, match=message):
        dsp.BurstTransmitter(frame, precoder=precoder).transmit([b"x"])


@pytest.mark.parametrize("stage", [lambda *_: 1 / 0, lambda *_: sys.exit()], ids=["raise", "exit"])
def test_a_failure_ends_its_own_graph_and_no_other(stage):
    """Neither graph would ever end by itself."""
    sent = dsp.BurstTransmitter(LDPC).transmit(payloads(1))[0]
    hearing, receiver = gr.top_block(), cdds.packet_receiver(LDPC, detector=stage)
    hearing.connect(blocks.vector_source_c(sent, True), receiver)
    sending, transmitter = gr.top_block(), cdds.packet_transmitter(LDPC, precoder=stage)
    connect_antennas(sending, 2, transmitter, blocks.null_sink(8))
    transmitter.send(b"x")
    hearing.run()
    sending.run()
    (result,) = dsp.BurstReceiver(LDPC).receive(dsp.BurstTransmitter(LDPC).transmit([b"x"])[0])
    assert result.payloads == [b"x"]
    for call in (receiver.check, receiver.report):
        with pytest.raises(cdds.SettingError, match="receiver.detector = .* failed"):
            call()
    for call in (transmitter.check, transmitter.counts, lambda: transmitter.send(b"x")):
        with pytest.raises(cdds.SettingError, match="diversity.precoder = .* failed"):
            call()


def test_a_module_that_exits_as_it_loads_is_refused(folder):
    (folder / "leaving.py").write_text("raise SystemExit")
    with pytest.raises(cdds.SettingError, match="cannot be loaded .SystemExit"):
        dsp.BurstTransmitter(LDPC, precoder="leaving:f")


def test_link_runs_all_three_and_stops_at_a_failure(folder):
    link = ["link", "cable-ldpc", "--frames", "20", "--set", "diversity.precoder=my_stages:shifts"]
    report = cli_json(*link, "--set", "receiver.detector=my_stages:detect")
    assert report["packets_received"] == report["packets_sent"] > 0
    assert report["settings"]["receiver.detector"] == "my_stages:detect"
    failed = cli(*link, "--set", "receiver.estimator=my_stages:broken")
    assert failed.returncode == 2
    assert "receiver.estimator = my_stages:broken failed: KeyError" in failed.stderr
    assert "my_stages.py, line" in failed.stderr


def test_no_file_runs_code(folder):
    (folder / "trap.py").write_text("open('sprung', 'w')\nf = print")
    (folder / "own.toml").write_text("base = 'cable'\n[Receiver]\nDetector = 'trap:f'")
    with pytest.raises(cdds.SettingError, match="names code"):
        cdds.Scenario.load("own.toml")

    cli_json("tx", "cable", "--seconds", "0.002", "--out", "burst")
    meta = json.loads((folder / "burst-0.sigmf-meta").read_text())
    meta["global"]["cdds:scenario"]["Receiver"] = {"estimator": "trap:f"}
    (folder / "burst-0.sigmf-meta").write_text(json.dumps(meta))
    assert cli_json("rx", "--in", "burst-0.sigmf-meta")["packets_received"]
    assert not (folder / "sprung").exists()


def test_a_frame_plans_its_own_steps():
    planned = cdds.Scenario({"diversity.tx_antennas": 4, "frame.max_doppler": 3}).frame.steps
    assert cdds.BurstFrame(steps="auto", tx_antennas=4).steps == planned
    assert len(set(cdds.Frame(waveform="otfs", steps="auto").steps)) == 2
    with pytest.raises(cdds.SettingError, match="tx_antennas = 2 does not go with 1 steps"):
        cdds.Frame(tx_antennas=2)
