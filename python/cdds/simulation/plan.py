# SPDX-License-Identifier: GPL-3.0-or-later
"""What a scenario's steps cost and give, and what other steps would."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingError
from ..frames.burst_plan import USUAL_PACKET_BYTES, BurstPlan
from ..frames.frame import Frame, rounded_up
from ..planning.overhead import Steps, pilot_overhead, reach, shifted
from ..planning.overlap import fade_margin_db
from ..reference.rank import check_size, diversity_order, path_matrices
from .links.alamouti import AlamoutiLink
from .links.zak import ZakLink
from .study import Study

PLAN_VERSION = 1
DATA, GUARD, PILOT = range(3)


def table_overhead(study: Study, steps: Steps) -> int:
    """Table II: by the paths themselves if they are known, or else by the frame's range."""
    frame = study.frame
    doppler, delay = rounded_up(frame.max_doppler), rounded_up(frame.max_delay)
    paths = study.planner.known_paths or [(-doppler, delay), (doppler, delay)]
    if study.is_alamouti:
        return pilot_overhead(frame.waveform, *reach(paths), pilots=2)
    return pilot_overhead(frame.waveform, *reach(shifted(paths, steps)), study.planner.branches)


def layout(study: Study) -> NDArray:
    """DATA, GUARD or PILOT for each symbol of the first antenna; a second pilot counts too."""
    frame = study.frame
    data, pilots = frame.data_indices, frame.pilot_symbols
    if study.is_alamouti:
        halves = AlamoutiLink(study).layout
        data, pilots = np.union1d(halves.first, halves.second), abs(halves.pilots).sum(axis=0)
    elif study.planner.branches > 1:
        pilots = abs(pilots) + abs(study.burst_frame.second_pilot)
    kinds = np.where(pilots != 0, PILOT, GUARD)
    kinds[data] = DATA
    return kinds


def prefix_symbols(study: Study) -> int:
    """Zak-OTFS has none, but its window starts so much before the frame."""
    return (ZakLink(study).symbols - study.frame.size) // 2 if study.is_zak else study.frame.prefix


def payload_bits_per_second(study: Study, data_symbols: int) -> float:
    frame = study.frame
    if not study.has_bursts:
        symbols = ZakLink(study).symbols if study.is_zak else frame.samples
        return data_symbols * frame.bits_per_symbol * study.symbol_rate_hz / symbols
    bursts = BurstPlan(study.burst_frame, USUAL_PACKET_BYTES)
    symbols = study.burst_frame.burst_symbols(bursts.frames)
    return 8 * USUAL_PACKET_BYTES * bursts.packets * study.symbol_rate_hz / symbols


def judged(study: Study, all_steps: Steps, frame: Frame) -> dict[str, Any]:
    planner, copies = study.planner, study.planner.branches
    steps = all_steps[::copies]
    if study.is_alamouti:  # each antenna's paths stay its own
        steps, copies = ((0, 0),), 2
    if planner.known_paths:
        powers = planner.cell_powers(steps, frame)
        paths, diversity = len(powers), 1 / float(powers @ powers)
        alone = 1 / float(np.sum(planner.cell_powers(((0, 0),), frame) ** 2))
    else:
        overlap = planner.overlap(steps)
        paths, diversity = len(steps) * len(planner.path_laws), overlap.diversity(steps)
        alone = overlap.diversity([(0, 0)])
    return {
        "steps": None if study.is_alamouti else all_steps,
        "equivalent_paths": copies * paths,
        "table_overhead": table_overhead(study, steps),
        "guard_symbols": frame.size - frame.data_symbols,
        "diversity": copies * diversity,
        "overlap_share": max(1 - diversity / (alone * len(steps)), 0.0),
        "fade_margin_db": fade_margin_db(copies * diversity),
    }


def rank_of(study: Study) -> dict[str, Any]:
    paths = [(k, l) for k, l, _ in study["channel.paths"] or []]
    is_plain = study["frame.modulation"] == "bpsk" and not (study.has_bursts or study.is_alamouti)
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


def make_plan(study: Study) -> dict[str, Any]:
    if study.is_coded_ofdm:
        raise SettingError(
            "plan has no steps to choose for coded OFDM: use frame.waveform = afdm or otfs. "
            "`gr-cdds sweep` shows the subcarriers that it takes."
        )
    frame, planner = study.frame, study.planner
    data_symbols = int(np.sum(layout(study) == DATA))
    plan = {
        "plan_version": PLAN_VERSION,
        **judged(study, frame.steps, frame),
        "guard_symbols": frame.size - data_symbols,
        "data_symbols": data_symbols,
        "paths": planner.known_paths,
        "max_delay": frame.max_delay,
        "max_doppler": frame.max_doppler,
        "prefix": prefix_symbols(study),
        "c1": None if frame.doppler_bins else frame.c1,
        "c2": None if frame.doppler_bins else frame.c2,
        "doppler_bins": frame.doppler_bins or None,
        "payload_bits_per_second": payload_bits_per_second(study, data_symbols),
        "symbol_rate_hz": study.symbol_rate_hz,
        "sample_rate_hz": study.sample_rate_hz,
        "auto": None,
        "options": [],
    }
    if study.is_alamouti:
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
