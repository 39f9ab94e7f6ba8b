# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-uhd's sink and source, set up for bursts on several antennas."""

import math
import time
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks

from ..errors import SettingError, number
from ..flowgraphs.wiring import connect_antennas, hierarchy, ports, with_roomy_buffer
from .device import Radio, check_within, native_radio

#: A source waits for all that it is asked for, so this bounds its latency.
RECEIVE_SECONDS = 1e-3


def whole_counts(*blocks: Any) -> dict[str, int]:
    return {name: int(count) for block in blocks for name, count in block.counts().items()}


class usrp_end(hierarchy):
    """What can change at either end while it runs."""

    _usrp: Any
    _side: str
    _channels: int

    def set_gain_db(self, gain_db: float) -> None:
        for channel in range(self._channels):
            limits = self._usrp.get_gain_range(channel)
            check_within(self._usrp, f"radio.{self._side}_gain_db", gain_db, limits)
            self._usrp.set_gain(gain_db, channel)


class usrp_transmitter(usrp_end):
    """Sends each antenna's bursts, all starting on one sample of the device's time."""

    def __init__(self, radio: Radio) -> None:
        antennas = radio.tx_antennas
        if not antennas:
            raise SettingError("the radio has tx_antennas = 0: a transmitter needs at least 1.")
        device = radio._device
        super().__init__("cdds_usrp_transmitter", ports(antennas), ports(0))
        self._radio = radio  # which keeps others off the device
        self._usrp, self._side, self._channels = device.sink, "tx", device.tx_channels
        lead_seconds = radio.settings["lead_ms"] / 1e3
        # The last burst has two buffers before it, and at most the longest one's length.
        self._drain_seconds = 0.5 + lead_seconds + (1 << 19) / radio.sample_rate_hz
        self._unacknowledged = 0
        self._timer = native_radio().burst_timer(device.state, antennas, lead_seconds)
        self._faults = native_radio().tx_fault_counter(device.state)
        connect_antennas(self, antennas, self, self._timer, device.sink)
        for idle in range(antennas, device.tx_channels):
            silence = with_roomy_buffer(blocks.multiply_const_cc(0))
            self.connect(self._timer, silence, (device.sink, idle))
        self.msg_connect(device.sink, "async_msgs", self._faults, "events")

    def counts(self) -> dict[str, int]:
        """`bursts`; `pauses` between them; and bursts with each kind of fault."""
        counts = whole_counts(self._timer, self._faults)
        del counts["acknowledged"]
        return counts

    def draining(self, bursts: int) -> Iterator[None]:
        """Iterate it until so many bursts have left the device."""
        while self._timer.counts()["bursts"] < bursts:
            time.sleep(0.002)
            yield
        deadline = time.monotonic() + self._drain_seconds
        # A burst that was late is never acknowledged.
        while (
            time.monotonic() < deadline
            and self._faults.counts()["acknowledged"] < bursts - self._unacknowledged
        ):
            time.sleep(0.002)
            yield
        self._unacknowledged = bursts - int(self._faults.counts()["acknowledged"])


class usrp_receiver(usrp_end):
    """Each antenna's samples, aligned, with an `rx_time` tag at the start and after a gap.

    It ends after `seconds`, if given; and, with `ends_with_transmitter`, once it has heard the
    last burst of the same radio's transmitter.
    """

    def __init__(
        self, radio: Radio, seconds: float | None = None, ends_with_transmitter: bool = False
    ) -> None:
        antennas = radio.rx_antennas
        if not antennas:
            raise SettingError("the radio has rx_antennas = 0: a receiver needs at least 1.")
        samples = math.ceil(number("seconds", seconds or 0, 0, 1e8) * radio.sample_rate_hz)
        device = radio._device
        super().__init__("cdds_usrp_receiver", ports(0), ports(antennas))
        self._radio = radio  # which keeps others off the device
        self._usrp, self._side, self._channels = device.source, "rx", device.rx_channels
        self._watch = native_radio().rx_watch(
            device.state, device.rx_channels, antennas, samples, ends_with_transmitter
        )
        device.source.set_max_noutput_items(math.ceil(RECEIVE_SECONDS * radio.sample_rate_hz))
        connect_antennas(self, device.rx_channels, with_roomy_buffer(device.source), self._watch)
        connect_antennas(self, antennas, self._watch, self)

    def counts(self) -> dict[str, int]:
        """`overflows`: how often samples were missing."""
        return {"overflows": whole_counts(self._watch)["overflows"]}

    @property
    def restarts(self) -> int:
        """How often the stream died, and was started anew."""
        return whole_counts(self._watch)["stream_restarts"]

    @property
    def has_died(self) -> bool:
        """Whether it ended because that did not help."""
        return bool(self._watch.counts()["has_died"])
