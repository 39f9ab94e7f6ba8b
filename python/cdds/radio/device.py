# SPDX-License-Identifier: GPL-3.0-or-later
"""One device, or a group of boards: what is asked of it, and what it really did."""

import contextlib
import gc
import importlib
import math
import re
import time
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..errors import SettingError, whole
from ..frames.burst_signals import ROLL_OFF
from ..settings.kinds import checked_text, quantity
from ..settings.lists import MAX_RX_ANTENNAS, MAX_TX_ANTENNAS
from ..settings.table import SETTINGS
from . import clocks

LOCK_SECONDS = 2
#: Longer than gr-uhd's wait for a timed start, and short enough to stop within a second.
RECEIVE_TIMEOUT_SECONDS = 0.5
#: By whether it is live. The patient virtual device stops its time for a slow host.
DEAD_STREAM_SECONDS = {True: 1, False: 5}
#: Each direction of each device.
IN_USE: "weakref.WeakValueDictionary[tuple[str, str], Radio]" = weakref.WeakValueDictionary()
#: UHD's own 16 frames bridge under 2 ms.
B210_BUFFERS = {"num_recv_frames": "128", "num_send_frames": "128"}


@dataclass(frozen=True)
class OpenDevice:
    sink: Any
    source: Any
    state: Any
    tx_channels: int
    rx_channels: int
    facts: dict[str, Any]  #: as read back


class Radio:
    """A USRP and its settings, shared by its transmitter and its receiver.

    Args:
        arguments: UHD's, such as "type=b200", "addr0=192.168.10.2,addr1=192.168.20.2" or
            "type=virtual,model=b210".
        tx_antennas, rx_antennas: 0 leaves a direction closed.
        settings: a scenario's radio.* keys without the prefix, such as frequency_hz.
    """

    def __init__(
        self,
        arguments: str,
        sample_rate_hz: float,
        tx_antennas: int = 0,
        rx_antennas: int = 0,
        **settings: Any,
    ) -> None:
        self.arguments = parsed(checked_text("the radio's arguments", arguments))
        self.sample_rate_hz = quantity(1, 1e10).check("sample_rate_hz", sample_rate_hz)
        self.tx_antennas = whole("tx_antennas", tx_antennas, 0, MAX_TX_ANTENNAS)
        self.rx_antennas = whole("rx_antennas", rx_antennas, 0, MAX_RX_ANTENNAS)
        if not self.tx_antennas + self.rx_antennas:
            raise SettingError("tx_antennas and rx_antennas are both 0: open a direction.")
        names = setting_names()
        if unknown := set(settings) - set(names):
            raise SettingError(f"{min(unknown)} is not a radio's: use {', '.join(names)}.")
        self.settings = {name: SETTINGS[f"radio.{name}"].default for name in names}
        for name, value in settings.items():
            if value is not None:
                self.settings[name] = SETTINGS[f"radio.{name}"].check(f"radio.{name}", value)

    def __repr__(self) -> str:
        return f"{self.tx_antennas} TX, {self.rx_antennas} RX"

    @property
    def is_live(self) -> bool:
        """Whether samples come at their own pace. The virtual device waits, unless clock=wall."""
        return self.arguments.get("type") != "virtual" or self.arguments.get("clock") == "wall"

    def facts(self) -> dict[str, Any]:
        """Opens the device, and gives what it really set."""
        return dict(self._device.facts)

    @cached_property
    def _device(self) -> OpenDevice:
        with uhd_errors(self.arguments):
            return self._open()

    def _open(self) -> OpenDevice:
        from gnuradio import uhd

        found = self._find()
        sides_used = [
            (joined(found), side)
            for side, count in [("tx", self.tx_antennas), ("rx", self.rx_antennas)]
            if count
        ]
        if IN_USE:
            gc.collect()  # a finished graph may hold one only through a cycle
        if any(map(IN_USE.get, sides_used)):
            raise SettingError(
                f"another Radio already streams on {joined(self.arguments)}: let the blocks share "
                "one Radio, or add serial= to name another device."
            )
        if (
            self.tx_antennas
            and self.rx_antennas
            and self.settings["rx_port"] == self.settings["tx_port"]
        ):
            raise SettingError(
                f"radio.rx_port = {self.settings['rx_port']} is the port that sends, and the "
                "device switches it for each burst: use RX2."
            )
        is_b210 = found.get("type") == "b200" or found.get("product") == "B210"
        tx, rx = self.tx_antennas, self.rx_antennas
        if is_b210 and tx + rx == 3 and tx and rx:  # it streams 2 and 2, or 1 and 1
            tx = rx = 2
        clock_hz = self._master_clock_hz(found, is_b210, min(max(tx, rx), 2))
        arguments = {**(B210_BUFFERS if is_b210 else {}), **self.arguments}
        if clock_hz:  # an X310 takes it only as it is opened
            arguments["master_clock_rate"] = f"{clock_hz:.12g}"

        def stream(channels: int) -> Any:
            return uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))

        sink = uhd.usrp_sink(joined(arguments), stream(tx), "cdds_burst") if tx else None
        source = uhd.usrp_source(joined(arguments), stream(rx), False) if rx else None
        usrp: Any = sink or source
        sides = [each for each in [("tx", sink, tx), ("rx", source, rx)] if each[1]]
        for side, block, channels in sides:
            check_channels(block, side, channels)
        if is_b210:  # it may have been open already
            usrp.set_clock_rate(clock_hz)
        facts = {
            "product": product_name(usrp),
            "is_virtual": found.get("type") == "virtual",
            "boards": usrp.get_num_mboards(),
            "master_clock_hz": usrp.get_clock_rate(0),
            "clock_source": self._lock_clocks(usrp),
        }
        for side, block, channels in sides:
            facts.update(self._tune(side, block, channels))
        facts.setdefault("frequency_hz", facts.get("rx_frequency_hz"))
        if facts["clock_source"] == "internal" or facts["boards"] == 1:
            usrp.set_time_now(uhd.time_spec(0.0), uhd.ALL_MBOARDS)
        else:
            # Not 0, which is also what a board shows that has never had a pulse.
            usrp.set_time_unknown_pps(uhd.time_spec(100.0))
            check_pulses(usrp)
        state = native_radio().RadioState(usrp, self.sample_rate_hz)
        if source:
            source.set_recv_timeout(RECEIVE_TIMEOUT_SECONDS, False)
            state.control_stream(source, DEAD_STREAM_SECONDS[self.is_live])
        IN_USE.update(dict.fromkeys(sides_used, self))
        return OpenDevice(sink, source, state, tx, rx, facts)

    def _find(self) -> dict[str, str]:
        devices = native_radio().find_devices(joined(self.arguments))
        if not devices:
            raise SettingError(
                f"no USRP answers to {joined(self.arguments)}: look for it with uhd_find_devices. "
                "A B210 shows only after uhd_images_downloader has run, and with the right to "
                "use its USB port. Or rehearse with type=virtual,model=b210."
            )
        if len(devices) > 1:
            serials = ", ".join(each.get("serial", "?") for each in devices)
            raise SettingError(
                f"{len(devices)} USRPs answer to {joined(self.arguments)}: add serial= one of "
                f"{serials}."
            )
        # A group's keys end in the board's number.
        return {re.sub("0$", "", key): value for key, value in devices[0].items()}

    def _master_clock_hz(self, found: dict[str, str], is_b210: bool, channels: int) -> float | None:
        given = self.settings["master_clock_hz"]
        if given is None and "master_clock_rate" in self.arguments:
            with contextlib.suppress(ValueError):
                given = float(self.arguments["master_clock_rate"])
        if is_b210:
            most_hz = clocks.B210_MOST_CLOCK_HZ / channels
            if given is None:
                return clocks.b210_clock_hz(self.sample_rate_hz, channels)
            return quantity(clocks.B210_LEAST_CLOCK_HZ, most_hz).check(
                f"with {channels} channel(s) on a B210, radio.master_clock_hz", given
            )
        if given is None and (found.get("type") == "x300" or found.get("product") == "X310"):
            return clocks.x310_clock_hz(self.sample_rate_hz)
        return given

    def _lock_clocks(self, usrp: Any) -> str:
        boards = range(usrp.get_num_mboards())
        source = self.settings["clock_source"] or self.arguments.get("clock_source")
        source = source or ("external" if len(boards) > 1 else "internal")
        if source == "internal" and len(boards) > 1:
            raise SettingError(
                f"radio.clock_source = internal would let the {len(boards)} boards drift apart: "
                "give them one 10 MHz and one PPS, and use external."
            )
        for board in boards:
            check_offered(usrp, "radio.clock_source", source, usrp.get_clock_sources(board))
            try:
                usrp.set_clock_source(source, board)
            except RuntimeError:  # an X310 waits 30 s for the reference, and then gives up
                raise no_lock(source, board) from None
            if len(boards) > 1:  # a B200mini has one input for both
                usrp.set_time_source(source, board)
        sensors = {"internal": [], "external": ["ref_locked"], "gpsdo": ["ref_locked"]}
        sensors["gpsdo"] += ["gps_locked"] * (len(boards) > 1)  # or each has a pulse of its own
        for board in boards:
            for sensor in sensors.get(source, ["ref_locked"]):
                names = usrp.get_mboard_sensor_names(board)
                if not is_locked_in_time(usrp.get_mboard_sensor, names, sensor, board):
                    raise no_lock(source, board)
        return source

    def _tune(self, side: str, usrp: Any, channels: int) -> dict[str, Any]:
        from gnuradio import uhd

        name = (
            "rx_frequency_hz"
            if side == "rx" and self.settings["rx_frequency_hz"]
            else "frequency_hz"
        )
        rate_hz, frequency_hz = self.sample_rate_hz, self.settings[name]
        gain_db, port = self.settings[f"{side}_gain_db"], self.settings[f"{side}_port"]
        usrp.set_samp_rate(rate_hz)
        if not math.isclose(usrp.get_samp_rate(), rate_hz, rel_tol=1e-7):
            raise SettingError(
                f"frame.symbol_rate_hz = {rate_hz / 2:.10g} is not a rate that the "
                f"{product_name(usrp)} makes from its clock of {usrp.get_clock_rate(0):.10g} Hz: "
                f"use {clocks.as_symbol_rates([usrp.get_samp_rate()])}, or another "
                "radio.master_clock_hz."
            )
        # The oscillator leaks, so it is put beside the signal if the converters have room.
        has_room = usrp.get_clock_rate(0) / 2 > rate_hz * (1 / 2 + (1 + ROLL_OFF) / 4)
        for channel in range(channels):
            check_offered(usrp, f"radio.{side}_port", port, usrp.get_antennas(channel))
            check_within(usrp, f"radio.{name}", frequency_hz, usrp.get_freq_range(channel))
            check_within(usrp, f"radio.{side}_gain_db", gain_db, usrp.get_gain_range(channel))
            usrp.set_antenna(port, channel)
            usrp.set_gain(gain_db, channel)
            usrp.set_center_freq(uhd.tune_request(frequency_hz, has_room * rate_hz / 2), channel)
            if abs(usrp.get_center_freq(channel) - frequency_hz) > 1e3:
                raise SettingError(
                    f"radio.{name} = {frequency_hz:.10g} became "
                    f"{usrp.get_center_freq(channel):.10g}: move it further into the range."
                )
            sensors = usrp.get_sensor_names(channel)
            if not is_locked_in_time(usrp.get_sensor, sensors, "lo_locked", channel):
                raise SettingError(
                    f"the oscillator of {side.upper()} {channel} does not lock at "
                    f"radio.{name} = {frequency_hz:.10g}: try another frequency."
                )
        return {
            "sample_rate_hz": usrp.get_samp_rate(),
            name: usrp.get_center_freq(0),
            f"{side}_gain_db": usrp.get_gain(0),
            f"{side}_gain_range_db": (
                usrp.get_gain_range(0).start(),
                usrp.get_gain_range(0).stop(),
            ),
            f"{side}_channels": channels,
        }


def setting_names() -> list[str]:
    names = [key.removeprefix("radio.") for key in SETTINGS if key.startswith("radio.")]
    return [name for name in names if name != "emulate"]


def native_radio() -> Any:
    return importlib.import_module(".._radio", __package__)


def uhd_version() -> str:
    """Looks for no device."""
    from gnuradio import uhd

    return uhd.get_version_string()


def parsed(arguments: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in arguments.split(",") if part.strip()]
    if not pairs or not all(key.strip() and equals for key, equals, _ in pairs):
        raise SettingError(
            f"the radio's arguments, {arguments!r}, name no device: write them as type=b200, "
            "addr=192.168.10.2 or type=virtual,model=b210."
        )
    return {key.strip(): value.strip() for key, _, value in pairs}


def joined(arguments: dict[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


@contextlib.contextmanager
def uhd_errors(arguments: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        reason = re.sub(r"^(\w+Error: )+", "", " ".join(str(error).split()))
        raise SettingError(f"UHD refuses {joined(arguments)}: {reason}") from None


def product_name(usrp: Any) -> str:
    return dict(usrp.get_usrp_info(0)).get("mboard_id", "USRP")


def check_channels(usrp: Any, side: str, wanted: int) -> None:
    boards = usrp.get_num_mboards()
    channels = sum(len(usrp.get_subdev_spec(board).split()) for board in range(boards))
    if wanted > channels:
        key = "diversity.tx_antennas" if side == "tx" else "channel.rx_antennas"
        raise SettingError(
            f"{key} = {wanted} is more than the {channels} {side.upper()} channels of {boards} "
            f"{product_name(usrp)}: use 1 to {channels}, or group X310s (addr0=...,addr1=...; "
            "the virtual device takes model=x310,boards=2)."
        )


def check_pulses(usrp: Any) -> None:
    """UHD only warns of a board that missed the pulse. One may also fall between two readings."""
    for board in range(1, usrp.get_num_mboards()):
        readings = (
            [usrp.get_time_last_pps(n).get_real_secs() for n in (0, board)] for _ in range(3)
        )
        # Boards on different pulses latch the same time, each at its own edge.
        times = ([usrp.get_time_now(n).get_real_secs() for n in (0, board, 0)] for _ in range(3))
        is_in_step = any(before - 1e-4 <= own <= after + 1e-4 for before, own, after in times)
        if not (is_in_step and any(abs(first - own) < 1e-6 for first, own in readings)):
            raise SettingError(f"board {board} does not share board 0's time: check its PPS cable.")


def no_lock(source: str, board: int) -> SettingError:
    cure = "its GPS antenna" if source == "gpsdo" else "the 10 MHz reference and its cable"
    return SettingError(
        f"radio.clock_source = {source}, but board {board} does not lock to it: check {cure}."
    )


def check_offered(usrp: Any, name: str, value: str, choices: list[str]) -> None:
    if value not in choices:
        raise SettingError(
            f"{name} = {value} is unknown to the {product_name(usrp)}: use {' or '.join(choices)}."
        )


def check_within(usrp: Any, name: str, value: float, limits: Any) -> None:
    if not limits.start() <= value <= limits.stop():
        raise SettingError(
            f"{name} = {value:.10g} is beyond the {product_name(usrp)}: use "
            f"{limits.start():.10g} to {limits.stop():.10g}."
        )


def is_locked_in_time(
    read: Callable[[str, int], Any], sensors: list[str], sensor: str, index: int
) -> bool:
    """A device without the sensor is taken at its word."""
    deadline = time.monotonic() + LOCK_SECONDS
    while sensor in sensors and not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True
