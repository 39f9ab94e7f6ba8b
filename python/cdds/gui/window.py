# SPDX-License-Identifier: GPL-3.0-or-later
"""A link, its dashboard and its controls in one window."""

import dataclasses
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from PyQt5 import QtCore, QtWidgets

from .. import interrupts
from ..flowgraphs import running
from ..flowgraphs.packet_link import PacketLink
from .blocks import dashboard
from .controls import Controls

WATCH_MILLISECONDS = 100


class LinkWindow(QtWidgets.QWidget):
    """Make it before the link starts."""

    def __init__(self, link: PacketLink) -> None:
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


def run_in_window(
    link: PacketLink, on_tick: Callable[[], None], feed: Iterable[object]
) -> running.Timing:
    """As `running.run`, until the link ends, the window is closed, or Ctrl-C."""
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["gr-cdds"])
    window = LinkWindow(link)
    window.show()
    with interrupts.calling(application.quit), ThreadPoolExecutor(1) as pool:
        run = pool.submit(running.run, link, on_tick, feed)
        # Python also handles its signals only while some Python runs.
        watch = QtCore.QTimer(timeout=lambda: run.done() and application.quit())
        watch.start(WATCH_MILLISECONDS)
        application.exec_()
        watch.stop()
        is_cut_short = not run.done()
        while not run.done():  # it may not have started yet
            link.stop()
            QtCore.QThread.msleep(10)
    window.close()
    return dataclasses.replace(run.result(), interrupted=is_cut_short)
