# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions and the examples, through GNU Radio Companion's compiler."""

import re
import subprocess
import sys

import pytest
import yaml
from gnuradio import cdds
from support import ROOT, grcc, run_apart

DEFINITIONS = {path.name: yaml.safe_load(path.read_text()) for path in ROOT.glob("grc/*.block.yml")}
EXAMPLE = ROOT / "examples/paper_chain.grc"
SWAPPABLE = ["modulator", "precoder", "channel", "demodulator", "estimator", "detector"]


@pytest.fixture
def compile_and_run(companion, tmp_path):
    def run(graph, *arguments):
        (tmp_path / "graph.grc").write_text(yaml.safe_dump(graph))
        _, script = companion.load_and_generate_flow_graph(str(tmp_path / "graph.grc"), tmp_path)
        assert script
        result = subprocess.run(
            [sys.executable, script, *arguments], capture_output=True, text=True, timeout=200
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout, (tmp_path / script).read_text()

    return run


def counts(output):
    return map(int, re.search(r"(\d+) errors in (\d+) bits", output).groups())


def parameters(graph, name):
    return next(block for block in graph["blocks"] if block["name"] == name)["parameters"]


def test_every_block_has_a_definition_with_help():
    blocks = {
        name for name in cdds.__all__ if isinstance(getattr(cdds, name), type) and name.islower()
    }
    assert {f"cdds_{name}.block.yml" for name in blocks} <= set(DEFINITIONS)
    assert all(len(each["documentation"]) > 50 for each in DEFINITIONS.values())


def test_the_example_reaches_the_papers_error_rate(compile_and_run):
    errors, bits = counts(compile_and_run(yaml.safe_load(EXAMPLE.read_text()))[0])
    assert bits == 6000 * 2 * 917
    assert 1.2e-3 < errors / bits < 2.4e-3


def test_python_stages_swap_in(compile_and_run):
    graph = yaml.safe_load(EXAMPLE.read_text())
    parameters(graph, "frame")["waveform"] = "otfs"
    for name in SWAPPABLE:
        parameters(graph, name)["language"] = "python"
    output, script = compile_and_run(graph, "--frames", "10", "--snr-db", "25")
    errors, bits = counts(output)
    assert script.count("cdds.numpy_blocks.") == len(SWAPPABLE)
    assert bits > 0
    assert errors / bits < 1e-3


def test_a_frame_plans_its_own_steps(compile_and_run):
    graph = yaml.safe_load(EXAMPLE.read_text())
    parameters(graph, "frame").update(steps="'auto'", tx_antennas="2")
    errors, bits = counts(compile_and_run(graph, "--frames", "100", "--snr-db", "25")[0])
    assert errors < bits / 1000


@pytest.mark.parametrize("estimator", ["threshold", "perfect", "perfect stage"])
def test_the_other_blocks_compile_and_run(estimator, compile_and_run):
    graph = yaml.safe_load(EXAMPLE.read_text())
    parameters(graph, "channel").update(reveal="True", profile="paths", paths="[[0, 0], [6000, 2]]")
    named = {block["name"]: block for block in graph["blocks"]}
    if estimator == "perfect stage":
        named["estimator"]["id"] = "cdds_perfect_estimator"
    else:
        stages = {
            "mapper",
            "pilot",
            "modulator",
            "precoder",
            "deframer",
            "demodulator",
            "estimator",
        }
        graph["blocks"] = [block for name, block in named.items() if name not in stages]
        graph["connections"] = [each for each in graph["connections"] if not stages & set(each)]
        graph["connections"] += [["source", "0", "prefix", "0"], ["channel", "0", "detector", "0"]]
        named["prefix"]["id"], named["detector"]["id"] = "cdds_transmitter", "cdds_receiver"
        named["detector"]["parameters"]["estimator"] = estimator
    errors, bits = counts(compile_and_run(graph, "--frames", "100", "--snr-db", "25")[0])
    assert bits == 100 * 2 * 917
    assert errors / bits < 1e-3


@pytest.mark.parametrize("as_two_blocks", [False, True])
def test_the_packet_example_delivers(as_two_blocks, compile_and_run):
    graph = yaml.safe_load((ROOT / "examples/packet_chain.grc").read_text())
    if as_two_blocks:
        named = {block["name"]: block for block in graph["blocks"]}
        stages = {
            name for name, block in named.items() if block["id"].startswith(("cdds_", "blocks_"))
        }
        stages -= {"shaper", "channel", "radio", "synchroniser"}
        graph["blocks"] = [block for name, block in named.items() if name not in stages]
        graph["connections"] = [each for each in graph["connections"] if not stages & set(each)]
        named["shaper"]["id"] = "cdds_packet_transmitter"
        named["synchroniser"]["id"] = "cdds_packet_receiver"
        sending = parameters(graph, "send")
        sending["code"] = sending["code"].replace("self.encoder", "self.shaper")
        parameters(graph, "report")["code"] = "print(self.synchroniser.report())"
    assert "'packets_received': 400" in compile_and_run(graph)[0]


SLIDING = """
import time
from paper_sliders import Qt, paper_sliders

def counts_at(frames):
    while (counts := graph.counter.counts()).frames < frames:
        time.sleep(0.01)
    return counts

def print_rate():
    first = counts_at(graph.transmitter.precoder.nitems_written(0))  # these were on their way
    last = counts_at(first.frames + 1000)
    print("rate", (last.bit_errors - first.bit_errors) / (last.bits - first.bits))

application = Qt.QApplication([])
graph = paper_sliders()
graph.start()
graph.set_snr_db(16)
graph.set_snr_db(-1000)
graph.set_iterations(10)
print_rate()
graph.set_is_second_on(False)
print_rate()
graph.stop()
graph.wait()
"""


def test_sliders_act_and_a_bad_value_is_only_logged(tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    grcc(ROOT / "examples/paper_sliders.grc", tmp_path)
    output = run_apart([sys.executable, "-c", SLIDING], tmp_path)
    two_antennas, one = map(float, re.findall(r"rate (\S+)", output))
    assert 2 * two_antennas < one < 0.01
    assert re.findall("refused.*: (.*) is out of range", output) == ["snr_db = -1000"]
    assert output.count("refused") == 1
