"""A test bench: real flowgraphs, with a block to send messages from and blocks to collect them in."""

import contextlib
import itertools
import random
import time

import pmt
from gnuradio import blocks, gr

from gr_streamfec import Decoder, Encoder, design
from gr_streamfec.loss import Replay

CODE = design(10, 4, 2)
JUNK = [
    pmt.PMT_NIL,
    pmt.intern("text"),
    pmt.from_long(7),
    pmt.init_u8vector(1, [1]),
    pmt.cons(pmt.PMT_NIL, pmt.PMT_NIL),
    pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0])),
    pmt.cons(pmt.from_long(1), pmt.init_u8vector(1, [1])),
]
_ALIVE = []


def payloads(count, size=50, seed=0):
    generator = random.Random(seed)
    return [generator.randbytes(size) for _ in range(count)]


def encoded(packets, code=CODE, **options):
    encoder = Encoder(code, **options)
    return [encoder.encode(packet) for packet in packets] + encoder.flush()


def decoded(frames, code=CODE):
    decoder = Decoder(code, from_start=True)
    packets = [packet for frame in frames for packet in decoder.decode(frame)] + decoder.flush()
    return [packet.payload for packet in packets]


def mangled(frames, seed=0):
    """Each frame with one byte near its start changed, which a link with no check lets through."""
    generator, damaged = random.Random(seed), [bytearray(frame) for frame in frames]
    for frame in damaged:
        frame[generator.randrange(12)] = generator.randrange(256)
    return [bytes(frame) for frame in damaged]


def without(items, lost):
    return [item for index, item in enumerate(items) if index not in lost]


def losing(slots, length=100_000):
    slots = set(slots)
    return Replay([slot in slots for slot in range(length)])


def pdu(data, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def until(condition, patience=120):
    give_up = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.005)


class Feed(gr.basic_block):
    def __init__(self):
        super().__init__("feed", None, None)
        self.message_port_register_out(pmt.intern("out"))
        _ALIVE.append(self)

    def send(self, messages):
        for message in messages:
            self.message_port_pub(pmt.intern("out"), pdu(message) if isinstance(message, bytes) else message)

    def end(self):
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class Tap:
    def __init__(self):
        self.block = blocks.message_debug()

    def __len__(self):
        return self.block.num_messages()

    @property
    def messages(self):
        return [self.block.get_message(index) for index in range(len(self))]

    @property
    def values(self):
        return [pmt.to_python(message) for message in self.messages]

    @property
    def payloads(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in self.messages]

    @property
    def metadata(self):
        return [pmt.to_python(pmt.car(message)) for message in self.messages]


class Bench(gr.top_block):
    """`with bench:` runs the flowgraph, and stops it at the end."""

    def feed(self, block, port="in"):
        feed = Feed()
        self.msg_connect(feed, "out", block, port)
        return feed

    def tap(self, block, port="out"):
        tap = Tap()
        self.msg_connect(block, port, tap.block, "store")
        return tap

    def chain(self, *stages):
        for source, sink in itertools.pairwise(stages):
            self.msg_connect(source, "out", sink, "in")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.wait()

    def play(self, feed, messages):
        """Send the messages, and wait for the flowgraph to finish."""
        with self:
            feed.send(messages)
            feed.end()
            self.wait()


def through(messages, *stages):
    """What comes out of a chain of message blocks."""
    bench = Bench()
    feed, tap = bench.feed(stages[0]), bench.tap(stages[-1])
    bench.chain(*stages)
    bench.play(feed, messages)
    return tap


@contextlib.contextmanager
def live(*stages):
    """A running chain of message blocks, as its feed and its tap."""
    bench = Bench()
    feed, tap = bench.feed(stages[0]), bench.tap(stages[-1])
    bench.chain(*stages)
    with bench:
        yield feed, tap
