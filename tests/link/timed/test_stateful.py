"""Any mix of a link's faults: no wrong byte, no duplicate, no exception, no stall, and the budget kept."""

import math
import os
import random

from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from gr_streamfec import TimedDecoder, TimedEncoder

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))
counts, places = st.sampled_from([1, 1, 2, 3, 5, 12, 45]), st.integers(0, 60)
senders = st.fixed_dictionaries(
    {
        "latency": st.sampled_from([0.005, 0.12, 0.12, 60]),
        "overhead": st.sampled_from([0.6, 1, 3]),
        "max_frame": st.sampled_from([200, 1472]),
        "protect": st.sampled_from(["auto", "bursts", "scattered", "video"]),
        "bit_rate": st.sampled_from([None, None, 1e6]),
    }
)


class Link(RuleBasedStateMachine):
    @initialize(ordered=st.booleans(), sender=senders, bytes_seed=st.integers(0, 99))
    def connect(self, ordered, sender, bytes_seed):
        self.rng, self.decoder, self.now, self.runs = random.Random(bytes_seed), TimedDecoder(ordered), 0.0, 0
        self.sent, self.delivered, self.air, self.back, self.frames = set(), [], [], [], 0
        self.restart(sender)

    @rule(sender=senders)
    def restart(self, sender):
        if self.runs < 8:
            self.encoder, self.sender, self.credit = TimedEncoder(**sender, run=self.runs), sender, 0.0
            self.runs += 1

    @rule(count=counts, longest=st.sampled_from([8, 190, 3000]), gap=st.sampled_from([0, 0.001, 0.02]))
    def send(self, count, longest, gap):
        for _ in range(count):
            self.wait(gap)
            self.sent.add(payload := self.rng.randbytes(self.rng.randint(8, longest)))
            self.credit += (1 + self.sender["overhead"]) * (len(payload) + 28)
            self.emit(self.encoder.encode(payload, self.now))

    @rule(seconds=st.sampled_from([0.001, 0.05, 0.11, 1, 30.72, 10**5]))
    def wait(self, seconds):
        end = self.now + seconds
        for _ in range(10_000):
            if (due := min(self.encoder.due, self.decoder.due)) > end:
                self.now = end
                return
            self.now = max(self.now, due)
            self.emit(self.encoder.tick(self.now))
            self.take(self.decoder.tick(self.now))
        raise AssertionError("a timer is due again and again")

    @rule(seconds=st.sampled_from([0.2, 100]))
    def stall(self, seconds):
        self.now += seconds

    @rule()
    def finish(self):
        self.encoder.finish(self.now)

    @rule(at=places, count=counts, reports=st.booleans())
    def lose(self, at, count, reports):
        del (self.back if reports else self.air)[at : at + count]

    @rule(at=places, count=counts, to=places, keep=st.booleans(), reports=st.booleans())
    def move_or_copy(self, at, count, to, keep, reports):
        queue = self.back if reports else self.air
        moved = queue[at : at + count]
        queue[at : at + count] = moved if keep else []
        queue[to:to] = moved

    @rule(at=places)
    def damage(self, at):
        if at < len(self.air):
            frame = bytearray(self.air[at])
            frame[self.rng.randrange(len(frame))] ^= self.rng.randint(1, 255)
            self.air[at] = frame

    @rule(count=counts)
    def arrive(self, count):
        arriving, self.air = self.air[: 3 * count], self.air[3 * count :]
        self.frames += len(arriving)
        for frame in arriving:
            self.take(self.decoder.decode(frame, self.now))

    @rule(count=counts)
    def answer(self, count):
        arriving, self.back = self.back[:count], self.back[count:]
        for report in arriving:
            self.encoder.feedback(report, self.now)

    def emit(self, frames):
        assert all(len(frame) <= self.sender["max_frame"] for frame in frames)
        self.credit -= sum(len(frame) + 28 for frame in frames)
        self.air += frames

    def take(self, packets):
        self.delivered += [packet.payload for packet in packets]
        if report := self.decoder.report(self.now):
            self.back.append(report)

    @invariant()
    def nothing_is_wrong(self):
        assert len(set(self.delivered)) == len(self.delivered) and self.sent.issuperset(self.delivered)
        stats = self.decoder.stats
        assert (stats["frames"], stats["delivered"]) == (self.frames, len(self.delivered))
        assert self.credit > -1e-6 and not stats["inconsistent"]

    def teardown(self):
        """Whatever went before, timers come to rest, and a clean link then carries a new sender."""
        if hasattr(self, "encoder"):
            self.wait(200)
            assert self.encoder.due == self.decoder.due == math.inf
            (frame,) = TimedEncoder(1, run=99).encode(b"after it all", self.now)
            assert self.decoder.decode(frame, self.now)[-1].payload == b"after it all"


def test_any_mix_of_faults():
    options = settings(
        max_examples=ROUNDS // 25,
        stateful_step_count=50,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(SEED)(Link), settings=options)
