# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds.scenario import ends
from support import gaussian, run_block, tag, tag_offsets

N = np.arange(60_000)
TONE = np.exp(2j * np.pi * 0.21 * N)


def apply(*inputs, items=None, **faults):
    sinks = run_block(
        cdds.radio_faults(len(inputs), 1e6, **faults), inputs, len(inputs), items_at_a_time=items
    )
    return np.array([sink.data() for sink in sinks])


def test_without_faults_nothing_changes():
    assert np.array_equal(apply(TONE)[0], TONE.astype(np.complex64))


def test_offset_iq_imbalance_and_dc_follow_their_equations(simd):
    turned = TONE * np.exp(2j * np.pi * -0.03125 * N)
    lean, gain = np.radians(5), 10 ** (1 / 20)
    expected = (
        turned.real + 1j * gain * (turned.imag * np.cos(lean) - turned.real * np.sin(lean)) + 0.1j
    )
    actual = apply(TONE, carrier_offset_hz=-31250, iq_gain_db=1, iq_phase_degrees=5, dc=0.1j)[0]
    assert abs(actual - expected).max() < 1e-5


def test_clipping_keeps_the_phase_and_comes_before_the_gain(rng):
    samples = gaussian(rng, 5000)
    expected = np.outer([1, 0.5], samples / np.maximum(abs(samples) / 1.2, 1))
    assert abs(apply(samples, samples, clip_level=1.2, gains=[1, 0.5]) - expected).max() < 1e-6


@pytest.mark.parametrize("ppm", [-100, 0, 20])
def test_skew_and_clock_error_resample(ppm, simd):
    outputs = apply(TONE, TONE, skew_samples=[0, 3.7], clock_ppm=ppm)
    assert abs(outputs.shape[1] - len(N) * (1 + ppm * 1e-6)) <= 2
    n = np.arange(50, outputs.shape[1])
    for output, skew in zip(outputs, [0, 3.7], strict=True):
        expected = np.exp(2j * np.pi * 0.21 * (n / (1 + ppm * 1e-6) - 5 - skew))
        assert np.std(output[50:] - expected) < 10 ** (-50 / 20)


def test_phase_noise_has_its_linewidth_and_is_shared():
    first, second = apply(TONE, TONE, linewidth_hz=100, seed=1)
    assert np.array_equal(first, second)
    assert np.var(np.diff(np.unwrap(np.angle(first / TONE)))) == pytest.approx(
        2 * np.pi * 1e-4, rel=0.03
    )


def test_the_scheduler_changes_nothing_and_tags_keep_their_sample():
    faults = {"clock_ppm": 200, "carrier_offset_hz": 1e3, "linewidth_hz": 10, "seed": 1}
    whole = apply(TONE[:9000], **faults)
    for items in (1, 7, 4096):
        assert np.array_equal(apply(TONE[:9000], items=items, **faults), whole)
    sink = run_block(
        cdds.radio_faults(1, 1e6, clock_ppm=200), [(N == 50_000) + 0j], tags=[tag(50_000)]
    )[0]
    assert tag_offsets(sink) == [np.argmax(np.abs(sink.data()))] == [50_015]


def test_the_amplifier_follows_rapps_model_before_the_gain(rng):
    samples = gaussian(rng, 5000)
    expected = np.outer([1, 0.5], samples / (1 + (abs(samples) / 1.2) ** 4) ** 0.25)
    assert (
        abs(apply(samples, samples, saturation_level=1.2, gains=[1, 0.5]) - expected).max() < 1e-6
    )


def test_a_scenarios_back_off_is_over_each_antennas_mean_power():
    scenario = cdds.Scenario.load("cable", {"faults.backoff_db": 6, "faults.clipping_db": np.inf})
    faults = cdds.dsp.RadioFaults(**ends.sender_fault_arguments(scenario))
    saturated_power = np.sum(abs(faults.process(np.full((2, 100), 1e3))[:, -1]) ** 2)
    assert saturated_power == pytest.approx(10**0.6 * scenario["frame.level"] ** 2, rel=1e-4)


def test_a_change_goes_on_from_the_present_phases():
    block, half = cdds.radio_faults(1, 1e6, clock_ppm=100, drift_hz_per_second=1e5), len(N) // 2
    first = run_block(block, [TONE[:half]])[0].data()
    with pytest.raises(ValueError, match="clock_ppm = 300"):
        block.set_faults(clock_ppm=300, carrier_offset_hz=5)
    block.set_faults(clock_ppm=-50, drift_hz_per_second=0, carrier_offset_hz=1e3)
    second = run_block(block, [TONE[half:]])[0].data()
    n, at = np.arange(len(second)), len(first)
    place = at / (1 + 100e-6) + n / (1 - 50e-6) - 5
    cycles = 0.21 * place + 1e-7 * at * (at / 2 + n) + 1e-3 * n
    assert np.abs(second - np.exp(2j * np.pi * cycles)).max() < 0.01
