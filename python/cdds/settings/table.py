# SPDX-License-Identifier: GPL-3.0-or-later
"""Every setting, declared once: its name, what it takes, its default and its help.

All checks of a single value use this table, and docs/settings.md and Companion's parameters are
tested against it. `manual_tables()` gives the text for that page.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._loader import native
from ..waveforms import AFDM, WAVEFORMS
from .kinds import (
    BIT_RATES,
    DECIBELS,
    HERTZ,
    NANOSECONDS,
    SPEEDS,
    SWITCH,
    TEXT,
    Kind,
    count,
    quantity,
    short,
    word,
)
from .lists import MAX_PATHS, MAX_RX_ANTENNAS, MAX_SIZE, MAX_TX_ANTENNAS, PATHS, STEP, STEPS
from .own_stage import stage
from .toml import tomllib

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
CODE_FORMATS: dict[str, int] = native.CODE_FORMATS
BURST_CODE, SHORT_CODE = "ldpc-1/2", "ldpc-short"
SHIFT_SCHEMES = ("cdds", "cdd", "dodd")
ALAMOUTI_CDDS = "alamouti-cdds"
ONE_TAP = "one-tap"
ALAMOUTI_SCHEMES = ("alamouti", "sf-alamouti")
PROFILE_TABLES = tomllib.loads(Path(__file__).with_name("profiles.toml").read_text("utf-8"))
AUTO = "auto"


@dataclass(frozen=True)
class Setting:
    kind: Kind
    usual: Any  #: AUTO is derived from other settings, and None is not set
    help: str

    @property
    def default(self) -> Any:
        return None if self.usual == AUTO else self.usual

    def check(self, name: str, value: Any) -> Any:
        if self.usual == AUTO and (value is None or str(value).lower() == AUTO):
            return None
        return self.kind.check(name, value)


# A file that leaves a key out relies on its default, so a default changes only with the scenario's
# version (versions.py). A new key's is AUTO or None, which stored settings leave out.
SETTINGS = {
    "frame.timing": Setting(
        word(["bursts", "known"]),
        AUTO,
        "`bursts` are packets in a real signal, and `known` is the paper's frames, back to back. "
        "`auto` is `known` if there is no code and the estimator is one of the paper's.",
    ),
    "frame.waveform": Setting(
        word(WAVEFORMS),
        AFDM,
        "`oddm` is the digital form of ODDM, which is the same signal as `otfs`. "
        "[`zak-otfs`](paper.md#zak-otfs) runs only in `sweep`. "
        "`ofdm` in bursts is [CP-OFDM](research.md#coded-ofdm). With known timing, one pilot "
        "cannot separate the paths of `ocdm` and `ofdm`, so they need the `perfect` estimator and "
        "no pilot.",
    ),
    "frame.size": Setting(
        count(2, MAX_SIZE),
        1024,
        "N, the symbols in a frame. Bursts need a multiple of 16, from 128. A power of two is "
        "fastest.",
    ),
    "frame.symbol_rate_hz": Setting(
        quantity(1, 1e10, HERTZ), 6.144e6, "Bursts have two samples for each symbol."
    ),
    "frame.modulation": Setting(word(BITS_PER_SYMBOL), "qpsk", "The constellation of the data."),
    "frame.code": Setting(
        word(CODE_FORMATS),
        AUTO,
        f"`{SHORT_CODE}` sends [the short burst](formats.md#the-short-burst), the other `ldpc` "
        "codes [on-air format 2](formats.md), and the rest format 1. `auto` is "
        f"`{BURST_CODE}` for bursts (`conv-1/2` in a file with `version = 1`), and else `none`.",
    ),
    "frame.max_packets": Setting(
        count(1, MAX_SIZE), AUTO, "The most packets in a burst. `auto` is as many as fit."
    ),
    "frame.payload_bits_per_second": Setting(
        quantity(1, 1e12, BIT_RATES),
        AUTO,
        "With an `ldpc` code, the sender comes as near to [this rate](research.md#equal-rates) as "
        "whole frames allow, and the spare cells become parity. `auto` is the most that the frame "
        "carries.",
    ),
    "frame.max_packet_bytes": Setting(
        count(1, native.MAX_PACKET_BYTES),
        AUTO,
        f"The longest packet. With `{SHORT_CODE}` it sizes the code word, so both ends must share "
        f"it, and `auto` is 32. Otherwise `auto` is {native.MAX_PACKET_BYTES}.",
    ),
    "frame.level": Setting(
        quantity(1e-6, 0.5),
        0.2,
        "The root mean square of a burst's samples, for all antennas together.",
    ),
    "frame.max_offset_hz": Setting(
        quantity(0, 1e10, HERTZ),
        AUTO,
        "The carrier offset that the receiver searches, up to an eighth of the symbol rate. "
        "`auto` is 40 kHz.",
    ),
    "frame.max_delay": Setting(
        quantity(0, MAX_SIZE),
        AUTO,
        "The delay that the guard allows the physical channel. `auto` is the channel's.",
    ),
    "frame.max_doppler": Setting(quantity(0, MAX_SIZE), AUTO, "The same for the Doppler shift."),
    "frame.doppler_margin": Setting(
        count(0, MAX_SIZE),
        AUTO,
        "With known timing, the bins that the guard adds on each side for a fractional Doppler. "
        "`auto` is 4 for the `diagonal` estimator off the grid, and else 0.",
    ),
    "frame.prefix": Setting(
        count(0, MAX_SIZE),
        AUTO,
        "In symbols. `auto` is `max_delay` with known timing, and [longer](formats.md#a-frame) "
        "for bursts.",
    ),
    "frame.step_room": Setting(
        STEP,
        [0, 0],
        "The largest steps that the guard must allow later, if they exceed `diversity.steps`.",
    ),
    "frame.c1": Setting(
        quantity(-1e3, 1e3),
        AUTO,
        "AFDM's first chirp rate. `auto` just separates the shifted paths.",
    ),
    "frame.c2": Setting(
        quantity(-1e3, 1e3), AUTO, "AFDM's second chirp rate. `auto` is (√5 − 1) / 2."
    ),
    "frame.doppler_bins": Setting(count(1, MAX_SIZE), AUTO, "OTFS's K."),
    "frame.doppler_roll_off": Setting(
        quantity(0, 1),
        AUTO,
        "The share by which the window of `zak-otfs` lengthens a frame. `auto` is 0.25.",
    ),
    "frame.phase_rotation": Setting(
        SWITCH,
        False,
        "OTFS turns symbol m by m radians. Without that, the diversity at very high SNR is at most "
        "the number of distinct delays.",
    ),
    "frame.pulse": Setting(
        word(["rectangular", "ideal"]),
        "rectangular",
        "`ideal` is OTFS with bi-orthogonal pulses, a model that only `sweep` runs.",
    ),
    "frame.subcarriers": Setting(
        count(8, 4096),
        AUTO,
        "OFDM in bursts takes the nearest count that fills the frame with whole symbols. `auto` "
        "[follows the range](formats.md#cp-ofdm).",
    ),
    "frame.pilot": Setting(
        word(["impulse", "spread", "none"]),
        AUTO,
        "`auto` is `spread` for OTFS with the `basis` estimator, and else `impulse`.",
    ),
    "frame.pilot_share": Setting(
        quantity(0.01, 0.9),
        AUTO,
        "The pilot's share of a frame's energy in bursts. `auto` is 0.2 in on-air format 1, 0.1 "
        "in format 2, and 0.18 in format 3.",
    ),
    "frame.pilot_snr_db": Setting(
        quantity(0, 80, DECIBELS),
        40.0,
        "With known timing, the pilot's energy over the noise, as in the paper. It stays at least"
        " 10 dB above a data symbol.",
    ),
    "diversity.scheme": Setting(
        word((*SHIFT_SCHEMES, ALAMOUTI_CDDS, *ALAMOUTI_SCHEMES)),
        "cdds",
        "`cdd` has only delay steps, and `dodd` only Doppler steps. `alamouti-cdds` sends "
        "[two branches](paper.md#alamouti-with-cdds) in bursts, and the other Alamouti schemes run "
        "only in `sweep`; but for OFDM in bursts, `sf-alamouti` means `alamouti-cdds`. Choosing "
        "any but `cdds` drops the steps that a preset or a file gave.",
    ),
    "diversity.precoder": Setting(
        stage(["cdds"]),
        AUTO,
        "`cdds`, the `auto`, shifts by the steps. [Your own function](own-stages.md) takes the "
        "place of that, and the steps then only size the guard.",
    ),
    "diversity.tx_antennas": Setting(
        count(1, MAX_TX_ANTENNAS), 2, "They share the same total power."
    ),
    "diversity.steps": Setting(
        STEPS,
        AUTO,
        "One for each antenna, from `[0, 0]`; spare ones are unused. A table may give `afdm` and "
        "`otfs` a list each. `auto` [plans them](research.md#plan) from the frame and the channel, "
        "so give both ends the same of both.",
    ),
    "diversity.follow_channel": Setting(
        SWITCH,
        False,
        "In `link`, [the receiver moves the steps](research.md#steps-that-follow-the-channel).",
    ),
    "diversity.domain": Setting(
        word(["time", "modulation"]),
        "time",
        "Whether the shift acts after the modulator, or before it.",
    ),
    "diversity.phase_compensation": Setting(
        SWITCH,
        True,
        "It can be off only in the modulation domain, and OTFS then has an error floor.",
    ),
    "channel.profile": Setting(
        word(("awgn", "random", *PROFILE_TABLES)),
        "random",
        "`random` is the paper's channel. The others are [tables](channels.md#profiles).",
    ),
    "channel.paths": Setting(
        PATHS,
        None,
        "Your own paths, in the profile's place. The file is a [path "
        "table](scenarios.md#path-tables).",
    ),
    "channel.taps": Setting(
        TEXT,
        None,
        "A [file of paths that change with time](channels.md#replaying-a-channel), in place of the "
        "profile, the paths and the fading.",
    ),
    "channel.orbit_km": Setting(
        quantity(100, 40_000, {"km": 1}),
        None,
        "A satellite's height. Its Doppler shift, the drift of that and the time dilation are "
        "added to the receiver's faults.",
    ),
    "channel.elevation_degrees": Setting(
        quantity(0, 180),
        AUTO,
        "Where it is in its pass: it rises at 0 and sets at 180. `auto` is 90.",
    ),
    "channel.path_count": Setting(count(1, MAX_PATHS), 2, "The paths of `random`."),
    "channel.max_delay": Setting(
        quantity(0, MAX_SIZE),
        None,
        "The longest delay of `random`. If it is not set, it is the frame's, or 4.",
    ),
    "channel.max_delay_ns": Setting(quantity(0, 1e9, NANOSECONDS), None, "The same, as a time."),
    "channel.delay_spread_ns": Setting(
        quantity(0, 1e9, NANOSECONDS),
        100.0,
        "It scales `tdl-a` to `tdl-e`, and `ntn-tdl-a` to `ntn-tdl-d`.",
    ),
    "channel.max_doppler": Setting(
        quantity(0, MAX_SIZE),
        None,
        "The largest Doppler shift. If it is not set, it is the frame's, or 0.",
    ),
    "channel.max_doppler_hz": Setting(quantity(0, 1e10, HERTZ), None, "The same, as a frequency."),
    "channel.speed_kmh": Setting(quantity(0, 1e6, SPEEDS), None, "The same, as a speed."),
    "channel.carrier_hz": Setting(
        quantity(1, 1e15, HERTZ), 5.9e9, "It turns a speed into a Doppler shift."
    ),
    "channel.fading": Setting(
        word(["block", "jakes", "phase", "none"]),
        "block",
        "`block` and `phase` are drawn anew for each burst or, with known timing, for each frame.",
    ),
    "channel.on_grid": Setting(
        SWITCH,
        AUTO,
        "It rounds a profile's delays and Dopplers, but never `channel.paths`. `auto` does so with "
        "known timing, unless the fading is `jakes`.",
    ),
    "channel.redraw_in_pair": Setting(
        SWITCH, False, "With `alamouti`, the second frame of a pair gets a new channel."
    ),
    "channel.rice_k_db": Setting(
        quantity(-200, 200, DECIBELS), None, "It makes the first path Rice."
    ),
    "channel.tx_correlation": Setting(
        quantity(0, 1), 0.0, "The correlation of neighbouring transmit antennas."
    ),
    "channel.rx_correlation": Setting(quantity(0, 1), 0.0, "The same for receive antennas."),
    "channel.rx_antennas": Setting(count(1, MAX_RX_ANTENNAS), 1, "Each has its own noise."),
    "channel.snr_db": Setting(
        quantity(-50, math.inf, DECIBELS), 20.0, "At each receive antenna. `inf` is no noise."
    ),
    "channel.snr_reference": Setting(
        word(["total", "data"]),
        AUTO,
        "`total`, the `auto` of bursts, is the mean received power, pilot included, over the "
        "noise in the symbol-rate bandwidth. `data` is Es/N0 of a data symbol, as in the paper.",
    ),
    "faults.clipping_db": Setting(
        quantity(-20, math.inf, DECIBELS),
        math.inf,
        "Each transmit antenna clips this far above its mean power.",
    ),
    "faults.backoff_db": Setting(
        quantity(-20, 100, DECIBELS),
        None,
        "Each transmit antenna has a [smooth amplifier](emulator.md#the-amplifier), whose "
        "saturation lies this far above its mean power.",
    ),
    "faults.antenna_imbalance_db": Setting(
        quantity(0, 100, DECIBELS),
        0.0,
        "Each antenna lies this far below the one before, at the same total power.",
    ),
    "faults.antenna_skew_ns": Setting(
        quantity(0, 1e5, NANOSECONDS), 0.0, "The delay from the first antenna to the last."
    ),
    "faults.carrier_offset_hz": Setting(
        quantity(-1e10, 1e10, HERTZ), 0.0, "The error of the receiver's carrier."
    ),
    "faults.clock_ppm": Setting(
        quantity(-200, 200, {"ppm": 1}), 0.0, "The error of its sample clock."
    ),
    "faults.linewidth_hz": Setting(
        quantity(0, 1e8, HERTZ), 0.0, "The phase noise of its oscillator."
    ),
    "faults.iq_gain_db": Setting(
        quantity(-20, 20, DECIBELS), 0.0, "The gain of its quadrature branch."
    ),
    "faults.iq_phase_degrees": Setting(quantity(-45, 45), 0.0, "The phase error of that branch."),
    "faults.dc_dbc": Setting(quantity(-math.inf, 60, DECIBELS), -math.inf, "Its DC offset."),
    "faults.pulse_dbc": Setting(
        quantity(-100, 100, DECIBELS), None, "The power of pulses of white noise at the receiver."
    ),
    "faults.pulse_us": Setting(
        quantity(0, 1e7, {"us": 1, "ms": 1e3}), AUTO, "A pulse's length. `auto` is 10."
    ),
    "faults.pulse_rate_hz": Setting(
        quantity(1e-3, 1e10, HERTZ), AUTO, "The pulses in a second, at random times. `auto` is 100."
    ),
    "faults.neighbour_dbc": Setting(
        quantity(-100, 100, DECIBELS),
        None,
        "The power of a steady, noise-like signal in a band of its own.",
    ),
    "faults.neighbour_offset_hz": Setting(
        quantity(-1e10, 1e10, HERTZ),
        AUTO,
        "The middle of that band. `auto` is 0.85 times the symbol rate, just beside the signal.",
    ),
    "faults.neighbour_bandwidth_hz": Setting(
        quantity(1, 1e10, HERTZ), AUTO, "Its width. `auto` is a sixth of the symbol rate."
    ),
    "receiver.estimator": Setting(
        stage(["basis", "threshold", "diagonal", "perfect"]),
        AUTO,
        "`basis` is the `auto` of bursts. `threshold` is the paper's, and `diagonal` "
        "[its EPA-DR](research.md#baselines) for AFDM. `perfect` is the only one that is given the "
        "true channel; with bursts, only `sweep` runs it.",
    ),
    "receiver.synchroniser": Setting(
        word(["preamble", "perfect"]),
        AUTO,
        "`preamble`, the `auto`, searches for bursts. In `sweep`, `perfect` is told the start and "
        "the carrier offset of each.",
    ),
    "receiver.assume_static": Setting(
        SWITCH, False, "With `alamouti`, the first frame's channel is taken for both."
    ),
    "receiver.threshold": Setting(
        quantity(0, 100), 3.0, "The `threshold` estimator's, in noise amplitudes."
    ),
    "receiver.detector": Setting(
        stage(["mp", "ep", "lmmse", "ml", ONE_TAP]),
        AUTO,
        "`basis` goes with `ep`, its `auto`, with `lmmse`, or for OFDM with the usual "
        "[`one-tap`](research.md#coded-ofdm). The other estimators go with `mp`, their `auto`, "
        "with `ep`, or with `ml` for at most 24 bits a frame. With known timing, `sweep` also "
        "runs `perfect` with `lmmse`.",
    ),
    "receiver.max_iterations": Setting(
        count(1, 1000),
        AUTO,
        "With `basis` these are rounds, and `auto` is 12, or 1 with "
        "`one-tap`. Otherwise they are the detector's iterations, and `auto` is 30.",
    ),
    "receiver.damping": Setting(
        quantity(0.01, 1),
        AUTO,
        "The weight of a new message. In the same three cases, `auto` is 1, 0.8 and 0.7.",
    ),
    "receiver.max_paths": Setting(
        count(1, 1024),
        128,
        "The paths on the grid that are detected at each antenna. Weaker ones count as noise.",
    ),
    "receiver.workers": Setting(
        count(1, 64),
        AUTO,
        "The [threads that decode bursts](receiver.md#workers-and-overload). The packets are the "
        "same for any count.",
    ),
    "radio.frequency_hz": Setting(
        quantity(1, 1e12, HERTZ),
        2.45e9,
        "Where the [radio](radios.md) tunes. It does not follow `channel.carrier_hz`.",
    ),
    "radio.rx_frequency_hz": Setting(
        quantity(1, 1e12, HERTZ), AUTO, "Where it receives. `auto` is `radio.frequency_hz`."
    ),
    "radio.tx_gain_db": Setting(
        quantity(-200, 200, DECIBELS), 10.0, "The transmit gain, within the device's range."
    ),
    "radio.rx_gain_db": Setting(quantity(-200, 200, DECIBELS), 20.0, "The receive gain."),
    "radio.tx_port": Setting(
        TEXT,
        "TX/RX",
        "The transmit connector. The default stands for the device's usual one, whatever its name.",
    ),
    "radio.rx_port": Setting(
        TEXT,
        "RX2",
        "The receive connector. The default stands for the device's usual one, whatever its name.",
    ),
    "radio.clock_source": Setting(
        word(["internal", "external", "gpsdo"]),
        AUTO,
        "The source of the 10 MHz and the PPS. `auto` is `external` for several boards.",
    ),
    "radio.master_clock_hz": Setting(
        quantity(1, 1e10, HERTZ), AUTO, "A multiple of the sample rate that the device has."
    ),
    "radio.lead_ms": Setting(
        quantity(0.1, 1000, {"ms": 1}),
        20.0,
        "How far ahead of the device's time a burst is scheduled after a pause.",
    ),
    "radio.emulate": Setting(SWITCH, False, "It puts the emulated channel before the radio."),
    "traffic.max_wait_ms": Setting(
        quantity(0.1, math.inf, {"ms": 1, "s": 1e3}),
        AUTO,
        "A packet that has waited this long to be sent is dropped and counted. `auto` is 50 for "
        "[live traffic](traffic.md), and no limit for a file.",
    ),
}


def checked(key: str, value: Any) -> Any:
    """A value as its setting takes it. Raises SettingError with what would fit."""
    return SETTINGS[key].check(key, value)


def required(key: str, value: Any) -> Any:
    """The same, where nothing could derive an `auto`."""
    return SETTINGS[key].kind.check(key, value)


def manual_tables() -> str:
    def shown(value: Any) -> str:
        if isinstance(value, float):
            return short(value)
        return "" if value is None else "`{}`".format(json.dumps(value).strip('"'))

    lines, section = [], None
    for key, each in SETTINGS.items():
        if section != (section := key.partition(".")[0]):
            lines += [
                f"\n## {section}\n",
                "| Key | Takes | Default | Meaning |",
                "|---|---|---|---|",
            ]
        lines.append(f"| `{key}` | {each.kind.takes} | {shown(each.usual)} | {each.help} |")
    return "\n".join(lines)
