# SPDX-License-Identifier: GPL-3.0-or-later
"""A link, its dashboard and its controls in one window."""

import functools
from collections.abc import Callable
from typing import Any

from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from ..flowgraphs.air import Air
from ..scenario.scenario import Scenario
from .blocks import dashboard
from .controls import Controls
from .feed import Report
from .schemes import Schemes

WATCH_MILLISECONDS = 50


@functools.cache
def application() -> QtWidgets.QApplication:
    """Call it before any window is made."""
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication(["gr-cdds"])


class LinkWindow(QtWidgets.QWidget):
    """It is filled before the run starts."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(windowTitle=f"gr-cdds: {scenario.name}")
        self._scenario, self._row = scenario, QtWidgets.QHBoxLayout(self)
        self.board: dashboard | None = None

    def add_dashboard(
        self, graph: gr.top_block, air: Air, samples: Any, receiver: Any, transmitter: Any = None
    ) -> None:
        """`samples` is a port of the graph. A `transmitter` gets switches for its antennas."""
        self.board = dashboard(self._scenario.burst_frame)
        graph.connect(samples, self.board)
        for port in ("view", "report"):
            graph.msg_connect(receiver, port, self.board, port)
        self.controls = Controls(self._scenario, air, transmitter, self.board)
        column = QtWidgets.QVBoxLayout()
        column.addWidget(self.controls)
        column.addWidget(self.board.widget, stretch=1)
        self._row.addLayout(column, stretch=3)
        self.resize(1200, 680)

    def add_schemes(self, campaign: Any) -> None:
        curves, length = campaign.experiment.curves, campaign.experiment.packet_bytes
        values = [
            f"{each:g}" if isinstance(each, float) else str(each)
            for each in campaign.experiment.values
        ]
        self.schemes = Schemes([each.label for each in curves], campaign.experiment.key, values)
        totals: Report = {
            "packets_received": 0,
            "packets_lost": 0,
            "payload_bytes": 0,
            "hint": None,
        }
        if self.board:
            self.board.feed.overrides = totals  # its receiver sees only some of the schemes
            self.controls.hide_slider("TX gain")  # the campaign sets it

        def add(point_number: int, good: int, lost: int) -> None:
            self.schemes.add(*divmod(point_number, len(values)), good, lost)
            totals["packets_received"] += good
            totals["packets_lost"] += lost
            totals["payload_bytes"] += good * length

        campaign.watchers.append(add)
        self._row.addWidget(self.schemes, stretch=1)
        self.resize(1360 if self.board else 600, 680)

    def show_while(self, goes_on: Callable[[], bool]) -> None:
        """Or until the window is closed. Python handles its signals only while some Python runs."""
        watch = QtCore.QTimer(timeout=lambda: goes_on() or application().quit())
        watch.start(WATCH_MILLISECONDS)
        self.show()
        application().exec_()
        watch.stop()
