# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures links with sweeps, and fits the constants of `plan`'s prediction to them.

    ./gr-cdds python tests/simulation/fit_prediction.py [TAPS_FILE ...]

It measures what measured_links.json lacks, so delete that file once the receiver has changed.
Taps files are further held-out channels, whose figures are printed and not stored.
"""

import json
import logging
import sys
from dataclasses import astuple
from pathlib import Path

import numpy as np
from gnuradio.cdds.simulation import run_sweep
from gnuradio.cdds.simulation.prediction import Constants, Prediction
from gnuradio.cdds.simulation.study import Study
from scipy import optimize

MEASURED = Path(__file__).with_name("measured_links.json")
#: A link is given as many failed bursts as bring its standard error to about this.
WANTED_ERROR_DB = 0.2


def scheme(name, antennas):
    return {"diversity": {"scheme": name, "tx_antennas": antennas, "steps": "auto"}}


SCHEMES = {
    "1": scheme("cdds", 1),
    **{f"{n} {name}": scheme(name, n) for name in ("cdd", "dodd", "cdds") for n in (2, 4, 8)},
    **{f"{n} alamouti": scheme("alamouti-cdds", n) for n in (2, 4, 8)},
}
USUAL = ("1", "2 cdds", "2 alamouti", "4 cdds")
FLAT = {"channel.paths": [[0, 0]]}
WALKING = {"channel.speed_kmh": 3, "channel.carrier_hz": 2.45e9}


def at(profile, speed_kmh):
    return {"channel.profile": profile, "channel.speed_kmh": speed_kmh}


#: Each channel's preset, its settings and the schemes that are measured on it at a loss of 10 %.
FITTED = {
    "two paths": ("two-path", {}, (*USUAL, "2 cdd")),
    "correlation 0.5": ("two-path", {"channel.tx_correlation": 0.5}, USUAL[1:]),
    "correlation 0.9": ("two-path", {"channel.tx_correlation": 0.9}, USUAL[1:]),
    "correlation 1": ("two-path", {"channel.tx_correlation": 1}, USUAL[1:]),
    "flat": ("two-path", FLAT, USUAL),
    "epa": ("highway", {"channel.profile": "epa", **WALKING}, USUAL),
    "highway": ("highway", {}, (*USUAL, "2 cdd")),
    "mmwave": ("mmwave", {}, (*USUAL, "2 cdd")),
    "eva, 800 km/h": ("mmwave", {"channel.speed_kmh": 800}, USUAL),
    "etu": ("highway", at("etu", 120), USUAL),
    "tdl-d": ("highway", at("tdl-d", 120), USUAL),
    "uav": ("uav", {}, USUAL),
    "leo": ("leo", {}, USUAL),
    "cable": ("cable", {"faults.antenna_imbalance_db": 0}, (*USUAL, "4 cdd", "8 cdd", "8 cdds")),
    "v2v": ("highway", {"channel.profile": "v2v-highway-los"}, USUAL),
    "tdl-c, otfs": ("highway", {**at("tdl-c", 60), "frame.waveform": "otfs"}, USUAL),
    "tdl-d, 16-qam 3/4": (
        "highway",
        {**at("tdl-d", 120), "frame.modulation": "16qam", "frame.code": "ldpc-3/4"},
        USUAL,
    ),
    "two receivers, 1/3": (
        "two-path",
        {"channel.rx_antennas": 2, "channel.tx_correlation": 0.7, "frame.code": "ldpc-1/3"},
        USUAL,
    ),
}
TABLE = [[0, 0, 0], [0.4, 1.7, -3], [-0.9, 3.3, -6], [0.1, 6.1, -9]]
HELD_OUT = {
    "tdl-a, 512": ("highway", {**at("tdl-a", 250), "frame.size": 512}, (*USUAL[:3], "4 cdd")),
    "tdl-e, 2048": ("highway", {**at("tdl-e", 200), "frame.size": 2048}, (*USUAL, "8 cdds")),
    "v2v crossing": ("highway", {"channel.profile": "v2v-urban-crossing-nlos"}, (*USUAL, "4 dodd")),
    "path table, 5/6": ("two-path", {"channel.paths": TABLE, "frame.code": "ldpc-5/6"}, USUAL),
    "rice, 16-qam": (
        "highway",
        {**at("eva", 100), "channel.rice_k_db": 6, "frame.modulation": "16qam"},
        (*USUAL, "4 alamouti"),
    ),
    "four receivers": ("highway", {"channel.rx_antennas": 4, "frame.code": "ldpc-2/3"}, USUAL[:3]),
    "rate 1/5": ("highway", {"frame.code": "ldpc-1/5"}, USUAL[:2]),
    "correlation 0.9, eight": ("two-path", {"channel.tx_correlation": 0.9}, ("8 cdd", "8 cdds")),
    "epa, eight": ("highway", {"channel.profile": "epa", **WALKING}, ("8 cdd", "8 cdds")),
}
#: These are also measured at a loss of 1 %, which is never fitted.
RARE = {"flat": USUAL[:2], "two paths": USUAL[:2], "highway": USUAL[:2], "cable": USUAL[:2]}
CHANNELS = FITTED | HELD_OUT


def settings_of(channel, name):
    preset, settings, _ = CHANNELS[channel]
    return preset, settings | SCHEMES[name]


def predicted(channel, name):
    return Prediction(Study.load(*settings_of(channel, name)))


def measure(channel, name, loss):
    """The SNR of this loss, and its standard error.

    Short sweeps of one point follow each other, each where those before expect the loss. The
    prediction gives only the start, and the slope that bridges the last fraction of a dB.
    """
    preset, settings = settings_of(channel, name)
    link = predicted(channel, name)
    snr_db, later_db = link.snrs_db([loss, loss / np.e]).tolist()
    width_db = max(later_db - snr_db, 0.15)  # in which the loss falls by e
    failures = np.clip((width_db / WANTED_ERROR_DB) ** 2, 15, 250 if loss > 0.05 else 50)
    bursts = int(failures / loss / 3)
    limits = {"max_frames": bursts * link.plan.frames, "min_errors": 10**15, "shows_bound": False}
    points = []
    for seed in range(40):
        points += run_sweep(preset, settings, values=[snr_db], seed=seed, **limits)["points"]
        near = [each for each in points if abs(each["snr_db"] - snr_db) < 1.2 * width_db]
        seen = sum(each["packet_error_rate"] for each in near)
        expected = sum(loss * np.exp((snr_db - each["snr_db"]) / width_db) for each in near)
        step = np.log(max(seen / expected, 0.25))
        snr_db += float(width_db * step)
        if len(near) >= 3 and abs(step) < 0.5:
            failed = sum(each["failed_trials"] for each in near)
            return round(snr_db, 2), round(width_db / failed**0.5, 2)
    raise RuntimeError(f"{channel} with {name} has no SNR for a loss of {loss}")


def measured_links(taps_files):
    """[channel, scheme, loss, SNR, its standard error]"""
    for path in taps_files:
        CHANNELS[path] = ("two-path", {"channel.taps": path}, (*USUAL[:3], "2 cdd"))
    rows = json.loads(MEASURED.read_text()) if MEASURED.exists() else []
    wanted = [[channel, name, 0.1] for channel, (*_, names) in CHANNELS.items() for name in names]
    wanted += [[channel, name, 0.01] for channel, names in RARE.items() for name in names]
    for case in wanted:
        if case not in [row[:3] for row in rows]:
            rows.append([*case, *measure(*case)])
            print(rows[-1], flush=True)
            kept = (json.dumps(row) for row in rows if row[0] not in taps_files)
            MEASURED.write_text("[\n" + ",\n".join(kept) + "\n]\n")
    return rows


def fitted(rows):
    """The fades' part is smooth in its constant, so a parabola stands for it."""
    residuals, parts = (0.5, 0.8, 1.1), []
    for channel, name, loss, snr_db, *_ in rows:
        link = predicted(channel, name)
        fading_db = [link.fading_snrs_db([loss], link.bits, each)[0] for each in residuals]
        link._gains.clear()  # they take tens of megabytes
        parts.append((link, np.polyfit(residuals, fading_db, 2), snr_db))

    def errors_db(values):
        own = Constants(*values)
        return [
            np.polyval(fading, own.residual_variance) + link.losses_db(link.bits, own) - snr_db
            for link, fading, snr_db in parts
        ]

    return Constants(
        *optimize.least_squares(errors_db, astuple(Constants()), diff_step=0.01).x.round(2).tolist()
    )


def main(taps_files):
    logging.disable(logging.WARNING)  # one antenna reads no correlation
    rows = measured_links(taps_files)
    groups = {"fitted": [], "held out": [], "at 1 %": []}
    for row in rows:
        groups["at 1 %" if row[2] < 0.1 else "fitted" if row[0] in FITTED else "held out"].append(
            row
        )
    constants = fitted(groups["fitted"])
    print(constants)
    for group, own in groups.items():
        errors = [predicted(*row[:2]).snrs_db([row[2]], None, constants)[0] - row[3] for row in own]
        for row, error in zip(own, errors, strict=True):
            print(f"  {row[0]:24} {row[1]:11} {row[3]:6.2f} dB, predicted {error:+.2f}")
        rms = np.sqrt(np.mean(np.square(errors)))
        print(f"{group}: {len(own)} links, {rms:.2f} dB rms, {max(errors, key=abs):+.2f} at worst")


if __name__ == "__main__":
    main(sys.argv[1:])
