# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits the constants of `plan`'s prediction to sweeps, and checks it against other sweeps.

    ./gr-cdds python tests/simulation/fit_prediction.py fit
    ./gr-cdds python tests/simulation/fit_prediction.py check [TAPS_FILE ...]
    ./gr-cdds python tests/simulation/fit_prediction.py map

`fit` prints the constants for simulation/prediction.py. `check` and `map` judge those that are
there. Each measures what measured_links.json lacks, so delete that once the receiver has changed.
Taps files are further held-out channels.
"""

import json
import logging
import sys
import zlib
from dataclasses import astuple
from pathlib import Path

import numpy as np
from gnuradio.cdds.frames.burst_frame import RATE_KEY
from gnuradio.cdds.scenario.rates import at_equal_rates
from gnuradio.cdds.simulation import run_sweep
from gnuradio.cdds.simulation.counts import GROUPS, Counts
from gnuradio.cdds.simulation.pairing import Measured
from gnuradio.cdds.simulation.prediction import Constants, Prediction
from gnuradio.cdds.simulation.ranking import Ranking
from gnuradio.cdds.simulation.study import Study
from scipy import optimize

MEASURED = Path(__file__).with_name("measured_links.json")
#: At each loss, a link is given as many failed bursts as bring its standard error to about this.
WANTED_ERRORS_DB = {0.1: 0.13, 0.01: 0.18}
LEAST_FAILURES, MOST_FAILURES, ROUNDS = 12, 600, 4
PACKET_BYTES = 400

ONE, ALAMOUTI = "1 cdds", "2 alamouti-cdds"
RIVALS = (ONE, "2 cdd", "2 dodd", "2 cdds", ALAMOUTI)


def at(profile, speed_kmh):
    return {"channel.profile": profile, "channel.speed_kmh": speed_kmh}


#: Each channel's preset and settings.
FITTED = {
    "two paths": ("two-path", {}),
    "correlation 0.5": ("two-path", {"channel.tx_correlation": 0.5}),
    "correlation 0.9": ("two-path", {"channel.tx_correlation": 0.9}),
    "correlation 1": ("two-path", {"channel.tx_correlation": 1}),
    "flat": (
        "two-path",
        {"channel.paths": [[0, 0]], "frame.max_delay": 1, "frame.max_doppler": 0.1},
    ),
    "epa": ("highway", {**at("epa", 3), "channel.carrier_hz": 2.45e9}),
    "highway": ("highway", {}),
    "mmwave": ("mmwave", {}),
    "eva, 800 km/h": ("mmwave", {"channel.speed_kmh": 800}),
    "etu": ("highway", at("etu", 120)),
    "tdl-d": ("highway", at("tdl-d", 120)),
    "uav": ("uav", {}),
    "leo": ("leo", {}),
    "cable": ("cable", {"faults.antenna_imbalance_db": 0}),
    "v2v": ("highway", {"channel.profile": "v2v-highway-los"}),
    "tdl-c, otfs": ("highway", {**at("tdl-c", 60), "frame.waveform": "otfs"}),
    "tdl-d, 16-qam 3/4": (
        "highway",
        {**at("tdl-d", 120), "frame.modulation": "16qam", "frame.code": "ldpc-3/4"},
    ),
    "two receivers, 1/3": (
        "two-path",
        {"channel.rx_antennas": 2, "channel.tx_correlation": 0.7, "frame.code": "ldpc-1/3"},
    ),
}
TABLE = [[0, 0, 0], [0.4, 1.7, -3], [-0.9, 3.3, -6], [0.1, 6.1, -9]]
HELD_OUT = {
    "tdl-a, 512": ("highway", {**at("tdl-a", 250), "frame.size": 512}),
    "tdl-e, 2048": ("highway", {**at("tdl-e", 200), "frame.size": 2048}),
    "v2v crossing": ("highway", {"channel.profile": "v2v-urban-crossing-nlos"}),
    "path table, 5/6": ("two-path", {"channel.paths": TABLE, "frame.code": "ldpc-5/6"}),
    "rice, 16-qam": (
        "highway",
        {**at("eva", 100), "channel.rice_k_db": 6, "frame.modulation": "16qam"},
    ),
    "four receivers, 3/4": ("highway", {"channel.rx_antennas": 4, "frame.code": "ldpc-3/4"}),
    "rate 1/5": ("highway", {"frame.code": "ldpc-1/5"}),
    "unequal antennas": ("cable", {}),
    "tdl-c, 512": ("highway", {**at("tdl-c", 200), "frame.size": 512, "frame.waveform": "otfs"}),
    "six paths, 2/3": (
        "two-path",
        {"channel.path_count": 6, "channel.max_doppler": 1.5, "frame.code": "ldpc-2/3"},
    ),
    "tdl-b, 16-qam": ("mmwave", {**at("tdl-b", 150), "frame.modulation": "16qam"}),
    "v2v, hidden": ("highway", {"channel.profile": "v2v-highway-nlos", "frame.code": "ldpc-1/3"}),
}
COSTLY_GUARD = {"close paths, 512": ("two-path", {"channel.max_delay": 1, "frame.size": 512})}
#: Where CDDS is held against CDD, with four antennas and with eight.
MAPPED = (*COSTLY_GUARD, "epa", "two paths", "highway", "cable")
CHANNELS = FITTED | HELD_OUT | COSTLY_GUARD


def settings_of(channel, name):
    preset, settings = CHANNELS[channel]
    antennas, scheme = name.split()
    own = {"scheme": scheme, "tx_antennas": int(antennas), "steps": "auto"}
    return preset, settings | {"diversity": own}


def study_of(channel, name):
    return Study.load(*settings_of(channel, name))


def measure(preset, settings, loss, first_seed):
    """The SNR of this loss, and then that SNR without each group of trials, for the jackknife.

    Short sweeps of one point follow each other, each on new channels and where those before expect
    the loss. The prediction gives only the start, and the slope that bridges what is left.
    """
    link = Prediction(Study.load(preset, settings))
    snr_db, later_db = link.snrs_db([loss, loss / np.e]).tolist()
    width_db = max(later_db - snr_db, 0.12)  # in which the loss falls by e
    failures = np.clip((width_db / WANTED_ERRORS_DB[loss]) ** 2, LEAST_FAILURES, MOST_FAILURES)
    frames = int(failures / loss / ROUNDS) * link.plan.frames
    limits = {"max_frames": frames, "min_errors": 10**15, "shows_bound": False, "workers": 1}
    points = []
    for seed in range(first_seed, first_seed + 40):
        (row,) = run_sweep(preset, settings, values=[snr_db], seed=seed, **limits)["points"]
        counts = Counts.from_json(row["counts"])
        points.append((snr_db, Measured(row, counts.trials, counts.packets).rates))
        near = [each for each in points if abs(each[0] - snr_db) < 1.2 * width_db]
        expected = sum(loss * np.exp((snr_db - own_db) / width_db) for own_db, _ in near)
        steps = np.log(np.maximum(sum(rates for _, rates in near) / expected, 0.3))
        if len(near) >= ROUNDS and abs(steps[0]) < 0.5:
            return snr_db + width_db * steps
        snr_db += float(width_db * steps[0])
    raise RuntimeError(f"{preset} with {settings} has no SNR for a loss of {loss}")


def measured(purpose, channel, names, loss):
    """For each scheme: its SNR, the standard error of that and of its distance from the best
    scheme's, and the rate to which it was held. But for the fit, all carry the slowest one's rate.

    The schemes meet the same channels, and no other purpose, channel or loss has their seeds.
    """
    stored = json.loads(MEASURED.read_text()) if MEASURED.exists() else {}
    if (key := f"{purpose}: {channel}: {loss}") in stored:
        return stored[key]
    studies = [study_of(channel, name) for name in names]
    if purpose != "fit":
        studies = at_equal_rates(studies, PACKET_BYTES)
    by_frame = {}  # CDDS with two antennas is CDD or DoDD
    for name, study in zip(names, studies, strict=True):
        if repr(study.frame) not in by_frame:
            preset, settings = settings_of(channel, name)
            settings[RATE_KEY] = study[RATE_KEY]
            by_frame[repr(study.frame)] = measure(preset, settings, loss, zlib.crc32(key.encode()))
    found = [by_frame[repr(study.frame)] for study in studies]
    best = min(found, key=lambda each: each[0])

    def figures(snrs_db):
        errors = (np.sqrt((GROUPS - 1) * np.var(each[1:])) for each in (snrs_db, snrs_db - best))
        return np.round([snrs_db[0], *errors], 2).tolist()

    stored[key] = {
        name: [*figures(snrs_db), study[RATE_KEY]]
        for name, snrs_db, study in zip(names, found, studies, strict=True)
    }
    lines = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in stored.items())
    MEASURED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return stored[key]


def fit():
    """The fades' part is smooth in its constant, so a parabola stands for it. The loss is robust,
    so that a link which the model fails does not bend it for the others."""
    residuals, parts = (0.5, 0.8, 1.1), []
    for channel in FITTED:
        names = (ONE, "2 cdds", ALAMOUTI, "4 cdds")
        for name, (snr_db, *_) in measured("fit", channel, names, 0.1).items():
            link = Prediction(study_of(channel, name))
            fading_db = [link.fading_snrs_db([0.1], link.bits, each)[0] for each in residuals]
            del link._gains  # they take tens of megabytes
            parts.append((link, np.polyfit(residuals, fading_db, 2), snr_db))

    def errors_db(values):
        own = Constants(*values)
        return [
            np.polyval(fading, own.residual_variance) + link.losses_db(link.bits, own) - snr_db
            for link, fading, snr_db in parts
        ]

    start = astuple(Constants())
    found = optimize.least_squares(errors_db, start, diff_step=0.01, loss="soft_l1", f_scale=0.3)
    print(Constants(*found.x.round(2).tolist()), f"{len(parts)} links, {rms(found.fun):.2f} dB rms")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def compared(purpose, channel, names, loss):
    """For each distinct link: the SNR's error and its standard error, and both gains."""
    ranking, rows = Ranking(study_of(channel, ONE), loss), {}
    found = measured(purpose, channel, names, loss)
    for name, (snr_db, noise_db, paired_db, rate) in found.items():
        study = study_of(channel, name)
        held = study.replace({RATE_KEY: rate})
        if repr(study.frame) not in rows:
            rows[repr(study.frame)] = {
                "link": f"{channel}, {name}",
                "error": Prediction(held).snrs_db([loss])[0] - snr_db,
                "noise": noise_db,
                "paired": paired_db,
                "gain": found[ONE][0] - snr_db,
                "planned": ranking.row(study)["gain_db"],
            }
    for row in rows.values():
        print(
            "  {link:38} SNR off by {error:+.2f} ± {noise:.2f}; gain {gain:+.2f}, "
            "planned {planned:+.2f}; ± {paired:.2f} beside the best".format(**row),
            flush=True,
        )
    return list(rows.values())


def summarise(title, cases):
    rows = [row for case in cases for row in case]
    worst = sorted(rows, key=lambda row: -abs(row["error"]))[:3]
    print(
        f"{title}: {len(rows)} links, {rms([row['error'] for row in rows]):.2f} dB rms, of which "
        f"the sweeps' own error is {rms([row['noise'] for row in rows]):.2f}\n  worst:",
        "; ".join("{error:+.2f} ± {noise:.2f} ({link})".format(**row) for row in worst),
    )
    gain_errors = [row["planned"] - row["gain"] for case in cases for row in case[1:]]
    print(f"  gains: {rms(gain_errors):.2f} dB rms, {max(gain_errors, key=abs):+.2f} at worst")
    picks = [max(case, key=lambda row: row["planned"]) for case in cases]
    regrets = [
        max(row["gain"] for row in case) - pick["gain"]
        for case, pick in zip(cases, picks, strict=True)
    ]
    print(
        f"  the best scheme on {regrets.count(0)} of {len(cases)} channels; at worst",
        "{:.2f} ± {paired:.2f} dB behind ({link})".format(
            max(regrets), **picks[np.argmax(regrets)]
        ),
    )


def check(*taps_files):
    taps = {Path(each).name: ("two-path", {"channel.taps": each}) for each in taps_files}
    CHANNELS.update(taps)
    for loss in WANTED_ERRORS_DB:
        for group, channels in [("Channels of the fit", FITTED), ("Held out", HELD_OUT | taps)]:
            cases = [compared("check", channel, RIVALS, loss) for channel in channels]
            summarise(f"{group}, at a loss of {loss}", cases)


def check_map():
    cases = [
        compared(f"map of {n}", channel, (ONE, f"{n} cdd", f"{n} cdds"), 0.01)
        for n in (4, 8)
        for channel in MAPPED
    ]
    summarise("Four and eight antennas, at a loss of 0.01", cases)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # one antenna reads no correlation
    {"fit": fit, "check": check, "map": check_map}[sys.argv[1]](*sys.argv[2:])
