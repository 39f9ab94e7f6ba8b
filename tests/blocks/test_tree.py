# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block of Companion's tree: as it is dropped, and with a variable in each parameter."""

import gc
import math
import runpy
from contextlib import contextmanager

import pytest
import yaml
from gnuradio import blocks, gr, pdu
from support import ROOT

TREE = {
    block["id"]: block
    for block in (yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("grc/*.yml")))
}
CATEGORIES = {"", "Known timing", "Waveform stages", "Packet link", "Burst stages", "Codes"}
CATEGORIES |= {"Radios", "Emulation", "Measuring"}
#: For a parameter that acts while the graph runs. A slider gives floats.
GOOD = {
    "antennas_on": [True, False],
    "carrier_offset_hz": 1e3,
    "clip_level": 0.5,
    "clock_ppm": 10.0,
    "code": "ldpc-3/4",
    "damping": 0.5,
    "dc": 0.01j,
    "drift_hz_per_second": 10.0,
    "frequency_hz": 2.4e9,
    "gain_db": 15.0,
    "gains": [0.5],
    "iq_gain_db": 1.0,
    "iq_phase_degrees": 2.0,
    "level": 0.1,
    "linewidth_hz": 10.0,
    "max_iterations": 5.0,
    "max_wait_ms": 30.0,
    "modulation": "16qam",
    "neighbour_bandwidth_hz": 2e5,
    "neighbour_level": 0.1,
    "neighbour_offset_hz": 1e5,
    "pulse_level": 0.1,
    "pulse_rate_hz": 50.0,
    "pulse_us": 5.0,
    "rx_frequency_hz": 2.41e9,
    "saturation_level": 0.5,
    "skew_samples": [0.5],
    "snr_db": 12.0,
    "speed_kmh": 50.0,
    "steps": [[0, 0], [0, 0]],
    "threshold": 2.5,
    "window": 100.0,
}
#: In place of a default that names a file of the user's.
FILES = {
    "variable_cdds_recording": {"path": str(ROOT / "tests/recordings/afdm-format-1.sigmf-meta")}
}
BAD = [-1e30, math.nan, "nonsense"]


def placed(name, kind, **parameters):
    states = {"coordinate": [8, 8], "rotation": 0, "state": "enabled"}
    return {"name": name, "id": kind, "parameters": parameters, "states": states}


def variable_parameters(block):
    """Companion lets an expression into all others."""
    return [each for each in block["parameters"] if each["dtype"] not in ("enum", "gui_hint")]


def canvas(block, with_variables):
    """The block as `it`, after the variables that its defaults name."""
    is_known = block["category"].endswith("Known timing")
    frame = "variable_cdds_frame" if is_known else "variable_cdds_burst_frame"
    pilot = {"pilot": "'impulse'"} if "threshold" in block["id"] else {}
    rate = "6e6" if with_variables else "32000"
    found = [placed("samp_rate", "variable", value=rate), placed("frame", frame, **pilot)]
    defaults = str([each.get("default") for each in block["parameters"]])
    for name in ("radio", "scenario", "recording"):
        if f"'{name}" in defaults:
            found.append(placed(name, kind := f"variable_cdds_{name}", **FILES.get(kind, {})))
    given = dict(FILES.get(block["id"], {}))
    for each in variable_parameters(block) * with_variables:
        is_text = each["dtype"] in ("string", "file_open")
        value = (repr if is_text else str)(given.get(each["id"], each["default"]))
        found.append(placed(name := f"my_{each['id']}", "variable", value=value))
        given[each["id"]] = name
    return [*found, placed("it", block["id"], **given)]


@contextmanager
def running(companion, block, folder, with_variables=False):
    kind = "qt_gui" if "gui_hint" in str(block["parameters"]) else "no_gui"
    options = placed("", "options", id="tried", generate_options=kind, run_options="run")
    drawing = companion.make_flow_graph()
    drawing.import_data(
        {
            "options": {key: options[key] for key in ("parameters", "states")},
            "blocks": canvas(block, with_variables),
            "connections": [],
            "metadata": {"file_format": 1},
        }
    )
    drawing.rewrite()
    drawing.validate()
    assert not [text for _, text in drawing.iter_error_messages() if "not connected" not in text]
    companion.Generator(drawing, str(folder)).write()
    if "radio" in str(block["parameters"]):
        gc.collect()  # the graph before must let go of the device
    graph = runpy.run_path(str(folder / "tried.py"))["tried"]()

    # Its inputs stay open and empty.
    graph.connect(pdu.pdu_to_tagged_stream(gr.types.byte_t, "length"), blocks.null_sink(1))
    if not block["id"].startswith("variable"):
        inputs, outputs = graph.it.input_signature(), graph.it.output_signature()
        for port in range(inputs.min_streams()):
            items = blocks.stream_to_vector(1, inputs.sizeof_stream_item(port))
            items.set_min_output_buffer(4096)
            idle = pdu.pdu_to_tagged_stream(gr.types.byte_t, "length")
            graph.connect(idle, items, (graph.it, port))
        for port in range(outputs.min_streams()):
            graph.connect((graph.it, port), blocks.null_sink(outputs.sizeof_stream_item(port)))
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        graph.wait()


def faults_of(block, graph, read_log):
    callbacks = block["templates"].get("callbacks", [])
    for name in (each["id"] for each in variable_parameters(block)):

        def moved(value, name=name):
            read_log()
            getattr(graph, f"set_my_{name}")(value)
            return "".join(line for line in read_log().splitlines() if line.startswith("it :"))

        if not any("callbacks.logged" in each and f"${{{name}}}" in each for each in callbacks):
            if "cannot act" not in moved(getattr(graph, f"my_{name}")):
                yield f"{name} neither acts nor says that it cannot"
            continue
        if log := moved(GOOD[name]):
            yield f"{name} = {GOOD[name]} gives: {log}"
        for value in BAD:
            if "refused" not in (log := moved(value)):
                yield f"{name} = {value} is not refused"
            elif "incompatible function arguments" in log:
                yield f"{name} = {value} is refused without a reason"
        moved(GOOD[name])


@pytest.mark.isolated
def test_every_block_runs_as_dropped_and_every_parameter_answers(companion, tmp_path, capfd):
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication([])
    faults = []

    def tried(block):
        with running(companion, block, tmp_path, with_variables=True) as graph:
            return list(faults_of(block, graph, lambda: "".join(capfd.readouterr())))

    for name, block in TREE.items():
        try:
            with running(companion, block, tmp_path):
                application.processEvents()
            faults += [f"{name}: {fault}" for fault in tried(block)]
        except Exception as error:
            faults.append(f"{name}: {error!r}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("block", TREE.values(), ids=TREE)
def test_its_category_and_label_tell_known_timing_from_radios(block):
    category = block["category"].removeprefix("[CDDS]").lstrip("/")
    assert category in CATEGORIES
    assert category or block["id"] == "variable_cdds_scenario"
    assert block["label"].endswith("(known timing)") == (category == "Known timing")
