# SPDX-License-Identifier: GPL-3.0-or-later
"""What a perfect receiver of bursts is told: where each lies, and the channel that it met."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...channels.channel import FILTER_PRECURSORS
from ...frames.stage_runner import Probe, Stage, StageRunner
from ...scenario import ends
from ...scenario.scenario import Scenario
from ...settings.table import SETTINGS

#: The faults that a channel can stand for. The others stay disturbances.
LINEAR_FAULTS = (
    "antenna_imbalance_db",
    "antenna_skew_ns",
    "carrier_offset_hz",
    "clock_ppm",
    "linewidth_hz",
)
#: As in the C++: from this share of the symbol rate on, the matched filter follows the carrier.
FOLLOWED_OFFSET = 0.02
#: And its timing is held for so many symbols.
PIECE_SYMBOLS = 256


def true_places(study: Scenario, bursts: int, burst_symbols: int) -> list[tuple[int, float]]:
    """The `sample` and the `carrier_offset_hz` of bursts that follow each other."""
    frame, faults = study.burst_frame, ends.listener_fault_arguments(study, 0)
    has_skew = study["faults.antenna_skew_ns"] > 0 and frame.tx_antennas > 1
    resamplers = has_skew + bool(faults["clock_ppm"])
    latency = study.channel.latency_samples + resamplers * (FILTER_PRECURSORS + 1)
    sent = 2 * (np.arange(bursts) * burst_symbols + frame.lead_symbols) + len(frame.pulse) // 2
    samples = np.round((sent + latency) * (1 + 1e-6 * faults["clock_ppm"]))
    drifts_hz = faults["drift_hz_per_second"] * samples / study.sample_rate_hz
    return list(zip(map(int, samples), faults["carrier_offset_hz"] + drifts_hz, strict=True))


class TrueChannel(Stage):
    """An estimator that is given the truth. A twin of the air, with the same seed and no noise,
    carries a train of impulses in every frame's place, whose echoes are the taps themselves.

    Call carry() before the receiver gets the same bursts.
    """

    def __init__(self, study: Scenario, seed: int, packets: list[bytes]) -> None:
        """`packets` are those of one burst."""
        self._burst_frame = frame = study.burst_frame
        disturbances = {
            key: None
            for key in SETTINGS
            if key.startswith("faults.") and key.partition(".")[2] not in LINEAR_FAULTS
        }
        twin = study.replace({**disturbances, "channel.snr_db": np.inf})
        twin.channel = study.channel
        self._air = dsp.Air(twin, seed)
        self._heard = np.zeros((study.channel.rx_antennas, 0), np.complex64)
        self._first_sample = self._newest = 0

        impulses = np.arange(frame.size // (frame.taps + 2)) * (frame.taps + 2)
        self._echoes = (frame.first_tap + np.arange(frame.taps)[:, None] + impulses) % frame.size
        basis = frame.basis[:, self._echoes].swapaxes(0, 1)  # [tap, function, impulse]
        gram = basis @ basis.swapaxes(1, 2) + np.diag(1e-5 / frame.basis_powers)
        self._fit = np.linalg.solve(gram, basis)

        antennas = self._precoded(study, np.isin(np.arange(frame.size), impulses) + 0j)
        probe = Probe(lambda *_: antennas)
        sender = dsp.BurstTransmitter(frame, level=study["frame.level"], precoder=probe)
        (self._probe,) = sender.bursts(packets)

    def _precoded(self, study: Scenario, samples: NDArray) -> NDArray:
        frame = self._burst_frame
        if own := study.own_stages.get("precoder"):
            shape = (frame.tx_antennas, frame.size)
            return StageRunner("diversity.precoder", own, frame).run(shape, samples)
        modem, domain = dsp.Modem(frame), study["diversity.domain"]
        branches = np.array([samples, np.roll(samples, frame.branch_delay)])
        if domain == "time":
            shifted = dsp.Precoder(frame).apply(branches)
        else:
            shifted = modem.modulate(dsp.Precoder(frame, domain).apply(modem.demodulate(branches)))
        antennas = np.arange(frame.tx_antennas)
        return shifted[antennas % 2, antennas]

    def carry(self, bursts: int) -> None:
        """It keeps the last call's too, which the receiver may not have finished."""
        kept = self._heard[:, self._newest :]
        self._first_sample += self._newest
        self._newest = kept.shape[1]
        self._heard = np.hstack([kept, *(self._air.carry(self._probe) for _ in range(bursts))])

    def taps(self, sample: int, offset_hz: float, index: int, scales: Any, timing: Any) -> NDArray:
        """[rx, length], as the receiver's estimate of a burst's frame would ideally be. It takes
        the burst's `sample` and `carrier_offset_hz`, what scales each antenna's noise to 1, and the
        fraction of a sample and the clocks' drift at which the frame was read."""
        frame = self._burst_frame
        start, (fraction, drift) = (index + 1) * frame.samples, timing
        cycles = offset_hz / frame.symbol_rate_hz + frame.doppler_centre / frame.size
        followed = cycles * (frame.max_offset_hz > FOLLOWED_OFFSET * frame.symbol_rate_hz)
        lags = np.arange(len(frame.pulse) + 4) - len(frame.pulse) // 2 - 2
        pieces = []
        for own in np.array_split(start + np.arange(frame.size), -(-frame.size // PIECE_SYMBOLS)):
            whole, late = divmod(fraction + 2 * drift * (own.mean() - frame.size / 2), 1)
            pulse = np.sinc((lags - late)[:, None] - lags[2:-2]) @ frame.pulse
            places = sample - self._first_sample + 2 * (frame.prefix + own) + int(whole)
            heard = self._heard.take(places[:, None] + lags, axis=1, mode="clip")
            pieces.append(heard @ (pulse * np.exp(-1j * np.pi * followed * (lags - late))))
        symbols = np.hstack(pieces)
        symbols *= np.outer(scales, np.exp(-2j * np.pi * cycles * (start + np.arange(frame.size))))
        coefficients = np.einsum("tfi,rti->rtf", self._fit, symbols[:, self._echoes])
        powers = np.broadcast_to([1, 0], (len(heard), 2))
        return np.hstack([powers, coefficients.reshape(len(heard), -1)]).astype(np.complex64)

    def __call__(self, shape: tuple[int, ...], *arrays: NDArray, place: Any = None) -> NDArray:
        return self.taps(*place)
