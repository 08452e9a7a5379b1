"""A second timed receiver, which follows docs/formats.md and shares no code with the library.

A `Receiver` is for one run of one stream, has no clock, and never forgets.
"""

import struct
from collections import defaultdict

from link.reference import LOG, POWERS, crc, from_symbols, plus, to_symbols
from link.reference import Receiver as SlotReceiver


def varint(data):
    """The value, and the rest."""
    size = next(at for at, byte in enumerate(data) if byte < 128) + 1
    assert size <= 3
    return sum((byte & 127) << 7 * at for at, byte in enumerate(data[:size])), data[size:]


def read_report(data):
    assert data[0] == 0x82 and data[-4:] == crc(data[:-4])
    label, settled, tokens, jitter, loss, again = struct.unpack(">IHBBBB", data[1:11])
    (run, end), rest, wanted = divmod(label, 2**19), data[11:-4], []
    at = end
    while rest:
        skipped, rest = varint(rest)
        count, rest = varint(rest)
        at -= skipped + count
        wanted = [*range(at, at + count), *wanted]
    shares = {
        "tokens": tokens,
        "jitter": jitter,
        "loss": (loss / 255) ** 2,
        "loss_after_loss": (again / 255) ** 2,
    }
    return {"run": run, "end": end, "settled": settled, "wanted": wanted, **shares}


def parts(data):
    """Each frame or report in it, after its stream's number."""
    if data[0] != 0xF8:
        return [(0, data)]
    assert data[-4:] == crc(data[:-4])
    found, rest = [], data[1:-4]
    while rest and rest[0]:
        head, rest = varint(rest)
        length, stream = divmod(head, 16)
        assert 1 <= length <= len(rest)
        found.append((stream, rest[:length] + crc(rest[:length])))
        rest = rest[length:]
    assert len(found) <= 32 and not any(rest)
    return found


def packets_by_stream(frames):
    receivers, fixed = defaultdict(Receiver), set()
    for stream, part in (each for frame in frames for each in parts(frame)):
        receivers[stream].receive(part)
        fixed |= {stream} if part[0] >> 3 & 7 == 6 else set()
    found = {stream: receiver.packets() for stream, receiver in receivers.items()}
    return found | {each: {n: data for n, (data, _) in unpacked(found[each]).items()} for each in fixed}


def has_symbol(fixed_frame):
    more, rest = fixed_frame[0] & 4, fixed_frame[8:]
    while more:
        more, (length, rest) = rest[0] & 128, varint(rest[1:])
        rest = rest[length:]
    return rest[0] > 0


def unpacked(symbols):
    """From the symbols of fixed frames by number: each packet's bytes and steps, by its own number."""
    packets, pieces = {}, {}
    for at, symbol in sorted(symbols.items()):
        number, rest = int.from_bytes(symbol[:2], "big"), symbol[2:]
        while rest:
            head, rest = varint(rest)
            steps, rest = varint(rest)
            (length, kind), before = divmod(head, 4), pieces.get(at - 1)
            data, rest = rest[:length], rest[length:]
            if kind == 0:
                packets[number] = data, steps
            elif kind == 1:
                pieces[at] = data
            elif kind == 3 and before:
                pieces[at] = before + data
            elif kind == 2 and before:
                assert (before + data)[-4:] == crc((before + data)[:-4])
                packets[number] = (before + data)[:-4], steps
            number += 1
    return packets


class Receiver:
    eliminate = SlotReceiver.eliminate

    def __init__(self):
        self.blocks, self.pivots, self.extensions, self.asks, self.newest = {}, {}, [], [], None

    def receive(self, frame):
        assert frame[-4:] == crc(frame[:-4])
        header, rest = int.from_bytes(frame[:8], "big"), frame[8:-4]
        version, kind, more, ask = header >> 62, header >> 59 & 7, header >> 58 & 1, header >> 56 & 3
        code, self.run, seq = header >> 47 & 511, header >> 35 & 4095, header >> 16 & (2**19 - 1)
        assert version == 3 and kind <= 6 and code < 448
        self.latency = (32 + code % 32) * 2 ** (code // 32) / 8000
        if self.newest is not None:
            seq += round((self.newest - seq) / 2**19) * 2**19
        self.newest = seq
        self.asks.append(ask)
        while more:
            more, items = divmod(rest[0], 128)
            length, rest = varint(rest[1:])
            body, rest = rest[:length], rest[length:]
            self.repair(seq, items, body) if items else self.extensions.append((body[0], body[1:]))
        if kind == 6:
            length, rest = varint(rest)
            assert not any(rest[length:])
            if length:
                self.learn(seq, 0, rest[:length] + frame[6:8])
        elif kind == 4:
            whole = rest + crc(rest)
            self.learn(seq, 1, whole[: len(whole) // 2] + frame[6:8])
            self.learn(seq + 1, 2, whole[len(whole) // 2 :] + frame[6:8])
        elif kind < 4:
            self.learn(seq, kind, rest + frame[6:8])
        else:
            assert not rest

    def label(self, number):
        return self.run * 2**19 + number % 2**19

    def learn(self, number, kind, stamped):
        self.eliminate({number: 1}, to_symbols(stamped, kind, self.label(number), 1)[0])

    def repair(self, at, items, body):
        row, rest, step, named = body[0], body[1:], 1, []
        for _ in range(items):
            x, rest = varint(rest)
            step, count = (step, (x + 1) // 2) if x % 2 else (x // 2 + 1, 1)
            for _ in range(count):
                at -= step
                named.append(at)
        assert row < 128 and len(named) <= 127
        self.eliminate({number: POWERS[-LOG[(128 + row) ^ i]] for i, number in enumerate(named)}, rest)

    def packets(self):
        """Every packet that the frames so far determine, by its first number."""
        symbols = {
            number: from_symbols([plus(b"", 1, value)], self.label(number))
            for number, (terms, value) in self.pivots.items()
            if len(terms) == 1
        }
        packets = {}
        for first, (kind, data) in sorted(symbols.items()):
            data, last = data[:-2], first
            while kind in (1, 3) and symbols[first][0] == 1 and (last := last + 1) in symbols:
                kind, data = symbols[last][0], data + symbols[last][1][:-2]
            if last == first and kind == 0:
                packets[first] = data
            elif last > first and kind == 2:
                assert data[-4:] == crc(data[:-4])
                packets[first] = data[:-4]
        return packets
