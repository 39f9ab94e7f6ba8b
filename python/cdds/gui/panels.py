# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard's widget. It draws a few times a second, from whatever is newest."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets  # before pyqtgraph, which takes the binding that is loaded

from ..frames.burst_frame import BurstFrame
from .delay_doppler import POINTS_PER_CELL, DelayDopplerMap, averaged
from .feed import dashboard_feed

import pyqtgraph  # isort: skip

REDRAW_MILLISECONDS = 250
SPECTRUM_BINS = 256
#: The weight of the newest picture. Averaging fills in the fades.
NEW_MAP_WEIGHT = 0.15
LEAST_ERROR_RATE = 1e-3
COLOURS = ["#ffffff", "#ff5252", "#ffb300", "#40c4ff", "#ea80fc", "#b2ff59", "#ff9e80", "#8c9eff"]
SYMBOLS = ["o", "s", "t1", "d", "p", "h", "t", "star"]
LINE_COLOUR = "#40c4ff"


def make_plot(title: str, bottom: str, left: str) -> pyqtgraph.PlotWidget:
    """Each is a widget of its own, so that one can be drawn without the others."""
    plot = pyqtgraph.PlotWidget(title=title, labels={"bottom": bottom, "left": left})
    plot.setMouseEnabled(False, False)
    plot.setMenuEnabled(False)
    plot.hideButtons()
    plot.setMinimumSize(260, 190)
    for axis in ("bottom", "left"):
        plot.getAxis(axis).enableAutoSIPrefix(False)
    return plot


def report_text(report: dict[str, Any] | None) -> str:
    if not report:
        return "Waiting for samples."

    def known(name: str, form: str, unit: str) -> str:
        return "unknown" if report[name] is None else f"{report[name]:{form}} {unit}"

    lines = [
        f"Since the start: {report['packets_received']} packets received, {report['packets_lost']} "
        f"lost; {report['preambles']} bursts found, {report['bursts_dropped']} dropped; "
        f"{report['gaps']} gaps",
        f"Level {known('level_dbfs', '.1f', 'dBFS')}, {report['clipped_samples']} samples clipped; "
        f"SNR {known('snr_db', '.1f', 'dB')}; carrier offset "
        f"{known('carrier_offset_hz', '.0f', 'Hz')}",
        mode_text(report),
        report["hint"] or "",
    ]
    return "\n".join(lines)


def mode_text(report: dict[str, Any]) -> str:
    modes = [
        f"{verb} {report[f'{side}_modulation'].upper()}, {report[f'{side}_code']}"
        for side, verb in [("rx", "receiving"), ("tx", "sending")]
        if report.get(f"{side}_modulation")
    ]
    if "retransmissions" in report:
        modes.append(
            f"{report['retransmissions']} repeats sent; {report['packets_delivered']} packets "
            f"delivered, {report['packets_missed']} missed"
        )
    return f"Mode: {'; '.join(modes) or 'unknown'}"


class Panels(QtWidgets.QWidget):
    def __init__(
        self, frame: BurstFrame, feed: dashboard_feed, latest_samples: Callable[[], NDArray]
    ) -> None:
        super().__init__()
        self.steps: Sequence[Sequence[int]] = frame.steps
        self.antennas_on: Sequence[bool] = [True] * frame.tx_antennas
        self._feed, self._latest_samples = feed, latest_samples
        self._map = DelayDopplerMap(frame)
        self._power: NDArray | None = None
        self._spectrum = np.zeros(SPECTRUM_BINS)
        self._frequencies_mhz = np.fft.fftshift(
            np.fft.fftfreq(SPECTRUM_BINS, 1e6 / frame.sample_rate_hz)
        )
        self._turn = 0

        self._constellation_plot = make_plot("Symbols before their decisions", "I", "Q")
        self._constellation_plot.setRange(xRange=(-1.7, 1.7), yRange=(-1.7, 1.7))
        self._constellation_plot.setAspectLocked()
        self.symbols = pyqtgraph.ScatterPlotItem(size=3, pen=None, brush=LINE_COLOUR)
        self._constellation_plot.addItem(self.symbols)
        self._spectrum_plot = make_plot("Spectrum", "MHz", "dBFS in a bin")
        self._spectrum_plot.setRange(xRange=self._frequencies_mhz[[0, -1]], yRange=(-80, -10))
        self.spectrum = self._spectrum_plot.plot(pen=LINE_COLOUR)
        self._errors_plot = make_plot("Packet error rate", "Seconds", "Over a second")
        self._errors_plot.setYRange(np.log10(LEAST_ERROR_RATE), 0)
        self._errors_plot.getAxis("left").setTicks(
            [[(0, "100 %"), (-1, "10 %"), (-2, "1 %"), (-3, "0")]]
        )
        self.error_rate = self._errors_plot.plot(pen=COLOURS[1], connect="finite")
        self._throughput_plot = make_plot("Goodput", "Seconds", "Mbit/s")
        most_mbps = frame.data_bits / frame.samples * frame.symbol_rate_hz / 1e6
        self._most_mbps = most_mbps * (0.5 if frame.code == "conv-1/2" else 1)
        self.throughput = self._throughput_plot.plot(pen=LINE_COLOUR)
        self.report = QtWidgets.QLabel(report_text(None), wordWrap=True)
        self.report.setTextFormat(QtCore.Qt.PlainText)

        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self._map_plot(frame.tx_antennas), 0, 0, 2, 1)
        grid.addWidget(self._constellation_plot, 0, 1)
        grid.addWidget(self._spectrum_plot, 0, 2)
        grid.addWidget(self._errors_plot, 1, 1)
        grid.addWidget(self._throughput_plot, 1, 2)
        grid.addWidget(self.report, 2, 0, 1, 3)
        for column, share in enumerate([3, 2, 2]):
            grid.setColumnStretch(column, share)
        for row in range(2):
            grid.setRowStretch(row, 1)
        self._timer = QtCore.QTimer(self, timeout=self.redraw)
        self._timer.start(REDRAW_MILLISECONDS)

    def _map_plot(self, antennas: int) -> pyqtgraph.PlotWidget:
        plot = make_plot("The paths that the receiver sees", "Doppler (bins)", "Delay (symbols)")
        dopplers, delays, half = self._map.dopplers, self._map.delays, 0.5 / POINTS_PER_CELL
        self.image = pyqtgraph.ImageItem(np.zeros((len(dopplers), len(delays))), levels=(0, 1))
        self.image.setLookupTable(pyqtgraph.colormap.get("viridis").getLookupTable())
        self.image.setRect(
            dopplers[0] - half,
            delays[0] - half,
            np.ptp(dopplers) + 2 * half,
            np.ptp(delays) + 2 * half,
        )
        plot.addItem(self.image)
        plot.setRange(xRange=dopplers[[0, -1]], yRange=delays[[0, -1]], padding=0)
        self._links = plot.plot(pen=pyqtgraph.mkPen("w", style=QtCore.Qt.DotLine), connect="pairs")
        plot.addLegend(offset=(4, 4), labelTextColor="w", colCount=(antennas + 3) // 4)
        self.markers = [
            plot.plot(
                name=f"antenna {antenna + 1}",
                pen=None,
                symbol=SYMBOLS[antenna],
                symbolSize=16,
                symbolBrush=None,
                symbolPen=pyqtgraph.mkPen(COLOURS[antenna], width=2),
            )
            for antenna in range(antennas)
        ]
        return plot

    def set_transmitter(self, steps: Sequence[Sequence[int]], is_on: Sequence[bool]) -> None:
        self.steps, self.antennas_on = steps, is_on
        self._power = None
        self._feed.new_views()  # of the transmitter as it was

    def redraw(self) -> None:
        if views := self._feed.new_views():
            for view in views:
                power = self._map.power(view["estimate"])
                self._power = power = averaged(self._power, power, NEW_MAP_WEIGHT)
            self._draw_map(power / (power.max() or 1))
            symbols = np.nan_to_num(views[-1]["symbols"][:400])
            self.symbols.setData(symbols.real, symbols.imag)
        self._draw_spectrum()
        self._turn += 1
        if self._turn % 2:  # their axes move, which is slow to draw
            self._draw_history()

    def _draw_map(self, power: NDArray) -> None:
        self.image.setImage(power.T**0.7, autoLevels=False)
        steps = [step for step, is_on in zip(self.steps, self.antennas_on, strict=False) if is_on]
        paths = np.reshape(self._map.paths(power, steps), (-1, 2))
        for marker, step, is_on in zip(self.markers, self.steps, self.antennas_on, strict=False):
            marker.setData(*(paths + step)[: len(paths) * bool(is_on)].T)
        ends = [path + each for path in paths for step in steps[1:] for each in (steps[0], step)]
        self._links.setData(*np.reshape(ends, (-1, 2)).T)

    def _draw_spectrum(self) -> None:
        window = np.hanning(SPECTRUM_BINS)
        pieces = np.nan_to_num(self._latest_samples()).reshape(-1, SPECTRUM_BINS)
        power = np.mean(abs(np.fft.fft(pieces * window / window.sum())) ** 2, axis=0)
        self._spectrum = (self._spectrum + np.fft.fftshift(power)) / 2
        self.spectrum.setData(self._frequencies_mhz, 10 * np.log10(self._spectrum + 1e-15))

    def _draw_history(self) -> None:
        self.report.setText(report_text(self._feed.report))
        seconds, error_rates, bit_rates = np.reshape(list(self._feed.history), (-1, 3)).T
        if np.isfinite(error_rates).any():
            self.error_rate.setData(seconds, np.log10(np.maximum(error_rates, LEAST_ERROR_RATE)))
        self.throughput.setData(seconds, bit_rates / 1e6)
        self._most_mbps = bit_rates.max(initial=1e6 * self._most_mbps) / 1e6  # the mode may rise
        self._throughput_plot.setYRange(0, self._most_mbps)
