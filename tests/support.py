# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cdds, gr
from gnuradio.cdds import dsp

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "gnuradio.cdds.cli"]
ISOLATED = ["unshare", "--net", *["--map-root-user"] * bool(os.geteuid())]


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def assert_single_precision(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    assert np.abs(actual - expected).max() <= 3e-6 * max(np.abs(expected).max(), 1)


def transmit(frame, bits, domain="time"):
    """(frames, data_bits) to (tx_antennas, samples)."""
    modem, precoder = dsp.Modem(frame), dsp.Precoder(frame, domain)
    symbols = modem.insert_pilot(modem.map(bits))
    if domain == "time":
        shifted = precoder.apply(modem.modulate(symbols))
    else:
        shifted = modem.modulate(precoder.apply(symbols))
    return modem.add_prefix(shifted).swapaxes(0, 1).reshape(frame.tx_antennas, -1)


def demodulate(frame, samples):
    """(rx_antennas, samples) to (frames, rx_antennas, size)."""
    frames = samples.reshape(len(samples), -1, frame.samples)[..., frame.prefix :]
    return dsp.Modem(frame).demodulate(frames.swapaxes(0, 1))


def grid_channel(frame, rx_antennas=1, **changes):
    """Random paths on the frame's grid, with Dopplers in bins."""
    settings = {
        "tx_antennas": frame.tx_antennas,
        "rx_antennas": rx_antennas,
        "sample_rate_hz": frame.size,
        "max_doppler_hz": frame.max_doppler,
        "max_delay_samples": frame.max_delay,
        "grid_hz": 1,
        "redraw_samples": frame.samples,
    }
    return cdds.Channel(**{**settings, **changes})


def simulate(frame, channel, snr_db, frames, seed=0, domain="time"):
    """The bits sent, the demodulated frames and their true channels."""
    bits = np.random.default_rng(seed).integers(2, size=(frames, frame.data_bits))
    emulator = dsp.Emulator(channel, snr_db, seed)
    symbols, truths = [], []
    for samples in np.split(transmit(frame, bits, domain), frames, axis=1):
        noise_power = 10 ** (-snr_db / 10)
        truths.append(
            dsp.perfect_estimate(frame, emulator.rays(), noise_power, channel.rx_antennas, domain)
        )
        symbols.append(demodulate(frame, emulator.process(samples))[0])
    return bits, np.array(symbols), np.array(truths)


def tag(offset, key="mark", value=pmt.PMT_T):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def tag_offsets(sink, key="mark"):
    return sorted(each.offset for each in sink.tags() if str(each.key) == key)


SOURCES = {"u": blocks.vector_source_b, "f": blocks.vector_source_f, "c": blocks.vector_source_c}
SINKS = {1: blocks.vector_sink_b, 4: blocks.vector_sink_f}


def run_block(block, inputs, outputs=1, tags=(), items_at_a_time=None):
    """Feeds arrays, a row for each item, through a block and returns its sinks."""
    graph = gr.top_block()
    for port, items in enumerate(inputs):
        source = SOURCES[items.dtype.kind]([], False, items[0].size)
        source.set_data(
            items.ravel().tolist(), list(tags)
        )  # the constructor would send all at once
        if items_at_a_time:
            source.set_max_noutput_items(items_at_a_time)
        graph.connect(source, (block, port))
    sinks = []
    for port in range(outputs):
        size = block.output_signature().sizeof_stream_item(port)
        sinks.append(SINKS[size]() if size in SINKS else blocks.vector_sink_c(size // 8))
        graph.connect((block, port), sinks[-1])
    graph.run(items_at_a_time or 10_000_000)
    return sinks


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def grcc(paths, folder):
    """Companion takes seconds to read all block definitions, unless it finds its cache."""
    (home := ROOT / "build/companion-home").mkdir(parents=True, exist_ok=True)
    result = subprocess.run(
        [sys.executable, shutil.which("grcc"), "-o", folder, *np.atleast_1d(paths)],
        env={**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(home)},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert result.returncode == 0, result.stdout + result.stderr


def run_apart(command, folder):
    """Some pages open the virtual radio, so none gets a network."""
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no user make a network namespace")
    environment = {**os.environ, "PATH": f"{sys.prefix}/bin:{os.environ['PATH']}"}
    result = subprocess.run(
        [*ISOLATED, "sh", "-c", 'ip link set lo up && exec "$@"', "-", *command],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def cli(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )


def cli_json(*arguments, status=0):
    result = cli(*arguments, "--json")
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout)
