# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard as a block."""

from collections.abc import Sequence

from PyQt5 import QtWidgets

from .._loader import native
from ..errors import SettingError
from ..flowgraphs.wiring import expose_input, hierarchy, ports
from ..frames.burst_frame import BurstFrame
from .feed import dashboard_feed
from .panels import Panels

SPECTRUM_SAMPLES = 4096
SPECTRA_PER_SECOND = 8


class dashboard(hierarchy):
    """Shows one antenna's received samples, and a packet receiver's `view` and `report`.

    The link only leaves snapshots here, and never waits for `widget` to draw them.
    """

    def __init__(self, frame: BurstFrame) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise SettingError("the dashboard needs a QApplication: in Companion, choose QT GUI.")
        super().__init__("cdds_dashboard", ports(1), ports(0))
        period = max(round(frame.sample_rate_hz / SPECTRA_PER_SECOND), SPECTRUM_SAMPLES)
        probe = native.sample_probe(SPECTRUM_SAMPLES, period)
        self.connect(self, probe)
        feed = dashboard_feed(frame.sample_rate_hz)
        for port in ("view", "report"):
            expose_input(self, feed, port)
        self.widget = Panels(frame, feed, probe.samples)

    def set_transmitter(
        self, steps: Sequence[Sequence[int]] | None, antennas_on: Sequence[bool] | None
    ) -> None:
        """What the transmitter does now, for marking its paths. None leaves either as it is."""
        widget = self.widget
        widget.set_transmitter(steps or widget.steps, antennas_on or widget.antennas_on)
