# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel emulator as a numpy block."""

import threading
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import reference
from .._loader import native
from ..channels.channel import Channel
from .kept_alive import KeptAlive

#: A graph can only stop between calls, and a Jakes channel is slow in numpy.
SAMPLES_PER_CALL = 8192


class channel_emulator(KeptAlive, gr.sync_block):
    """A fading channel with noise, from Nt sample streams to Nr."""

    def __init__(
        self,
        channel: Channel,
        snr_db: float,
        seed: int | None = None,
        signal_power: float | None = None,
        reveal: bool = False,
    ) -> None:
        super().__init__(
            "numpy_channel_emulator",
            [np.complex64] * channel.tx_antennas,
            [np.complex64] * channel.rx_antennas,
        )
        self._emulator = reference.Emulator(
            channel, snr_db, seed, 1 if signal_power is None else signal_power
        )
        self._channel, self._reveal = channel, reveal
        self._snr_db, self._seed, self._signal_power = snr_db, seed, signal_power
        self._max_doppler_hz: float | None = None
        self._make_channel: Callable[[float, int], Channel] | None = None
        self._link: tuple[float, int, float] | None = None
        self._is_refused = False
        self._lock = threading.Lock()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(channel.rx_antennas):
            self.set_min_output_buffer(port, native.roomy_buffer_items(gr.sizeof_gr_complex, 1))

    def follow_link(self, make_channel: Callable[[float, int], Channel]) -> None:
        """Takes `make_channel` as `cdds.channel_emulator` does."""
        self._make_channel = make_channel

    def start(self) -> bool:
        if (link := native.link_before(self.gateway)) == self._link:
            return True
        rate_hz, size, power = self._link = link
        try:
            if self._make_channel:
                self._channel = self._make_channel(rate_hz, size)
            self._emulator = reference.Emulator(
                self._channel, self._snr_db, self._seed, self._signal_power or power
            )
            if self._max_doppler_hz is not None:
                self._emulator.set_max_doppler_hz(self._max_doppler_hz)
            self._is_refused = False
        except ValueError as error:  # raised here, it would hang the graph's start
            gr.logger(self.alias()).error(f"cannot run on this link: {error}")
            self._is_refused = True
        return True

    def set_snr_db(self, snr_db: float) -> None:
        self._emulator.set_snr_db(snr_db)
        self._snr_db = snr_db

    def set_speed_kmh(self, speed_kmh: float) -> None:
        self.set_max_doppler_hz(self._channel.doppler_hz_at(speed_kmh))

    def set_max_doppler_hz(self, max_doppler_hz: float) -> None:
        with self._lock:
            self._emulator.set_max_doppler_hz(max_doppler_hz)
            self._max_doppler_hz = max_doppler_hz

    def work(self, input_items: list[NDArray], output_items: list[NDArray]) -> int:
        if self._is_refused:
            return -1  # WORK_DONE
        count = min(len(output_items[0]), SAMPLES_PER_CALL)
        if self._channel.redraw_on_bursts:
            for tag in self.get_tags_in_window(0, 0, count, pmt.intern("cdds_burst")):
                if ahead := tag.offset - self.nitems_read(0):
                    count = min(count, ahead)
                else:
                    self._emulator.redraw()
        if self._reveal and self._channel.redraw_samples:
            count = min(count, self._channel.redraw_samples - self._emulator.samples_into_draw)
        with self._lock:
            if self._reveal and self._emulator.samples_into_draw == 0:
                self._tag_channel()
            received = self._emulator.process(np.stack([port[:count] for port in input_items]))
        for port, output in enumerate(output_items):
            output[:count] = received[port]
            for tag in self.get_tags_in_window(0, 0, count):
                offset = tag.offset + self._channel.latency_samples
                self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)
        return count

    def _tag_channel(self) -> None:
        numbers = [self._emulator.noise_power]
        for *place, gain in self._emulator.rays().tolist():
            numbers += [*place, gain.real, gain.imag]
        offset = self.nitems_written(0) + self._channel.latency_samples
        value = pmt.init_f64vector(len(numbers), numbers)
        self.add_item_tag(0, offset, pmt.intern("cdds_channel"), value)
