"""A timed decoder behind two paths, one of them far quicker, and behind a restart."""

import math
import os
import random
from bisect import insort

import pytest
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from link.timed.wiring import Link, bunched, frames_of, lossy, steady

from gr_streamfec import TimedDecoder, TimedEncoder, kernel
from gr_streamfec.link.timed.wire import latency_code

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))
SENDER = latency_code(0.12) << 12
either_order = pytest.mark.parametrize("ordered", [True, False])


@either_order
@pytest.mark.parametrize("copied", [False, True])
@pytest.mark.parametrize("early", [0.04, 0.115, 0.6, 2.9])
@pytest.mark.parametrize("quick", [(4, 4.001), (4, 4.03)], ids=["one", "several"])
def test_early_frames_move_neither_the_clock_nor_the_place(quick, early, copied, ordered):
    def paths(now, frame):
        if quick[0] <= now < quick[1]:
            return [(3 - early, frame)] + [(3, frame)] * copied
        return [] if 4.3 <= now < 4.32 or 3.9 <= now < 3.91 else [(3, frame)]

    encoder = TimedEncoder(0.12, 1.3, protect="bursts")
    link = Link(encoder, TimedDecoder(ordered), paths).play(steady(6, 500))
    assert link.missed(3.12) == 0
    assert not ordered or list(link.delays) == sorted(link.delays)


def test_a_quick_path_that_loses_most_frames_costs_the_slow_one_none():
    rng = random.Random(0)
    paths = lambda now, frame: [(0.7, frame)] + [(0.1, frame)] * (now > 1 and rng.random() < 0.1)  # noqa: E731
    assert Link(TimedEncoder(0.12), forward=paths).play(steady(10)).missed(0.82) == 0


def test_a_quick_path_that_stays_is_followed():
    quick, slow = lossy(0.05, 0.1), lossy(0, 0.7)
    paths = lambda now, frame: slow(now, frame) + quick(now, frame) * (now > 1)  # noqa: E731
    delays = Link(TimedEncoder(0.12, 0), forward=paths).play(steady(5)).delays
    assert set(delays) >= set(range(100))
    assert max(delay for number, delay in delays.items() if number > 300) <= 0.22


def bare_frame(number):
    """Of a stream of 50,000 packets a second, without the cost of an encoder."""
    return kernel.pack_timed(b"%d" % number, [], SENDER, number, int(number / 50_000 / 0.12 * 256), 0, 0)


@pytest.mark.parametrize(("lag", "joined"), [(33_000, 0), (250_000, 0), (40_000, 37_000)])
def test_a_path_that_is_far_behind_brings_nothing_again(lag, joined):
    decoder, numbers = TimedDecoder(), []
    for step in range(joined, lag + 3000):
        is_heard = step < lag + 500 and step % 1000 != 700 and (step < joined + 3000 or step % 20 == 0)
        for number in [step] * is_heard + [step - lag] * (step >= lag):
            numbers += [int(each.payload) for each in decoder.decode(bare_frame(number), step / 50_000)]
    assert numbers == sorted(set(numbers)) and numbers[0] == joined
    assert decoder.stats["late"] + decoder.stats["duplicate"] == 3000


def test_one_frame_from_far_ahead_costs_no_packet():
    decoder, numbers = TimedDecoder(), []
    for step in range(2000):
        for number in [step] + [40_000] * (step == 1000):
            numbers += [int(each.payload) for each in decoder.decode(bare_frame(number), step / 50_000)]
    assert numbers == list(range(2000))


@either_order
@pytest.mark.parametrize("protect", ["bursts", "scattered"])
def test_a_restarted_decoder_delivers_nothing_that_the_last_one_had(ordered, protect):
    frames = frames_of(TimedEncoder(0.12, 1.5, protect=protect), steady(2))
    for restart in range(100, 110):
        numbers = []
        for part in frames[:restart], frames[restart:]:
            decoder = TimedDecoder(ordered)
            numbers += [packet.seq for time, frame in part for packet in decoder.decode(frame, time)]
        assert numbers == list(range(200))


@pytest.mark.parametrize("seed", range(3))
def test_jitter_loses_nothing_though_a_bit_rate_has_made_packets_wait(seed):
    traffic = sorted(bunched(4, 5) + [(n + 0.51 + i / 1e4, 1200) for n in range(4) for i in range(30)])
    link = Link(TimedEncoder(0.12, bit_rate=4e6), forward=lossy(0, jitter=0.071, seed=seed)).play(traffic)
    assert list(link.delays) == list(range(len(traffic)))


clocks = st.sampled_from([0, 1.7e9, 2**33 - 1e6]) | st.floats(0, 2**33)
delays = st.sampled_from([0, 0.001, 0.05, 0.11, 0.6, 5, 15.4, 31, 10**4]) | st.floats(0, 100)
counts = st.sampled_from([1, 2, 5, 40, 120])


class TwoPaths(RuleBasedStateMachine):
    """Each frame takes either path, both or neither. Reports come back over the first."""

    @initialize(
        latency=st.sampled_from([0.005, 0.12, 0.12, 2]),
        overhead=st.sampled_from([0.3, 1.5]),
        bit_rate=st.sampled_from([None, None, 2e6]),
        ordered=st.booleans(),
        playout=st.booleans(),
        starts=st.tuples(clocks, clocks),
        delays=st.tuples(delays, delays),
    )
    def connect(self, latency, overhead, bit_rate, ordered, playout, starts, delays):
        self.encoder = TimedEncoder(latency, overhead, 300, bit_rate=bit_rate, run=1)
        self.decoder, self.starts = TimedDecoder(ordered, playout=playout), starts
        self.paths, self.rng = [(delay, 0.0, 1.0) for delay in delays], random.Random(0)
        self.now, self.air, self.sent, self.delivered = 0.0, [], set(), []

    @rule(path=st.integers(0, 1), delay=delays, jitter=delays, share=st.sampled_from([0, 0.02, 0.5, 0.9, 1]))
    def change(self, path, delay, jitter, share):
        self.paths[path] = delay, jitter * self.rng.randrange(2), share

    @rule(count=counts, longest=st.sampled_from([20, 700]), gap=st.sampled_from([0, 0.001, 0.01, 1]))
    def send(self, count, longest, gap):
        for _ in range(count):
            self.wait(gap)
            self.sent.add(payload := self.rng.randbytes(self.rng.randint(8, longest)))
            self.emit(self.encoder.encode(payload, self.starts[0] + self.now))

    @rule(count=counts, delay=delays, keep=st.booleans())
    def hurry_or_repeat(self, count, delay, keep):
        moved = [(self.now + delay, *each[1:]) for each in self.air[-count:]]
        self.air = sorted((self.air if keep else self.air[:-count]) + moved)

    @rule(seconds=delays)
    def wait(self, seconds):
        end = self.now + seconds
        while True:
            timers = self.encoder.due - self.starts[0], self.decoder.due - self.starts[1]
            if (soonest := min(*timers, self.air[0][0] if self.air else math.inf)) > end:
                break
            self.now = max(self.now, soonest)
            near, far = (start + self.now for start in self.starts)
            if soonest == timers[0]:
                self.emit(self.encoder.tick(near := max(near, self.encoder.due)))
                assert self.encoder.due > near
            elif soonest == timers[1]:
                self.take(self.decoder.tick(far := max(far, self.decoder.due)), far)
                assert self.decoder.due > far
            elif (arrival := self.air.pop(0))[1]:
                self.encoder.feedback(arrival[2], near)
            else:
                self.take(self.decoder.decode(arrival[2], far), far)
        self.now = end

    def emit(self, frames, are_reports=False):
        for frame in frames:
            for delay, jitter, share in self.paths[: 2 - are_reports]:
                if self.rng.random() < share:
                    insort(self.air, (self.now + delay + jitter * self.rng.random(), are_reports, frame))

    def take(self, packets, far):
        self.delivered += [packet.payload for packet in packets]
        if report := self.decoder.report(far):
            self.emit([report], are_reports=True)

    @invariant()
    def no_packet_is_wrong_or_comes_twice(self):
        assert len(set(self.delivered)) == len(self.delivered) and self.sent.issuperset(self.delivered)

    def teardown(self):
        if hasattr(self, "encoder"):
            self.wait(10**5)
            self.no_packet_is_wrong_or_comes_twice()
            assert self.encoder.due == self.decoder.due == math.inf


def test_any_delays_over_two_paths_on_any_clocks():
    options = settings(
        max_examples=ROUNDS // 25,
        stateful_step_count=25,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(SEED)(TwoPaths), settings=options)
