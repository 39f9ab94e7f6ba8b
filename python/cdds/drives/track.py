# SPDX-License-Identifier: GPL-3.0-or-later
"""A drive's track, in pieces that are coloured by their loss, as GeoJSON (RFC 7946)."""

from typing import Any

import numpy as np

from .log import Log

TRACK_VERSION = 1
MOST_PIECES, LEAST_PIECE_SECONDS = 2000, 0.25
#: The line breaks where no position is known for this long.
LONGEST_GAP_SECONDS = 3
#: From each share of packets lost on. They are dark to light for any colour vision.
LOSS_COLOURS = {0: "#440154", 0.001: "#3b528b", 0.01: "#21918c", 0.1: "#5ec962", 0.5: "#fde725"}
UNCOUNTED_COLOUR = "#999999"


def colour_of(loss: float | None) -> str:
    if loss is None:
        return UNCOUNTED_COLOUR
    return [colour for least, colour in LOSS_COLOURS.items() if loss >= least][-1]


def track_of(log: Log) -> dict[str, Any] | None:
    """Each piece reaches from its first position to the next piece's, or is a point."""
    rows = np.flatnonzero(np.isfinite(log.latitude + log.longitude))
    if not len(rows):
        return None
    piece_seconds = max(np.ptp(log.seconds) / MOST_PIECES, LEAST_PIECE_SECONDS)
    pieces = np.split(rows, np.flatnonzero(np.diff(log.seconds[rows] // piece_seconds)) + 1)
    curves, features = {name: own for name, own in log.curves.items() if name}, []

    def loss_in(own: np.ndarray) -> float | None:
        return float(log.lost[own].sum() / packets) if (packets := log.packets[own].sum()) else None

    for own, following in zip(pieces, [*pieces[1:], pieces[-1][-1:]], strict=True):
        is_joined = log.seconds[following[0]] - log.seconds[own[-1]] < LONGEST_GAP_SECONDS
        ends = (own[0], own[len(own) // 2], following[0] if is_joined else own[-1])
        places = list(dict.fromkeys((log.longitude[n], log.latitude[n]) for n in ends))
        speeds = log.speed_kmh[own][np.isfinite(log.speed_kmh[own])]
        properties = {
            "seconds": log.seconds[own[0]],
            "packets": int(log.packets[own].sum()),
            "packet_errors": int(log.lost[own].sum()),
            "loss": loss_in(own),
            **{f"loss: {name}": loss_in(own[is_its[own]]) for name, is_its in curves.items()},
            "speed_kmh": speeds.mean() if len(speeds) else None,
            **dict.fromkeys(["stroke", "marker-color"], colour_of(loss_in(own))),
        }
        geometry: dict[str, Any] = {"type": "LineString", "coordinates": places}
        if len(places) == 1:
            geometry = {"type": "Point", "coordinates": places[0]}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return {"type": "FeatureCollection", "track_version": TRACK_VERSION, "features": features}
