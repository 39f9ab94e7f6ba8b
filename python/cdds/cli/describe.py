# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario in a few lines of a table."""

from ..scenario.scenario import Scenario

SNR_MEANINGS = {
    "data": "Es/N0 of a data symbol",
    "total": "mean received power, pilot included, over the noise",
}


def rate(hz: float, unit: str) -> str:
    scale, prefix = (1e6, "M") if hz >= 1e6 else (1e3, "k")
    return f"{hz / scale:.4g} {prefix}{unit}"


def scenario_rows(scenario: Scenario) -> list[tuple[str, str]]:
    frame, channel = scenario.frame, scenario.channel
    grid = f"N = {frame.size}"
    if frame.waveform == "otfs":
        grid = f"{frame.doppler_bins} x {frame.size // frame.doppler_bins}"
    snr_meaning = SNR_MEANINGS[scenario["channel.snr_reference"]]
    steps = " ".join(f"[{doppler}, {delay}]" for doppler, delay in frame.steps)
    return [
        ("Scenario", scenario.name),
        (
            "Frame",
            f"{frame.waveform.upper()}, {grid}, {frame.data_symbols} {frame.modulation.upper()} "
            f"data symbols, {rate(scenario.symbol_rate_hz, 'symbol/s')}",
        ),
        (
            "Antennas",
            f"{frame.tx_antennas} x {channel.rx_antennas}, steps {steps} "
            f"in the {scenario['diversity.domain']} domain",
        ),
        (
            "Channel",
            f"{channel.profile}: {len(channel.path_models)} path(s) within "
            f"{channel.longest_delay_samples:.3g} symbols and "
            f"{channel.largest_doppler_hz / scenario.bin_hz:.3g} bins",
        ),
        (
            "SNR",
            f"{scenario['channel.snr_db']:g} dB ({snr_meaning})",
        ),
        (
            "Receiver",
            f"{scenario['receiver.estimator']} estimator, {scenario['receiver.detector']} detector",
        ),
    ]
