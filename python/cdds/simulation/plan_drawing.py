# SPDX-License-Identifier: GPL-3.0-or-later
"""The shifted paths and the frame's layout, as text and as a figure."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from ..frames.burst_plan import usual_packet_bytes
from ..plotting import COLOURS, MARKERS, new_figure, plain
from .plan import has_steps
from .study import Study
from .systems import make_link

MAX_TEXT_COLUMNS = 32
MAX_TEXT_ROWS = 24
LAYOUT_LETTERS = 64


def steps_of(study: Study) -> list[tuple[int, int]]:
    return list(study.frame.steps) if has_steps(study) else [(0, 0)] * 2


def steps_text(steps: Any) -> str:
    return " ".join(f"[{doppler}, {delay}]" for doppler, delay in steps or []) or "none"


def paths_as_text(study: Study) -> list[str]:
    """Each cell shows its antenna, or * for several. Unknown paths stand as one at [0, 0]."""
    antennas = defaultdict(list)
    for antenna, (step_k, step_l) in enumerate(steps_of(study), 1):
        for k, l in study.planner.known_paths or [(0, 0)]:
            antennas[k + step_k, l + step_l].append(str(antenna))
    dopplers, delays = (range(min(axis), max(axis) + 1) for axis in zip(*antennas, strict=True))
    if len(dopplers) > MAX_TEXT_COLUMNS or len(delays) > MAX_TEXT_ROWS:
        return ["too wide to show here: --out draws them"]

    def mark(names: list[str]) -> str:
        return "*" if len(names) > 1 else "".join(names) or "."

    return ["Doppler  " + "".join(f"{k:>4}" for k in dopplers)] + [
        f"delay {l:<3}" + "".join(f"{mark(antennas[k, l]):>4}" for k in dopplers) for l in delays
    ]


def layout_as_text(study: Study) -> str:
    """A letter for each run of symbols: P if it holds a pilot, else d for data or . for guard."""
    kinds = make_link(study, usual_packet_bytes(study.frame)).symbol_kinds()
    if study.frame.subcarriers:  # every run would hold a pilot
        kinds = kinds[:LAYOUT_LETTERS]
    runs = np.array_split(kinds, min(len(kinds), LAYOUT_LETTERS))
    return "".join("P" if run.max() == 2 else "d."[round(run.mean())] for run in runs)


def draw_plan(study: Study, plan: dict[str, Any]) -> Any:
    extras = [
        draw for key, draw in [("options", draw_trade), ("schemes", draw_curves)] if plan[key]
    ]
    figure = new_figure(9, 8 if extras else 4)
    figure.suptitle(plain(study.name))
    panels = figure.subplots(1 + bool(extras), 2).ravel()
    draw_paths(panels[0], study)
    draw_layout(panels[1], study)
    for panel, draw in itertools.zip_longest(panels[2:], extras):
        draw(panel, plan) if draw else panel.remove()
    return figure


def scheme_text(row: dict[str, Any]) -> str:
    return (
        "one antenna"
        if row["tx_antennas"] == 1
        else f"{row['scheme']}, {row['tx_antennas']} antennas"
    )


def draw_curves(axes: Any, plan: dict[str, Any]) -> None:
    for n, row in enumerate(plan["schemes"]):
        losses, style = list(map(float, row["curve"])), {"color": COLOURS[n], "marker": MARKERS[n]}
        axes.semilogy(
            row["curve"].values(), losses, fillstyle="none", label=scheme_text(row), **style
        )
    axes.set(
        title="Predicted, at one antenna's rate", xlabel="SNR (dB)", ylabel="Packet error rate"
    )
    axes.grid(color="0.9")
    axes.legend(fontsize=8)


def draw_paths(axes: Any, study: Study) -> None:
    from matplotlib.patches import Rectangle

    laws = study.planner.path_laws
    for antenna, (step_k, step_l) in enumerate(steps_of(study)):
        colour = COLOURS[antenna % len(COLOURS)]
        places = np.array([(np.mean(law.dopplers), np.mean(law.delays)) for law in laws])
        axes.scatter(
            *(places + np.array([step_k, step_l])).T,
            s=[20 + 200 * law.power for law in laws],
            marker=MARKERS[antenna],
            facecolors="none",
            edgecolors=colour,
            label=f"antenna {antenna + 1}",
        )
        for k, l, width, height in {
            (min(law.dopplers), min(law.delays), np.ptp(law.dopplers), np.ptp(law.delays))
            for law in laws
        }:
            corner = (k + step_k, l + step_l)
            axes.add_patch(Rectangle(corner, width, height, color=colour, alpha=0.15, linewidth=2))
    axes.margins(0.2)
    axes.locator_params(integer=True)
    axes.set(title="Shifted paths, and where they may lie", xlabel="Doppler (bins)")
    axes.set_ylabel("Delay (symbols)")
    axes.legend(fontsize=8, markerscale=0.6)


def draw_layout(axes: Any, study: Study) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    frame, shades = study.frame, {"data": COLOURS[5], "guard": "0.85", "pilot": COLOURS[1]}
    kinds = (
        make_link(study, usual_packet_bytes(study.frame))
        .symbol_kinds()
        .reshape(frame.torus.rows, -1)
    )
    colours = ListedColormap(list(shades.values()))
    axes.imshow(
        kinds, cmap=colours, vmax=2, vmin=0, aspect="auto", origin="lower", interpolation="none"
    )
    if frame.doppler_bins:
        axes.set(title="Frame", xlabel="Doppler bin", ylabel="Delay bin")
    elif frame.subcarriers:
        axes.set(title="Frame", xlabel="Subcarrier, then the prefix", ylabel="OFDM symbol")
    else:  # a pilot is thinner than a dot of the picture
        axes.vlines(np.flatnonzero(kinds == 2), -0.5, 0.5, color=shades["pilot"])
        axes.set(title="Frame", xlabel="Symbol", yticks=[])
    axes.legend(
        handles=[Patch(color=shade, label=name) for name, shade in shades.items()], fontsize=8
    )


def draw_trade(axes: Any, plan: dict[str, Any]) -> None:
    for label, rows, style in [
        ("options", plan["options"], {"marker": ".", "color": "0.5"}),
        ("auto", [plan["auto"]] * bool(plan["auto"]), {"marker": "o", "color": COLOURS[0]}),
        ("these steps", [plan], {"marker": "x", "color": COLOURS[1], "markersize": 10}),
    ]:
        points = [[row[key] for row in rows] for key in ("guard_symbols", "fade_margin_db")]
        axes.plot(*points, linestyle="none", label=label, **style)
    axes.set(title="Guard against fades", xlabel="Pilot and guard (symbols)")
    axes.set_ylabel("Margin for 1 % outage (dB)")
    axes.legend(fontsize=8)
