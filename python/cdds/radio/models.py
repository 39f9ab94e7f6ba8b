# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of devices, and which master clock gives a sample rate exactly."""

import configparser
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import SettingError

#: The converters' half-band filters leave only even factors above 128.
FACTORS = (*range(1, 128), *range(128, 256, 2), *range(256, 513, 4))


@dataclass(frozen=True)
class Model:
    """A row of devices.ini, which explains the fields."""

    product: str
    known_as: list[str]
    channels: int
    clocks_hz: list[float]
    clock_range_hz: list[float]
    tx_port: str
    rx_port: str
    pads_streams: bool
    is_networked: bool

    def streams(self, tx_antennas: int, rx_antennas: int) -> tuple[int, int]:
        """The channels that must be opened in each direction."""
        is_padded = self.pads_streams and {tx_antennas, rx_antennas} == {1, 2}
        return (2, 2) if is_padded else (tx_antennas, rx_antennas)

    def clock_limits_hz(self, channels: int) -> tuple[float, float]:
        least_hz, most_hz = self.clock_range_hz
        return least_hz, most_hz / min(channels, self.channels)

    def clock_hz(self, sample_rate_hz: float, channels: int) -> float:
        if self.clock_range_hz:
            return self._free_clock_hz(sample_rate_hz, channels)
        return self._listed_clock_hz(sample_rate_hz)

    def _free_clock_hz(self, sample_rate_hz: float, channels: int) -> float:
        """A power of two above the rate, so that only half-band filters work, and no CIC droops."""
        least_hz, most_hz = self.clock_limits_hz(channels)
        doublings = math.floor(math.log2(self.clock_range_hz[1] / 2 / sample_rate_hz))
        clock_hz = sample_rate_hz * 2 ** min(max(doublings, 0), 8)
        if not least_hz <= clock_hz <= most_hz:
            raise SettingError(
                f"frame.symbol_rate_hz = {sample_rate_hz / 2:.10g} is beyond the {self.product} "
                f"with {min(channels, self.channels)} channel(s): use "
                f"{math.ceil(least_hz / 512)} to {most_hz / 2:.10g}."
            )
        return clock_hz

    def _listed_clock_hz(self, sample_rate_hz: float) -> float:
        """An even factor, if any clock has one: an odd one droops."""
        rates = [(hz / factor, factor % 2, hz) for hz in self.clocks_hz for factor in FACTORS]
        exact = [each[1:] for each in rates if math.isclose(each[0], sample_rate_hz, rel_tol=1e-9)]
        if exact:
            return min(exact)[1]
        whole = sorted({hz for hz, _, _ in rates if hz % 2 == 0})
        nearest = [hz for hz in whole if hz < sample_rate_hz][-1:]
        nearest += [hz for hz in whole if hz > sample_rate_hz][:1]
        raise SettingError(
            f"frame.symbol_rate_hz = {sample_rate_hz / 2:.10g} is not a rate that the "
            f"{self.product} makes from {' or '.join(f'{hz / 1e6:g}' for hz in self.clocks_hz)} "
            f"MHz: use {' or '.join(f'{hz / 2:.10g}' for hz in nearest)}."
        )


def read_models() -> dict[str, Model]:
    table = configparser.ConfigParser()
    table.read_string(Path(__file__).with_name("devices.ini").read_text())
    return {
        name: Model(
            row["product"],
            row["known_as"].split(),
            len(row["subdevices"].split()),
            [float(hz) for hz in row["clocks_hz"].split()],
            [float(hz) for hz in row.get("clock_range_hz", "").split()],
            row["tx_ports"].split()[0],
            row["rx_ports"].split()[0],
            table.getboolean(name, "pads_streams"),
            table.getboolean(name, "is_networked"),
        )
        for name, row in table.items()
        if name in table.sections()
    }


MODELS = read_models()


def model_of(found: Mapping[str, str]) -> Model | None:
    """By what UHD's search says of a device."""
    names = [found.get(key, "").lower() for key in ("product", "type")]
    return next((each for name in names for each in MODELS.values() if name in each.known_as), None)


def needs(sample_rate_hz: float, tx_antennas: int, rx_antennas: int) -> dict[str, dict[str, Any]]:
    """For each model: its `product`, how many `boards` a link takes, and their `master_clock_hz`
    or else the `problem`."""

    def need(model: Model) -> dict[str, Any]:
        channels = max(tx_antennas, rx_antennas)
        fields = {"product": model.product, "boards": math.ceil(channels / model.channels)}
        try:
            if rx_antennas > model.channels and not model.is_networked:
                raise SettingError(
                    f"cannot receive on {rx_antennas} antennas: it has {model.channels} inputs, "
                    "and only the first radio of a group receives"
                )
            clock_hz = model.clock_hz(sample_rate_hz, channels)
        except SettingError as error:
            return {**fields, "master_clock_hz": None, "problem": str(error)}
        return {**fields, "master_clock_hz": clock_hz, "problem": None}

    return {name: need(model) for name, model in MODELS.items()}
