# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's schemes side by side, as their bursts come."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from .feed import STALE_SECONDS
from .panels import COLOURS, SYMBOLS, make_plot

REDRAW_MILLISECONDS = 500
LOSS_TICKS = {0: "100 %", -1: "10 %", -2: "1 %", -3: "0.1 %", -4: "0"}


class Schemes(QtWidgets.QWidget):
    """Each scheme's loss in the last seconds, and its curve so far. Any thread may call `add`.

    Args:
        labels: of the schemes.
        key, values: the campaign's axis, and the text of each place on it.
    """

    def __init__(self, labels: Sequence[str], key: str, values: Sequence[str]) -> None:
        super().__init__(minimumWidth=340)
        self._new: deque[tuple[float, int, int, int, int]] = deque()
        self._recent: deque[tuple[float, int, int, int, int]] = deque()
        #: By scheme and place: the packets that arrived, and those that were lost.
        self._totals = np.zeros((len(labels), len(values), 2), np.int64)
        plot = make_plot("Packets lost since the start", key, "")
        plot.setRange(xRange=(-0.5, len(values) - 0.5), yRange=(min(LOSS_TICKS), 0), padding=0.05)
        plot.getAxis("left").setTicks([list(LOSS_TICKS.items())])
        plot.getAxis("bottom").setTicks([list(enumerate(values))[:: (len(values) + 5) // 6]])
        self.table = QtWidgets.QTableWidget(len(labels), 3)
        self.table.setHorizontalHeaderLabels(["Scheme", f"Lost in {STALE_SECONDS:g} s", "In all"])
        self.table.setEditTriggers(QtWidgets.QTableWidget.NoEditTriggers)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(0, QtWidgets.QHeaderView.Stretch)
        self.curves = []
        for scheme, label in enumerate(labels):
            colour, symbol = COLOURS[(scheme + 1) % 8], SYMBOLS[scheme % 8]
            self.curves.append(plot.plot(pen=colour, symbol=symbol, symbolBrush=colour))
            item = QtWidgets.QTableWidgetItem(label or "the scenario")
            item.setData(QtCore.Qt.DecorationRole, QtGui.QColor(colour))
            item.setToolTip(label)
            self.table.setItem(scheme, 0, item)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self.table, stretch=1)
        column.addWidget(plot, stretch=2)
        self._timer = QtCore.QTimer(self, timeout=self.redraw)
        self._timer.start(REDRAW_MILLISECONDS)

    def add(self, scheme: int, place: int, good: int, lost: int) -> None:
        """A burst that was due."""
        self._new.append((time.monotonic(), scheme, place, good, lost))

    def redraw(self) -> None:
        while self._new:
            self._recent.append(self._new.popleft())
            _, scheme, place, *counts = self._recent[-1]
            self._totals[scheme, place] += counts
        while self._recent and self._recent[0][0] < time.monotonic() - STALE_SECONDS:
            self._recent.popleft()
        recent = np.zeros((len(self.curves), 2), np.int64)
        for _, scheme, _, *counts in self._recent:
            recent[scheme] += counts
        for scheme, (curve, totals) in enumerate(zip(self.curves, self._totals, strict=True)):
            for column, (good, lost) in enumerate([recent[scheme], totals.sum(axis=0)], 1):
                text = f"{100 * lost / (good + lost):.3g} %" if good + lost else "no bursts"
                self.table.setItem(scheme, column, QtWidgets.QTableWidgetItem(text))
            places = np.flatnonzero(totals.sum(axis=1))
            loss = totals[places, 1] / totals[places].sum(axis=1)
            curve.setData(places, np.log10(np.maximum(loss, 10.0 ** min(LOSS_TICKS))))
