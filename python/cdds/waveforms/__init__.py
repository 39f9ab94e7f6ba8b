# SPDX-License-Identifier: GPL-3.0-or-later
"""Each waveform's grid, guard and pilot. This is the one place that names them."""

from .afdm import Afdm, Ocdm, Ofdm
from .otfs import Oddm, Otfs, ZakOtfs
from .waveform import Waveform

WAVEFORMS: dict[str, Waveform] = {
    each.name: each for each in (Afdm(), Otfs(), Oddm(), ZakOtfs(), Ocdm(), Ofdm())
}
#: Those in which one pilot tells the paths apart.
PATH_WAVEFORMS = tuple(name for name, each in WAVEFORMS.items() if each.parts_paths)
BURST_WAVEFORMS = (*PATH_WAVEFORMS, Ofdm.name)
GRID_WAVEFORMS = tuple(name for name, each in WAVEFORMS.items() if each.has_grid)
AFDM, OFDM, ZAK_OTFS = Afdm.name, Ofdm.name, ZakOtfs.name
