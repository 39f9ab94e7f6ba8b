# SPDX-License-Identifier: GPL-3.0-or-later
"""What a waveform tells the rest of the module."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from numpy.typing import NDArray

from .guard import Torus

#: A fractional delay spills into this many taps on each side; one of them is guarded.
SPILL_TAPS = 4


@dataclass(frozen=True)
class BurstRange:
    """The paths that a burst's guard must hold, with room for their spill."""

    dopplers: int  #: cells for each delay
    delays: int  #: that are guarded
    taps: int  #: that the estimator looks at
    #: By which the pilot of Alamouti's second branch is delayed; the two above include it.
    branch_delay: int = 0
    has_spread_words: bool = False

    @property
    def data_delays(self) -> int:
        """Over which the data spreads, since no branch delays that."""
        return self.delays - self.branch_delay


@dataclass(frozen=True)
class BurstPilot:
    symbols: NDArray  #: [branch, cell], of any energy
    is_guard: NDArray
    echo_cells: NDArray  #: the received cells that the basis estimator reads


class Waveform(ABC):
    name: str
    #: Its name among the C++'s transforms, and in a table of `diversity.steps`.
    transform: str
    #: The `frame` settings that it alone takes. The first one fixes where paths land.
    own_settings: tuple[str, ...] = ()
    #: Whether its symbols lie on a grid of Doppler bins by delays, and not in one row.
    has_grid = False
    parts_paths = True
    #: The first is the default.
    burst_pilots: tuple[str, ...] = ("impulse",)

    def chirp_rates(self, size: int, dopplers: int) -> tuple[float, float]:
        """The usual c1 and c2, for paths that span so many Doppler bins."""
        return 0.0, 0.0

    @abstractmethod
    def torus(self, size: int, doppler_bins: int, c1: float) -> Torus: ...

    @abstractmethod
    def pilot_overhead(self, max_doppler: int, max_delay: int, pilots: int = 1) -> int:
        """The paper's Table II: the symbols that pilots and their guard take."""

    def burst_grid(self, size: int, paths: BurstRange) -> int | None:
        """The best count of Doppler bins; 0 without a grid, and None if none fits."""
        return 0

    def burst_cells_per_delay(self, dopplers: int, doppler_bins: int | None) -> int:
        """About how many cells each guarded delay takes."""
        return dopplers

    @abstractmethod
    def burst_guard_symbols(self, size: int, c1: float, paths: BurstRange) -> int:
        """The fewest that a burst's guard takes. Raises SettingError for a c1 that cannot work."""

    @abstractmethod
    def burst_pilot(self, torus: Torus, kind: str, paths: BurstRange) -> BurstPilot: ...

    @abstractmethod
    def filter_run(
        self, torus: Torus, first_cell: int, c2: float, phase_rotation: bool
    ) -> tuple[NDArray, NDArray]:
        """All cells as [place, column], from one, and the weights with which a channel at rest is
        a plain filter along the places."""
