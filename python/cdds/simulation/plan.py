# SPDX-License-Identifier: GPL-3.0-or-later
"""What a scenario's steps cost and give, and what other steps would."""

from typing import Any

import numpy as np

from ..errors import SettingError
from ..frames.burst_plan import usual_packet_bytes
from ..frames.frame import Frame, rounded_up
from ..planning.fades import true_diversity
from ..planning.overhead import Steps, pilot_overhead, reach, shifted
from ..planning.overlap import fade_margin_db
from ..radio import models
from ..reference.rank import check_size, diversity_order, path_matrices
from ..settings.table import ALAMOUTI_SCHEMES
from .study import Study
from .systems import make_link
from .systems.simulated import DATA

PLAN_VERSION = 1
FLAT_WARNING = (
    "A strong line of sight makes this channel nearly flat, and equal copies cancel on it at some "
    "instants. The weaker the code, the more that costs. They do not cancel with two antennas and "
    "diversity.scheme = alamouti-cdds, or with 6 dB less on each later antenna."
)


def has_steps(study: Study) -> bool:
    return study["diversity.scheme"] not in ALAMOUTI_SCHEMES


def table_overhead(study: Study, steps: Steps) -> int:
    """Table II: by the paths themselves if they are known, or else by the frame's range."""
    frame = study.frame
    doppler, delay = rounded_up(frame.max_doppler), rounded_up(frame.max_delay)
    paths = study.planner.known_paths or [(-doppler, delay), (doppler, delay)]
    if not has_steps(study):
        return pilot_overhead(frame.waveform, *reach(paths), pilots=2)
    return pilot_overhead(frame.waveform, *reach(shifted(paths, steps)), study.planner.branches)


def judged(study: Study, all_steps: Steps, frame: Frame) -> dict[str, Any]:
    planner, copies = study.planner, study.planner.branches
    steps = all_steps[::copies]
    if not has_steps(study):  # each antenna's paths stay its own
        steps, copies = ((0, 0),), 2
    if planner.known_paths:
        powers = planner.cell_powers(steps, frame)
        paths, diversity = len(powers), 1 / float(powers @ powers)
        alone = 1 / float(np.sum(planner.cell_powers(((0, 0),), frame) ** 2))
    else:
        overlap = planner.overlap(steps)
        paths, diversity = len(steps) * len(planner.path_laws), overlap.diversity(steps)
        alone = overlap.diversity([(0, 0)])
    true = true_diversity(
        study.channel, study["faults.antenna_imbalance_db"], alone, copies * diversity
    )
    return {
        "steps": all_steps if has_steps(study) else None,
        "equivalent_paths": copies * paths,
        "table_overhead": table_overhead(study, steps),
        "guard_symbols": frame.size - frame.data_symbols,
        "diversity": true,
        "overlap_share": max(1 - diversity / (alone * len(steps)), 0.0),
        "fade_margin_db": fade_margin_db(true),
    }


def rank_of(study: Study) -> dict[str, Any]:
    paths = [(k, l) for k, l, _ in study["channel.paths"] or []]
    is_plain = study["frame.modulation"] == "bpsk" and has_steps(study) and not study.has_bursts
    if not (paths and is_plain and all(l % 1 == 0 for _, l in paths)):
        raise SettingError(
            "--rank needs channel.paths with whole delays, BPSK, known timing and a scheme of "
            "steps: start from paper-small."
        )
    check_size(study.frame.data_symbols)
    names = ("diversity.domain", "diversity.phase_compensation", "frame.pulse")
    rank, patterns = diversity_order(
        path_matrices(study.frame, paths, *map(study.__getitem__, names))
    )
    return {"rank": rank, "patterns_at_rank": patterns}


def is_nearly_flat(study: Study) -> bool:
    """Whether the antennas' copies arrive steady and equal, and so cancel at some instants."""
    steady = [each for each in study.channel.path_models if each.law in ("line_of_sight", "fixed")]
    power = sum(
        each.power for each in steady if abs(each.delay_samples - steady[0].delay_samples) < 0.5
    )
    is_shifted = study.frame.tx_antennas > 1 and "alamouti" not in study["diversity.scheme"]
    return is_shifted and power > 0.75 and study["faults.antenna_imbalance_db"] < 3


def make_plan(study: Study, rank: bool = False) -> dict[str, Any]:
    """The fields that docs/research.md lists."""
    frame, planner, link = (
        study.frame,
        study.planner,
        make_link(study, usual_packet_bytes(study.frame)),
    )
    data_symbols = int(np.sum(link.symbol_kinds() == DATA))
    plan = {
        "plan_version": PLAN_VERSION,
        **judged(study, frame.steps, frame),
        "guard_symbols": frame.size - data_symbols,
        "data_symbols": data_symbols,
        "paths": planner.known_paths,
        "max_delay": frame.max_delay,
        "max_doppler": frame.max_doppler,
        "prefix": link.budget.prefix_symbols,
        "c1": None if frame.doppler_bins or frame.subcarriers else frame.c1,
        "c2": None if frame.doppler_bins or frame.subcarriers else frame.c2,
        "doppler_bins": frame.doppler_bins or None,
        "subcarriers": frame.subcarriers or None,
        "payload_bits_per_second": link.budget.payload_bits_per_second,
        "symbol_rate_hz": study.symbol_rate_hz,
        "sample_rate_hz": study.sample_rate_hz,
        "auto": None,
        "options": [],
        "usrp": models.needs(
            2 * study.symbol_rate_hz, frame.tx_antennas, study.channel.rx_antennas
        ),
        **(rank_of(study) if rank else {}),
        "warnings": [FLAT_WARNING] * is_nearly_flat(study),
    }
    if not has_steps(study):
        return plan
    choice = planner.choice
    if chosen := planner.frame(choice.steps):
        steps = planner.for_all_antennas(choice.steps)
        plan["auto"] = {**judged(study, steps, chosen), "quality": choice.quality}
    if not planner.known_paths:
        plan["options"] = [
            {
                **judged(study, planner.for_all_antennas(option.steps), fitting),
                "cost_db": option.cost_db,
            }
            for option in planner.options
            if (fitting := planner.frame(option.steps))
        ]
    return plan
