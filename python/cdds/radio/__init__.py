# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, real or virtual. UHD is loaded, and the device opened, when a block is first made.

Args:
    radio: the `Radio` that both directions share.
    frequency_hz, rx_frequency_hz: the carrier; and the receiver's, if that differs.
    lead_ms: how far ahead of the device's time a burst is scheduled after a pause.
    bursts: a number of bursts, counted from the start.
"""

from .._loader import native as _native
from .blocks import burst_timer, usrp_receiver, usrp_transmitter
from .device import Radio
from .setup import Setup

sample_clock = _native.sample_clock

__all__ = ["Radio", "Setup", "burst_timer", "sample_clock", "usrp_receiver", "usrp_transmitter"]
