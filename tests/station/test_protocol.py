# SPDX-License-Identifier: GPL-3.0-or-later
"""The stations' state machine alone, over an air that loses, garbles and repeats bursts."""

import itertools
import random

import pytest
from gnuradio.cdds import dsp
from gnuradio.cdds.station.protocol import Protocol
from gnuradio.cdds.station.rates import MODES, NEEDED_SNR_DB
from gnuradio.cdds.station.record import WINDOW_PACKETS, Record, read_record
from hypothesis import given, settings
from hypothesis import strategies as st

STEP_SECONDS = 0.004
DELAY_STEPS = 3


def station(stream, packets_in_burst=5, **arguments):
    return Protocol(
        stream,
        lambda _, mode, lengths, has_repeats: min(len(lengths), packets_in_burst),
        **arguments,
    )


def numbered(count, first=0):
    return [n.to_bytes(4, "big") for n in range(first, first + count)]


class Air:
    """Every station hears every burst, its own too."""

    def __init__(self, *stations, seed=0, loss=0.0, repetition=0.0):
        self.stations, self.loss, self.repetition = list(stations), loss, repetition
        self.random, self.step, self.on_air = random.Random(seed), 0, {}
        self.got, self.bursts, self.unread = {}, [], set()

    @property
    def now(self):
        return self.step * STEP_SECONDS

    def queue(self, sender, payloads, closes=True):
        for payload in payloads:
            sender.outbound.add(payload, self.now)
        sender.outbound.is_closed = closes

    def hear(self, listener, burst):
        if self.random.random() >= self.loss:
            record = burst.record if self.random.random() >= self.loss / 2 else None
            intact = [(n, data) for n, _, data in burst.tries if self.random.random() >= self.loss]
            listener.hear(self.now, burst.stream, 10, record, intact if record else [])

    def advance(self):
        self.step += 1
        for burst, listener in itertools.product(self.on_air.pop(self.step, []), self.stations):
            self.hear(listener, burst)
        for each in self.stations:
            if each not in self.unread:
                self.got.setdefault(each, []).extend(each.take_payloads())
            if burst := each.next_burst(self.now):
                self.bursts.append(burst)
                delays = [self.random.randrange(1, 50)] * (self.random.random() < self.repetition)
                for delay in [0, *delays]:
                    self.on_air.setdefault(self.step + DELAY_STEPS + delay, []).append(burst)

    def run(self, seconds):
        for _ in range(round(seconds / STEP_SECONDS)):
            self.advance()

    def run_until(self, is_done):
        while not is_done():
            assert self.now < 200
            self.advance()


airs = st.fixed_dictionaries(
    {"seed": st.integers(0, 10**6), "loss": st.floats(0, 0.6), "repetition": st.floats(0, 0.5)}
)


@given(airs, st.integers(0, 300), st.integers(0, 300))
def test_two_files_cross_whole_and_both_ends_learn_it(faults, count_a, count_b):
    air = Air(a := station(1), b := station(2), **faults)
    air.queue(a, numbered(count_a))
    air.queue(b, numbered(count_b, 1000))
    air.run_until(lambda: all(each.has_told_end and each.has_peer_ended for each in (a, b)))
    assert air.got[b] == numbered(count_a)
    assert air.got[a] == numbered(count_b, 1000)
    assert a.report(air.now)["packets_acknowledged"] == count_a
    assert b.report(air.now)["packets_missed"] == 0


@given(airs, st.floats(0.01, 0.2), st.integers(1, 10))
@settings(max_examples=30)
def test_live_packets_arrive_in_order_or_are_counted(faults, max_wait_seconds, per_step):
    air = Air(a := station(1, max_wait_seconds=max_wait_seconds), b := station(2), **faults)
    for step in range(100):
        air.queue(a, numbered(per_step, step * per_step), closes=step == 99)
        air.advance()
    air.run_until(lambda: b.has_peer_ended)
    sent, got = a.report(air.now), b.report(air.now)
    assert air.got[b] == sorted(set(air.got[b]))
    assert len(air.got[b]) + got["packets_missed"] == 100 * per_step
    assert (
        got["packets_missed"]
        == sent["packets_expired"] + sent["packets_dropped"] + got["packets_stale"]
    )


def test_a_live_packet_is_neither_sent_nor_repeated_after_its_time():
    air = Air(a := station(1, max_wait_seconds=0.05), station(2), loss=0.3)
    air.run(0.5)
    first_ages, later_ages, seen = [], [], set()
    for step in range(air.step, air.step + 300):
        air.queue(a, [step.to_bytes(4, "big")] * 8, closes=False)
        air.bursts.clear()
        air.advance()
        for number, _, payload in itertools.chain(*(each.tries for each in air.bursts)):
            age = air.now - int.from_bytes(payload, "big") * STEP_SECONDS
            (later_ages if number in seen else first_ages).append(age)
            seen.add(number)
    assert 0.045 < max(first_ages) <= 0.05
    assert 0.05 < max(later_ages) <= 0.1 + 1e-9


@given(airs, st.integers(1, 200), st.floats(0, 3))
@settings(max_examples=30)
def test_a_receiver_that_restarts_gets_the_rest_and_knows_its_gap(faults, before, pause):
    air = Air(a := station(1), b := station(2), **faults)
    air.queue(a, numbered(400))
    air.run_until(lambda: len(air.got.get(b, [])) >= before)
    air.stations.remove(b)
    air.run(pause)
    air.stations.append(again := station(3))
    air.run_until(lambda: again.has_peer_ended)
    missed = again.report(air.now)["packets_missed"]
    assert air.got[again] == numbered(400 - missed, missed)
    assert missed <= len(air.got[b])


@given(airs, st.integers(1, 200))
@settings(max_examples=30)
def test_a_sender_that_restarts_is_heard_from_its_start(faults, before):
    air = Air(a := station(1), b := station(2), **faults)
    air.queue(a, numbered(400))
    air.run_until(lambda: len(air.got.get(b, [])) >= before)
    air.stations[0] = again = station(3)
    air.queue(again, numbered(50, 1000))
    air.run_until(lambda: again.has_told_end)
    assert air.got[b] == numbered(len(air.got[b]) - 50) + numbered(50, 1000)
    assert b.report(air.now)["peer_changes"] == 1


def test_a_peer_that_vanishes_costs_only_polls_and_may_come_back():
    air = Air(a := station(1, 100), b := station(2))
    air.queue(a, numbered(70_000))  # past where the numbers in the feedback wrap
    air.run(0.2)
    air.loss = 1
    air.run(2)
    assert not a.is_connected(air.now)
    assert a.outbound.sent - a.outbound.floor == WINDOW_PACKETS
    air.bursts.clear()
    air.run(1)
    assert len(air.bursts) <= 22
    assert not any(each.tries for each in air.bursts)
    air.loss = 0
    air.run_until(lambda: b.has_peer_ended)
    assert air.got[b] == numbered(70_000)


def test_a_reader_that_stalls_holds_up_the_sender():
    air = Air(a := station(1, 100), b := station(2))
    air.unread.add(b)
    air.queue(a, numbered(10_000))
    air.run(2)
    assert a.outbound.sent == 2 * WINDOW_PACKETS
    air.unread.clear()
    air.run_until(lambda: b.has_peer_ended)
    assert air.got[b] == numbered(10_000)
    assert a.outbound.retransmissions == 0


def test_own_bursts_other_links_and_a_third_station_are_ignored():
    air = Air(a := station(1), other := station(4, link_id=9))
    air.queue(a, numbered(100))
    air.queue(other, numbered(100, 1000))
    air.run(1)
    assert not a.has_peer(air.now)
    assert a.report(air.now)["bursts_ignored"] > 20
    air.stations.append(b := station(2))
    air.run_until(lambda: a.is_connected(air.now) and b.is_connected(air.now))
    air.stations.append(third := station(3))
    air.queue(third, numbered(100, 2000))
    air.run(3)
    assert air.got == {a: [], b: numbered(100), other: [], third: []}


@pytest.mark.parametrize(("is_heard", "versions"), [(True, [0, 2, 3, 1, 0]), (False, [0] * 5)])
def test_a_repeat_has_other_parity_only_if_the_peer_holds_soft_bits(is_heard, versions):
    air = Air(a := station(1), station(2))

    def hear(listener, burst):
        if is_heard or not burst.tries:
            listener.hear(air.now, burst.stream, 10, burst.record)

    air.hear = hear
    air.queue(a, [b"never"])
    air.run(1)
    assert [each.tries[0].redundancy_version for each in air.bursts if each.tries][:5] == versions


@pytest.mark.parametrize("shortfall_db", [-2, 8])
def test_the_losses_correct_an_snr_that_misleads(shortfall_db):
    air = Air(a := station(1), station(2))
    best = [mode for mode in MODES if NEEDED_SNR_DB[mode] <= 12 - shortfall_db][-1]

    def hear(listener, burst):
        is_decoded = MODES.index(burst.mode) <= MODES.index(best)
        intact = [(n, data) for n, _, data in burst.tries if is_decoded]
        listener.hear(air.now, burst.stream, 12, burst.record, intact)

    air.hear = hear
    air.queue(a, numbered(10_000))
    air.run(3)
    modes = [each.mode for each in air.bursts if each.tries][-400:]
    delivered = sum(
        mode.bits_per_symbol for mode in modes if MODES.index(mode) <= MODES.index(best)
    )
    assert delivered > 0.85 * len(modes) * best.bits_per_symbol


@given(st.lists(st.tuples(st.binary(max_size=40), st.integers(0, 2**32 - 1)), max_size=20))
def test_no_record_breaks_a_station(bursts):
    air = Air(a := station(1), station(2))
    air.queue(a, numbered(100))
    air.run(0.06)
    for tail, number in bursts:
        data = b"\x13\0" + tail[:6] + b"\0\0\1" + tail[6:]
        record = read_record(data)
        assert record is None or read_record(record.to_bytes())[:5] == record[:5]
        a.hear(air.now, 2, 10, data, [(number, b"stray")])
        air.advance()
    assert a.outbound.sent <= 100


def test_a_record_of_a_later_version_is_not_read():
    data = Record(7, 1, 2, True, False, None).to_bytes()
    assert data == bytes([0x11, 7, 0, 1, 0, 0, 0, 2])
    assert read_record(b"\x21" + data[1:]) is None


@pytest.mark.parametrize("packet_bytes", [20, 36, 37, 478, 1000])
def test_a_mode_knows_the_base_graph_of_its_code(packet_bytes):
    bits = 8 * packet_bytes + 16
    for mode in MODES[packet_bytes > 478 :]:  # the slowest would cut so long a packet into pieces
        assert mode.base_graph(packet_bytes) == dsp.LdpcCode(bits, int(bits / mode.rate) + 8).graph


def test_nothing_that_was_held_through_an_outage_is_delivered_after_it():
    air = Air(a := station(1, max_wait_seconds=0.05), b := station(2))
    air.run_until(lambda: a.is_connected(air.now))
    for step in range(1000):
        air.loss = step == 50 or 53 <= step < 900
        air.queue(a, numbered(1, step), closes=False)
        air.advance()
        assert all(step - int.from_bytes(each, "big") < 300 for each in air.got.pop(b))
    assert b.report(air.now)["packets_delivered"] > 100


@pytest.mark.parametrize(("steps", "is_whole"), [(1, True), (400, False)])
def test_a_key_frame_waits_and_lasting_overload_does_not(steps, is_whole):
    air = Air(a := station(1, max_wait_seconds=0.05, burst_wait_seconds=1), b := station(2))
    air.run_until(lambda: a.is_connected(air.now))
    for step in range(steps):
        air.queue(a, numbered(300), closes=step == steps - 1)
        air.advance()
    start = air.now
    air.run_until(lambda: b.has_peer_ended)
    assert (len(air.got[b]) == 300 * steps) == is_whole == (air.now - start > 0.2)
