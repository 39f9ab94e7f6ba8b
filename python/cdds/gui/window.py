# SPDX-License-Identifier: GPL-3.0-or-later
"""A link, its dashboard and its controls in one window."""

import functools
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtWidgets

from .blocks import dashboard
from .controls import Controls

WATCH_MILLISECONDS = 50


@functools.cache
def application() -> QtWidgets.QApplication:
    """Call it before any window is made."""
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication(["gr-cdds"])


class LinkWindow(QtWidgets.QWidget):
    """Make it before the link starts."""

    def __init__(self, link: Any) -> None:
        super().__init__(windowTitle=f"gr-cdds: {link.scenario.name}")
        self.board = dashboard(link.scenario.burst_frame)
        link.connect(link.samples, self.board)
        for port in ("view", "report"):
            link.msg_connect(link.receiver, port, self.board, port)
        self.controls = Controls(link, self.board)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self.controls)
        column.addWidget(self.board.widget, stretch=1)
        self.resize(1200, 680)

    def show_while(self, goes_on: Callable[[], bool]) -> None:
        """Or until the window is closed. Python handles its signals only while some Python runs."""
        watch = QtCore.QTimer(timeout=lambda: goes_on() or application().quit())
        watch.start(WATCH_MILLISECONDS)
        self.show()
        application().exec_()
        watch.stop()
