# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard as a block, and what serves GNU Radio's own sinks in its place."""

from collections.abc import Sequence

import numpy as np
import pmt
from PyQt5 import QtWidgets

from .._loader import native
from ..errors import SettingError, number, rows, whole
from ..flowgraphs.wiring import expose_input, hierarchy, kept_alive, ports
from ..frames.frame import Frame
from ..settings.lists import MAX_SIZE
from .delay_doppler import DelayDopplerMap, holds_taps, path_powers, window_axes
from .feed import dashboard_feed, is_view
from .panels import Panels

SPECTRUM_SAMPLES = 4096
SPECTRA_PER_SECOND = 8


class dashboard(hierarchy):
    """Shows one antenna's received samples, a receiver's or a detector's `view`, and the `report`
    of each block that has one. A plain Frame has no `sample_rate_hz` of its own.

    The link only leaves snapshots here, and never waits for `widget` to draw them.
    """

    def __init__(self, frame: Frame, sample_rate_hz: float | None = None) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise SettingError("the dashboard needs a QApplication: in Companion, choose QT GUI.")
        super().__init__("cdds_dashboard", ports(1), ports(0))
        rate_hz = getattr(frame, "sample_rate_hz", None)
        if sample_rate_hz is not None:
            rate_hz = number("sample_rate_hz", sample_rate_hz, 1, 1e10)
        period = max(round((rate_hz or 0) / SPECTRA_PER_SECOND), SPECTRUM_SAMPLES)
        probe = native.sample_probe(SPECTRUM_SAMPLES, period)
        self.connect(self, probe)
        feed = self.feed = dashboard_feed(rate_hz)
        for port in ("view", "report"):
            expose_input(self, feed, port)
        self.widget = Panels(frame, rate_hz, feed, probe.samples)

    def set_transmitter(
        self, steps: Sequence[Sequence[int]] | None, antennas_on: Sequence[bool] | None
    ) -> None:
        """What the transmitter does now, for marking its paths. None leaves either as it is."""
        widget = self.widget
        antennas = len(widget.steps)
        steps = rows("steps", steps or widget.steps, "[doppler, delay]", [2], antennas)
        if antennas_on is not None and len(antennas_on) != antennas:
            raise SettingError(f"antennas_on = {antennas_on}: give one for each of {antennas}.")
        widget.set_transmitter(
            [[whole("a step", part, -MAX_SIZE, MAX_SIZE) for part in step] for step in steps],
            list(map(bool, antennas_on or widget.antennas_on)),
        )


class view_splitter(kept_alive):
    """Turns each `view` into two PDUs for GNU Radio's own QT sinks: the detector's `symbols`, and
    the power of the `paths`, with a row for each delay of `frame.window` and Doppler along it. The
    longest delay comes first, since a Time Raster Sink draws from the top."""

    def __init__(self, frame: Frame) -> None:
        super().__init__("cdds_view_splitter")
        self._frame, self._map = frame, DelayDopplerMap(frame, *window_axes(frame))
        for port in ("symbols", "paths"):
            self.message_port_register_out(pmt.intern(port))
        self.message_port_register_in(pmt.intern("view"))
        self.set_msg_handler(pmt.intern("view"), self._split)

    def _split(self, message: pmt.pmt_base) -> None:
        if not is_view(message):
            return
        view = pmt.to_python(message)
        estimate = view["estimate"]
        if holds_taps(self._frame, estimate):
            power = self._map.power(estimate)
        else:
            power = path_powers(self._frame, estimate)
        power = (power[::-1] / (power.max() or 1)).astype(np.float32).ravel()
        for port, values in [("symbols", np.nan_to_num(view["symbols"])), ("paths", power)]:
            self.message_port_pub(pmt.intern(port), pmt.cons(pmt.make_dict(), pmt.to_pmt(values)))
