# SPDX-License-Identifier: GPL-3.0-or-later
"""The systems that CDDS is compared with."""

import itertools

import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from gnuradio.cdds._loader import native
from gnuradio.cdds.flowgraphs.frame_link import FrameLink
from gnuradio.cdds.reference.detection import constellation
from gnuradio.cdds.runs.run import run_graph
from gnuradio.cdds.simulation.bound import matched_filter_bound
from gnuradio.cdds.simulation.study import Study
from gnuradio.cdds.simulation.systems import make_link
from gnuradio.cdds.simulation.systems.shifts import DenseLink, ShiftLink
from support import gaussian, grid_channel, simulate


def link_for(base, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return make_link(Study.load(base, settings), 400)


def rate(tally):
    return tally.errors / tally.sent


@pytest.mark.parametrize(("bits", "groups", "size"), [(1, 8, 1), (2, 2, 2), (4, 1, 2)])
def test_the_matrix_search_is_exhaustive(bits, groups, size, rng):
    points, labels = reference.constellation(bits)
    cells, values = rng.integers(6, size=(100, groups, 3)), gaussian(rng, 100, groups, 3, size)
    matrix = np.zeros((100, 6, groups, size), complex)
    np.add.at(matrix, (np.arange(100)[:, None, None], cells, np.arange(groups)[:, None]), values)
    received = 2 * gaussian(rng, 100, 6)
    words = np.array(list(itertools.product(range(len(points)), repeat=groups * size)))
    misses = received[..., None] - matrix.reshape(100, 6, -1) @ points[words].T
    best = words[np.sum(abs(misses) ** 2, axis=1).argmin(axis=1)]
    assert (
        native.detect_matrix(received, cells, values, bits, "ml") == labels[best].reshape(100, -1)
    ).all()


@pytest.mark.parametrize("kind", ["mp", "ep"])
def test_a_lone_group_gets_the_likeliest_pair(kind, rng):
    cells, values = rng.integers(4, size=(300, 1, 5)), gaussian(rng, 300, 1, 5, 2)
    arguments = (2 * gaussian(rng, 300, 4), cells, values, 4)
    assert (native.detect_matrix(*arguments, kind) == native.detect_matrix(*arguments, "ml")).all()


def test_the_matrix_detector_checks_its_indices():
    with pytest.raises(ValueError, match="cell 4 was not received"):
        native.detect_matrix(np.ones((1, 4)), [[[4]]], np.ones((1, 1, 1, 1)), 1, "mp")


def test_the_dense_matrix_decides_as_the_paths_do():
    settings = {"channel.profile": "random", "channel.max_delay": 1, "channel.max_doppler": 1}
    study = Study.load("paper-small", {**settings, "channel.rx_antennas": 2, "channel.snr_db": 0})
    sparse = ShiftLink(study, 400).run(2000, seed=1)
    assert sparse.bits.errors > 500
    assert DenseLink(study, 400).run(2000, seed=1) == sparse


def test_a_sweep_measures_what_the_flowgraph_does():
    link = FrameLink(cdds.Scenario.load("paper"), 1500, seed=5)
    streamed = link.results(run_graph(link))
    assert rate(link_for("paper").run(1500, seed=5).bits) == pytest.approx(
        streamed["ber"], rel=0.06
    )


def test_schemes_meet_the_same_channels():
    def gains(**settings):
        link = link_for("paper", **settings)
        air = dsp.Emulator(link._channel, 10, seed=3)
        silence = np.zeros((4 * link.frames_per_trial, link.frame.tx_antennas, link.frame.samples))
        rays = link.through(air, silence, reveal=True)[1][:: link.frames_per_trial]
        return rays[rays["tx"] == 0].tolist()

    for settings in [
        {"diversity__tx_antennas": 1},
        {"diversity__scheme": "alamouti"},
        {"diversity__scheme": "cdd", "frame__waveform": "otfs"},
    ]:
        assert gains(**settings) == gains()


@pytest.mark.parametrize("scheme", ["alamouti", "sf-alamouti"])
@pytest.mark.parametrize(("waveform", "mimo_row"), [("afdm", 104), ("otfs", 182)])
def test_alamouti_pays_for_two_pilots_and_has_the_same_power(scheme, waveform, mimo_row):
    link = link_for(
        "paper", diversity__scheme=scheme, frame__waveform=waveform, channel__snr_reference="total"
    )
    layout = link.layout
    assert (1024 - layout.data_symbols == mimo_row) == (scheme == "alamouti")
    sent = layout.place(np.ones((1, len(layout.first), 2))) / np.sqrt(2)
    assert np.sum(abs(sent) ** 2) / len(sent) / 1024 == pytest.approx(1 / link.data_snr_share)
    assert np.sum(abs(layout.pilots) ** 2) / 2 == pytest.approx(10**2.6, rel=1e-5)


@pytest.mark.parametrize("scheme", ["alamouti", "sf-alamouti"])
@pytest.mark.parametrize("estimator", ["threshold", "perfect"])
@pytest.mark.parametrize(
    "frame", [{}, {"frame__waveform": "otfs"}, {"frame__waveform": "otfs", "frame__pulse": "ideal"}]
)
def test_alamouti_is_exact_without_noise(scheme, estimator, frame):
    settings = {"channel__rx_antennas": 2, "channel__snr_db": 60, "frame__modulation": "16qam"}
    link = link_for(
        "paper",
        diversity__scheme=scheme,
        receiver__estimator=estimator,
        receiver__detector="ep",
        **settings,
        **frame,
    )
    counts = link.run(4, seed=1)
    assert (counts.bits.errors, counts.frames.sent) == (0, 4 * link.frames_per_trial)


def test_alamouti_has_the_diversity_of_all_paths_unless_its_channel_is_stale():
    settings = {"diversity__scheme": "alamouti", "frame__waveform": "otfs"}
    link = link_for("paper-small", **settings)
    assert 0.92 < rate(link.run(15_000, 1).bits) / matched_filter_bound(link.study, 1) < 1.35
    stale = {
        "channel__redraw_in_pair": True,
        "receiver__assume_static": True,
        "channel__snr_db": 30,
    }
    assert rate(link_for("paper-small", **settings, **stale).run(500, 1).bits) > 0.2


@pytest.mark.parametrize("detector", ["mp", "ep"])
def test_ideal_pulses_do_as_well_as_rectangular_ones(detector):
    settings = {"frame__waveform": "otfs", "channel__snr_db": 10, "receiver__detector": detector}
    ideal = link_for("paper", frame__pulse="ideal", **settings).run(150, seed=1)
    real = link_for("paper", **settings).run(150, seed=1)
    assert rate(ideal.bits) == pytest.approx(rate(real.bits), rel=0.1)


def test_diagonal_reconstruction_gives_the_true_matrix_and_the_threshold_estimators():
    frame = cdds.Frame(size=128, max_delay=2, max_doppler=1, steps=[(0, 0), (1, 1)])

    def matrix_of(estimate):
        matrix = np.zeros((128, 128), complex)
        for (delay, doppler), gain in np.ndenumerate(reference.split_estimate(frame, estimate)[2]):
            cells, phases = reference.path_response(frame, doppler - frame.window[0], delay)
            matrix[cells, np.arange(128)] += gain * phases
        return matrix

    _, symbols, truths = simulate(frame, grid_channel(frame), 40, 1)
    rebuilt = reference.diagonal_matrix(frame, symbols[0, 0])
    assert abs(rebuilt - matrix_of(truths[0, 0])).max() < 3e-3
    estimate = dsp.ThresholdEstimator(frame, 0).estimate(symbols[0, 0])
    assert abs(rebuilt - matrix_of(estimate)).max() < 1e-5


def test_the_diagonal_estimators_margin_lowers_the_floor_off_the_grid():
    settings = {"channel.paths": [[0.3, 0], [-1.6, 2]], "channel.snr_db": 20}
    rates = []
    for estimator in ("threshold", "diagonal"):
        scenario = cdds.Scenario.load("paper", {**settings, "receiver.estimator": estimator})
        link = FrameLink(scenario, 100, seed=1)
        rates.append(link.results(run_graph(link))["ber"])
    assert rates[1] < rates[0] / 2


@pytest.mark.parametrize(
    "settings",
    [
        {"frame__pilot": "none", "diversity__domain": "modulation"},
        {"frame__waveform": "otfs", "channel__fading": "jakes", "channel__rx_antennas": 2},
        {"frame__waveform": "ofdm", "frame__pilot": "none", "frame__modulation": "16qam"},
    ],
    ids=str,
)
def test_lmmse_off_the_grid_is_that_of_the_whole_matrix(settings, rng):
    """The matrix is measured here one symbol at a time."""
    link = link_for(
        "two-path",
        **settings,
        frame={"timing": "known", "size": 96},
        channel={"on_grid": False, "max_delay": 1.5, "max_doppler": 0.6, "snr_db": 8},
        faults=dict.fromkeys(["carrier_offset_hz", "clock_ppm", "dc_dbc", "clipping_db"]),
        receiver={"estimator": "perfect", "detector": "lmmse"},
    )
    frame, data = link.frame, link.frame.data_indices

    def heard(symbols, snr_db=np.inf):
        air = cdds.dsp.Emulator(link._channel, snr_db, 1, link.signal_power)
        return link.through(air, link.transmit(symbols), False)[0].reshape(len(symbols), -1)

    bits = np.random.default_rng(1).integers(2, size=(4, frame.data_bits), dtype=np.uint8)
    matrices = np.stack([heard(np.tile(unit, (4, 1))) for unit in np.eye(frame.size)], axis=-1)
    left = heard(link.symbols_of(bits), 8) - matrices @ frame.pilot_symbols
    points, labels = constellation(frame.bits_per_symbol)
    errors = 0
    for a, y, sent in zip(matrices[..., data], left, bits, strict=True):
        weights = a.conj().T @ np.linalg.inv(a @ a.conj().T + link.noise_power * np.eye(len(a)))
        estimates = weights @ y / np.diag(weights @ a)
        errors += np.sum(labels[abs(estimates[:, None] - points).argmin(axis=1)].ravel() != sent)
    assert link.run(4, seed=1).bits.errors == errors > 0


@pytest.mark.parametrize("waveform", ["afdm", "otfs", "ofdm"])
def test_packets_arrive_at_a_high_snr_and_not_at_a_low_one(waveform):
    good, bad = (
        link_for("highway", frame__waveform=waveform, channel__snr_db=snr_db).run(3, seed=1)
        for snr_db in (25, -15)
    )
    assert (good.packets.errors, good.bits.errors, good.frames.errors) == (0, 0, 0)
    assert good.good_bits == good.packets.sent * 3200 > 0
    assert (bad.packets.errors, bad.frames.errors) == (bad.packets.sent, bad.frames.sent)
    assert rate(bad.bits) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("base", "settings"),
    [
        ("paper", {"diversity.scheme": "alamouti"}),
        ("paper", {"diversity.scheme": "sf-alamouti"}),
        ("paper", {"frame.waveform": "otfs", "frame.pulse": "ideal"}),
        ("paper", {"receiver.estimator": "perfect", "receiver.detector": "lmmse"}),
    ],
)
def test_flowgraphs_refuse_what_only_a_sweep_runs(base, settings):
    with pytest.raises(cdds.SettingError, match="only `gr-cdds sweep` runs it"):
        cdds.Scenario.load(base, settings)


@pytest.mark.parametrize(
    ("base", "settings", "message"),
    [
        ("paper", {"diversity": {"scheme": "alamouti", "tx_antennas": 3}}, "tx_antennas = 2"),
        ("paper", {"diversity": {"scheme": "alamouti", "steps": [[0, 0], [1, 1]]}}, "no steps"),
        ("two-path", {"diversity.scheme": "alamouti"}, "needs frame.timing = known"),
        ("paper", {"frame.pulse": "ideal"}, "needs frame.waveform = otfs"),
        ("paper", {"frame.waveform": "otfs", "receiver.estimator": "diagonal"}, "= afdm"),
        ("paper", {"frame.subcarriers": 64}, "needs frame.timing = bursts"),
        ("paper", {"receiver.assume_static": True}, "needs diversity.scheme = alamouti"),
        ("paper", {"diversity.scheme": "alamouti", "receiver.detector": "ml"}, "at most 24"),
        ("paper-small", {"channel.paths": [[0, 0.5]]}, "on the grid"),
        (
            "paper-small",
            {"frame.waveform": "otfs", "diversity.scheme": "sf-alamouti"},
            "frame.size = 24",
        ),
        ("mmwave", {"frame": {"waveform": "ofdm", "subcarriers": 16}}, "no room for pilots"),
        ("mmwave", {"frame.waveform": "ofdm", "receiver.estimator": "threshold"}, "= basis"),
        ("mmwave", {"frame.waveform": "ofdm", "diversity.domain": "modulation"}, "domain = time"),
        ("highway", {"frame": {"waveform": "ofdm", "subcarriers": 4096}}, "no room for pilots"),
        ("mmwave", {"receiver.detector": "one-tap"}, "needs frame.waveform = ofdm"),
    ],
)
def test_refusals(base, settings, message):
    with pytest.raises(ValueError, match=message):
        make_link(Study.load(base, settings), 400)
