# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual device, through gr-uhd's own blocks."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from burst_support import collect
from gnuradio import blocks, cdds, gr
from support import ROOT, gaussian

pytestmark = pytest.mark.isolated
RATE_HZ = 1e6
LOOP_DELAY_SAMPLES = 40


@pytest.fixture
def uhd():
    assert cdds.__version__
    return lambda: __import__("gnuradio.uhd").uhd


def stream(uhd, channels):
    return uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))


def loop(uhd, arguments, samples, prepare=lambda sink, source: None, timed=True, lead_seconds=0.3):
    """Sends one burst. Returns what was heard from the time it was due, and the sink's events."""
    channels, length = samples.shape
    sink = uhd.usrp_sink(arguments, stream(uhd, channels), "length")
    source = uhd.usrp_source(arguments, stream(uhd, channels))
    for usrp in (sink, source):
        usrp.set_samp_rate(RATE_HZ)
    prepare(sink, source)
    start = round(sink.get_time_now().get_real_secs() + 0.2, 3)
    due = start + lead_seconds
    source.set_start_time(uhd.time_spec(start))
    values = {"length": pmt.from_long(length)}
    if timed:
        values["tx_time"] = pmt.make_tuple(pmt.from_uint64(int(due)), pmt.from_double(due % 1))
    tags = [gr.python_to_tag((0, pmt.intern(k), v, pmt.PMT_NIL)) for k, v in values.items()]
    graph, heard = gr.top_block(), [blocks.vector_sink_c() for _ in samples]
    for channel, row in enumerate(samples):
        sender = blocks.vector_source_c([])
        sender.set_data(row.tolist(), tags)
        graph.connect(sender, (sink, channel))
        graph.connect((source, channel), blocks.head(8, 400_000), heard[channel])
    events = collect(graph, sink, "async_msgs")
    graph.run()
    time.sleep(0.25)
    first = max(round(lead_seconds * RATE_HZ), 0) + LOOP_DELAY_SAMPLES
    return np.array([each.data()[first:] for each in heard]), str(events())


def delays(heard, sent):
    spectra = np.fft.fft(heard) * np.fft.fft(sent, heard.shape[1]).conj()
    return list(np.argmax(abs(np.fft.ifft(spectra)), axis=1))


@pytest.mark.parametrize("order", ["cdds, uhd", "uhd, cdds"])
def test_importing_is_all_it_takes(order, monkeypatch):
    monkeypatch.delenv("UHD_MODULE_PATH")
    code = f"""from gnuradio import {order}
source = uhd.usrp_source("type=virtual,model=x310", uhd.stream_args("fc32"))
print(source.get_usrp_info()["mboard_id"], len(source.finite_acquisition(1000)))"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.split()[-2:] == ["X310", "1000"], result.stderr


def test_a_timed_burst_comes_back_on_its_sample_in_sixteen_bits(uhd, rng):
    sent = 0.1 * gaussian(rng, 2, 5000)
    sent[0, 100] = 3 - 3j
    heard, events = loop(uhd(), "type=virtual,cable=direct,noise_dbfs=-200", sent)
    words = np.clip(np.round(sent.view(float) * 32767), -32768, 32767)
    assert np.max(abs(heard[:, :5000].copy().view(float) * 32767 - words)) < 1.01
    assert np.max(abs(np.round(heard * 32767) - heard * 32767)) < 0.01
    assert not heard[:, 5000:].any()
    assert "burst_ack" in events


def test_a_burst_whose_time_has_passed_is_not_sent(uhd, rng):
    sent = 0.1 * gaussian(rng, 1, 5000)
    heard, events = loop(
        uhd(), "type=virtual,noise_dbfs=-200", sent, lambda *_: time.sleep(0.3), lead_seconds=-0.4
    )
    assert "time_error" in events
    assert not heard.any()


def test_a_burst_that_starts_on_the_end_of_another_is_late(uhd):
    uhd = uhd()
    sink, source = (
        uhd.usrp_sink("type=virtual", stream(uhd, 1), "length"),
        blocks.vector_source_c([]),
    )
    sink.set_samp_rate(RATE_HZ)
    due = int(sink.get_time_now().get_real_secs()) + 2
    tags = []
    for offset, start in [(0, 0), (1000, 1000), (2000, 2100)]:
        time_ = pmt.make_tuple(pmt.from_uint64(due), pmt.from_double(start / RATE_HZ))
        for key, value in [("tx_time", time_), ("length", pmt.from_long(1000))]:
            tags.append(gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL)))
    source.set_data([0.1] * 3000, tags)
    graph = gr.top_block()
    graph.connect(source, sink)
    events = collect(graph, sink, "async_msgs")
    graph.run()
    time.sleep(0.5)
    assert ["time_error" in str(event) for event in events()] == [False, True, False]


def test_the_two_directions_hear_their_difference_in_frequency(uhd):
    def tune(sink, source):
        sink.set_center_freq(uhd().tune_request(1e9 + 2e4, 1e6))
        source.set_center_freq(uhd().tune_request(1e9, -3e5))

    heard, _ = loop(uhd(), "type=virtual,noise_dbfs=-200", np.full((1, 5000), 0.5), tune)
    turn = np.angle(np.vdot(heard[0, :4000], heard[0, 1:4001]))
    assert turn / (2 * np.pi) * RATE_HZ == pytest.approx(2e4, rel=1e-3)


@pytest.mark.parametrize("shares_pulse", [True, False])
def test_two_boards_agree_only_by_a_shared_pulse(shares_pulse, uhd, rng):
    def set_time(sink, _):
        for board in range(2):
            sink.set_time_source("external" if shares_pulse else "internal", board)
        sink.set_time_unknown_pps(uhd().time_spec(0.0))

    sent = 0.1 * gaussian(rng, 4, 5000)
    arguments = "type=virtual,model=x310,boards=2"
    if shares_pulse:
        heard, _ = loop(uhd(), arguments + ",cable=direct", sent, set_time)
        assert delays(heard, sent) == [0] * 4
    else:
        source = uhd().usrp_source(arguments, stream(uhd(), 4))
        set_time(source, None)
        assert len(source.finite_acquisition_v(100)[0]) == 0


def test_it_rounds_and_refuses_as_the_real_ones_do(uhd):
    uhd = uhd()
    b210 = uhd.usrp_source("type=virtual,master_clock_rate=32e6", stream(uhd, 1))
    b210.set_samp_rate(12.288e6)
    b210.set_gain(200)
    b210.set_center_freq(7e9)
    assert (b210.get_samp_rate(), b210.get_gain()) == (pytest.approx(32e6 / 3), 76)
    assert b210.get_center_freq() < 6.03e9
    with pytest.raises(RuntimeError, match="master clock"):
        b210.set_clock_rate(70e6)
    with pytest.raises(RuntimeError, match="master clock for 2"):
        uhd.usrp_sink("type=virtual", stream(uhd, 2), "").start()
    b210.set_clock_rate(16e6)
    b210.finite_acquisition(10)
    with pytest.raises(RuntimeError, match="two channels one way and one back"):
        uhd.usrp_sink("type=virtual", stream(uhd, 2), "").start()

    x310 = uhd.usrp_sink("type=virtual,model=x310", stream(uhd, 1), "")
    x310.set_clock_rate(184.32e6)
    x310.set_samp_rate(12.288e6)
    x310.set_gain(10.2)
    assert (x310.get_samp_rate(), x310.get_gain()) == (12.5e6, 10)
    with pytest.raises(RuntimeError, match="out of range"):
        uhd.usrp_sink("type=virtual,model=x310", stream(uhd, 3), "").start()


def test_the_streamers_compile_with_what_newer_uhd_asks_of_them(tmp_path):
    """UHD 4.8 added post_input_action and post_output_action, and 4.11 get_stream_info."""
    installed = Path(subprocess.getoutput("pkg-config --variable=includedir uhd")) / "uhd"
    text = (installed / "stream.hpp").read_text()
    for kind, way in [("rx", "input"), ("tx", "output")]:
        methods = {
            f"post_{way}_action": "void {}(const std::shared_ptr<rfnoc::action_info>&, size_t)",
            "get_stream_info": "device_addr_t {}(size_t) const",
        }
        end = f"virtual ~{kind}_streamer(void);"
        for name, form in methods.items():
            if name not in (installed / "stream.hpp").read_text():
                text = text.replace(end, f"{end} virtual {form.format(name)} = 0;")
    (tmp_path / "uhd").mkdir()
    (tmp_path / "uhd/stream.hpp").write_text(
        f"namespace uhd::rfnoc {{ struct action_info; }}\n{text}"
    )
    (tmp_path / "uhd/version.hpp").write_text("#define UHD_VERSION 4110000\n")
    (tmp_path / "both.cc").write_text(
        '#include "virtual_usrp/sender.cc"\n#include "virtual_usrp/listener.cc"\n'
    )
    folders = [f"-I{each}" for each in (tmp_path, ROOT / "lib", ROOT / "include", installed.parent)]
    subprocess.run(
        ["c++", "-std=c++17", "-fsyntax-only", *folders, tmp_path / "both.cc"], check=True
    )
