# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts that a run's arguments name: its scenario, its radio, its traffic and its screen."""

import contextlib
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._loader import native
from ..errors import SettingError, number, whole
from ..frames.burst_plan import BurstPlan, checked_packet_bytes
from ..link import traffic
from ..link.network import UdpAddress
from ..radio.air import RadioAir
from ..scenario.scenario import Scenario
from .run import Run

DEFAULT_PRESET = "two-path-ldpc"
STANDARD_STREAM = Path("-")

#: A Scenario, a preset's name or a file.
ScenarioSource = Scenario | str | Path | None
Overrides = Mapping[str, Any] | None
#: A file, - for a standard stream, or udp://HOST:PORT. An output may also be a descriptor.
Place = str | Path | int | None
Radios = str | list[str] | None


def scenario_from(source: ScenarioSource, overrides: Overrides) -> Scenario:
    if isinstance(source, Scenario):
        return source.replace(overrides) if overrides else source
    return Scenario.load(source or DEFAULT_PRESET, overrides)


def checked_seconds(seconds: float | None) -> float | None:
    return None if seconds is None else number("--seconds", seconds, 1e-9, 1e8)


def inlet(place: Place) -> Path | UdpAddress | None:
    if isinstance(place, str) and place.lower().startswith("udp:"):
        return UdpAddress.parse(place)
    return None if place is None else Path(str(place))


def outlet(place: Place) -> Path | UdpAddress | int | None:
    if isinstance(place, int):
        return place
    return 1 if inlet(place) == STANDARD_STREAM else inlet(place)


def open_radio(run: Run, radio: Any, sends: bool, listens: bool) -> RadioAir:
    run.air = air = RadioAir(radio, run.scenario, run.seed, sends, listens)
    return air


def packet_limit(
    scenario: Scenario, packet_bytes: int | None, frames: int | None, seconds: float | None
) -> int | None:
    """How many packets fill so many frames, or else seconds. None is no limit."""
    plan = BurstPlan(
        scenario.burst_frame,
        checked_packet_bytes("--packet-bytes", packet_bytes, scenario.burst_frame),
    )
    if frames is not None:
        return plan.packets_for_frames(whole("--frames", frames, 1, 10**12))
    return plan.packets_for_seconds(seconds) if (seconds := checked_seconds(seconds)) else None


def open_traffic(
    run: Run,
    send: Place,
    packet_bytes: int | None,
    limit: int | None = None,
    seconds: float | None = None,
    repeat: bool = False,
) -> traffic.Traffic:
    """`limit` is in packets, and datagrams end after `seconds`. Without `send`, the pattern."""
    place, length = (
        inlet(send),
        checked_packet_bytes("--packet-bytes", packet_bytes, run.scenario.burst_frame),
    )
    if place is None:
        return traffic.Pattern(length, limit)
    if isinstance(place, UdpAddress):
        if repeat:
            raise SettingError(f"--send {place} is live: leave out --repeat.")
        opened = run.enter_context(place.opened(listens=True))[0]
        return traffic.Datagrams(opened, seconds, run.scenario.burst_frame.max_packet_bytes)
    descriptor = 0
    if place != STANDARD_STREAM:
        descriptor = run.enter_context(place.open("rb")).fileno()
    run.outputs.inputs.append(Path(f"/dev/fd/{descriptor}"))
    packets = traffic.Bytes(place, descriptor, length, limit, repeat)
    packets.is_live = packets.is_pipe and run.scenario["traffic.max_wait_ms"] is not None
    return packets


def max_wait_ms(run: Run, packets: traffic.Traffic) -> float | str | None:
    return (run.scenario["traffic.max_wait_ms"] or "auto") if packets.is_live else None


def stream_identity(run: Run, packets: traffic.Traffic, meets_others: bool) -> int:
    """Two senders must differ, wherever their signals may meet and their contents do not tell."""
    return secrets.randbelow(native.STREAM_IDENTITIES) if meets_others else packets.stream(run.seed)


def sent_counts(transmitter: Any, packets: traffic.Traffic) -> dict[str, Any]:
    counts = {name: int(count) for name, count in transmitter.counts().items()}
    return packets.completed(
        {
            "frames": counts["frames_sent"],
            "end_sent": counts["files_sent"] > 0,
            **{name: counts[name] for name in ("packets_sent", "bursts_sent", "packets_dropped")},
        }
    )


def check_display() -> None:
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise SettingError("--gui needs a display, and DISPLAY is not set: run it on a desktop.")


def open_window(run: Run) -> Any:
    """The run shows it, and stops when it is closed."""
    from ..gui.window import LinkWindow, application  # Qt is slow to load, and may be missing

    application()
    window = run.enter_context(contextlib.closing(LinkWindow(run.scenario)))
    run.wait = window.show_while
    return window
