# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own blocks, each with the buffer size that suits it best."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, channels, digital, gr

from ..channels.channel import Channel
from .harness import DOPPLER_HZ, SAMPLE_RATE_HZ, Measurement, cpu_seconds, stream_cost


@dataclass(frozen=True)
class Baseline:
    name: str
    measure: Callable[[int], Measurement]
    buffer_bytes: int | None = None


def measure_ofdm_receiver(seed: int) -> Measurement:
    """1024 carriers in 802.11's proportions, QPSK, 30 dB, with synchroniser, header and CRC."""
    carriers, prefix, packets, packet_bytes = 1024, 64, 300, 600
    pilots = [-336, -112, 112, 336]
    grid = {
        "fft_len": carriers,
        "cp_len": prefix,
        "packet_length_tag_key": "length",
        "bps_payload": 2,
        "occupied_carriers": [sorted(set(range(-416, 417)) - {0, *pilots})],
        "pilot_carriers": [pilots],
    }
    rng = np.random.default_rng(seed)
    payload = rng.bytes(packets * packet_bytes)
    sending, sent = gr.top_block(), blocks.vector_sink_c()
    sending.connect(
        blocks.vector_source_b(list(payload)),
        blocks.stream_to_tagged_stream(1, 1, packet_bytes, "length"),
        digital.ofdm_tx(**grid),
        sent,
    )
    sending.run()

    bursts = np.reshape(sent.data(), (packets, -1))
    gap = carriers + prefix
    signal = np.pad(np.pad(bursts / bursts.std(), [(0, 0), (gap, 0)]).ravel(), (0, 10 * gap))
    signal += rng.normal(0, np.sqrt(1e-3 / 2), 2 * len(signal)).view(complex)
    receiving, received = gr.top_block(), blocks.vector_sink_b()
    receiving.connect(blocks.vector_source_c(signal), digital.ofdm_rx(**grid), received)
    seconds = cpu_seconds(receiving)

    output = bytes(received.data())
    good = sum(
        payload[i : i + packet_bytes] in output for i in range(0, len(payload), packet_bytes)
    )
    if good < 0.95 * packets:
        raise RuntimeError(f"ofdm_rx decoded only {good} of {packets} packets: it is no yardstick")
    return Measurement(len(signal), seconds)


def measure_fading_model(seed: int) -> Measurement:
    """EVA with 8 sinusoids a path and a filter of 24 taps."""
    paths = Channel(profile="eva", sample_rate_hz=SAMPLE_RATE_HZ).path_models
    model = channels.selective_fading_model(
        8,
        DOPPLER_HZ / SAMPLE_RATE_HZ,
        False,
        0,
        seed % 2**31,
        [4 + path.delay_samples for path in paths],  # room for the filter's precursors
        [path.power**0.5 for path in paths],
        24,
    )
    samples = 200_000
    return Measurement(samples, stream_cost(model, samples))


OFDM_RECEIVER = Baseline("digital.ofdm_rx", measure_ofdm_receiver, 128 << 10)
FADING_MODEL = Baseline("channels.selective_fading_model", measure_fading_model, 1 << 20)
