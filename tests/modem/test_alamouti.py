# SPDX-License-Identifier: GPL-3.0-or-later
"""Alamouti's code with CDDS, within the frames of real bursts."""

import numpy as np
import pytest
from burst_support import noise, payloads
from gnuradio import cdds
from gnuradio.cdds import dsp
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.systems import make_link
from support import gaussian

ALAMOUTI = {"diversity.scheme": "alamouti-cdds"}
WAVEFORMS = [{}, {"waveform": "otfs"}, {"waveform": "otfs", "phase_rotation": True}]


def bit_error_rate(preset, settings, bursts):
    counts = make_link(Study.load(preset, {"frame.code": "none", **settings}), 400).run(bursts, 1)
    return counts.bits.errors / counts.bits.sent


@pytest.mark.parametrize("waveform", WAVEFORMS, ids=str)
def test_the_branches_are_orthogonal_through_any_two_filters(waveform, rng):
    frame = cdds.BurstFrame(steps=[(0, 0)] * 2, alamouti=True, max_doppler=0, **waveform)
    modem = dsp.Modem(frame)
    x, y = np.zeros((2, frame.size), complex)
    x[frame.data_indices], y[frame.data_indices] = gaussian(rng, 2, frame.data_symbols)

    def heard(symbols, taps):
        return sum(tap * np.roll(modem.modulate(symbols), l) for l, tap in enumerate(taps))

    def mirrored(symbols):
        return frame.partner_factors * symbols[frame.partners].conj()

    def cross_term(mirror):
        first, second = gaussian(rng, 2, 2)
        a, b = heard(x, first), heard(mirror(x), second)
        return np.vdot(a, b).real / np.linalg.norm(a) / np.linalg.norm(b)

    np.testing.assert_allclose(mirrored(mirrored(y)), -y, atol=1e-5)
    # Only the ends of the parts are left. Unpaired symbols give 0.027, and equal ones about 0.4.
    assert np.std([cross_term(mirrored) for _ in range(50)]) < 0.013


@pytest.mark.parametrize("code", ["conv-1/2", "ldpc-1/2"])
@pytest.mark.parametrize("waveform", WAVEFORMS[:2], ids=str)
def test_either_branch_alone_or_both_carry_the_packets(waveform, code):
    frame = cdds.BurstFrame(steps=[(0, 0)] * 2, alamouti=True, code=code, **waveform)
    sent = dsp.BurstTransmitter(frame).transmit(payloads(2))
    for gains in [(1, 0), (0, 1), (1, -1), (0.05, 1j)]:
        heard = np.array(gains) @ sent + noise(sent[0].shape, 20)
        (burst,) = dsp.BurstReceiver(frame).receive(heard)
        assert burst.payloads == payloads(2), gains


def test_on_an_equal_cable_it_is_within_a_decibel_of_one_antenna():
    cable = {"faults.antenna_imbalance_db": 0, "channel.snr_db": 11}
    one = bit_error_rate("cable", {**cable, "diversity.tx_antennas": 1, "channel.snr_db": 10}, 8)
    assert bit_error_rate("cable", {**cable, **ALAMOUTI}, 8) < one
    assert bit_error_rate("cable", cable, 8) > 2 * one  # plain CDDS


@pytest.mark.parametrize(
    "scheme", [ALAMOUTI, {"frame.waveform": "oddm"}, {"frame.waveform": "zak-otfs"}], ids=str
)
def test_four_antennas_beat_one(scheme):
    trials = 200 if "zak-otfs" in scheme.values() else 30
    one, four = (
        bit_error_rate(
            "two-path", {**scheme, "channel.snr_db": 14, "diversity.tx_antennas": n}, trials
        )
        for n in (1, 4)
    )
    assert four < one / 3


@pytest.mark.parametrize("antennas", [2, 4, 8])
def test_nothing_is_lost_at_a_high_snr(antennas):
    settings = {**ALAMOUTI, "channel.snr_db": 35, "diversity.tx_antennas": antennas}
    study = Study.load("two-path-ldpc", {**settings, "frame.modulation": "16qam"})
    assert make_link(study, 400).run(12, 2).packets.errors == 0


@pytest.mark.parametrize(
    ("preset", "settings", "message"),
    [
        ("two-path", {"diversity.tx_antennas": 3}, "use 2, 4, 6 or 8"),
        ("paper", {}, "needs frame.timing = bursts"),
        ("two-path", {"receiver.estimator": "threshold", "frame.code": "conv-1/2"}, "basis"),
    ],
)
def test_what_cannot_work_is_refused(preset, settings, message):
    with pytest.raises(cdds.SettingError, match=message):
        cdds.Scenario.load(preset, {**ALAMOUTI, **settings})
