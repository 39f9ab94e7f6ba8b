# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets in and out of the two hierarchical blocks, with the samples in between as arrays."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import runs
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.link import traffic
from gnuradio.cdds.runs.run import run_graph
from scipy import fft
from support import gaussian

FRAME = cdds.BurstFrame(code="conv-1/2", steps=[(0, 0), (1, 0)])
LDPC = FRAME.replace(code="ldpc-1/2")
LEVEL = 0.2
both_formats = pytest.mark.parametrize("frame", [FRAME, LDPC], ids=["format-1", "format-2"])


def payloads(count, length=400):
    return [traffic.pattern(n, length) for n in range(count)]


def send(frame, packets, **settings):
    """Returns (tx_antennas, samples)."""
    graph, transmitter = gr.top_block(), cdds.packet_transmitter(frame, stream=0, **settings)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / str(n) for n in range(frame.tx_antennas)]
        sinks = [blocks.file_sink(8, str(path)) for path in paths]
        for antenna, sink in enumerate(sinks):
            graph.connect((transmitter, antenna), sink)
        run_graph(graph, traffic.feed(transmitter.encoder, [(each, False) for each in packets]))
        return np.array([np.fromfile(path, np.complex64) for path in paths])


def messages(store):
    return [store.get_message(n) for n in range(store.num_messages())]


def collect(graph, source, port):
    """Returns a function that gives the port's messages once the graph has run."""
    store, taken = blocks.message_debug(), []
    graph.msg_connect(source, port, store, "store")

    def gather():
        while (unread := store.delete_head_nowait(pmt.intern("store"))) is not None:
            taken.append((store.num_messages(), unread))
        found = messages(store)
        for place, message in reversed(taken):
            found.insert(place, message)
        return found

    return gather


def receive(frame, samples, tags=(), items_at_a_time=10_000_000, **settings):
    samples = np.atleast_2d(samples)
    graph, receiver = gr.top_block(), cdds.packet_receiver(frame, len(samples), **settings)
    for antenna, row in enumerate(samples):
        source = blocks.vector_source_c([])
        source.set_data(row.tolist(), list(tags))
        source.set_max_noutput_items(items_at_a_time)
        graph.connect(source, (receiver, antenna))
    good, reports = collect(graph, receiver, "packets"), collect(graph, receiver, "report")
    graph.run()
    return SimpleNamespace(
        packets=[bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in good()],
        metadata=[pmt.to_python(pmt.car(pdu)) for pdu in good()],
        report=receiver.report(),
        published=[pmt.to_python(report) for report in reports()],
    )


def noise(shape, snr_db, seed=0):
    """In the symbol-rate bandwidth it lies snr_db under a burst."""
    return (
        gaussian(np.random.default_rng(seed), *np.atleast_1d(shape))
        * LEVEL
        * np.sqrt(2)
        * 10 ** (-snr_db / 20)
    )


def through_cable(antennas, snr_db=25, lead=777):
    """Each antenna 6 dB below the one before."""
    gains = 0.5 ** np.arange(len(antennas))
    mixed = np.pad(gains @ antennas / np.sqrt(np.mean(gains**2)), (lead, 0))
    return mixed + noise(len(mixed), snr_db)


def jakes_channel(antennas, preset, snr_db, burst_samples, rng):
    """Written apart from the emulator: exact delays, and 64 random Dopplers on every path."""
    rate_hz = 12.288e6
    bursts = []
    for sent in np.split(antennas, antennas.shape[1] // burst_samples, axis=1):
        if paths := {"two-path": 2, "cable": 2, "three-path": 3}.get(preset):
            delays_s, powers_db, doppler_hz = rng.uniform(0, 4 / 6.144e6, paths), [0] * paths, 18e3
        else:
            delays_s = 1e-9 * np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]) + rng.uniform(
                0, 1 / 6.144e6
            )
            powers_db = [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]
            doppler_hz = {"highway": 5.9e9 * 330, "mmwave": 24e9 * 500}[preset] / 3.6 / 299_792_458
        powers = 10 ** (np.array(powers_db) / 10)
        size = fft.next_fast_len(burst_samples)
        received = np.zeros(size, complex)
        for antenna, spectrum in enumerate(fft.fft(sent, size)):
            if preset == "cable":  # the second antenna is 6 dB weaker
                turns = rng.random() - fft.fftfreq(size, 1 / rate_hz) * delays_s[0]
                received += fft.ifft(spectrum * np.exp(2j * np.pi * turns)) * 1.6**0.5 / 2**antenna
                continue
            for delay_s, power in zip(delays_s, powers / powers.sum(), strict=True):
                bins = np.rint(
                    doppler_hz * np.cos(rng.uniform(0, np.pi, 64)) / rate_hz * size
                ).astype(int)
                lines = np.zeros(size, complex)
                np.add.at(lines, bins, rng.normal(size=128).view(complex) * np.sqrt(power / 128))
                delayed = fft.ifft(
                    spectrum * np.exp(-2j * np.pi * fft.fftfreq(size, 1 / rate_hz) * delay_s)
                )
                received += fft.ifft(lines, norm="forward") * delayed
        bursts.append(received)
    samples = np.concatenate(bursts)
    return (
        samples * np.exp(2j * np.pi * 35e3 / rate_hz * np.arange(len(samples)))
        + noise(len(samples), snr_db)
        + 0.06
    )


def run_link(preset, seconds, settings, packet_bytes=400):
    scenario = cdds.Scenario.load(preset, settings)
    count = BurstPlan(scenario.frame, packet_bytes).packets_for_seconds(seconds)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy"
        results = runs.link(
            scenario, seconds=seconds, packet_bytes=packet_bytes, receive=copy, seed=1
        )
        heard = copy.read_bytes()
    assert results["packets_sent"] == count
    pieces = {heard[n : n + packet_bytes] for n in range(0, len(heard), packet_bytes)}
    assert pieces <= set(payloads(count, packet_bytes))
    return {**results, "delivered": results["packets_received"] / count}


def over_air(preset, settings, count, **changes):
    """The report on so many packets, with a new channel for each burst."""
    scenario = cdds.Scenario.load(preset, settings)
    scenario.channel = scenario.channel.replace(redraw_on_bursts=True)
    air, receiver = cdds.dsp.Air(scenario, seed=1), cdds.dsp.BurstReceiver.of(scenario, **changes)
    bursts = cdds.dsp.BurstTransmitter.of(scenario).bursts(payloads(count))
    receiver.receive(np.hstack([air.carry(burst) for burst in bursts]))
    return receiver.report(count)
