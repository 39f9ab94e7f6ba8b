# SPDX-License-Identifier: GPL-3.0-or-later
"""The link for real signals: the modem and the air of `gr-cdds link`, on arrays."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ..._loader import native
from ...frames.burst_plan import BurstPlan
from ...link.tally import wrong_bits
from ...scenario import ends
from ...scenario.compatibility import Settings
from ...scenario.scenario import Scenario
from ...settings.table import ONE_TAP
from ..counts import Counts, count_packets, frames_carrying
from .burst_frames import BurstFrames
from .simulated import Simulated, kinds_of
from .truth import TrueChannel, true_places

HEADER_BYTES, CHECKSUM_BYTES = 9, 4
#: Enough to share the cost of each call from Python, and few enough to stay in the cache.
SYMBOLS_AT_A_TIME = 1 << 14


class BurstLink(Simulated):
    is_baseline, has_outage_bound = False, True

    @classmethod
    def takes(cls, settings: Settings) -> bool:
        return settings["frame.timing"] == "bursts"

    def __init__(self, study: Scenario, packet_bytes: int) -> None:
        frame = study.burst_frame
        self.plan = plan = BurstPlan(frame, packet_bytes)
        # Fading that ran on from burst to burst would tie the trials together.
        super().__init__(study.with_independent_bursts(plan.symbols), packet_bytes)
        told = {"synchroniser": "timing and carrier", "estimator": "channel"}
        known = ", and the ".join(
            told[name] for name in told if study[f"receiver.{name}"] == "perfect"
        )
        self.assumes = "a real signal{}; a new channel for each burst".format(
            f" whose receiver is given the {known}" if known else " that the receiver must find"
        )
        if study["receiver.detector"] == ONE_TAP and frame.doppler_step_span:
            self.assumes += "; Doppler steps leak past one tap, so try diversity.scheme = cdd"
        self.frames_per_trial = plan.frames
        self.set_power(frame.mean_power)
        bits = 8 * packet_bytes * plan.packets
        self.set_budget(
            bits, plan.symbols, plan.frames, frame.data_symbols, preambles=int(not frame.is_short)
        )

    def symbol_kinds(self) -> NDArray:
        frame = self.study.burst_frame
        second = abs(frame.second_pilot) if frame.branches > 1 else 0
        return kinds_of(frame.data_indices, abs(frame.pilot_symbols) + second)

    def run(self, trials: int, seed: int) -> Counts:
        study, plan, length = self.study, self.plan, self.packet_bytes
        sent = trials * plan.packets
        transmitter, air = dsp.BurstTransmitter.of(study), dsp.Air(study, seed)
        data = np.random.default_rng(seed).bytes(sent * length)
        payloads = [data[start : start + length] for start in range(0, len(data), length)]
        known = None if self.exported is None else BurstFrames(study, plan, payloads)
        is_perfect = study["receiver.estimator"] == "perfect"
        truth = TrueChannel(study, seed, payloads[: plan.packets]) if known or is_perfect else None
        told = {"estimator": truth} if is_perfect else {}
        receiver = dsp.BurstReceiver.of(study, None, details=bool(known), payloads=payloads, **told)
        if study["receiver.synchroniser"] == "perfect":
            for place in true_places(study, trials, plan.symbols):
                receiver._expect(*place)

        # The bits of a packet that never reached the decoder are charged as guesses.
        bit_errors, ledger = np.full(sent, 4 * length), native.Ledger()
        is_found, is_announced = np.zeros(trials, bool), np.zeros(sent, bool)
        burst_samples = (
            2 * plan.symbols * (1 + 1e-6 * ends.listener_fault_arguments(study, seed)["clock_ppm"])
        )
        raw_bits = raw_bit_errors = 0
        step = plan.packets * max(SYMBOLS_AT_A_TIME // plan.symbols, 1)
        for first in range(0, sent, step):
            heard = [air.carry(each) for each in transmitter.bursts(payloads[first : first + step])]
            if truth:
                truth.carry(len(heard))
            for burst in receiver.receive(np.hstack(heard), more=first + step < sent):
                is_found[np.clip(round(burst.sample / burst_samples), 0, trials - 1)] = True
                ledger.add(burst)
                raw_bits += burst.raw_bits
                raw_bit_errors += burst.raw_bit_errors
                if known and truth and self.exported is not None:
                    self.exported += known.of(burst, truth)
                for packet in burst.packets:
                    number, payload = packet.sequence, packet.payload
                    if number < sent and len(payload) == length:
                        is_announced[number] = True
                        bit_errors[number] = len(wrong_bits(payload, payloads[number]))

        is_lost = ~np.array(ledger.arrived(sent))
        counts = count_packets(
            bit_errors.reshape(trials, -1),
            is_lost.reshape(trials, -1),
            length,
            self._carried(),
            plan.symbols,
        )
        is_unseen = (is_lost & ~is_announced).reshape(trials, -1)
        return replace(
            counts,
            raw_bits=raw_bits,
            raw_bit_errors=raw_bit_errors,
            lost_at_preamble=int(is_unseen[~is_found].sum()),
            lost_at_header=0 if study.burst_frame.is_short else int(is_unseen[is_found].sum()),
        )

    def _carried(self) -> NDArray:
        frame, plan = self.study.burst_frame, self.plan
        if frame.format > 1:  # each word is spread over the burst
            return np.ones((plan.packets, plan.frames), bool)
        words = [("conv-1/2", HEADER_BYTES), (frame.code, self.packet_bytes + CHECKSUM_BYTES)]
        bits = sum(native.ConvolutionalCode(*word).word_bits for word in words)
        return frames_carrying(plan.packets, bits / frame.data_bits, plan.frames)
