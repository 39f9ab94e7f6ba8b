# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that are valid, and that a link does not read."""

from ..channels.channel import Channel
from ..errors import SettingError
from ..settings.table import PROFILE_TABLES, SETTINGS
from ..waveforms import OFDM, WAVEFORMS
from .compatibility import Settings

DOPPLER_KEYS = "channel.max_doppler channel.max_doppler_hz channel.speed_kmh"
FAULT_KEYS = {key for key in SETTINGS if key.startswith("faults.")}


def is_rounded_to_rest(channel: Channel) -> bool:
    return bool(channel.grid_hz and channel.max_doppler_hz and not channel.largest_doppler_hz)


def refuse_rounded_speed(channel: Channel) -> None:
    if is_rounded_to_rest(channel):
        raise SettingError(
            f"the channel's largest Doppler shift is {channel.max_doppler_hz:.4g} Hz, or "
            f"{channel.max_doppler_hz / channel.grid_hz:.2g} bins, which channel.on_grid rounds to "
            "0, so nothing would move: use bursts, as in the preset highway, or channel.on_grid = "
            "false, or over half a bin."
        )


def idle_keys(settings: Settings, channel: Channel) -> set[str]:
    profile, table = channel.profile, PROFILE_TABLES.get(channel.profile, {})
    has_bursts, estimator = settings["frame.timing"] == "bursts", settings["receiver.estimator"]
    has_own_dopplers = (
        profile in ("awgn", "taps")
        or "doppler_hz" in table
        or (profile == "paths" and channel.fading != "jakes")
    )
    scatters = profile != "taps" and any(
        path.law in ("rayleigh", "jakes") for path in channel.path_models
    )
    has_speed = settings["channel.speed_kmh"] and not has_own_dopplers
    reads_pilot = estimator != "perfect" or settings["channel.snr_reference"] == "total"
    iterates = settings["receiver.detector"] not in ("lmmse", "ml")
    #: Keys, and whether the link reads them.
    rules = {
        "channel.path_count channel.max_delay channel.max_delay_ns": profile == "random",
        "channel.delay_spread_ns": "delay_over_rms_spread" in table,
        DOPPLER_KEYS: not (has_own_dopplers or is_rounded_to_rest(channel)),
        "channel.carrier_hz": has_speed or settings["channel.orbit_km"],
        "channel.elevation_degrees": settings["channel.orbit_km"],
        "channel.fading": profile not in ("awgn", "taps"),
        "channel.rice_k_db": profile != "taps",
        "channel.on_grid": profile not in ("awgn", "taps", "paths"),
        "channel.tx_correlation": scatters and channel.tx_antennas > 1,
        "channel.rx_correlation": scatters and channel.rx_antennas > 1,
        "diversity.steps faults.antenna_imbalance_db faults.antenna_skew_ns": channel.tx_antennas
        > 1,
        "faults.pulse_us faults.pulse_rate_hz": settings["faults.pulse_dbc"] is not None,
        "faults.neighbour_offset_hz faults.neighbour_bandwidth_hz": (
            settings["faults.neighbour_dbc"] is not None
        ),
        "frame.level frame.pilot_share frame.max_offset_hz receiver.synchroniser": has_bursts,
        "frame.pilot_snr_db": reads_pilot and settings["frame.pilot"] != "none" and not has_bursts,
        "frame.subcarriers": settings["frame.waveform"] == OFDM,
        "receiver.threshold": estimator in ("threshold", "diagonal"),
        "receiver.max_paths": estimator in ("threshold", "diagonal") or not has_bursts,
        "receiver.max_iterations receiver.damping": iterates,
    }
    own = WAVEFORMS[settings["frame.waveform"]].own_settings
    others = {name for each in WAVEFORMS.values() for name in each.own_settings} - set(own)
    idle = {key for keys, is_read in rules.items() if not is_read for key in keys.split()}
    return idle | {f"frame.{name}" for name in others}
