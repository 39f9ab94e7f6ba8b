# SPDX-License-Identifier: GPL-3.0-or-later
"""The threshold estimator and message passing on real bursts."""

import numpy as np
import pytest
from burst_support import over_air, payloads, through_cable
from gnuradio import cdds
from gnuradio.cdds import dsp, reference
from gnuradio.cdds.settings.table import CODE_FORMATS

PAPERS = {"receiver.estimator": "threshold", "receiver.detector": "mp", "frame.timing": "bursts"}


@pytest.mark.parametrize("waveform", ["afdm", "otfs"])
@pytest.mark.parametrize(
    ("preset", "packets"), [("cable", 120), ("two-path", 400), ("highway", 40), ("mmwave", 40)]
)
def test_one_percent_at_most_is_lost(waveform, preset, packets):
    settings = {**PAPERS, "frame.waveform": waveform, "channel.snr_db": 20}
    report = over_air(preset, settings, packets)
    assert report["rx_code"] == "ldpc-1/2"
    assert report["packets_lost"] <= packets / 100


@pytest.mark.parametrize("code", [code for code, version in CODE_FORMATS.items() if version <= 2])
def test_it_takes_every_code(code):
    frame = cdds.BurstFrame(code=code)
    heard = through_cable(dsp.BurstTransmitter(frame).transmit(payloads(6)))
    results = dsp.BurstReceiver(frame, estimator="threshold").receive(heard)
    assert [each for burst in results for each in burst.payloads] == payloads(6)


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_it_follows_the_headers_modulation_and_shows_its_paths_and_symbols(modulation):
    frame = cdds.BurstFrame()
    sent = dsp.BurstTransmitter(frame).transmit(payloads(2), modulation=modulation)
    receiver = dsp.BurstReceiver(frame, estimator="threshold", details=True)
    (burst,) = receiver.receive(through_cable(sent, 28))
    assert burst.payloads == payloads(2)
    assert burst.estimates == pytest.approx(
        reference.threshold_estimate(frame, burst.received), rel=1e-3, abs=1e-3
    )
    decided = reference.map_bits(frame.replace(modulation=modulation), burst.llr > 0)
    assert 1e-3 < np.mean(abs(burst.symbols - decided) ** 2) < 0.05
