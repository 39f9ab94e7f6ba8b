# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-uhd's sink and source, set up for bursts on several antennas."""

import math
import time
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks

from ..errors import SettingError, number, whole
from ..flowgraphs.wiring import connect_antennas, expose_input, hierarchy, ports, with_roomy_buffer
from ..settings.lists import MAX_TX_ANTENNAS
from .device import Radio, checked
from .uhd_access import native_radio

#: A source waits for all that it is asked for, so this bounds its latency.
RECEIVE_SECONDS = 1e-3


def whole_counts(*blocks: Any) -> dict[str, int]:
    return {name: int(count) for block in blocks for name, count in block.counts().items()}


class usrp_end(hierarchy):
    """What either end can be asked while it runs."""

    _radio: Radio  #: which keeps others off the device
    _side: str

    def set_gain_db(self, gain_db: float) -> None:
        self._radio._set_gain_db(self._side, gain_db)

    def check(self) -> None:
        """Raises the radio's failure, if one has ended this block."""
        self._radio.check()


class timed_bursts(hierarchy):
    """Gives bursts their times, and counts what the device says of them."""

    def _make_timer(self, state: Any, antennas: int, lead_ms: float) -> None:
        self._timer = native_radio().burst_timer(state, antennas, lead_ms / 1e3)
        self._faults = native_radio().tx_fault_counter(state)
        connect_antennas(self, antennas, self, self._timer)

    def counts(self) -> dict[str, int]:
        """`bursts`; `pauses` between them; and bursts with each kind of fault."""
        counts = whole_counts(self._timer, self._faults)
        del counts["acknowledged"]
        return counts


class burst_timer(timed_bursts):
    """Gives each burst a `tx_time` by the clock of the UHD USRP Sink that it feeds, so that all
    antennas start on one sample. Join the sink's `async_msgs` to its own, so that it counts faults
    and pauses after them."""

    def __init__(self, antennas: int, lead_ms: float | None = None) -> None:
        antennas = whole("antennas", antennas, 1, MAX_TX_ANTENNAS)
        super().__init__("cdds_burst_timer", ports(antennas), ports(antennas))
        self._make_timer(native_radio().RadioState(), antennas, checked("lead_ms", lead_ms))
        connect_antennas(self, antennas, self._timer, self)
        expose_input(self, self._faults, "async_msgs")


class usrp_transmitter(usrp_end, timed_bursts):
    """Sends each antenna's bursts, all starting on one sample of the device's time."""

    def __init__(self, radio: Radio) -> None:
        antennas = radio.tx_antennas
        if not antennas:
            raise SettingError("the radio has tx_antennas = 0: a transmitter needs at least 1.")
        usrps = radio._using("tx")
        super().__init__("cdds_usrp_transmitter", ports(antennas), ports(0))
        self._radio, self._side = radio, "tx"
        lead_ms = radio.settings["lead_ms"]
        # The last burst has two buffers before it, and at most the longest one's length.
        self._drain_seconds = 0.5 + lead_ms / 1e3 + (1 << 19) / radio.sample_rate_hz
        self._unacknowledged = 0
        self._make_timer(radio._state, antennas, lead_ms)
        outputs = [(self._timer, antenna) for antenna in range(antennas)]
        for device, usrp in enumerate(usrps):
            sink = native_radio().radio_guard(radio._state, usrp.blocks["tx"], device)
            self.msg_connect(sink, "async_msgs", self._faults, "async_msgs")
            for channel in range(usrp.channels["tx"]):
                self.connect(outputs.pop(0) if outputs else self._silence(), (sink, channel))

    def _silence(self) -> Any:
        silence = with_roomy_buffer(blocks.multiply_const_cc(0))
        self.connect(self._timer, silence)
        return silence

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
        (usrp,) = radio._using("rx")
        super().__init__("cdds_usrp_receiver", ports(0), ports(antennas))
        self._radio, self._side, channels = radio, "rx", usrp.channels["rx"]
        source = native_radio().radio_guard(radio._state, usrp.blocks["rx"], 0)
        source.set_max_noutput_items(math.ceil(RECEIVE_SECONDS * radio.sample_rate_hz))
        self._watch = native_radio().rx_watch(
            radio._state, channels, antennas, samples, ends_with_transmitter
        )
        connect_antennas(self, channels, source, self._watch)
        connect_antennas(self, antennas, self._watch, self)

    def counts(self) -> dict[str, int]:
        """`overflows`: how often samples were missing."""
        return {"overflows": whole_counts(self._watch)["overflows"]}

    @property
    def restarts(self) -> int:
        """How often the stream died, and was started anew."""
        return whole_counts(self._watch)["stream_restarts"]
