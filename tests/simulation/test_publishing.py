# SPDX-License-Identifier: GPL-3.0-or-later
"""Paired gains, and the figures and tables that go into a paper."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.cdds import dsp
from gnuradio.cdds.cli import main
from gnuradio.cdds.simulation.batch import run_batch
from gnuradio.cdds.simulation.counts import Counts, Tally
from gnuradio.cdds.simulation.experiment import load_experiment
from gnuradio.cdds.simulation.results import summary
from gnuradio.cdds.simulation.sweep import Sweep
from gnuradio.cdds.simulation.tables import as_latex

ANTENNAS = ["--compare", "diversity.tx_antennas=1,2"]


def counts_of(errors, bits=1000):
    tallies = {"bits": Tally.of(bits, errors), "frames": Tally.of(1, errors > 0)}
    return Counts(len(errors), symbols=bits * len(errors), **tallies)


def counted(experiment):
    """After one batch at each point."""
    sweep = Sweep(experiment, seed=0)
    for point in sweep.points:
        point.add(run_batch(point.begin_batch()).counts)
    return sweep


def test_a_trial_keeps_its_group_however_the_batches_are_cut(rng):
    errors = rng.integers(100, size=150)
    assert sum(map(counts_of, np.split(errors, [4, 12, 77])), Counts()) == counts_of(errors)


def test_paired_intervals_cover_the_true_gain_and_are_narrower_than_lone_ones(rng):
    """Both curves meet the same two Rayleigh paths, and the second has 0.5 dB more."""
    experiment = load_experiment("paper-small", {}).varying("channel.snr_db", [8, 10])
    experiment = experiment.comparing("frame.waveform", ["afdm", "otfs"])
    sweep = Sweep(replace(experiment, gain_at=0.018), seed=0)
    snrs = 10 ** (np.array([8, 10, 8.5, 10.5]) / 10)
    rates = 0.5 / (1 + snrs / 2) ** 2
    crossings = [np.interp(-np.log(0.018), -np.log(each), [8, 10]) for each in np.split(rates, 2)]
    covered, narrowing = np.zeros(2), []
    for _ in range(200):
        fades = rng.gamma(2, 0.5, 4000)
        for point, snr in zip(sweep.points, snrs, strict=True):
            point.take_all(counts_of(rng.binomial(1000, np.exp(-snr * fades) / 2)), 4000)
        results, last = summary(sweep), sweep.points[3]
        (gain,), difference = results["gains"], results["points"][3]
        low, high = difference["difference_low"], difference["difference_high"]
        is_known = gain["gain_db"] is not None
        covered[0] += (
            is_known and gain["gain_db_low"] < crossings[0] - crossings[1] < gain["gain_db_high"]
        )
        covered[1] += low < rates[3] - rates[1] < high
        narrowing.append(np.ptp(last.counts.interval(last.counts.bits)) / (high - low))
    assert covered / 200 == pytest.approx([0.95, 0.95], abs=0.04)
    assert np.median(narrowing) > 4


def test_one_failed_trial_gives_a_difference_within_the_points_own_limits():
    experiment = load_experiment("paper-small", {}).varying("channel.snr_db", [8])
    sweep = Sweep(experiment.comparing("frame.waveform", ["afdm", "otfs"]), seed=0)
    for point, errors in zip(sweep.points, (0, 1000), strict=True):
        point.take_all(counts_of(np.array([errors] + [0] * 7)), 8)
    first, second = summary(sweep)["points"]
    assert -first["ber_high"] < second["difference_low"] < 0
    assert second["difference"] < second["difference_high"] <= second["ber_high"] + 1e-12


def test_three_trials_that_all_differ_alike_are_no_certainty():
    experiment = load_experiment("paper-small", {}).varying("channel.snr_db", [8])
    sweep = Sweep(experiment.comparing("frame.waveform", ["afdm", "otfs"]), seed=0)
    for point, errors in zip(sweep.points, (0, 1000), strict=True):
        point.take_all(counts_of(np.full(3, errors)), 3)
    assert summary(sweep)["points"][1]["difference_low"] < 0.1


def test_a_sweep_reports_gains_and_resumes_one_that_kept_no_groups(tmp_path, report):
    command = ["sweep", "paper-small", "--snr-db", "4:4:12", *ANTENNAS, "--out", tmp_path]
    command += ["--max-frames", 2000]
    fresh = report(*command, "--gain-at", 0.02)
    (gain,) = fresh["gains"]
    crossings = [
        np.interp(-np.log(0.02), [-np.log(point["ber"]) for point in curve], [4, 8, 12])
        for curve in (fresh["points"][:3], fresh["points"][3:])
    ]
    assert gain["gain_db"] == pytest.approx(crossings[0] - crossings[1])
    assert 0 < gain["gain_db_low"] < gain["gain_db"] < gain["gain_db_high"]
    first, second = fresh["points"][2::3]
    assert first["difference"] is None
    assert second["difference"] == pytest.approx(second["ber"] - first["ber"])
    assert second["difference_high"] < 0

    path = tmp_path / "sweep.json"
    path.write_text(re.sub(r', "errors_by_group": \[.*?\]', "", path.read_text()))
    resumed = report(*command, "--gain-at", 0.02)
    assert [point["ber"] for point in resumed["points"]] == [p["ber"] for p in fresh["points"]]
    (old,) = resumed["gains"]
    assert (old["gain_db"], old["gain_db_low"]) == (gain["gain_db"], None)


def test_eb_n0_is_the_energy_that_a_burst_really_has():
    experiment = load_experiment("two-path-ldpc", {}).varying("channel.snr_db", [10])
    (point,) = counted(replace(experiment, max_frames=16)).points
    study, budget, packets = point.study, point.budget, point.counts.packets.sent
    payloads = [np.random.default_rng(n).bytes(400) for n in range(packets)]
    samples = dsp.BurstTransmitter(study.frame).transmit(payloads)
    energy_per_bit = np.sum(abs(samples) ** 2) / (packets * 3200)
    noise_density = study.signal_power / 10
    assert budget.eb_n0_db == pytest.approx(10 * np.log10(energy_per_bit / noise_density), abs=0.05)
    seconds = samples.shape[1] / study.sample_rate_hz
    assert budget.payload_bits_per_second == pytest.approx(packets * 3200 / seconds)


def test_the_csv_and_the_table_of_plans_agree_with_plan_alone(tmp_path, report):
    schemes = ("--compare", "diversity.scheme=cdds,alamouti", "--out", tmp_path)
    plans = report("plan", "paper", *schemes)["plans"]
    assert plans[1] == report("plan", "paper", "--set", "diversity.scheme=alamouti")
    report("sweep", "paper", "--snr-db", 10, "--max-frames", 2, *schemes)
    for name in ("plans.csv", "sweep.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        for row, plan in zip(rows, plans, strict=True):
            for field in ("guard_symbols", "data_symbols", "payload_bits_per_second"):
                assert float(row[field]) == pytest.approx(plan[field])
    assert float(row["eb_n0_db"]) == pytest.approx(10 - 10 * np.log10(2))
    assert f"alamouti & none & 4 & 4.00 & 104 & 104 & {row['prefix_symbols']} & 920 & 11.0" in (
        (tmp_path / "plans.tex").read_text()
    )


def test_plan_and_sweep_agree_on_zak_otfs(report):
    zak = ("paper", "--set", "frame.waveform=zak-otfs")
    plan = report("plan", *zak)
    (point,) = report("sweep", *zak, "--snr-db", 10, "--max-frames", 1)["points"]
    assert plan["prefix"] == point["prefix_symbols"] == point["suffix_symbols"] == 128
    rate = 2 * plan["data_symbols"] * 6.144e6 / 1280
    assert (
        plan["payload_bits_per_second"] == point["payload_bits_per_second"] == pytest.approx(rate)
    )


def test_alamoutis_branches_do_not_cancel_in_the_plan_or_in_the_bound(report):
    flat = ("two-path-ldpc", "--set", "channel.paths=[[0,0]]")
    schemes = ("--compare", "diversity.scheme=cdds,alamouti-cdds")
    shifted, paired = report("plan", *flat, *schemes, "--set", "channel.fading=phase")["plans"]
    assert "alamouti-cdds" in shifted["warnings"][0]
    assert (paired["warnings"], len(paired["steps"])) == ([], 2)
    assert paired["required_snr_db"] < shifted["required_snr_db"] - 1
    flags = ("--set", "diversity.scheme=alamouti-cdds", "--snr-db", 20, "--max-frames", 16)
    (point,) = report("sweep", *flat, *flags)["points"]
    least = 2 * (2 ** (point["payload_bits_per_second"] / 6.144e6) - 1) / 100
    assert point["outage_bound"] == pytest.approx(1 - (1 + least) * np.exp(-least), rel=0.03)


def test_text_stays_text_in_latex():
    table = as_latex([["a_b"], ["[1]\\input{x}\n50% & $"]]).decode()
    assert r"a\_b \\" in table
    assert r"{[}1{]}\textbackslash{}input\{x\}50\% \& \$ \\" in table


def test_one_command_gives_a_column_with_embedded_fonts(tmp_path, report):
    keys = ["size=column", "math=true", "labels=$N_t = 1$,$N_t = 2$", "x_axis=Eb/N0"]
    flags = [word for key in keys for word in ("--plot", key)]
    report(
        "sweep",
        "paper-small",
        "--snr-db",
        "8,12",
        "--max-frames",
        500,
        *ANTENNAS,
        *flags,
        "--out",
        tmp_path,
    )
    pdf = (tmp_path / "sweep.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 194.4 \]", pdf)
    assert b"/Type3" not in pdf
    assert b"Italic" in pdf  # only mathematics is
    assert pdf.count(b"/FontFile2") == pdf.count(b"/Type /FontDescriptor") > 0


def test_a_file_sets_the_axes_and_is_plain_text_unless_it_asks(tmp_path):
    scenario = tmp_path / "study.toml"
    scenario.write_text(
        "base = 'paper-small'\n[sweep]\nvalues = [0, 4]\nmax_frames = 200\n[sweep.plot]\n"
        "x_axis = 'eb-n0'\nx_label = '$x$'\nx_limits = [-1, 9]\ny_limits = [1e-3, 1]\n"
        "legend = 'none'\n"
    )
    sweep = counted(load_experiment(scenario, {"frame.modulation": "qpsk"}))
    (axes,) = summary(sweep).plot().axes
    assert (axes.get_xlim(), axes.get_ylim()) == ((-1, 9), (1e-3, 1))
    assert (axes.get_xlabel(), axes.get_legend()) == (r"\$x\$", None)
    assert axes.lines[0].get_xdata() == pytest.approx([-3.01, 0.99], abs=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--gain-at", "2"], "--gain-at = 2.0 is out of range"),
        (["--gain-at", "0.1"], "needs two curves"),
        (["--plot", "size"], "KEY=VALUE"),
        (["--plot", "xlabel=a"], "Did you mean x_label"),
        (["--plot", "size=huge"], "column, page or [width, height]"),
        (["--plot", "size=900,900"], "use 1.5 to 20"),
        (["--plot", "x_limits=4,1"], "does not rise"),
        (["--plot", "y_limits=0,1"], "is logarithmic"),
        (["--plot", "labels=a,b"], "name 2 curves"),
        (["--plot", "x_axis=eb-n0", "--vary", "frame.waveform=afdm"], "needs a sweep over"),
        (["--plot", "math=true", "--plot", r"title=$\oops$"], "Unknown symbol"),
        (["--plot", "math=true", "--plot", "title=$5"], "is not closed"),
        (["--plot", "math=true", "--plot", f"title=${'{' * 30}x{'}' * 30}$"], "deep"),
    ],
)
def test_refusals_come_before_the_sweep(flags, message, tmp_path, capfd):
    assert main(["sweep", "paper-small", "--out", str(tmp_path), *flags]) == 2
    assert message in capfd.readouterr().err
    assert not list(tmp_path.iterdir())
