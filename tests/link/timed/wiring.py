"""A timed encoder and decoder on a virtual clock, with a link that a test can script."""

import heapq
import itertools
import math
import random

from gr_streamfec import TimedDecoder


def steady(seconds, size=200, rate=100, start=0.0):
    return [(start + n / rate, size) for n in range(int(seconds * rate))]


def bunched(seconds, count=8, size=1200):
    sizes = [size] * count + [size // 3]
    return [(n / 30 + 1e-4 * i, each) for n in range(int(seconds * 30)) for i, each in enumerate(sizes)]


def merged(*traffics):
    """Each on a stream of its own."""
    return sorted((time, size, stream) for stream, each in enumerate(traffics) for time, size in each)


def payload(number, size):
    return (number.to_bytes(4, "big") + random.Random(number).randbytes(size))[:size]


def outage(*spans):
    """A link with 20 ms of delay, that is down from each start to each end."""
    return lambda now, frame: [] if any(start <= now < end for start, end in spans) else [(0.02, frame)]


def lossy(chance, delay=0.02, jitter=0.0, seed=0):
    rng = random.Random(seed)
    return lambda now, frame: [] if rng.random() < chance else [(delay + jitter * rng.random(), frame)]


def frames_of(encoder, traffic):
    """All that it sends, each with its time."""
    return Link(encoder, forward=lambda *_: []).play(traffic).frames


class Link:
    """`forward` and `back` give the (delay, frame) pairs that a frame becomes. `far` is the far clock."""

    def __init__(self, encoder, decoder=None, forward=None, back=None, drift=1.0):
        self.encoder, self.decoder = encoder, decoder or TimedDecoder()
        self.forward, self.back, self.drift = forward or outage(), back, drift
        self.sent, self.frames, self.reports, self.delivered = [], [], [], []
        self.streams = []  # of the packets sent
        self.now, self._air, self._order = 0.0, [], itertools.count()

    def far(self):
        return 5000 + self.now * self.drift

    def play(self, traffic, until=math.inf):
        """Send the packets, given as times, sizes and perhaps streams, and go on until nothing is due."""
        waiting = [*traffic, (math.inf, 0)][::-1]
        for _ in range(10**6):
            arrival = self._air[0][0] if self._air else math.inf
            dues = arrival, waiting[-1][0], self.encoder.due, (self.decoder.due - 5000) / self.drift + 1e-9
            if min(dues) >= until:
                return self
            self.now, event = max(self.now, min(dues)), dues.index(min(dues))
            if event == 0:
                _, _, is_report, frame = heapq.heappop(self._air)
                if is_report:
                    self.encoder.feedback(frame, self.now)
                else:
                    self._deliver(self.decoder.decode(frame, self.far()))
            elif event == 1:
                _, size, *stream = waiting.pop()
                self.sent.append((self.now, payload(len(self.sent), size)))
                self.streams.append(sum(stream))
                self._send(self.encoder.encode(self.sent[-1][1], self.now, *stream))
            elif event == 2:
                self._send(self.encoder.tick(self.now))
            else:
                self._deliver(self.decoder.tick(self.far()))
        raise AssertionError("a timer is due again and again")

    def _send(self, frames, is_report=False):
        for frame in frames:
            (self.reports if is_report else self.frames).append((self.now, frame))
            for delay, each in (self.back if is_report else self.forward)(self.now, frame):
                heapq.heappush(self._air, (self.now + delay, next(self._order), is_report, each))

    def _deliver(self, packets):
        self.delivered += [(self.now, packet) for packet in packets]
        if self.back and (report := self.decoder.report(self.far())):
            self._send([report], True)

    @property
    def payloads(self):
        return [packet.payload for _, packet in self.delivered]

    @property
    def delays(self):
        """By packet, for those of at least four bytes. None may be wrong or repeated."""
        delays = {}
        for time, packet in self.delivered:
            number = int.from_bytes(packet.payload[:4], "big")
            assert packet.payload == self.sent[number][1] and number not in delays
            assert getattr(packet, "stream", 0) == self.streams[number]
            delays[number] = time - self.sent[number][0]
        return delays

    def missed(self, within):
        return len(self.sent) - sum(delay <= within + 1e-9 for delay in self.delays.values())

    def loss(self, stream, within):
        """The share of its packets that were late or lost."""
        delays, numbers = self.delays, [n for n, each in enumerate(self.streams) if each == stream]
        return sum(delays.get(n, math.inf) > within + 1e-9 for n in numbers) / len(numbers)

    def overhead(self, since=0.0, until=math.inf, cost=28):
        def total(items):
            return sum(len(data) + cost for time, data in items if since <= time <= until)

        return total(self.frames + self.reports) / total(self.sent) - 1


class Radio:
    """A link that carries one frame at a time, and loses any that is on the air while it is `down`."""

    def __init__(self, bit_rate, delay, down=()):
        self.bit_rate, self.delay, self.down = bit_rate or math.inf, delay, down
        self.free = self.longest_wait = 0.0

    def __call__(self, now, frame):
        start = max(now, self.free)
        self.free = start + 8 * (len(frame) + 28) / self.bit_rate
        self.longest_wait = max(self.longest_wait, start - now)
        lost = any(first <= self.free and start < last for first, last in self.down)
        return [] if lost else [(self.free - now + self.delay, frame)]
