# SPDX-License-Identifier: GPL-3.0-or-later
"""The link for real signals: the modem and the air of `gr-cdds link`, on arrays."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ..._loader import native
from ...frames.burst_plan import BurstPlan
from ...link.tally import wrong_bits
from ...scenario import ends
from ..counts import Counts, count_packets, frames_carrying
from ..export import Frames
from ..study import Study
from .burst_frames import BurstFrames
from .truth import TrueChannel, true_places
from .word_codes import CHECKSUM_BYTES

HEADER_BYTES = 9
#: Enough to share the cost of each call from Python, and few enough to stay in the cache.
SYMBOLS_AT_A_TIME = 1 << 14


class BurstLink:
    #: If it is a list, run() adds the frames that were received.
    exported: list[Frames] | None = None

    def __init__(self, study: Study, packet_bytes: int) -> None:
        # Fading that ran on from burst to burst would tie the trials together.
        self._study = copy.copy(study)
        self._study.channel = study.channel.replace(redraw_on_bursts=True)
        self._packet_bytes, frame = packet_bytes, study.burst_frame
        self.plan = BurstPlan(frame, packet_bytes)
        told = {"synchroniser": "timing and carrier", "estimator": "channel"}
        known = ", and the ".join(
            told[name] for name in told if study[f"receiver.{name}"] == "perfect"
        )
        self.assumes = "a real signal{}; a new channel for each burst".format(
            f" whose receiver is given the {known}" if known else " that the receiver must find"
        )
        self.frames_per_trial = self.plan.frames
        is_total = study["channel.snr_reference"] == "total"
        self.data_snr_share = 1 / frame.mean_power if is_total else 1.0

    def run(self, trials: int, seed: int) -> Counts:
        study, plan, length = self._study, self.plan, self._packet_bytes
        frame, sent = study.burst_frame, trials * plan.packets
        transmitter = dsp.BurstTransmitter(**ends.transmitter_arguments(study))
        air = dsp.Air(study, seed)
        data = np.random.default_rng(seed).bytes(sent * length)
        payloads = [data[start : start + length] for start in range(0, len(data), length)]
        settings, truth = ends.receiver_arguments(study), None
        known = None if self.exported is None else BurstFrames(study, plan, payloads)
        if known or study["receiver.estimator"] == "perfect":
            truth = TrueChannel(study, seed, payloads[: plan.packets])
        if study["receiver.estimator"] == "perfect":
            settings["estimator"] = truth
        antennas = study.channel.rx_antennas
        receiver = dsp.BurstReceiver(frame, antennas, details=bool(known), **settings)
        if study["receiver.synchroniser"] == "perfect":
            for place in true_places(study, trials, plan.symbols):
                receiver._expect(*place)

        # The bits of a packet that never reached the decoder are charged as guesses.
        bit_errors, is_lost = np.full(sent, 4 * length), np.ones(sent, bool)
        is_found, is_announced = np.zeros(trials, bool), np.zeros(sent, bool)
        burst_samples = (
            2 * plan.symbols * (1 + 1e-6 * ends.listener_fault_arguments(study, seed)["clock_ppm"])
        )
        step = plan.packets * max(SYMBOLS_AT_A_TIME // plan.symbols, 1)
        for first in range(0, sent, step):
            heard = [air.carry(each) for each in transmitter.bursts(payloads[first : first + step])]
            if truth:
                truth.carry(len(heard))
            for burst in receiver.receive(np.hstack(heard), more=first + step < sent):
                is_found[np.clip(round(burst.sample / burst_samples), 0, trials - 1)] = True
                if known and truth and self.exported is not None:
                    self.exported += known.of(burst, truth)
                for packet in burst.packets:
                    number, payload = packet.sequence, packet.payload
                    if number < sent and len(payload) == length:
                        is_right = payload == payloads[number]
                        is_announced[number] = True
                        is_lost[number] = not (packet.is_intact and is_right)
                        bit_errors[number] = (
                            0 if is_right else len(wrong_bits(payload, payloads[number]))
                        )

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
            lost_at_preamble=int(is_unseen[~is_found].sum()),
            lost_at_header=int(is_unseen[is_found].sum()),
        )

    def _carried(self) -> NDArray:
        frame, plan = self._study.burst_frame, self.plan
        if frame.format == 2:  # each word is spread over the burst
            return np.ones((plan.packets, plan.frames), bool)
        words = [("conv-1/2", HEADER_BYTES), (frame.code, self._packet_bytes + CHECKSUM_BYTES)]
        bits = sum(native.ConvolutionalCode(*word).word_bits for word in words)
        return frames_carrying(plan.packets, bits / frame.data_bits, plan.frames)
