# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario as the arguments of a link's parts, which are the same for blocks and arrays."""

import math
from typing import Any

import numpy as np

from ..channels.orbit import doppler_share
from ..errors import SettingError
from .scenario import Scenario

Arguments = dict[str, Any]


def transmitter_arguments(scenario: Scenario) -> Arguments:
    return {
        "frame": scenario.burst_frame,
        "domain": scenario["diversity.domain"],
        "phase_compensation": scenario["diversity.phase_compensation"],
        "level": scenario["frame.level"],
        "precoder": scenario.own_stages.get("precoder"),
    }


def sender_fault_arguments(scenario: Scenario) -> Arguments:
    antennas, rate_hz = scenario.channel.tx_antennas, scenario.sample_rate_hz
    gains = 10 ** (-scenario["faults.antenna_imbalance_db"] * np.arange(antennas) / 20)
    backoff_db = scenario["faults.backoff_db"]
    mean_level = scenario["frame.level"] / math.sqrt(antennas)
    return {
        "antennas": antennas,
        "sample_rate_hz": rate_hz,
        # Before the gains, so every amplifier is driven alike.
        "clip_level": mean_level * 10 ** (min(scenario["faults.clipping_db"], 200) / 20),
        "saturation_level": 0 if backoff_db is None else mean_level * 10 ** (backoff_db / 20),
        "gains": gains / np.sqrt(np.mean(gains**2)),
        "skew_samples": np.linspace(
            0, scenario["faults.antenna_skew_ns"] * 1e-9 * rate_hz, antennas
        ),
    }


def emulator_arguments(scenario: Scenario, seed: int) -> Arguments:
    return {
        "channel": scenario.channel,
        "snr_db": scenario["channel.snr_db"],
        "seed": seed,
        "signal_power": scenario.signal_power,
    }


def listener_fault_arguments(scenario: Scenario, seed: int) -> Arguments:
    offset_hz, most_hz = scenario["faults.carrier_offset_hz"], scenario.burst_frame.max_offset_hz
    share = share_per_second = 0.0
    if height_km := scenario["channel.orbit_km"]:
        elevation = scenario.first_given("channel.elevation_degrees", otherwise=90)
        share, share_per_second = doppler_share(height_km, elevation)
    offset_hz += share * scenario["channel.carrier_hz"]
    if abs(offset_hz) > most_hz:
        raise SettingError(
            f"faults.carrier_offset_hz{', with the orbit,' * bool(share)} = {offset_hz:g} is "
            f"beyond the {most_hz:g} Hz that the receiver searches: lower it, or raise "
            "frame.max_offset_hz or frame.symbol_rate_hz."
        )
    names = ("linewidth_hz", "iq_gain_db", "iq_phase_degrees")
    usual = {
        "pulse_us": 10,
        "pulse_rate_hz": 100,
        "neighbour_offset_hz": 0.85 * scenario.symbol_rate_hz,
        "neighbour_bandwidth_hz": scenario.symbol_rate_hz / 6,
    }

    def level(key: str) -> float:
        return 0 if scenario[key] is None else scenario["frame.level"] * 10 ** (scenario[key] / 20)

    return {
        "antennas": scenario.channel.rx_antennas,
        "sample_rate_hz": scenario.sample_rate_hz,
        "dc": level("faults.dc_dbc"),
        "pulse_level": level("faults.pulse_dbc"),
        "neighbour_level": level("faults.neighbour_dbc"),
        **{name: scenario.first_given(f"faults.{name}", otherwise=usual[name]) for name in usual},
        "carrier_offset_hz": offset_hz,
        "drift_hz_per_second": share_per_second * scenario["channel.carrier_hz"],
        "clock_ppm": scenario["faults.clock_ppm"] - 1e6 * share,  # what nears is heard in less time
        "seed": seed,
        **{name: scenario[f"faults.{name}"] for name in names},
    }


def receiver_arguments(scenario: Scenario) -> Arguments:
    names = ("estimator", "detector", "threshold", "max_iterations", "damping", "max_paths")
    return {name: scenario.own_stages.get(name) or scenario[f"receiver.{name}"] for name in names}
