# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard's widget. It draws a few times a second, from whatever is newest."""

import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets  # before pyqtgraph, which takes the binding that is loaded

from ..frames.burst_frame import BurstFrame
from ..frames.frame import Frame
from .delay_doppler import POINTS_PER_CELL, DelayDopplerMap, aligned, fine_axes, path_powers
from .feed import STALE_SECONDS, Point, Report, dashboard_feed
from .status import status_text

import pyqtgraph  # isort: skip

REDRAW_MILLISECONDS = 250
#: In pixels: two rows of panels, and five lines of text.
LEAST_HEIGHT = 490
USUAL_WINDOW = QtCore.QSize(1200, 680)
SPECTRUM_BINS = 256
#: The noise bandwidth of the spectrum's window.
HANN_BINS = 1.5
#: The weight of the newest picture. Averaging fills in the fades.
NEW_MAP_WEIGHT = 0.15
#: The error panel's title, and its ticks by their power of ten. The lowest stands for no error.
PACKET_ERRORS = ("Packet error rate", {0: "100 %", -1: "10 %", -2: "1 %", -3: "0"})
BIT_ERRORS = ("Bit error rate", {0: "1", -2: "1e-2", -4: "1e-4", -6: "1e-6", -7: "0"})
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
    plot.setSizePolicy(*[QtWidgets.QSizePolicy.Ignored] * 2)  # or it asks for 640 x 480
    for axis in ("bottom", "left"):
        plot.getAxis(axis).enableAutoSIPrefix(False)
    return plot


def known_timing_snr_db(frame: Frame, estimate: NDArray) -> float | None:
    """With no preamble to measure it on, the estimate's own paths and noise give it."""
    noise = estimate[:: frame.estimate_length].real.sum()
    signal = path_powers(frame, estimate).sum()
    return 10 * np.log10(signal / noise) if signal > 0 and noise > 0 else None


class Panels(QtWidgets.QWidget):
    def __init__(
        self,
        frame: Frame,
        sample_rate_hz: float | None,
        feed: dashboard_feed,
        latest_samples: Callable[[], NDArray],
    ) -> None:
        super().__init__()
        self.steps: Sequence[Sequence[int]] = frame.steps
        self.antennas_on: Sequence[bool] = [True] * frame.tx_antennas
        self._frame, self._feed, self._latest_samples = frame, feed, latest_samples
        self._map = DelayDopplerMap(frame, *fine_axes(frame))
        #: Each with the wall clock's time.
        self._views: deque[tuple[float, Report]] = deque()
        self._samples = (-np.inf, latest_samples())
        self._power: NDArray | None = None
        self._spectrum = np.zeros(SPECTRUM_BINS)
        scale, unit = (sample_rate_hz / 1e6, "MHz") if sample_rate_hz else (1, "Cycles a sample")
        self._frequencies = scale * np.fft.fftshift(np.fft.fftfreq(SPECTRUM_BINS, 1))
        self._turn = 0

        self._constellation_plot = make_plot("Symbols, undecided", "I", "Q")
        self._constellation_plot.setRange(xRange=(-1.7, 1.7), yRange=(-1.7, 1.7))
        self._constellation_plot.setAspectLocked()
        self.symbols = pyqtgraph.ScatterPlotItem(size=3, pen=None, brush=LINE_COLOUR)
        self._constellation_plot.addItem(self.symbols)
        self._spectrum_plot = make_plot("Spectrum", unit, "dBFS in a bin")
        self._spectrum_plot.setRange(
            xRange=self._frequencies[[0, -1]],
            yRange=(-80, -10) if isinstance(frame, BurstFrame) else (-60, 0),
        )
        self.spectrum = self._spectrum_plot.plot(pen=LINE_COLOUR)
        self._errors_plot = make_plot("", "Seconds", "Over a second")
        self._show_errors(PACKET_ERRORS if isinstance(frame, BurstFrame) else BIT_ERRORS)
        self.error_rate = self._errors_plot.plot(pen=COLOURS[1], connect="finite")
        self._throughput_plot = make_plot("Goodput", "Seconds", "Mbit/s")
        self._most_mbps = 0.1
        self.throughput = self._throughput_plot.plot(pen=LINE_COLOUR)
        self.report = QtWidgets.QLabel(status_text(feed, [], None), wordWrap=True)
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
        self.setMinimumHeight(LEAST_HEIGHT)
        self._timer = QtCore.QTimer(self, timeout=self.redraw)
        self._timer.start(REDRAW_MILLISECONDS)

    def showEvent(self, event: QtCore.QEvent) -> None:
        """Companion opens its window too small for the panels, and scrolls."""
        if not event.spontaneous():
            self.window().resize(self.window().size().expandedTo(USUAL_WINDOW))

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

    def _show_errors(self, kind: tuple[str, dict[int, str]]) -> None:
        self._error_kind = title, ticks = kind
        self._errors_plot.setTitle(title)
        self._errors_plot.setYRange(min(ticks), 0, padding=0.08)
        self._errors_plot.getAxis("left").setTicks([list(ticks.items())])

    def redraw(self) -> None:
        now = time.monotonic()
        if views := self._feed.new_views():
            self._draw_views(views)
            self._views.extend((now, view) for view in views)
        while self._views and self._views[0][0] < now - STALE_SECONDS:
            self._views.popleft()
        if not self._views and self._power is not None:
            self._draw_map(np.zeros_like(self._power))
            self.symbols.setData([], [])
            self._power = None
        if not np.array_equal(samples := np.nan_to_num(self._latest_samples()), self._samples[1]):
            self._samples = (now, samples)
        level_dbfs = self._draw_spectrum(self._samples[0] > now - STALE_SECONDS)
        self._turn += 1
        if self._turn % 2:  # their axes move, which is slow to draw
            self._draw_history()
            views = [view for _, view in self._views]
            self.report.setText(status_text(self._feed, views, level_dbfs))

    def _draw_views(self, views: list[Report]) -> None:
        has_bursts = isinstance(self._frame, BurstFrame)
        for view in views:
            power = self._map.power(view["estimate"])
            power /= power.max() or 1
            average = power if self._power is None else self._power
            if has_bursts:
                average, power = aligned(average, power)
            self._power = power = (1 - NEW_MAP_WEIGHT) * average + NEW_MAP_WEIGHT * power
            if not has_bursts:
                view["snr_db"] = known_timing_snr_db(self._frame, view["estimate"])
            for name in ("snr_db", "carrier_offset_hz"):  # a detector's view lacks them
                view.setdefault(name, self._feed.report.get(f"last_{name}"))
        self._draw_map(power / (power.max() or 1))
        symbols = np.nan_to_num(views[-1]["symbols"][:400])
        self.symbols.setData(symbols.real, symbols.imag)

    def _draw_map(self, power: NDArray) -> None:
        self.image.setImage(power.T**0.7, autoLevels=False)
        steps = [step for step, is_on in zip(self.steps, self.antennas_on, strict=False) if is_on]
        paths = np.reshape(self._map.paths(power, steps), (-1, 2))
        for marker, step, is_on in zip(self.markers, self.steps, self.antennas_on, strict=False):
            marker.setData(*(paths + step)[: len(paths) * bool(is_on)].T)
        ends = [path + each for path in paths for step in steps[1:] for each in (steps[0], step)]
        self._links.setData(*np.reshape(ends, (-1, 2)).T)

    def _draw_spectrum(self, is_fresh: bool) -> float | None:
        """Gives the level in dBFS."""
        if not is_fresh:
            self.spectrum.setData([], [])
            return None
        window = np.hanning(SPECTRUM_BINS)
        pieces = self._samples[1].reshape(-1, SPECTRUM_BINS)
        power = np.mean(abs(np.fft.fft(pieces * window / window.sum())) ** 2, axis=0)
        self._spectrum = (self._spectrum + np.fft.fftshift(power)) / 2
        self.spectrum.setData(self._frequencies, 10 * np.log10(self._spectrum + 1e-15))
        return 10 * np.log10(self._spectrum.sum() / HANN_BINS + 1e-15)

    def _draw_history(self) -> None:
        points = np.reshape(list(self._feed.history), (-1, len(Point._fields)))
        seconds, packet_error_rates, bit_error_rates, bit_rates = points.T
        if "bits" in self._feed.report and self._error_kind != BIT_ERRORS:
            self._show_errors(BIT_ERRORS)
        rates = bit_error_rates if self._error_kind == BIT_ERRORS else packet_error_rates
        if np.isfinite(rates).any():
            floor = 10.0 ** min(self._error_kind[1])
            self.error_rate.setData(seconds, np.log10(np.maximum(rates, floor)))
            self._errors_plot.setXRange(seconds[0], seconds[-1])  # an outage shows as a gap
        else:
            self.error_rate.setData([], [])
        self.throughput.setData(seconds, bit_rates / 1e6)
        self._most_mbps = bit_rates.max(initial=1e6 * self._most_mbps) / 1e6
        self._throughput_plot.setYRange(0, 1.1 * self._most_mbps)
