# SPDX-License-Identifier: GPL-3.0-or-later
"""One device, or a group of them: what is asked of it, and what it really did."""

import gc
import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from ..errors import SettingError, whole
from ..settings.kinds import quantity
from ..settings.lists import MAX_RX_ANTENNAS, MAX_TX_ANTENNAS
from ..settings.table import SETTINGS
from . import reference
from .uhd_access import each_device, joined, native_radio, plain_words, uhd_errors
from .usrp import Usrp, frequency_key

#: Longer than gr-uhd's wait for a timed start, and short enough to stop within a second.
RECEIVE_TIMEOUT_SECONDS = 0.5
#: Each direction of each device.
IN_USE: "weakref.WeakValueDictionary[tuple[str, str], Radio]" = weakref.WeakValueDictionary()


class Radio:
    """A USRP and its settings, shared by its transmitter and its receiver.

    Args:
        arguments: UHD's, such as "type=b200", "addr0=192.168.10.2,addr1=192.168.20.2" or
            "type=virtual,model=b210". A list names several devices on one 10 MHz and one PPS: the
            transmit antennas fill them in order, and the first receives.
        tx_antennas, rx_antennas: 0 leaves a direction closed.
        settings: a scenario's radio.* keys without the prefix, such as frequency_hz.
    """

    def __init__(
        self,
        arguments: str | Sequence[str],
        sample_rate_hz: float,
        tx_antennas: int = 0,
        rx_antennas: int = 0,
        **settings: Any,
    ) -> None:
        self.sample_rate_hz = quantity(1, 1e10).check("sample_rate_hz", sample_rate_hz)
        self.tx_antennas = whole("tx_antennas", tx_antennas, 0, MAX_TX_ANTENNAS)
        self.rx_antennas = whole("rx_antennas", rx_antennas, 0, MAX_RX_ANTENNAS)
        if not self.tx_antennas + self.rx_antennas:
            raise SettingError("tx_antennas and rx_antennas are both 0: open a direction.")
        self._devices = each_device(arguments)[: None if self.tx_antennas else 1]
        self._name = " and ".join(map(joined, self._devices))
        names = setting_names()
        if unknown := set(settings) - set(names):
            raise SettingError(f"{min(unknown)} is not a radio's: use {', '.join(names)}.")
        self.settings = {name: checked(name, settings.get(name)) for name in names}

    def __repr__(self) -> str:
        return f"{self.tx_antennas} TX, {self.rx_antennas} RX"

    @property
    def is_live(self) -> bool:
        """Whether samples come at their own pace. The virtual device waits, unless clock=wall."""
        first = self._devices[0]
        return first.get("type") != "virtual" or first.get("clock") == "wall"

    def facts(self) -> dict[str, Any]:
        """Opens the device, and gives what it has really set."""
        first = self._usrps[0]
        with uhd_errors(self._name):
            facts = {
                "product": first.product,
                "is_virtual": first.found.get("type") == "virtual",
                "boards": sum(usrp.boards for usrp in self._usrps),
                "master_clock_hz": first.control.get_clock_rate(0),
                "clock_source": self._clock_source,
            }
            for side, block in first.blocks.items():
                limits = block.get_gain_range(0)
                facts["sample_rate_hz"] = block.get_samp_rate()
                facts[frequency_key(side, self.settings)] = block.get_center_freq(0)
                facts[f"{side}_gain_db"] = block.get_gain(0)
                facts[f"{side}_gain_range_db"] = (limits.start(), limits.stop())
                facts[f"{side}_channels"] = sum(each.channels[side] for each in self._using(side))
        facts.setdefault("frequency_hz", facts.get("rx_frequency_hz"))
        return facts

    def tune(self, frequency_hz: float, rx_frequency_hz: float | None = None) -> None:
        """Retunes both directions, also while they run. A refused value changes nothing."""
        settings = {
            **self.settings,
            "frequency_hz": checked("frequency_hz", frequency_hz),
            "rx_frequency_hz": checked("rx_frequency_hz", rx_frequency_hz),
        }
        sides = [(usrp, side) for usrp in vars(self).get("_usrps", []) for side in usrp.blocks]
        with uhd_errors(self._name):
            for usrp, side in sides:
                usrp.check_frequency(side, settings)
            try:
                for usrp, side in sides:
                    usrp.tune(side, settings)
                self.settings = settings
            except SettingError:
                for usrp, side in sides:
                    usrp.tune(side, self.settings)
                raise

    def check(self) -> None:
        """Raises the failure that has ended its blocks, if there is one."""
        device, failure = self._state.failure() if "_usrps" in vars(self) else (0, "")
        if failure:
            reason = plain_words(failure).rstrip(".")
            raise SettingError(f"the radio {self._usrps[device].name} failed: {reason}.")

    def _set_gain_db(self, side: str, gain_db: float) -> None:
        with uhd_errors(self._name):
            for usrp in self._using(side):
                usrp.set_gain_db(side, checked(f"{side}_gain_db", gain_db))

    def _using(self, side: str) -> list[Usrp]:
        return [usrp for usrp in self._usrps if side in usrp.blocks]

    @cached_property
    def _usrps(self) -> list[Usrp]:
        with uhd_errors(self._name):
            usrps = self._find()
            self._open(usrps)
        return usrps

    def _find(self) -> list[Usrp]:
        devices = self._devices
        if len(devices) > 1 and all(each.get("type") == "virtual" for each in devices):
            # No cable can tell virtual devices that they share a bench.
            group = ":".join(each.get("serial", "VIRTUAL0") for each in devices)
            devices = [{"serial": "VIRTUAL0", **each, "group": group} for each in devices]
        usrps = [Usrp(each) for each in devices]
        for usrp, given in zip(usrps, self._devices, strict=True):
            usrp.name = joined(given)
        if len({joined(usrp.found) for usrp in usrps}) < len(usrps):
            raise SettingError(f"{self._name} name one device twice: give each its own serial=.")
        return usrps

    def _open(self, usrps: list[Usrp]) -> None:
        sides_used = [(joined(usrp.found), "tx") for usrp in usrps if self.tx_antennas]
        sides_used += [(joined(usrps[0].found), "rx")] * bool(self.rx_antennas)
        if IN_USE:
            gc.collect()  # a finished graph may hold one only through a cycle
        if any(map(IN_USE.get, sides_used)):
            raise SettingError(
                f"another Radio already streams on {self._name}: let the blocks share "
                "one Radio, or add serial= to name another device."
            )
        left = self.tx_antennas
        outputs = [usrp.outputs() for usrp in usrps] if len(usrps) > 1 else [left]
        if left > sum(outputs):
            raise SettingError(
                f"diversity.tx_antennas = {left} is more than the {sum(outputs)} TX channels of "
                f"{self._name}: use 1 to {sum(outputs)}, or name a further radio."
            )
        for usrp, most in zip(usrps, outputs, strict=True):
            tx_antennas = min(left, most)
            left -= tx_antennas
            rx_antennas = self.rx_antennas * (usrp is usrps[0])
            usrp.open(self.sample_rate_hz, tx_antennas, rx_antennas, self.settings)
        boards = reference.boards_of(usrps)
        self._clock_source = reference.lock_clocks(boards, self.settings["clock_source"])
        for usrp in usrps:
            for side in usrp.blocks:
                usrp.set_up(side, self.sample_rate_hz, self.settings)
        for usrp in usrps:
            for block in usrp.blocks.values():
                block.start()  # which makes its streamer, and sends nothing
        reference.set_time(boards)
        sinks = sum("tx" in usrp.blocks for usrp in usrps)
        self._state = native_radio().RadioState(usrps[0].control, sinks, self.is_live)
        if source := usrps[0].blocks.get("rx"):
            source.set_recv_timeout(RECEIVE_TIMEOUT_SECONDS, False)
            self._state.control_stream(source)
        IN_USE.update(dict.fromkeys(sides_used, self))


def setting_names() -> list[str]:
    names = [key.removeprefix("radio.") for key in SETTINGS if key.startswith("radio.")]
    return [name for name in names if name != "emulate"]


def checked(name: str, value: Any) -> Any:
    setting = SETTINGS[f"radio.{name}"]
    return setting.default if value is None else setting.check(f"radio.{name}", value)
