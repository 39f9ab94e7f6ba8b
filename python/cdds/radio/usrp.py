# SPDX-License-Identifier: GPL-3.0-or-later
"""One device as UHD opens it, which may be several boards on a network."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import SettingError
from ..frames.burst_signals import ROLL_OFF
from ..settings.kinds import quantity
from ..settings.table import SETTINGS
from .models import model_of
from .uhd_access import Arguments, find, joined

LOCK_SECONDS = 2
#: UHD's own 16 frames bridge under 2 ms.
USB_BUFFERS = {"num_recv_frames": "128", "num_send_frames": "128"}

Settings = Mapping[str, Any]


class Usrp:
    """It is found when it is made, and `open` then gives it its blocks."""

    def __init__(self, arguments: Arguments) -> None:
        self.arguments, self.name = arguments, joined(arguments)
        self.found = find(arguments)
        self.model = model_of(self.found)
        #: gr-uhd's block and its channels, for "tx" and "rx" if they stream.
        self.blocks: dict[str, Any] = {}
        self.channels: dict[str, int] = {}

    def outputs(self) -> int:
        """How many antennas it takes in a group. One that the table lacks is opened to ask."""
        if self.model and not self.model.is_networked:
            return self.model.channels
        return connectors(self._block("tx", self.arguments, 1))

    def open(self, rate_hz: float, tx_antennas: int, rx_antennas: int, settings: Settings) -> None:
        tx, rx = tx_antennas, rx_antennas
        if self.model:
            tx, rx = self.model.streams(tx, rx)
        clock_hz = self._master_clock_hz(rate_hz, max(tx, rx, 1), settings["master_clock_hz"])
        is_on_usb = self.model and not self.model.is_networked
        arguments = {**(USB_BUFFERS if is_on_usb else {}), **self.arguments}
        if clock_hz:  # most take it only as they are opened
            arguments["master_clock_rate"] = f"{clock_hz:.12g}"
        self.channels = {side: count for side, count in [("tx", tx), ("rx", rx)] if count}
        self.blocks = {side: self._block(side, arguments, n) for side, n in self.channels.items()}
        #: Any block serves for what concerns the boards.
        self.control = next(iter(self.blocks.values()), None) or self._block("tx", arguments, 1)
        self.boards = self.control.get_num_mboards()
        self.product = dict(self.control.get_usrp_info(0)).get("mboard_id", "USRP")
        for side, block in self.blocks.items():
            self._check_channels(side, connectors(block))
        if is_on_usb:  # it may have been open already
            self.control.set_clock_rate(clock_hz)

    def set_up(self, side: str, rate_hz: float, settings: Settings) -> None:
        block, port = self.blocks[side], self._port(side, settings[f"{side}_port"])
        if side == "rx" and "tx" in self.blocks and port == self.blocks["tx"].get_antenna(0):
            raise SettingError(
                f"radio.rx_port = {port} is the port that sends, and the device switches it for "
                f"each burst: use {self._usual_port('rx')}."
            )
        block.set_samp_rate(rate_hz)
        if not math.isclose(block.get_samp_rate(), rate_hz, rel_tol=1e-7):
            raise SettingError(
                f"frame.symbol_rate_hz = {rate_hz / 2:.10g} is not a rate that the "
                f"{self.product} makes from its clock of {block.get_clock_rate(0):.10g} Hz: "
                f"use {block.get_samp_rate() / 2:.10g}, or another radio.master_clock_hz."
            )
        for channel in range(self.channels[side]):
            self.check_offered(f"radio.{side}_port", port, block.get_antennas(channel))
            block.set_antenna(port, channel)
        gain_db = settings[f"{side}_gain_db"]
        if gain_db == SETTINGS[f"radio.{side}_gain_db"].default:
            gain_db = min(gain_db, block.get_gain_range(0).stop())
        self.set_gain_db(side, gain_db)
        self.tune(side, settings)

    def set_gain_db(self, side: str, gain_db: float) -> None:
        block = self.blocks[side]
        for channel in range(self.channels[side]):
            self._check_within(f"radio.{side}_gain_db", gain_db, block.get_gain_range(channel))
            block.set_gain(gain_db, channel)

    def check_frequency(self, side: str, settings: Settings) -> None:
        name = frequency_key(side, settings)
        for channel in range(self.channels[side]):
            limits = self.blocks[side].get_freq_range(channel)
            self._check_within(f"radio.{name}", settings[name], limits)

    def tune(self, side: str, settings: Settings) -> None:
        from gnuradio import uhd

        self.check_frequency(side, settings)
        block, name = self.blocks[side], frequency_key(side, settings)
        frequency_hz, rate_hz = settings[name], block.get_samp_rate()
        # The oscillator leaks, so it is put beside the signal if the converters have room. The
        # signal's mirror image lies beyond it, so it takes the side away from the other direction.
        has_room = block.get_clock_rate(0) / 2 > rate_hz * (1 / 2 + (1 + ROLL_OFF) / 4)
        other_hz = settings[frequency_key("tx" if side == "rx" else "rx", settings)]
        offset_hz = has_room * math.copysign(rate_hz / 2, frequency_hz - other_hz)
        for channel in range(self.channels[side]):
            block.set_center_freq(uhd.tune_request(frequency_hz, offset_hz), channel)
            if abs(block.get_center_freq(channel) - frequency_hz) > 1e3:
                raise SettingError(
                    f"radio.{name} = {frequency_hz:.10g} became "
                    f"{block.get_center_freq(channel):.10g}: move it further into the range."
                )
            sensors = block.get_sensor_names(channel)
            if not is_locked_in_time(block.get_sensor, sensors, "lo_locked", channel):
                raise SettingError(
                    f"the oscillator of {side.upper()} {channel} does not lock at "
                    f"radio.{name} = {frequency_hz:.10g}: try another frequency."
                )

    def check_offered(self, name: str, value: str, choices: list[str]) -> None:
        if value not in choices:
            raise SettingError(
                f"{name} = {value} is unknown to the {self.product}: "
                f"use {' or '.join(sorted(choices, reverse=True))}."
            )

    @staticmethod
    def _block(side: str, arguments: Arguments, channels: int) -> Any:
        from gnuradio import uhd

        stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        if side == "tx":
            return uhd.usrp_sink(joined(arguments), stream, "cdds_burst")
        return uhd.usrp_source(joined(arguments), stream, False)

    def _master_clock_hz(self, rate_hz: float, channels: int, given: float | None) -> float | None:
        if given is None and "master_clock_rate" in self.arguments:
            with contextlib.suppress(ValueError):
                given = float(self.arguments["master_clock_rate"])
        if self.model and given is None:
            return self.model.clock_hz(rate_hz, channels)
        if self.model and self.model.clock_range_hz:
            name = f"with {channels} channel(s) on the {self.model.product}, radio.master_clock_hz"
            return quantity(*self.model.clock_limits_hz(channels)).check(name, given)
        return given

    def _port(self, side: str, given: str) -> str:
        """The default stands for the device's usual port, whatever that is called."""
        return self._usual_port(side) if given == SETTINGS[f"radio.{side}_port"].default else given

    def _usual_port(self, side: str) -> str:
        if self.model:
            named = self.model.tx_port if side == "tx" else self.model.rx_port
        else:
            named = SETTINGS[f"radio.{side}_port"].default
        offered = self.blocks[side].get_antennas(0)
        alike = [port for port in offered if port.startswith(side.upper())]
        return named if named in offered else next(iter(alike + offered), named)

    def _check_channels(self, side: str, present: int) -> None:
        if self.channels[side] <= present:
            return
        key, cure = {
            "tx": ("diversity.tx_antennas", "a further radio on the same 10 MHz and PPS"),
            "rx": ("channel.rx_antennas", "networked boards as one device (addr0=...,addr1=...)"),
        }[side]
        raise SettingError(
            f"{key} = {self.channels[side]} is more than the {present} {side.upper()} channels of "
            f"{self.boards} {self.product}: use 1 to {present}, or name {cure}."
        )

    def _check_within(self, name: str, value: float, limits: Any) -> None:
        if not limits.start() <= value <= limits.stop():
            raise SettingError(
                f"{name} = {value:.10g} is beyond the {self.product}: use "
                f"{limits.start():.10g} to {limits.stop():.10g}."
            )


def frequency_key(side: str, settings: Settings) -> str:
    return "rx_frequency_hz" if side == "rx" and settings["rx_frequency_hz"] else "frequency_hz"


def connectors(block: Any) -> int:
    boards = range(block.get_num_mboards())
    return sum(len(block.get_subdev_spec(board).split()) for board in boards)


def comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def is_locked_in_time(
    read: Callable[[str, int], Any], sensors: list[str], sensor: str, index: int
) -> bool:
    """A device without the sensor is taken at its word."""
    return sensor not in sensors or comes_true(lambda: read(sensor, index).to_bool(), LOCK_SECONDS)
