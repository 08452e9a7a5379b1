"""Any mix of a link's faults: no wrong byte, no duplicate, no exception, and counters that add up."""

import os
import random

from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from link.wiring import OPENING, WRAP, leap

from gr_streamfec import Code, Decoder, Encoder, design

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))
counts = st.sampled_from([1, 1, 2, 3, 5, 12, 45])
places = st.integers(0, 60)


class Link(RuleBasedStateMachine):
    @initialize(ordered=st.booleans(), first=st.integers(0, 3), bytes_seed=st.integers(0, 99))
    def connect(self, ordered, first, bytes_seed):
        self.codes = [design(10, 4, 2), design(3, 2, 1), design(6, 3, 3, "block-rs"), Code([[[[0]]]], 5)]
        self.rng, self.ordered = random.Random(bytes_seed), ordered
        self.gone, self.delivered, self.sent, self.air = [], [], {}, []
        self.decoder = Decoder(self.codes, ordered, self.gone.append, from_start=True)
        self.frames = self.damaged = self.runs = 0
        self.restart(first)

    @precondition(lambda self: self.runs < 8)
    @rule(index=st.integers(0, 3))
    def restart(self, index):
        self.encoder = Encoder(self.codes[index], max_frame=400, run=self.runs)
        self.runs += 1

    @rule(index=st.integers(0, 3))
    def change_code(self, index):
        self.encoder.set_code(self.codes[index])

    @rule(count=counts, longest=st.sampled_from([8, 60, 900]))
    def send(self, count, longest):
        for _ in range(count):
            payload = self.rng.randbytes(self.rng.randint(8, longest))
            self.sent[payload] = self.encoder.slot
            self.air += self.encoder.split(payload)

    @rule()
    def idle(self):
        self.air += self.encoder.flush()

    @rule(at=places, count=counts)
    def lose(self, at, count):
        del self.air[at : at + count]

    @rule(at=places, count=counts, to=places)
    def reorder(self, at, count, to):
        moved = self.air[at : at + count]
        del self.air[at : at + count]
        self.air[to:to] = moved

    @rule(at=places, count=counts, to=places)
    def duplicate(self, at, count, to):
        self.air[to:to] = self.air[at : at + count]

    @precondition(lambda self: self.air)
    @rule(truncate=st.booleans())
    def corrupt(self, truncate):
        frame = bytearray(self.air.pop(0))
        at = self.rng.randrange(len(frame))
        frame[at] ^= self.rng.randrange(1, 256)
        self.damaged += 1
        self.decode(frame[:at] if truncate else frame)

    @rule(count=counts, loss=st.sampled_from([0, 0.1, 0.4]))
    def receive(self, count, loss):
        arriving, self.air = self.air[: 3 * count], self.air[3 * count :]
        for frame in arriving:
            if self.rng.random() >= loss:
                self.decode(frame)

    @rule(count=counts, loss=st.sampled_from([0.1, 0.3]))
    def carry(self, count, loss):
        self.send(count, 60)
        self.receive(len(self.air), loss)

    @precondition(lambda self: self.encoder.slot < OPENING)
    @rule(before=st.integers(0, 30))
    def outage_up_to_the_wrap(self, before):
        self.receive(len(self.air), 0)
        leap(self.encoder, WRAP - before)

    @rule()
    def time_out(self):
        self.take(self.decoder.flush())
        stats = self.decoder.stats
        if stats.received and not stats.restarts:
            assert stats.received + stats.lost == self.decoder.slot + 1
            assert {packet.seq for packet in self.delivered}.isdisjoint(self.gone)

    def decode(self, frame):
        self.frames += 1
        self.take(self.decoder.decode(frame))

    def take(self, packets):
        for packet in packets:
            assert packet.delay <= 10
            if packet.payload:  # the empty ones are from the outage
                slot = self.sent.pop(packet.payload)  # fails for a wrong byte, and for a duplicate
                assert packet.seq in (slot, slot - WRAP + OPENING)
        self.delivered += packets

    @invariant()
    def counters_add_up(self):
        stats = self.decoder.stats
        assert (stats.frames, stats.corrupt) == (self.frames, self.damaged)
        assert (stats.delivered, stats.unrecovered) == (len(self.delivered), len(self.gone))
        assert (stats.inconsistent, stats.wrong_code) == (0, 0)
        assert stats.overtaken <= stats.recovered == sum(stats.delays.values())

    @invariant()
    def order_is_kept(self):
        if self.ordered and not self.decoder.stats.restarts:
            seqs = [packet.seq for packet in self.delivered]
            assert seqs == sorted(seqs)

    def teardown(self):
        if hasattr(self, "decoder"):
            self.receive(len(self.air), 0)
            self.time_out()
            self.counters_add_up()


def test_any_mix_of_faults():
    options = settings(
        max_examples=ROUNDS // 25,
        stateful_step_count=40,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(SEED)(Link), settings=options)
