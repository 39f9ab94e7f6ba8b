# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import time

import numpy as np
import pytest
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import runs
from gnuradio.cdds.flowgraphs.air import EmulatedAir
from gnuradio.cdds.flowgraphs.packet_link import PacketLink
from gnuradio.cdds.link import traffic
from support import ROOT, cli, cli_json

SCENARIO = ROOT / "examples/two_paths.toml"
#: The scenario's second path, from its first.
SECOND_PATH = [2.1, 3]


@pytest.mark.isolated
def test_the_controls_move_the_paths_and_the_map_shows_it():
    from gnuradio.cdds.gui.window import LinkWindow
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    scenario = cdds.Scenario.load(SCENARIO, {"channel.fading": "phase", "channel.snr_db": 25})
    link = PacketLink(scenario, 1, EmulatedAir(scenario, 1, is_paced=True))
    window = LinkWindow(scenario)
    window.add_dashboard(link, link.air, link.samples, link.receiver, link.transmitter)
    panels, controls = window.board.widget, window.controls
    feed = traffic.feed(link.transmitter.encoder, traffic.pattern_packets(None, 400))

    def comes_to_show(is_right):
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            next(feed)
            application.processEvents()
            if is_right():
                return True
        return False

    def shows_paths(*steps):
        """The picture has a peak at each path's copies and nowhere else, and the marks fit."""
        wanted = np.array([np.add(path, step) for step in steps for path in ([0, 0], SECOND_PATH)])
        marks = [np.transpose(each.getData()) for each in panels.markers if each.xData is not None]
        marks = [each[np.argsort(each[:, 1])] for each in marks if each.size]
        if sum(map(len, marks)) != len(wanted):
            return False
        to_axes = panels.image.transform().map
        pixels = np.argwhere(panels.image.image > 0.6) + 0.5
        bright = np.array([to_axes(*pixel) for pixel in pixels.tolist()])
        marks = np.vstack(marks)
        distances = np.linalg.norm(bright[:, None] - marks, axis=2)
        fits = np.allclose(marks - marks[0], wanted, atol=0.3)
        return fits and distances.min(axis=0).max() < 0.3 and distances.min(axis=1).max() < 0.8

    window.show()
    link.start()
    try:
        assert comes_to_show(lambda: shows_paths([0, 0], [2, 1]))
        controls.switches[1].setChecked(False)
        assert comes_to_show(lambda: shows_paths([0, 0]))
        controls.step_boxes[1][0].setValue(-2)
        controls.switches[1].setChecked(True)
        assert comes_to_show(lambda: shows_paths([0, 0], [-2, 1]))
        # The clock picks the frame that is shown, and one whose paths cancel is noisy.
        assert comes_to_show(
            lambda: np.allclose(abs(panels.symbols.getData()[0]), 0.5**0.5, atol=0.4)
        )
        assert comes_to_show(
            lambda: panels.throughput.yData is not None and panels.throughput.yData[-1] > 0
        )
        assert panels.error_rate.yData[-1] < -1
        assert (
            panels.spectrum.yData[128 - 40 : 128 + 40].mean()
            > panels.spectrum.yData[:20].mean() + 15
        )
        controls.sliders["SNR"].setValue(2)
        assert comes_to_show(lambda: panels.error_rate.yData[-1] > -0.5)
    finally:
        link.stop()
        link.wait()


@pytest.mark.isolated
def test_the_paper_with_known_timing_fills_every_panel_with_recent_figures():
    import gnuradio.cdds.gui  # noqa: F401
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    frame, graph = cdds.Frame(), gr.top_block()
    air, gate = cdds.channel_emulator(cdds.Channel(profile="awgn"), 20), blocks.throttle(8, 5e5)
    receiver, counter, board = (
        cdds.receiver(frame),
        cdds.error_counter(frame),
        cdds.gui.dashboard(frame),
    )
    graph.connect(cdds.bit_source(frame), cdds.transmitter(frame), air, gate, receiver, counter)
    graph.connect(gate, board)
    graph.msg_connect(receiver, "view", board, "view")
    graph.msg_connect(counter, "report", board, "report")
    panels = board.widget

    def comes_to_say(pattern):
        deadline = time.monotonic() + 30
        while not re.search(pattern, panels.report.text()) and time.monotonic() < deadline:
            application.processEvents()
            time.sleep(0.02)
        return re.search(pattern, panels.report.text())

    graph.start()
    try:
        assert comes_to_say(r"SNR (19|20|21)\.\d dB; BER 0\.00")
        air.set_snr_db(8)
        assert comes_to_say(r"SNR [78]\.\d dB; BER \S+e-0[23]")
        peak = np.unravel_index(panels.image.image.argmax(), panels.image.image.shape)
        assert panels.image.transform().map(*np.add(peak, 0.5)) == pytest.approx((0, 0), abs=0.01)
        assert len(panels.symbols.data)
        assert panels.spectrum.yData.max() > -30
        assert panels.error_rate.yData[-1] > -3
        assert panels.throughput.yData.max() > 0
    finally:
        graph.stop()
        graph.wait()
    assert comes_to_say("Now: NO SAMPLES")
    assert not (panels.image.image.any())
    assert not (len(panels.symbols.data))


@pytest.mark.isolated
def test_the_command_reports_when_its_window_closes():
    report = cli_json("link", "cable", "--gui", "--seconds", 0.3, "--radio", "type=virtual")
    assert report["packets_received"] == report["packets_sent"] > 100


@pytest.mark.isolated
def test_the_far_end_shows_a_recording_and_a_campaigns_schemes(tmp_path, monkeypatch):
    from gnuradio.cdds.gui.window import LinkWindow

    windows, show = [], LinkWindow.show_while
    monkeypatch.setattr(
        LinkWindow, "show_while", lambda *both: (windows.append(both[0]), show(*both))
    )
    slow = {"frame.symbol_rate_hz": 2.5e5, "faults.carrier_offset_hz": 0}
    sent = runs.tx("cable", slow, out=tmp_path / "a", seconds=2)
    heard = runs.rx(inputs=tmp_path / "a-0.sigmf-meta", gui=True)
    assert heard["packets_received"] == sent["packets_sent"]
    assert windows[0].board.widget.image.image.any()

    report = runs.measure(
        "cable",
        compare=["diversity.tx_antennas=1,8"],
        vary="radio.tx_gain_db=0,20",
        bursts=10,
        radio="type=virtual,model=n310,boards=2,noise_dbfs=-22",
        gui=True,
    )
    window = windows[1]
    window.schemes.redraw()
    shown = [10**each for curve in window.schemes.curves for each in curve.yData]
    assert shown == pytest.approx(
        [each["packet_error_rate"] for each in report["points"]], abs=2e-4
    )
    assert shown[0] > shown[1]
    assert shown[2] > shown[3]
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700


def test_the_dashboard_is_refused_where_it_cannot_work():
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    blind = {name: value for name, value in os.environ.items() if name not in screens}
    seeing = {**blind, "QT_QPA_PLATFORM": "offscreen"}
    for scenario, environment, cause in [
        ("cable", blind, "a display"),
        ("paper", seeing, "two-path"),
    ]:
        result = cli("link", scenario, "--gui", env=environment)
        assert result.returncode == 2
        assert cause in result.stderr
