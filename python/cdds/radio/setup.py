# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario on a device, which Companion holds in one variable."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import one_of
from ..scenario.scenario import Scenario
from .device import Radio, setting_names

DIRECTIONS = ("both", "send", "receive")


def radio_for(
    arguments: str | Sequence[str], scenario: Scenario, tx_antennas: int, rx_antennas: int
) -> Radio:
    settings = {name: scenario[f"radio.{name}"] for name in setting_names()}
    rate_hz = scenario.burst_frame.sample_rate_hz
    return Radio(arguments, rate_hz, tx_antennas, rx_antennas, **settings)


class Setup(Scenario):
    """A `Scenario` that gives a `radio` too, beside its `frame` and its `channel`."""

    _device: str | Sequence[str] = "type=virtual,model=b210"
    _directions = "both"

    @classmethod
    def load(
        cls,
        source: str | Path,
        overrides: Mapping[str, Any] | None = None,
        device: str | Sequence[str] = _device,
        directions: str = _directions,
    ) -> "Setup":
        """The scenario of `source`, which is a preset's name or a TOML file, with its radio.

        Args:
            device: UHD's arguments.
            directions: both, send or receive.
        """
        setup = super().load(source, overrides)
        setup._device, setup._directions = device, one_of("directions", directions, DIRECTIONS)
        return setup

    def __str__(self) -> str:
        return str(self.frame)

    @cached_property
    def radio(self) -> Radio:
        tx_antennas = self.frame.tx_antennas * (self._directions != "receive")
        rx_antennas = self.channel.rx_antennas * (self._directions != "send")
        return radio_for(self._device, self, tx_antennas, rx_antennas)
