# SPDX-License-Identifier: GPL-3.0-or-later
"""What each scheme buys on a scenario's channel, where the prediction is known to hold."""

import contextlib
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from ..errors import SettingError
from ..frames.burst_frame import RATE_KEY
from ..frames.burst_plan import USUAL_PACKET_BYTES, BurstPlan
from ..scenario.idle import FAULT_KEYS
from ..scenario.rates import setting_for
from ..scenario.scenario import Scenario
from ..settings.table import ALAMOUTI_CDDS, CODE_FORMATS, SETTINGS, SHIFT_SCHEMES
from ..waveforms import AFDM
from .experiment import as_text, error_rate
from .prediction import Prediction

USUAL_TARGET = 0.01
#: The losses at which the curves are given. A target must lie within them.
LOSSES = (0.3, 0.1, 0.03, 0.01, 0.003)
#: What the prediction was checked with: the values of some settings, and the ranges of others.
CHOICES = {
    "frame.timing": ("bursts",),
    "frame.waveform": (AFDM, "otfs", "oddm"),
    "frame.code": tuple(code for code, format in CODE_FORMATS.items() if format == 2),
    "frame.modulation": ("qpsk", "16qam"),
    "receiver.estimator": ("basis",),
    "receiver.detector": ("ep",),
    "diversity.phase_compensation": (True,),
    "diversity.follow_channel": (False,),
}
RANGES = {
    "frame.size": (512, 2048),
    "frame.pilot_share": (0.1, 0.1),
    "faults.clipping_db": (9, float("inf")),
    "faults.dc_dbc": (-float("inf"), -10),
    "faults.clock_ppm": (-20, 20),
}
FAULTS_TAKEN = {*RANGES, "faults.carrier_offset_hz", "faults.antenna_imbalance_db"}
AT_DEFAULT = (
    *sorted(FAULT_KEYS - FAULTS_TAKEN),
    *("receiver.max_iterations", "receiver.damping", "receiver.synchroniser"),
    *("frame.c1", "frame.max_packets"),
)
MOST_DOPPLER_BINS = 3.1
#: On a channel with nulls, its rounds end up to 2 dB short of where the model's do.
DENSEST_MODE = ("16qam", "ldpc-5/6")
#: Below the first the preamble limits a link, and above the second the estimate's floor does.
SNR_RANGE_DB = (-3, 25)


def unchecked(study: Scenario, target: float) -> Iterator[str]:
    """What takes this link outside those that the prediction was checked on."""
    yield from (f"{key} = {study[key]}" for key in CHOICES if study[key] not in CHOICES[key])
    yield from study.own_stages.values()
    for key, (least, most) in RANGES.items():
        if not least <= study[key] <= most:
            yield f"{key} = {study[key]:g}"
    for key in AT_DEFAULT:
        if study[key] != SETTINGS[key].default and (key, study[key]) != ("frame.max_packets", 2):
            yield f"{key} = {as_text(study[key])}"
    if (study["frame.modulation"], study["frame.code"]) == DENSEST_MODE:
        yield " and ".join(DENSEST_MODE)
    if study.frame.max_doppler > MOST_DOPPLER_BINS:
        yield f"a Doppler shift of {study.frame.max_doppler:.2g} bins"
    if not LOSSES[-1] <= target <= LOSSES[0]:
        yield f"a loss of {target:g}"


def rivals(study: Scenario) -> Iterator[tuple[str, Scenario | SettingError]]:
    """Each scheme, with the scenario's antennas or else two, or why it does not fit. The
    scenario's own scheme keeps its steps."""
    antennas = max(study.frame.tx_antennas, 2)
    for scheme in (*SHIFT_SCHEMES, ALAMOUTI_CDDS):
        count = antennas - antennas % 2 * (scheme == ALAMOUTI_CDDS)
        changes = {"diversity.scheme": scheme, "diversity.tx_antennas": count}
        tries = [changes] * (scheme == study["diversity.scheme"])
        for each in [*tries, {**changes, "diversity.steps": "auto"}]:
            try:
                rival = study.replace(each)
                # It may not carry a rate that is set.
                BurstPlan(rival.burst_frame, USUAL_PACKET_BYTES)
                yield scheme, rival
                break
            except SettingError as error:
                refusal = error
        else:
            yield scheme, refusal


class Ranking:
    """Each scheme against one antenna, at the lower of their two payload rates."""

    def __init__(self, study: Scenario, target: float) -> None:
        self._study, self._losses = study, (target, *LOSSES)
        self._single = study.replace({"diversity.scheme": "cdds", "diversity.tx_antennas": 1})
        self._one = Prediction(self._single)
        self._one_db = self._one.snrs_db(self._losses)
        self._figures = {repr(self._single.frame): self._figures_of(self._single, self._one)}

    def _held_snrs_db(self, study: Scenario, link: Prediction, rate: float) -> NDArray:
        """At a lower rate than its own. A sweep may hold it there with shorter bursts, which see
        less of a moving channel and give its estimate less energy."""
        with contextlib.suppress(SettingError):  # no burst is that slow, so its own stands in
            if setting_for(study, rate, USUAL_PACKET_BYTES):
                link = Prediction(study.replace({RATE_KEY: rate}))
        return link.snrs_db(self._losses, rate)

    def _figures_of(self, study: Scenario, own: Prediction) -> dict[str, Any]:
        one_db = self._one_db
        own_db = one_db if own is self._one else own.snrs_db(self._losses)
        rate, single_rate = own.payload_bits_per_second, self._one.payload_bits_per_second
        gains_db = one_db - own_db
        if rate < single_rate:
            gains_db = self._held_snrs_db(self._single, self._one, rate) - own_db
        elif rate > single_rate:
            gains_db = one_db - self._held_snrs_db(study, own, single_rate)
        return {
            "gain_db": float(gains_db[0]),
            "required_snr_db": float(own_db[0]),
            "payload_bits_per_second": rate,
            "curve": dict(zip(map(str, LOSSES), (one_db - gains_db)[1:].tolist(), strict=True)),
        }

    def row(self, study: Scenario) -> dict[str, Any]:
        """Schemes that have the same frame are worked out once."""
        if (frame := repr(study.frame)) not in self._figures:
            self._figures[frame] = self._figures_of(study, Prediction(study))
        return {
            "scheme": study["diversity.scheme"],
            "tx_antennas": study.frame.tx_antennas,
            "steps": study.frame.steps,
            **self._figures[frame],
        }

    def fields(self) -> dict[str, Any]:
        """The schemes, the best first; and why any other has no figure."""
        rows, left_out = [self.row(self._single)], {}
        for scheme, rival in rivals(self._study):
            if isinstance(rival, SettingError):
                left_out[scheme] = str(rival)
            elif is_checked(snr_db := (row := self.row(rival))["required_snr_db"]):
                rows.append(row)
            else:
                left_out[scheme] = f"The prediction was not checked near {snr_db:.0f} dB."
        return {"schemes": sorted(rows, key=lambda row: -row["gain_db"]), "left_out": left_out}


def is_checked(snr_db: float) -> bool:
    return SNR_RANGE_DB[0] <= snr_db <= SNR_RANGE_DB[1]


def predicted(
    study: Scenario, target: float | None, overrides: Mapping[str, Any], ranks: bool = True
) -> dict[str, Any]:
    """A plan's fields. `overrides` are repeated in the sweep that is named in a figure's place."""
    target = USUAL_TARGET if target is None else error_rate("--target", target)
    fields: dict[str, Any] = {
        "target": target,
        "required_snr_db": None,
        "schemes": [],
        "left_out": {},
    }
    if not (reason := next(unchecked(study, target), None)):
        try:
            ranking = Ranking(study, target)
            if is_checked(snr_db := ranking.row(study)["required_snr_db"]):
                fields |= ranking.fields() if ranks else {}
                return fields | {"required_snr_db": snr_db, "not_predicted": None}
            reason = f"an SNR of about {snr_db:.0f} dB"
        except SettingError as error:
            reason = f"this link ({error})"
    words = ["gr-cdds", "sweep", study.name, "--target", f"{target:g}"]
    for key, value in overrides.items():
        words += ["--set", f"{key}={as_text(value)}"]
    if study["diversity.scheme"] in (*SHIFT_SCHEMES, ALAMOUTI_CDDS):
        words += ["--compare", f"diversity.tx_antennas=1,{max(study.frame.tx_antennas, 2)}"]
    advice = f"The prediction was not checked with {reason}. This measures it: {shlex.join(words)}"
    return fields | {"not_predicted": advice}
