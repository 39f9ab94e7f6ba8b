# SPDX-License-Identifier: GPL-3.0-or-later
"""The numerology and the pilots of the OFDM baseline, chosen for the frame's range."""

import math

import numpy as np

from ...errors import SettingError
from ...frames.burst_frame import MAX_FRAMES, USUAL_PILOT_SHARES
from ...scenario.scenario import Scenario
from ...settings.table import ALAMOUTI_SCHEMES, CODE_FORMATS
from .ofdm_numerology import PILOT_OVERSAMPLING, delay_span, prefix_symbols, subcarrier_count

MAX_PILOT_SPACING = 4
#: About this much of the range of delays holds paths that matter.
USED_DELAY_SHARE = 0.6
LEAST_PILOT_SHARE = 0.05


class OfdmGrid:
    """A burst as [row, subcarrier], from the lowest frequency. Time is in symbols."""

    def __init__(self, study: Scenario, packet_bits: int) -> None:
        frame, planner = study.frame, study.planner
        self.prefix = prefix_symbols(study, planner)
        self.doppler = frame.max_doppler / frame.size  #: in cycles a symbol
        self.step_dopplers, self.step_delays = np.array(frame.steps).T / [[frame.size], [1]]
        self.delay_span = delay_span(planner, self.step_delays.max())
        #: A space-frequency code must know each antenna; shifts look like one.
        self.ports = 2 if study["diversity.scheme"] in ALAMOUTI_SCHEMES else 1
        self.subcarriers = subcarrier_count(study, planner, self.step_delays.max())
        self.row_symbols = self.subcarriers + self.prefix

        cycles_per_row = (2 * self.doppler + np.ptp(self.step_dopplers)) * self.row_symbols
        across = min(self.subcarriers / (PILOT_OVERSAMPLING * self.delay_span), MAX_PILOT_SPACING)
        down = 1 / max(PILOT_OVERSAMPLING * cycles_per_row, 1 / MAX_PILOT_SPACING)
        across, down = math.floor(across), max(math.floor(down), 1)
        if across < max(self.ports, 1 + (down == 1)) or cycles_per_row > 1:
            raise SettingError(
                f"OFDM with frame.subcarriers = {self.subcarriers} has no room for pilots that "
                f"follow {self.delay_span:.3g} symbols of delay and {cycles_per_row:.2g} cycles of "
                "Doppler a row: use another number, smaller steps or a smaller range."
            )

        # The burst is about as long as one of AFDM, and starts and ends with pilots.
        cells_per_packet = math.ceil(packet_bits / frame.bits_per_symbol / 2) * 2
        columns = [
            np.arange((across - self.ports + 1) // 2 + port, self.subcarriers, across)
            for port in range(self.ports)
        ]
        data_per_row = self.subcarriers - sum(map(len, columns)) / down
        if data_per_row < 2:
            raise SettingError(
                f"frame.subcarriers = {self.subcarriers} is filled by the pilots: use more."
            )
        usual_rows = MAX_FRAMES * frame.size / self.row_symbols
        self.packets = max(math.floor(usual_rows * data_per_row / cells_per_packet), 1)
        self.packets = min(self.packets, study["frame.max_packets"] or self.packets)
        wanted = self.packets * cells_per_packet
        rows = down * math.ceil((wanted + self.subcarriers) / data_per_row / down) + 1
        self.pilot_rows, self.pilot_columns = np.arange(0, rows, down), columns
        is_data = np.ones((rows, self.subcarriers), bool)
        is_data[::down, np.concatenate(columns)] = False
        self.rows = rows
        #: Pairs of neighbours, for the space-frequency code.
        self.data_cells = np.flatnonzero(is_data)[:wanted]

        # The share that minimises noise and estimation error together, by the unknowns to find.
        unknowns = self.ports * USED_DELAY_SHARE * self.delay_span * (1 + cycles_per_row * rows)
        self.pilot_share = max(1 / (1 + math.sqrt(wanted / unknowns)), LEAST_PILOT_SHARE)
        if study["frame.pilot_share"] != USUAL_PILOT_SHARES[CODE_FORMATS[study["frame.code"]]]:
            self.pilot_share = study["frame.pilot_share"]
