# SPDX-License-Identifier: GPL-3.0-or-later
"""This module's blocks, in a process with GNU Radio's default settings."""

import contextlib
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import dsp
from .._loader import native
from ..channels.channel import Channel
from ..flowgraphs import stages
from ..flowgraphs.air import EmulatedAir
from ..flowgraphs.frame_link import FrameLink
from ..flowgraphs.packet_link import PacketLink
from ..flowgraphs.packet_transceiver import packet_receiver, packet_transmitter
from ..flowgraphs.wiring import connect_antennas, with_roomy_buffer
from ..frames.burst_plan import BurstPlan
from ..link import traffic
from ..runs.run import Run, run_graph
from ..scenario.scenario import Scenario
from .harness import (
    DOPPLER_HZ,
    SAMPLE_RATE_HZ,
    Measurement,
    cpu_seconds,
    looping_source,
    stream_cost,
)

PACKET_BYTES = 400


def measure_packet_link(scenario: Scenario, seed: int) -> Measurement:
    plan = BurstPlan(scenario.burst_frame, PACKET_BYTES)
    packets = traffic.pattern_packets(
        plan.packets_for_frames(2_000_000 // scenario.frame.size), PACKET_BYTES
    )
    link = PacketLink(scenario, seed)
    run = run_graph(link, traffic.feed(link.transmitter, packets))
    heard, sent = link.receiver.report(), link.transmitter.counts()["packets_sent"]
    check = f"{heard['packets_received']} of {sent} packets"
    return Measurement(heard["samples"] // 2, run.cpu_seconds, check)


def measure_link(scenario: Scenario, seed: int) -> Measurement:
    if scenario.has_bursts:
        return measure_packet_link(scenario, seed)
    link = FrameLink(scenario, min(math.ceil(8e6 / scenario.frame.samples), 50_000), seed)
    results = link.results(run_graph(link))
    check = f"BER {results['ber']:.1e}, {results['realtime_factor_per_core']:.2g} x real time"
    return Measurement(results["symbols"], results["cpu_seconds"], check)


def measure_detector(kind: str, seed: int) -> Measurement:
    """Two antennas over two paths each, QPSK at 14 dB, from estimated channels."""
    scenario = Scenario.load("paper", {"channel.snr_db": 14})
    frame, distinct_frames, repeats = scenario.frame, 2000, 6
    bits = np.random.default_rng(seed).integers(2, size=(distinct_frames, frame.data_bits))
    modem = dsp.Modem(frame)
    shifted = dsp.Precoder(frame).apply(modem.modulate(modem.insert_pilot(modem.map(bits))))
    sent = modem.add_prefix(shifted).swapaxes(0, 1).reshape(frame.tx_antennas, -1)
    received = dsp.Emulator(scenario.channel, 14, seed).process(sent)
    symbols = modem.demodulate(received.reshape(distinct_frames, -1)[:, frame.prefix :])
    estimates = dsp.ThresholdEstimator(frame).estimate(symbols)

    frames = distinct_frames * repeats
    graph, detector = gr.top_block(), stages.detector(frame, 1, kind)
    graph.connect(*looping_source(symbols, frames), (detector, 0))
    graph.connect(*looping_source(estimates, frames), (detector, 1))
    graph.connect(detector, blocks.null_sink(1))
    seconds = cpu_seconds(graph)
    llr = dsp.Detector(frame, 1, kind).detect(symbols[:, None], estimates[:, None])
    check = f"BER {np.mean((llr > 0) != bits):.1e}, {detector.mean_iterations():.1f} iterations"
    return Measurement(detector.nitems_read(0) * frame.size, seconds, check)


def emulator_error_db(channel: Channel, seed: int) -> float:
    """Against exact delays and sinusoids, for a signal within 0.3125 of the sample rate."""
    size = 8192
    frequencies = np.fft.fftfreq(size, 1.0)
    phases = np.random.default_rng(seed).uniform(size=size)
    spectrum = np.exp(2j * np.pi * phases) * (abs(frequencies) <= 0.3125)
    emulator = dsp.Emulator(channel, math.inf, seed)
    signal = np.fft.ifft(spectrum)[None]
    emulator.process(signal)  # the signal is periodic, so this fills the delay line
    exact = np.zeros(size, complex)
    for _, _, delay, doppler, gain in emulator.rays().tolist():
        delay += channel.latency_samples
        delayed = np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay))
        exact += gain * np.exp(2j * np.pi * doppler * np.arange(size)) * delayed
    return 10 * math.log10(np.var(emulator.process(signal)[0] - exact) / np.var(exact))


def measure_emulator(seed: int) -> Measurement:
    channel = Channel(
        profile="eva", fading="jakes", sample_rate_hz=SAMPLE_RATE_HZ, max_doppler_hz=DOPPLER_HZ
    )
    samples = 30_000_000
    seconds = stream_cost(native.channel_emulator(channel, math.inf, seed), samples)
    return Measurement(samples, seconds, f"error {emulator_error_db(channel, seed):.0f} dB")


def packets_for(scenario: Scenario, symbols: float) -> int:
    plan = BurstPlan(scenario.burst_frame, PACKET_BYTES)
    return plan.packets_for_seconds(symbols / scenario.symbol_rate_hz)


def transmit(graph: gr.top_block, transmitter: Any, count: int) -> Run:
    packets = list(traffic.pattern_packets(count, PACKET_BYTES))
    return run_graph(graph, traffic.feed(transmitter.encoder, packets))


def measure_transmitter(scenario: Scenario, seed: int) -> Measurement:
    """From packets, back to back, to every antenna's shaped samples."""
    graph, transmitter = gr.top_block(), packet_transmitter.of(scenario, stream=0)
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    connect_antennas(graph, scenario.frame.tx_antennas, transmitter, sink)
    count = packets_for(scenario, 10e6)
    seconds = transmit(graph, transmitter, count).cpu_seconds
    return Measurement(transmitter.encoder.nitems_written(0) // 2, seconds, f"{count} packets")


@contextlib.contextmanager
def recorded_link(scenario: Scenario, seed: int, packets: int) -> Iterator[list[str]]:
    """Gives a file of received samples for each antenna."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder) / f"{n}.cf32") for n in range(scenario.channel.rx_antennas)]
        graph, transmitter = gr.top_block(), packet_transmitter.of(scenario, stream=0)
        sinks = [blocks.file_sink(gr.sizeof_gr_complex, path) for path in paths]
        passing = blocks.copy(gr.sizeof_gr_complex)
        EmulatedAir(scenario, seed).connect(graph, transmitter, passing)
        for antenna, sink in enumerate(sinks):
            graph.connect((passing, antenna), sink)
        transmit(graph, transmitter, packets)
        for sink in sinks:
            sink.close()
            sink.do_update()
        yield paths


def play(scenario: Scenario, paths: list[str]) -> tuple[gr.top_block, Any]:
    graph, receiver = gr.top_block(), packet_receiver.of(scenario, len(paths))
    for antenna, path in enumerate(paths):
        source = with_roomy_buffer(blocks.file_source(gr.sizeof_gr_complex, path))
        graph.connect(source, (receiver, antenna))
    return graph, receiver


def measure_idle_receiver(seed: int) -> Measurement:
    noise = np.random.default_rng(seed).normal(0, 0.01, 1 << 20).astype(np.float32)
    graph, receiver = gr.top_block(), packet_receiver.of(Scenario.load("two-path"), 1)
    with tempfile.NamedTemporaryFile() as file:
        noise.tofile(file.name)
        source = blocks.file_source(gr.sizeof_gr_complex, file.name, True)
        head = blocks.head(gr.sizeof_gr_complex, 40_000_000)
        graph.connect(*map(with_roomy_buffer, [source, head]), receiver)
        seconds = cpu_seconds(graph)
    report = receiver.report()
    return Measurement(report["samples"] // 2, seconds, f"{report['preambles']} false bursts")


def on_one_core(measure: Callable[[int], Measurement], seed: int) -> Measurement:
    """The threads that a graph starts inherit this thread's cores."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return measure(seed)
    finally:
        os.sched_setaffinity(0, cores)


def on_simd_target(target: str, measure: Callable[[int], Measurement], seed: int) -> Measurement:
    before = dsp.simd_target()
    dsp.set_simd_target(target)
    try:
        return measure(seed)
    finally:
        dsp.set_simd_target(before)


def measure_receiver(scenario: Scenario, seed: int, by_wall_time: bool = False) -> Measurement:
    """From samples to checked packets, back to back."""
    # The first and the last burst leave a core idle, which a short run would overrate.
    packets = packets_for(scenario, 12e6 if by_wall_time else 3e6)
    with recorded_link(scenario, seed, packets) as paths:
        graph, receiver = play(scenario, paths)
        timing = run_graph(graph)
    seconds = timing.wall_seconds if by_wall_time else timing.cpu_seconds
    report = receiver.report()
    symbols = report["samples"] // 2
    pace = symbols / seconds / scenario.symbol_rate_hz
    check = f"{report['packets_received']} of {packets} packets, {pace:.2f} x real time"
    if by_wall_time:
        check += f" on {timing.cpu_seconds / timing.wall_seconds:.2f} cores"
    return Measurement(symbols, seconds, check)
