# SPDX-License-Identifier: GPL-3.0-or-later
"""A link whose samples are damaged at random. CDDS_DAMAGE_SECONDS makes it run longer."""

import collections
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import cdds, gr
from gnuradio.cdds.flowgraphs.air import EmulatedAir
from gnuradio.cdds.flowgraphs.packet_link import PacketLink
from gnuradio.cdds.frames.burst_plan import BurstPlan
from gnuradio.cdds.link import traffic
from gnuradio.cdds.runs.run import TICK_SECONDS
from support import resident_megabytes

SECONDS = float(os.environ.get("CDDS_DAMAGE_SECONDS", 4))
SETTINGS = {"frame.symbol_rate_hz": 1e6, "frame.step_room": [1, 1], "channel.snr_db": 25}
STEPS = [[(0, 0), step] for step in [(1, 0), (-1, 0), (0, 1), (1, 1)]]


class damage(gr.basic_block):
    """One fault about every sixth burst."""

    def __init__(self, clean_after):
        super().__init__("damage", [np.complex64], [np.complex64])
        self.faults, self.position = collections.Counter(), 0
        self._rng, self.clean_after = np.random.default_rng(1), clean_after
        self._kind, self._left, self._gain = "none", 100_000, 1.0

    def general_work(self, input_items, output_items):
        rng, read = self._rng, self.position
        count = min(len(input_items[0]), len(output_items[0]), self._left)
        samples = output_items[0][:count]
        samples[:] = self._gain * input_items[0][:count]
        if self._kind == "invalid":
            samples[::50] = rng.choice([np.nan, np.inf, 3e38])
        elif self._kind == "tone":
            samples += self._gain * np.exp(0.7j * (read + np.arange(count)))
        elif self._kind == "pulse":
            samples += 3 * self._gain * rng.standard_normal(2 * count).view(complex)
        made = 0 if self._kind == "lost" else count
        self._left -= count
        if not self._left and self._kind == "none" and read < self.clean_after:
            self._kind = rng.choice(["lost", "invalid", "tone", "jump", "pulse"])
            self._left = int(2 ** rng.uniform(0, 15))
            self._gain = 10 ** rng.uniform(-2, 2) if self._kind == "jump" else self._gain
            self.faults[str(self._kind)] += 1
        elif not self._left:
            self._kind, self._left = "none", int(rng.integers(1, 400_000))
        self.position += count
        self.consume_each(count)
        return made


class DamagedAir(EmulatedAir):
    def connect(self, graph, source, sink):
        self.damage = damage(clean_after=(SECONDS - 0.3) * 2e6)
        super().connect(graph, source, self.damage)
        graph.connect(self.damage, sink)
        return self.damage


def read(decoder):
    while (results := decoder.take_results(0.2)) or not decoder.has_ended():
        for packet in (each for result in results for each in result.packets if each.is_intact):
            assert packet.payload == traffic.pattern(packet.sequence, 400)


@pytest.mark.parametrize("preset", ["two-path", "two-path-ldpc"])
def test_no_wrong_packet_every_packet_accounted_for_and_flat_memory(preset, rng):
    scenario = cdds.Scenario.load(preset, SETTINGS)
    link = PacketLink(scenario, 1, DamagedAir(scenario, 1, is_paced=True))
    count = BurstPlan(scenario.frame, 400).packets_for_seconds(SECONDS)
    megabytes = []

    def seconds_left():
        return SECONDS * (1 - link.transmitter.encoder.counts()["packets_sent"] / count)

    def on_tick():
        megabytes.append(resident_megabytes())
        if seconds_left() > 1 and len(megabytes) % 10 == 5:
            link.lock()
            link.unlock()
            link.air.damage.faults["restart"] += 1
        link.transmitter.set_steps(STEPS[rng.integers(len(STEPS))])

    feed = traffic.feed(link.transmitter.encoder, traffic.pattern_packets(count, 400))
    link.receiver.decoder.keep_results(True)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read, link.receiver.decoder)
        # Not a Run: GNU Radio's unlock() frees the scheduler under another thread's wait().
        start = next_tick = time.monotonic()
        link.start()
        while seconds_left() > 0.5:
            if next(feed, feed) is feed:
                time.sleep(0.01)
            if time.monotonic() > next_tick:
                next_tick = time.monotonic() + TICK_SECONDS
                on_tick()
        link.air.damage.clean_after = 0
        collections.deque(feed, maxlen=0)
        link.wait()
        link.receiver.decoder.keep_results(False)
        reading.result()
    results = {**link.receiver.report(count), "wall_seconds": time.monotonic() - start}
    faults, missing = link.air.damage.faults, link.receiver.report()["packets_missing"]
    early, late = max(megabytes[: len(megabytes) // 3 + 1]), max(megabytes)
    print(
        f"{count} sent, {results['packets_received']} received, {missing} missing; {dict(faults)}"
    )
    print(
        f"{early:.1f} MB in the first third, {late:.1f} MB at most; {results['wall_seconds']:.0f} s"
    )

    assert results["packets_received"] + missing == count
    assert not results["end_missing"]
    assert len(faults) == 6
    # A fault touches at most two bursts of four packets. On a machine that lags, a restart also
    # costs the full buffers that GNU Radio replaces.
    assert 0 < missing < 8 * faults.total() + 80 * faults["restart"]
    assert late < early + 5
