# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of devices, groups, tuning, and radios that fail."""

import gc
import json
import time

import numpy as np
import pmt
import pytest
from burst_support import FRAME, payloads
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import radio, runs
from gnuradio.cdds.errors import SettingError
from gnuradio.cdds.flowgraphs.wiring import connect_antennas
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.radio import models, uhd_access
from gnuradio.cdds.radio.air import RadioAir
from support import tag

B210 = "type=virtual,model=b210"
RATE_HZ = FRAME.sample_rate_hz
FOUR = FRAME.replace(steps=[(0, 0), (1, 0), (-1, 0), (2, 0)])


def pair(first="", second=""):
    return [f"{B210},serial=A,{first}", f"{B210},serial=B,{second}"]


class Link(gr.top_block):
    def __init__(self, device, frame=FRAME):
        super().__init__()
        self.transmitter, self.receiver = (
            cdds.packet_transmitter(frame),
            cdds.packet_receiver(frame),
        )
        self.sink, self.source = (
            radio.usrp_transmitter(device),
            radio.usrp_receiver(device, 0, True),
        )
        connect_antennas(self, frame.tx_antennas, self.transmitter, self.sink)
        self.connect(self.source, self.receiver)

    def carry(self, packets):
        """How many of them arrive."""
        before = self.receiver.report()["packets_received"]
        self.start()
        for payload in payloads(packets):
            assert self.transmitter.encoder.send(payload, more=True)
        self.transmitter.encoder.finish()
        self.wait()
        return self.receiver.report()["packets_received"] - before


def test_what_a_link_needs_of_each_model():
    needs = models.needs(12.288e6, 4, 1)
    assert {name: (each["boards"], each["master_clock_hz"]) for name, each in needs.items()} == {
        "b210": (2, 24.576e6),
        "e320": (2, 24.576e6),
        "x310": (2, 184.32e6),
        "n310": (1, 122.88e6),
        "n320": (2, 245.76e6),
        "x410": (1, 245.76e6),
    }
    assert "only the first" in models.needs(12.288e6, 2, 4)["b210"]["problem"]
    assert models.model_of({"type": "n3xx", "product": "n320"}).product == "N320"
    assert models.model_of({"type": "b200", "product": "B200mini"}).product == "B210"
    assert models.model_of({"type": "x4xx", "product": "x440"}) is None


def test_a_radio_that_answers_on_two_links_is_one(monkeypatch):
    class Search:
        def find_devices(self, _):
            return answers

    monkeypatch.setattr(uhd_access, "native_radio", Search)
    answers = [{"serial": "31A", "addr": "first"}, {"serial": "31A", "addr": "second"}]
    assert uhd_access.find({"type": "n3xx"}) == answers[0]
    answers.append({"serial": "31B"})
    with pytest.raises(SettingError, match=r"2 USRPs .* one of 31A, 31B"):
        uhd_access.find({"type": "n3xx"})


def test_a_group_is_a_list_or_its_text():
    wanted = [{"serial": "A"}, {"serial": "B"}]
    for given in (["serial=A", "serial=B"], "['serial=A', 'serial=B']", "serial=A; serial=B;"):
        assert uhd_access.each_device(given) == wanted


@pytest.mark.isolated
def test_an_unknown_usrp_is_asked_what_it_can_do(monkeypatch):
    monkeypatch.delitem(models.MODELS, "x410")
    device = radio.Radio("type=virtual,model=x410", RATE_HZ, 4, 1)
    assert Link(device, FOUR).carry(8) == 8
    with pytest.raises(SettingError, match=r"use 5851428\.57"):
        radio.Radio("type=virtual,model=x410,serial=2", 11.52e6, 1).facts()


@pytest.mark.isolated
def test_a_group_sends_each_antenna_on_its_sample_and_a_tick_apart():
    device = radio.Radio(pair("noise_dbfs=-200"), RATE_HZ, 4, 1)
    graph, sink, heard = gr.top_block(), radio.usrp_transmitter(device), blocks.vector_sink_c()
    pulse = 0.5 * np.hanning(65)
    for antenna in range(4):
        samples = np.zeros(2000, complex)
        samples[400 * antenna :][:65] = pulse
        source = blocks.vector_source_c([])
        source.set_data(samples.tolist(), [tag(0, "cdds_burst", pmt.from_long(2000))])
        graph.connect(source, (sink, antenna))
    graph.connect(radio.usrp_receiver(device, 0, True), heard)
    graph.run()
    power = abs(np.array(heard.data())) ** 2
    pieces = power[np.argmax(power) - 200 :][:1600].reshape(4, 400)
    centres = pieces @ np.arange(400) / pieces.sum(axis=1)
    assert centres - 200 == pytest.approx([0, 0, 0.5, 0.5], abs=0.02)  # a tick is half a sample
    assert device.facts()["tx_channels"] == 4


@pytest.mark.isolated
def test_a_group_carries_packets_on_its_last_antenna_to_another_process(tmp_path):
    air = f"air={tmp_path}"
    device = radio.Radio(
        pair(f"{air},pulled=1:2", f"{air},pulled=1,late=2"), RATE_HZ, 4, 1, tx_gain_db=30
    )
    link, far = Link(device, FOUR), cdds.packet_receiver(FOUR)
    listener = gr.top_block()
    listener.connect(radio.usrp_receiver(radio.Radio(f"{B210},{air}", RATE_HZ, 0, 1)), far)
    listener.start()
    while not far.report()["samples"]:
        time.sleep(0.01)
    arrived = link.carry(40)
    assert arrived == 40 - BurstPlan(FOUR, 400).packets
    deadline = time.monotonic() + 30
    while far.report()["packets_received"] < arrived and time.monotonic() < deadline:
        time.sleep(0.01)
    listener.stop()
    listener.wait()
    assert far.report()["packets_received"] == arrived
    assert link.sink.counts()["late_bursts"] == 1


@pytest.mark.isolated
def test_a_group_without_its_cables_is_refused_by_name():
    for devices, cause in [
        (pair("", "reference=no"), r"serial=B.* does not lock .* 10 MHz"),
        (pair("", "pps=first"), r"serial=B.* does not share .* PPS"),
        ([B210, B210], "one device twice"),
    ]:
        with pytest.raises(SettingError, match=cause):
            radio.Radio(devices, RATE_HZ, 4, 1).facts()
        gc.collect()  # which closes the devices, whose first arguments hold
    with pytest.raises(SettingError, match="use 1 to 4"):
        radio.Radio(pair(), RATE_HZ, 5, 1).facts()


@pytest.mark.isolated
def test_boards_without_the_reference_run_free():
    from gnuradio import uhd

    stream = uhd.stream_args("fc32")
    sinks = [uhd.usrp_sink(f"{each},group=A:B", stream, "") for each in pair()]
    source = uhd.usrp_source(f"{pair()[0]},group=A:B", stream)
    for usrp in (*sinks, source):
        usrp.set_samp_rate(1e6)
        usrp.set_center_freq(2e9)
    graph, heard = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c([0.5] * 1000, True), sinks[1])
    graph.connect(source, blocks.head(8, 100_000), heard)
    graph.start()
    while len(heard.data()) < 100_000:
        time.sleep(0.02)
    graph.stop()
    graph.wait()
    assert np.argmax(abs(np.fft.fft(heard.data()))) * 10 == 4000  # 2 ppm


@pytest.mark.isolated
def test_a_radio_is_retuned_and_a_refused_frequency_changes_nothing():
    device = radio.Radio(B210, RATE_HZ, 2, 1)
    link = Link(device)
    device.tune(2.48e9, 2.45e9)
    assert link.carry(8) == 0
    with pytest.raises(SettingError, match="beyond the B210"):
        device.tune(2.45e9, 9e9)
    assert (device.facts()["frequency_hz"], device.facts()["rx_frequency_hz"]) == (2.48e9, 2.45e9)
    device.tune(915e6)
    assert link.carry(8) == 8


@pytest.mark.isolated
def test_each_oscillator_lies_away_from_the_other_direction(monkeypatch):
    from gnuradio import uhd

    offsets_hz, request = {}, uhd.tune_request
    monkeypatch.setattr(
        uhd, "tune_request", lambda *both: offsets_hz.update([both]) or request(*both)
    )
    radio.Radio(B210, 2e6, 2, 1, frequency_hz=2450e6, rx_frequency_hz=2452e6).facts()
    assert offsets_hz == {2450e6: -1e6, 2452e6: 1e6}


@pytest.mark.isolated
def test_a_stream_that_uhd_refuses_is_refused_at_once():
    from gnuradio import uhd

    other = uhd.usrp_source(B210, uhd.stream_args("fc32"), False)
    other.start()
    with pytest.raises(SettingError, match="one stream in each direction"):
        radio.Radio(B210, RATE_HZ, 0, 1).facts()


@pytest.mark.isolated
@pytest.mark.parametrize("sends", [True, False])
def test_a_lost_radio_ends_its_graph_with_its_reason_and_its_counts(sends):
    scenario = cdds.Scenario.load(
        "cable", {"frame.symbol_rate_hz": 1e5, "faults.carrier_offset_hz": 0}
    )
    air = RadioAir(f"{B210},clock=wall,lost=1.5", scenario, 0, sends, not sends)
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(scenario.frame)
    if sends:
        air.add_sender(graph, transmitter)
    else:
        graph.connect(air.listening()[0], blocks.null_sink(8))
    air.check()
    graph.start()
    for payload in payloads(100 * sends):
        transmitter.encoder.send(payload, more=True)
    transmitter.encoder.finish()
    graph.wait()
    with pytest.raises(SettingError, match="failed: the device does not answer"):
        air.check()
    assert air.results()["radio"]["product"] == "B210"


@pytest.mark.isolated
def test_a_lost_second_radio_is_named():
    slow = {"frame.symbol_rate_hz": 384e3, "diversity.tx_antennas": 4}
    with pytest.raises(SettingError, match=r"radio \S*serial=B\S* failed: the device does not"):
        runs.tx("cable", slow, radio=pair("", "lost=4"), seconds=20)


@pytest.mark.isolated
def test_frames_with_known_timing_are_refused(capfd):
    frame, graph = cdds.Frame(), gr.top_block()
    sink = radio.usrp_transmitter(radio.Radio(B210, 1e6, 1))
    graph.connect(cdds.bit_source(frame, 200), cdds.transmitter(frame), sink)
    graph.run()
    assert "sends only bursts" in "".join(capfd.readouterr())


@pytest.mark.isolated
def test_each_kind_of_gpsdo_gives_its_position():
    scenario = cdds.Scenario.load("cable")
    assert RadioAir(B210, scenario, 0, False, True).gps_reader()().startswith("$GPRMC")
    report = RadioAir("type=virtual,model=n310", scenario, 0, False, True).gps_reader()()
    assert json.loads(report)["lat"] == 0
