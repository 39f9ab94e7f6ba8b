# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from .channels.channel import Channel
from .frames.burst_frame import BurstFrame
from .frames.frame import Frame

_Samples = NDArray[np.complex64]
_Ratios = NDArray[np.float32]
_Bytes = NDArray[np.uint8]

CODE_FORMATS: dict[str, int]
CLIPPING_HINT: str
MAX_PACKET_BYTES: int
STREAM_IDENTITIES: int

def simd_targets() -> list[str]: ...
def simd_target() -> str: ...
def set_simd_target(name: str) -> None: ...
def roomy_buffer_items(item_bytes: int, items_per_frame: int) -> int: ...
def steps_from_pmt(message: Any) -> list[tuple[int, int]]: ...
def connect_own_port(outer: Any, inner: Any, port: str, is_input: bool, /) -> None: ...
def is_in_a_graph(block: Any, /) -> bool: ...
def burst_frames(frame: BurstFrame, payload_bytes: int, /) -> list[int]: ...
def perfect_estimate(
    frame: Frame, rays: NDArray, noise_power: float, rx_antennas: int = 1, domain: str = "time"
) -> _Samples: ...
def detect_matrix(
    received: ArrayLike,
    cells: ArrayLike,
    values: ArrayLike,
    bits_per_symbol: int,
    kind: str,
    max_iterations: int = 30,
    damping: float = 0.7,
) -> _Bytes: ...

class Modem:
    def __init__(self, frame: Frame) -> None: ...
    def map(self, bits: ArrayLike) -> _Samples: ...
    def insert_pilot(self, data: ArrayLike) -> _Samples: ...
    def modulate(self, symbols: ArrayLike) -> _Samples: ...
    def add_prefix(self, samples: ArrayLike) -> _Samples: ...
    def demodulate(self, samples: ArrayLike) -> _Samples: ...

class Precoder:
    def __init__(
        self, frame: Frame, domain: str = "time", phase_compensation: bool = True
    ) -> None: ...
    def apply(self, frames: ArrayLike) -> _Samples: ...

class Emulator:
    def __init__(
        self, channel: Channel, snr_db: float, seed: int | None = None, signal_power: float = 1
    ) -> None: ...
    def process(self, samples: ArrayLike) -> _Samples: ...
    def reveal(self, samples: ArrayLike, period: int) -> tuple[_Samples, NDArray]: ...
    def redraw(self) -> None: ...
    def rays(self) -> NDArray: ...
    def set_snr_db(self, snr_db: float) -> None: ...
    def set_speed_kmh(self, speed_kmh: float) -> None: ...
    def set_max_doppler_hz(self, max_doppler_hz: float) -> None: ...

class ThresholdEstimator:
    def __init__(self, frame: Frame, threshold: float = 3) -> None: ...
    def estimate(self, symbols: ArrayLike) -> _Samples: ...

class BasisEstimator:
    def __init__(self, frame: BurstFrame, design: Any, noise_power: float, /) -> None: ...
    def estimate(self, symbols: ArrayLike) -> _Samples: ...

class Detector:
    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        kind: str = "mp",
        max_iterations: int = 30,
        damping: float = 0.7,
        max_paths: int = 128,
    ) -> None: ...
    def detect(self, symbols: ArrayLike, estimates: ArrayLike, soft: bool = True) -> _Ratios: ...

class TapDetector:
    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = 1,
        kind: str = "ep",
        max_iterations: int = 6,
        damping: float = 0.8,
    ) -> None: ...
    def detect(self, symbols: ArrayLike, estimates: ArrayLike, soft: bool = True) -> _Ratios: ...

class ConvolutionalCode:
    def __init__(self, rate: str, word_bytes: int, /) -> None: ...
    @property
    def word_bits(self) -> int: ...
    def encode(self, words: ArrayLike, /) -> _Bytes: ...
    def decode(self, llr: ArrayLike, /) -> _Bytes: ...

class ErrorCounts:
    frames: int
    frame_errors: int
    bits: int
    bit_errors: int
    squared_bit_errors: int

class bit_source(gr.basic_block):
    def __init__(self, frame: Frame, frames: int = 0, seed: int = 0) -> None: ...

class mapper(gr.basic_block):
    def __init__(self, frame: Frame) -> None: ...

class pilot_inserter(gr.basic_block):
    def __init__(self, frame: Frame) -> None: ...

class modulator(gr.basic_block):
    def __init__(self, frame: Frame, antennas: int = 1) -> None: ...

class precoder(gr.basic_block):
    def __init__(
        self, frame: Frame, domain: str = "time", phase_compensation: bool = True
    ) -> None: ...
    def steps(self) -> list[tuple[int, int]]: ...
    def set_steps(self, steps: Sequence[Sequence[int]]) -> None: ...
    def refused_messages(self) -> int: ...

class prefix_adder(gr.basic_block):
    def __init__(self, frame: Frame, antennas: int = 1) -> None: ...

class channel_emulator(gr.basic_block):
    def __init__(
        self,
        channel: Channel,
        snr_db: float,
        seed: int | None = None,
        signal_power: float = 1,
        reveal: bool = False,
    ) -> None: ...
    def set_snr_db(self, snr_db: float) -> None: ...
    def set_speed_kmh(self, speed_kmh: float) -> None: ...
    def set_max_doppler_hz(self, max_doppler_hz: float) -> None: ...

class prefix_remover(gr.basic_block):
    def __init__(self, frame: Frame, antennas: int = 1) -> None: ...

class demodulator(gr.basic_block):
    def __init__(self, frame: Frame, antennas: int = 1) -> None: ...

class threshold_estimator(gr.basic_block):
    def __init__(self, frame: Frame, rx_antennas: int = 1, threshold: float = 3) -> None: ...

class perfect_estimator(gr.basic_block):
    def __init__(self, frame: Frame, rx_antennas: int = 1, domain: str = "time") -> None: ...

class detector(gr.basic_block):
    def __init__(
        self,
        frame: Frame,
        rx_antennas: int = 1,
        kind: str = "mp",
        max_iterations: int = 30,
        damping: float = 0.7,
        max_paths: int = 128,
    ) -> None: ...
    def mean_iterations(self) -> float: ...

class error_counter(gr.basic_block):
    def __init__(self, frame: Frame) -> None: ...
    def counts(self) -> ErrorCounts: ...
    def reset(self) -> None: ...

class packet_encoder(gr.basic_block):
    def __init__(self, frame: BurstFrame, stream: int | None = None) -> None: ...
    def set_mode(self, modulation: str | None = None, code: str | None = None) -> None: ...
    def send(
        self,
        payload: bytes,
        end_of_file: bool = False,
        more: bool = False,
        timeout_seconds: float = 1,
    ) -> bool: ...
    def finish(self) -> None: ...
    def counts(self) -> dict[str, float]: ...

class preamble_inserter(gr.basic_block):
    def __init__(self, frame: BurstFrame) -> None: ...

class burst_shaper(gr.basic_block):
    def __init__(self, frame: BurstFrame, level: float = 0.2) -> None: ...
    def set_antennas_on(self, is_on: Sequence[bool]) -> None: ...

class sample_clock(gr.basic_block):
    def __init__(self, antennas: int, sample_rate_hz: float) -> None: ...
    def counts(self) -> dict[str, float]: ...

class sample_probe(gr.basic_block):
    def __init__(self, length: int, period: int) -> None: ...
    def samples(self) -> _Samples: ...

class radio_faults(gr.basic_block):
    def __init__(
        self,
        antennas: int,
        sample_rate_hz: float,
        *,
        gains: ArrayLike | None = None,
        skew_samples: ArrayLike | None = None,
        clip_level: float = 0,
        clock_ppm: float = 0,
        carrier_offset_hz: float = 0,
        linewidth_hz: float = 0,
        iq_gain_db: float = 0,
        iq_phase_degrees: float = 0,
        dc: complex = 0,
        seed: int | None = None,
        pulse_level: float = 0,
        pulse_us: float = 10,
        pulse_rate_hz: float = 100,
        neighbour_level: float = 0,
        neighbour_offset_hz: float = 0,
        neighbour_bandwidth_hz: float = 1e6,
        drift_hz_per_second: float = 0,
    ) -> None: ...

class synchroniser(gr.basic_block):
    def __init__(self, frame: BurstFrame, rx_antennas: int = 1, live: bool = False) -> None: ...
    def counts(self) -> dict[str, float]: ...

class basis_estimator(gr.basic_block):
    def __init__(
        self, frame: BurstFrame, design: Any, rx_antennas: int, noise_power: float, /
    ) -> None: ...

class tap_detector(gr.basic_block):
    def __init__(
        self,
        frame: BurstFrame,
        rx_antennas: int = 1,
        kind: str = "ep",
        max_iterations: int = 6,
        damping: float = 0.8,
        workers: int = 1,
        live: bool = False,
    ) -> None: ...
    def mean_iterations(self) -> float: ...
    def hurried_frames(self) -> int: ...

class packet_decoder(gr.basic_block):
    def __init__(self, frame: BurstFrame | None = None) -> None: ...
    def counts(self) -> dict[str, float]: ...

class RadioFaults:
    def __init__(
        self,
        antennas: int,
        sample_rate_hz: float,
        *,
        gains: ArrayLike | None = None,
        skew_samples: ArrayLike | None = None,
        clip_level: float = 0,
        clock_ppm: float = 0,
        carrier_offset_hz: float = 0,
        linewidth_hz: float = 0,
        iq_gain_db: float = 0,
        iq_phase_degrees: float = 0,
        dc: complex = 0,
        seed: int | None = None,
        pulse_level: float = 0,
        pulse_us: float = 10,
        pulse_rate_hz: float = 100,
        neighbour_level: float = 0,
        neighbour_offset_hz: float = 0,
        neighbour_bandwidth_hz: float = 1e6,
        drift_hz_per_second: float = 0,
    ) -> None: ...
    def process(self, samples: ArrayLike) -> _Samples: ...

class LdpcCode:
    graph: int
    plain_bits: int
    coded_bits: int
    def __init__(
        self,
        plain_bits: int,
        coded_bits: int,
        graph: int | None = None,
        redundancy_version: int = 0,
    ) -> None: ...
    def encode(self, bits: ArrayLike) -> _Bytes: ...
    def decode(self, llr: ArrayLike, max_iterations: int = 30) -> _Bytes: ...

class ldpc_encoder(gr.basic_block):
    def __init__(
        self,
        plain_bits: int,
        coded_bits: int,
        graph: int | None = None,
        redundancy_version: int = 0,
    ) -> None: ...

class ldpc_decoder(gr.basic_block):
    def __init__(
        self,
        plain_bits: int,
        coded_bits: int,
        graph: int | None = None,
        redundancy_version: int = 0,
        max_iterations: int = 30,
    ) -> None: ...
    def failed_words(self) -> int: ...

class Packet:
    payload: bytes
    sequence: int
    stream: int
    end_of_file: bool
    is_intact: bool
    burst_bit: int
    iterations: int

class BurstResult:
    packets: list[Packet]
    payloads: list[bytes]
    stream: int | None
    station_record: bytes | None
    frames: int
    noise_power: list[float]
    signal_power: list[float]
    device_seconds: float
    sample: int
    snr_db: float
    carrier_offset_hz: float
    modulation: str | None
    code: str | None
    received: _Samples | None
    estimates: _Samples | None
    symbols: _Samples | None
    llr: _Ratios | None

class BurstTransmitter:
    def __init__(
        self,
        frame: BurstFrame,
        domain: str = "time",
        phase_compensation: bool = True,
        level: float = 0.2,
        stream: int | None = 0,
        precoder: Any = None,
    ) -> None: ...
    def bursts(
        self,
        packets: Sequence[bytes],
        end_of_file: bool = False,
        modulation: str | None = None,
        code: str | None = None,
    ) -> list[_Samples]: ...
    def set_steps(self, steps: Sequence[Sequence[int]]) -> None: ...
    def set_antennas_on(self, is_on: Sequence[bool]) -> None: ...

class StationTransmitter:
    def __init__(
        self,
        frame: BurstFrame,
        domain: str,
        phase_compensation: bool,
        level: float,
        precoder: Any,
        max_frames: int,
        /,
    ) -> None: ...
    def fitting(
        self,
        modulation: str,
        code: str,
        record_bytes: int,
        lengths: list[int],
        has_repeats: bool,
        /,
    ) -> int: ...
    def burst(
        self,
        modulation: str,
        code: str,
        stream: int,
        record: bytes,
        tries: list[tuple[int, int, bytes]],
        /,
    ) -> _Samples: ...

class BurstReceiver:
    def __init__(
        self, frame: BurstFrame, settings: Any, details: bool, combines: bool = False
    ) -> None: ...
    def receive(self, samples: ArrayLike, more: bool = False) -> list[BurstResult]: ...
    def _expect(self, sample: int, carrier_offset_hz: float, /) -> None: ...
    def report(self, packets_sent: int | None = None) -> dict[str, Any]: ...

class burst_sender(packet_encoder):
    def __init__(
        self,
        frame: BurstFrame,
        domain: str,
        phase_compensation: bool,
        level: float,
        stream: int | None,
        precoder: Any,
        /,
    ) -> None: ...
    def steps(self) -> list[tuple[int, int]]: ...
    def set_steps(self, steps: Sequence[Sequence[int]]) -> None: ...
    def refused_messages(self) -> int: ...
    def set_max_wait_ms(self, milliseconds: float) -> None: ...
    def set_antennas_on(self, is_on: Sequence[bool]) -> None: ...

class burst_listener(gr.basic_block):
    def __init__(self, frame: BurstFrame, settings: Any, combines: bool = False) -> None: ...
    def has_ended(self) -> bool: ...
    def report(self, packets_sent: int | None = None) -> dict[str, Any]: ...
    def counts(self) -> dict[str, float]: ...
    def mean_iterations(self) -> float: ...
    def hurried_frames(self) -> int: ...
    def keep_results(self, is_on: bool) -> None: ...
    def keep_next_details(self) -> None: ...
    def take_results(self, timeout_seconds: float) -> list[BurstResult]: ...

def byte_packer(
    sender: burst_sender, packet_bytes: int, tail_wait_ms: float, /
) -> gr.basic_block: ...
def byte_unpacker(listener: burst_listener, /) -> gr.basic_block: ...
