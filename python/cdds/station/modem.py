# SPDX-License-Identifier: GPL-3.0-or-later
"""The protocol, joined to the burst modem."""

import math
from typing import Any

from numpy.typing import NDArray

from .._loader import native
from ..errors import SettingError, number
from ..frames.burst_frame import BurstFrame
from ..modem.settings import BURST_WAIT_MS, LIVE_WAIT_MS, TxSettings
from .protocol import USUAL_TICK_SECONDS, Protocol
from .rates import Mode

#: A live burst has no more frames than fit this time, since its first packet waits for its last.
LIVE_BURST_SECONDS = 0.008
LEAST_LIVE_FRAMES = 4

UNHEARD_HINT = (
    "The peer is heard, but does not hear this station: raise the transmit gain here, and check "
    "that its radio.rx_frequency_hz is this one's radio.frequency_hz."
)
STRANGERS_HINT = (
    "Bursts are heard, but none of a peer: both stations need the same link id, and each must "
    "receive on the frequency on which the other sends."
)
SILENCE_HINT = "The peer has fallen silent."


def check_frame(frame: BurstFrame) -> None:
    if not isinstance(frame, BurstFrame):
        raise TypeError(f"a station needs a BurstFrame, not {frame!r}.")
    if frame.format != 2:
        raise SettingError(
            f"frame.code = {frame.code} cannot carry acknowledgements: a station needs an ldpc "
            "code of on-air format 2, as in frame.code = ldpc-1/2 or the preset two-path-ldpc."
        )


class Station(Protocol):
    """It takes the results of a receiver that combines soft bits, and gives samples.

    Without `adapts_rate`, packets have the frame's modulation and code. The other arguments are
    those of `TxSettings`.
    """

    def __init__(
        self,
        frame: BurstFrame,
        stream: int,
        link_id: int = 0,
        max_wait_ms: float | str | None = None,
        adapts_rate: bool = True,
        **sending: Any,
    ) -> None:
        check_frame(frame)
        frame_seconds = frame.samples / frame.symbol_rate_hz
        max_frames, max_wait_seconds = frame.max_frames, None
        burst_wait_seconds = BURST_WAIT_MS / 1e3 * (max_wait_ms == "auto")
        max_wait_ms = LIVE_WAIT_MS if max_wait_ms == "auto" else max_wait_ms
        if max_wait_ms not in (None, math.inf):
            max_wait_seconds = number("max_wait_ms", max_wait_ms, 0.1) / 1e3
            max_frames = max(int(LIVE_BURST_SECONDS / frame_seconds), LEAST_LIVE_FRAMES)
        self.settings = TxSettings(frame, **sending)
        self._transmitter = native.StationTransmitter(self.settings, max_frames)
        super().__init__(
            stream,
            self._packets_that_fit,
            link_id,
            max_wait_seconds,
            None if adapts_rate else Mode(frame.modulation, frame.code),
            max(USUAL_TICK_SECONDS, 8 * frame_seconds),
            burst_wait_seconds,
        )

    def _packets_that_fit(
        self, record_bytes: int, mode: Mode, lengths: list[int], has_repeats: bool
    ) -> int:
        return self._transmitter.fitting(*mode, record_bytes, lengths, has_repeats)

    def hear_result(self, now: float, result: Any) -> None:
        if result.stream is not None:
            intact = [(each.sequence, each.payload) for each in result.packets if each.is_intact]
            self.hear(now, result.stream, result.snr_db, result.station_record, intact)

    def full_report(self, now: float, heard: dict[str, Any]) -> dict[str, Any]:
        """Its receiver's link report, with its own fields."""
        report = {**heard, **self.report(now)}
        if report["connected"] and not heard["bursts_dropped"]:
            report["hint"] = None  # failed tries are how it finds the fastest mode
        elif not report["connected"] and self.has_peer(now):
            report["hint"] = UNHEARD_HINT
        elif heard["headers_good"] and not report["connected"]:
            report["hint"] = STRANGERS_HINT if report["peer_snr_db"] is None else SILENCE_HINT
        return report

    def next_samples(self, now: float) -> NDArray | None:
        """The next burst, as (tx_antennas, samples)."""
        if not (burst := self.next_burst(now)):
            return None
        tries = [(number % 2**32, version, payload) for number, version, payload in burst.tries]
        return self._transmitter.burst(*burst.mode, burst.stream, burst.record, tries)
