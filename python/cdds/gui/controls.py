# SPDX-License-Identifier: GPL-3.0-or-later
"""The knobs of a running link."""

from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..channels.channel import LIGHT_SPEED_KMH
from ..flowgraphs.air import Air
from ..scenario.scenario import Scenario

#: More would not leave the panels room on a laptop's screen.
ANTENNA_ROWS = 4


class Controls(QtWidgets.QWidget):
    def __init__(self, scenario: Scenario, air: Air, transmitter: Any, board: Any) -> None:
        super().__init__()
        self._scenario, self._transmitter, self._board = scenario, transmitter, board
        self._steps = scenario.frame.steps
        sliders, antennas = QtWidgets.QGridLayout(), QtWidgets.QGridLayout()
        self._rows: dict[str, list[QtWidgets.QWidget]] = {}
        self.sliders: dict[str, QtWidgets.QSlider] = {}
        if air.emulator:
            self._add_channel(sliders, air.emulator)
        for name, (gain_db, limits_db, change) in air.gains().items():
            self._add_slider(sliders, name, "dB", *limits_db, gain_db, change)
        self.switches: list[QtWidgets.QCheckBox] = []
        self.step_boxes: list[list[QtWidgets.QSpinBox]] = []
        for antenna in range(scenario.frame.tx_antennas if transmitter else 0):
            self._add_antenna(antennas, antenna)
        self.remark = QtWidgets.QLabel(wordWrap=True)
        grid = QtWidgets.QGridLayout(self)
        grid.addLayout(antennas, 0, 0)
        grid.addLayout(sliders, 0, 1)
        grid.addWidget(self.remark, 1, 0, 1, 2)
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(40)
        sliders.setHorizontalSpacing(8)
        antennas.setHorizontalSpacing(8)
        self.remark.hide()

    def hide_slider(self, name: str) -> None:
        for widget in self._rows.get(name, []):
            widget.hide()

    def _add_channel(self, grid: QtWidgets.QGridLayout, emulator: Any) -> None:
        scenario = self._scenario
        snr_db = min(scenario["channel.snr_db"], 100)
        self._add_slider(
            grid, "SNR", "dB", min(snr_db, 0), max(snr_db, 40), snr_db, emulator.set_snr_db
        )
        if scenario.channel.max_doppler_hz or scenario.channel.fading == "jakes":
            kmh_per_hz = LIGHT_SPEED_KMH / scenario.channel.carrier_hz
            guarded_kmh = scenario.frame.max_doppler * scenario.bin_hz * kmh_per_hz
            speed_kmh = scenario.channel.max_doppler_hz * kmh_per_hz
            self._add_slider(
                grid, "Speed", "km/h", 0, guarded_kmh, speed_kmh, emulator.set_speed_kmh
            )

    def _add_slider(
        self,
        grid: QtWidgets.QGridLayout,
        name: str,
        unit: str,
        least: float,
        most: float,
        value: float,
        change: Callable[[float], None],
    ) -> None:
        def moved(position: int) -> None:
            reading.setText(f"{position} {unit}")
            change(position)

        slider = self.sliders[name] = QtWidgets.QSlider(QtCore.Qt.Horizontal)
        slider.setRange(int(least), int(most))
        slider.setValue(round(value))
        slider.valueChanged.connect(moved)
        reading = QtWidgets.QLabel(f"{value:.0f} {unit}", minimumWidth=80)
        self._rows[name] = [QtWidgets.QLabel(name), slider, reading]
        for column, widget in enumerate(self._rows[name]):
            grid.addWidget(widget, len(self.sliders), column)

    def _add_antenna(self, grid: QtWidgets.QGridLayout, antenna: int) -> None:
        frame = self._scenario.frame
        switch = QtWidgets.QCheckBox(f"Antenna {antenna + 1}", checked=True)
        switch.toggled.connect(self._apply)
        self.switches.append(switch)
        group, row = divmod(antenna, ANTENNA_ROWS)
        grid.addWidget(switch, row, 3 * group)
        boxes = []
        doppler_room, delay_room = frame.step_room
        ranges = [("Doppler step ", -doppler_room, doppler_room), ("Delay step ", 0, delay_room)]
        for (prefix, least, most), step in zip(ranges, frame.steps[antenna], strict=True):
            box = QtWidgets.QSpinBox(prefix=prefix, minimum=least, maximum=most, value=step)
            box.setEnabled(antenna > 0 and most > least)
            box.setToolTip("Within the guard: frame.step_room makes more room.")
            box.valueChanged.connect(self._apply)
            boxes.append(box)
            grid.addWidget(box, row, 3 * group + len(boxes))
        self.step_boxes.append(boxes)

    def _apply(self) -> None:
        steps = tuple((doppler.value(), delay.value()) for doppler, delay in self.step_boxes)
        is_on = [switch.isChecked() for switch in self.switches]
        self._transmitter.set_antennas_on(is_on)
        try:
            self._transmitter.set_steps(steps)
        except ValueError as error:
            self.remark.setText(f"Kept the old steps: {error}")
            self.remark.show()
        else:
            self._steps = steps
            self.remark.hide()
        self._board.set_transmitter(self._steps, is_on)
