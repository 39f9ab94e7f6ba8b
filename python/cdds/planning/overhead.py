# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Table II: the symbols that a pilot and its guard take."""

from collections.abc import Iterable, Sequence

from ..waveforms import WAVEFORMS

Cell = tuple[int, int]
Steps = tuple[Cell, ...]


def shifted(paths: Iterable[Cell], steps: Sequence[Cell]) -> list[Cell]:
    return [(k + step_k, l + step_l) for k, l in paths for step_k, step_l in steps]


def reach(cells: Sequence[Cell]) -> Cell:
    """The largest |Doppler| and delay."""
    return max(abs(k) for k, _ in cells), max(l for _, l in cells)


def pilot_overhead(waveform: str, max_doppler: int, max_delay: int, pilots: int = 1) -> int:
    """The rows SISO and MIMO. With the reach of the shifted paths, also the row CDDS."""
    return WAVEFORMS[waveform].pilot_overhead(max_doppler, max_delay, pilots)


def scheme_overhead(
    waveform: str, scheme: str, max_doppler: int, max_delay: int, antennas: int
) -> int:
    """With the closest distinct steps that a scheme has, which need not keep the paths apart."""
    if scheme in ("alamouti", "sf-alamouti"):
        return pilot_overhead(waveform, max_doppler, max_delay, antennas)
    return min(
        pilot_overhead(waveform, max_doppler + k, max_delay + l)
        for k in range(1 if scheme == "cdd" else antennas)
        for l in range(1 if scheme == "dodd" else antennas)
        if (2 * k + 1) * (l + 1) >= antennas
    )
