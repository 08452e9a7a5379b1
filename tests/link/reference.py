"""A second receiver, which follows docs/formats.md and uses nothing but Python's standard library.

It is slow and plain: frames must come in order, and it never forgets.
"""

import hashlib
import json
import struct
from collections import Counter
from itertools import count
from math import gcd

POWERS = [1]
for _ in range(254):
    POWERS.append(POWERS[-1] << 1 ^ (0x11D if POWERS[-1] & 128 else 0))
LOG = {power: n for n, power in enumerate(POWERS)}
TIMES = [bytes(a and b and POWERS[(LOG[a] + LOG[b]) % 255] for b in range(256)) for a in range(256)]


def plus(a, factor, b):
    """a + factor * b, the shorter extended with zeros."""
    total = int.from_bytes(a, "little") ^ int.from_bytes(b.translate(TIMES[factor]), "little")
    return total.to_bytes(max(len(a), len(b)), "little")


def crc(data):
    state = 0xFFFFFFFF
    for byte in data:
        state ^= byte
        for _ in range(8):
            state = state >> 1 ^ 0x82F63B78 * (state & 1)
    return struct.pack(">I", state ^ 0xFFFFFFFF)


class Code:
    def __init__(self, deadline, period, k, taps, protection=()):
        """`taps` are (phase, row, lag, source, factor)."""
        self.k, self.period, self.rows = k, period, [[] for _ in range(period)]
        numbers, last = [deadline, period, k], None
        for phase, row, lag, source, factor in sorted(taps, key=lambda t: (t[0], t[1], -t[2], t[3])):
            if factor:
                if (phase, row) != last:
                    self.rows[phase].append([])
                last = phase, row
                self.rows[phase][-1].append((lag, source, factor))
                numbers += phase, len(self.rows[phase]) - 1, lag, source, factor
        numbers += protection if any(protection) else ()
        self.fingerprint = hashlib.sha256(struct.pack(f">{len(numbers)}H", *numbers)).hexdigest()
        self.tags = [(int(self.fingerprint[:4], 16) + offset) % 65536 for offset in range(period)]


def read_code(text):
    file = json.loads(text)
    assert file["format"] == "gr-streamfec code"
    protection = {1: (), 2: (file.get("inner"), file.get("checked"))}[file["version"]]
    taps = [
        (phase, row, lag, source, factor)
        for phase, lag, row, first, factors in file["taps"]
        for source, factor in enumerate(bytes.fromhex(factors), first)
    ]
    return Code(file["deadline"], file["shape"][0], file["shape"][3], taps, protection)


def ladder(T, sliding, even_sliding):
    lags, shapes = range(1, T + 1), [(1, 1, [])]
    shapes += [(n, 1, [(r * n // p, r, lag, 0) for r in range(p) for lag in lags]) for p, n in sliding]
    for p, n in even_sliding:
        shapes.append((1, n, [(0, r, lag, i) for r in range(p) for lag in lags for i in range(n)]))
    for n in range(1, min(5, T // 2) + 1):
        d = max(each for each in range(1, T // n + 1) if gcd(each, n) == 1)
        teeth = [T - i * d for i in range(n)]
        shapes.append((n, 1, [(0, 0, lag, 0) for lag in teeth]))
        if n > 1:
            shapes.append((1, n, [(0, 0, lag, -lag % n) for lag in teeth]))
    shapes += [(1, 1, [(0, r, T - T * r // n, 0) for r in range(n)]) for n in range(2, min(4, T) + 1)]
    shapes.append((1, 1, [(0, 0, T, 0)] + [(0, 1, lag, 0) for lag in lags]))
    hashed = len(shapes)
    for p in range(2, 6) if T <= 32 else ():
        places = [(r, 0, lag, 0) for r in range(p) for lag in range(r + 1, T + 1)]
        shapes += [(n, 1, places) for n in range(T - p, T - p + 3) if n > p]
    codes = []
    for period, k, places in shapes:
        for seed in count():
            output = hashlib.shake_128(b"gr-streamfec periodic %d" % seed).digest(2 * len(places))
            factors = [x % 255 + 1 for (x,) in struct.iter_unpack(">H", output)]
            if len(codes) >= hashed:
                factors = [POWERS[-LOG[r ^ (lag - r + 8 + seed)]] for r, _, lag, _ in places]
            code = Code(T, period, k, [(*at, factor) for at, factor in zip(places, factors, strict=True)])
            if not any(set(code.tags) & set(other.tags) for other in codes):
                codes.append(code)
                break
    return codes


def mix(x):
    x %= 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def packet_check(payload, kind, label):
    step, total = 0x9E3779B97F4A7C15, 0
    key = mix(len(payload) * 2**34 + kind * 2**32 + label + step)
    for n, (word,) in enumerate(struct.iter_unpack("<Q", payload + bytes(-len(payload) % 8))):
        high, low = divmod(word ^ (key + n * step) % 2**64, 2**32)
        total += low * high + low * 2**32 + high
    return mix(total + key) % 2**28


def to_symbols(payload, kind, label, k):
    w = (len(payload) + 4 + k - 1) // k
    spare = k * w - len(payload) - 4
    trailer = 1 << 31 | (spare > 0) << 30 | kind << 28 | packet_check(payload, kind, label)
    block = payload + (b"\x80" + bytes(spare))[:spare] + struct.pack("<I", trailer)
    return [block[i * w : (i + 1) * w] for i in range(k)]


def from_symbols(symbols, label):
    w = len(symbols[-1].rstrip(b"\0"))
    block = b"".join(symbol.ljust(w, b"\0")[:w] for symbol in symbols)
    payload, (trailer,) = block[:-4], struct.unpack("<I", block[-4:])
    payload, kind = payload.rstrip(b"\0")[:-1] if trailer >> 30 & 1 else payload, trailer >> 28 & 3
    assert trailer % 2**28 == packet_check(payload, kind, label)
    return kind, payload


def symbol_check(label, tag, width, number, symbol):
    key = mix(mix(tag * 2**32 + label + 0x9E3779B97F4A7C15) + width)
    return struct.pack(">H", mix(key + number * 2**32 + int.from_bytes(crc(symbol), "big")) % 2**16)


def checked_frame(code, label, payload, parity):
    """As docs/formats.md has it, for a whole packet under a code of period 1."""
    symbols, tag = to_symbols(payload, 0, label, code.k), code.tags[0]
    width, step = len(symbols[0]), len(parity) // len(code.rows[0])
    body = struct.pack(">HIH", 0x9000 + min(width, 4095), label, tag)
    body += width.to_bytes(3, "big") if width >= 4095 else b""
    rows = [parity[at : at + step] for at in range(0, len(parity), step or 1)]
    for number, symbol in enumerate([*symbols, *rows]):
        body += symbol + symbol_check(label, tag, width, number, symbol)
    return body + crc(body)


def with_inner_code(frame, r):
    size = next(N for N in count(len(frame)) if N - (N + 254) // 255 * r == len(frame))
    wire, c, generator = bytearray(frame.ljust(size, b"\0")), (size + 254) // 255, b"\1"
    for root in POWERS[:r]:
        generator = plus(generator + b"\0", root, b"\0" + generator)
    for i in range(c):
        remainder = bytes(wire[i::c])
        while len(remainder) > r:
            remainder = plus(remainder, remainder[0], generator)[1:]
        wire[i::c] = wire[i::c][: len(wire[i::c]) - r] + remainder
    return bytes(wire)


class Receiver:
    """For one run. `slots` has the kind and payload of each slot that is known."""

    def __init__(self, codes, check=True):
        self.tags = {tag: (code, offset) for code in codes for offset, tag in enumerate(code.tags)}
        self.check, self.slots, self.arrived, self.laps, self.run = check, {}, [], 0, None
        self.symbols, self.pivots, self.owner = {}, {}, {}

    def receive(self, frame):
        if self.check:
            frame, found = frame[:-4], frame[-4:]
            if found != crc(frame):
                return
        first, label, tag = struct.unpack_from(">HIH", frame)
        assert first >> 14 == 1
        kind, length, changing, rest = first >> 12 & 3, first & 4095, label >> 31, frame[8:]
        self.run, seq = divmod(label % 2**31, 2**19)
        if length == 4095:
            length, rest = int.from_bytes(rest[:2], "big"), rest[2:]
        self.laps += bool(self.arrived) and seq + self.laps * 523_264 < self.arrived[-1]
        slot = seq + self.laps * 523_264
        age, old_size = slot + 512, 0
        if changing:
            old_tag, age = struct.unpack_from(">HH", rest)
            old_size, rest = int.from_bytes(rest[4:7], "big"), rest[7:]
        self.arrived.append(slot)
        self.slots[slot] = kind, rest[:length]
        self.learn(slot, self.tags[tag][0])
        self.equations(slot, seq, tag, rest[length + old_size :], lambda lag: lag <= age)
        if changing:
            self.equations(slot, seq, old_tag, rest[length : length + old_size], lambda lag: lag > age)
        self.open_solved()

    def label(self, slot):
        return self.run * 2**19 + (slot if slot < 2**19 else 1024 + (slot - 1024) % 523_264)

    def learn(self, slot, code):
        kind, payload = self.slots[slot]
        self.symbols[slot] = to_symbols(payload, kind, self.label(slot), code.k)

    def equations(self, slot, seq, tag, parity, counts):
        code, offset = self.tags[tag]
        rows = [[tap for tap in row if counts(tap[0])] for row in code.rows[(seq + offset) % code.period]]
        rows = [row for row in rows if row]
        width = len(parity) // len(rows) if rows else 0
        for number, row in enumerate(rows if width else []):
            terms, value = {}, parity[number * width : (number + 1) * width]
            for lag, source, factor in row:
                if slot - lag in self.symbols:
                    value = plus(value, factor, self.symbols[slot - lag][source])
                elif slot >= lag:
                    terms[slot - lag, source], self.owner[slot - lag] = factor, code
            self.eliminate(terms, value)

    def eliminate(self, terms, value):
        def add(row, factor, other):
            merged = {x: row[0].get(x, 0) ^ TIMES[factor][other[0].get(x, 0)] for x in {*row[0], *other[0]}}
            return {x: each for x, each in merged.items() if each}, plus(row[1], factor, other[1])

        row = terms, value
        for unknown in terms.keys() & self.pivots.keys():
            row = add(row, terms[unknown], self.pivots[unknown])
        if not row[0]:
            assert not any(row[1])
            return
        pivot = min(row[0])
        row = add(({}, b""), POWERS[-LOG[row[0][pivot]]], row)
        for unknown, other in self.pivots.items():
            if pivot in other[0]:
                self.pivots[unknown] = add(other, other[0][pivot], row)
        self.pivots[pivot] = row

    def open_solved(self):
        solved = Counter(slot for (slot, _), (terms, _) in self.pivots.items() if len(terms) == 1)
        for slot, symbols in solved.items():
            if slot not in self.slots and symbols == self.owner[slot].k:
                found = [self.pivots[slot, source][1] for source in range(symbols)]
                self.slots[slot] = from_symbols(found, self.label(slot))

    def packets(self):
        """In order, each with its first slot."""
        found = []
        for slot, (kind, data) in sorted(self.slots.items()):
            if kind == 0:
                found.append((slot, data))
            end = slot
            while kind == 1 and (piece := self.slots.get(end := end + 1)) and piece[0] > 1:
                data += piece[1]
                if piece[0] == 2:
                    found += [(slot, data[:-4])] * (data[-4:] == crc(data[:-4]))
                    break
        return found

    def report(self):
        newest, arrived = self.arrived[-1], set(self.arrived)
        lost = sum(1 << i for i in range(128) if newest - i >= self.arrived[0] and newest - i not in arrived)
        body = struct.pack(">BI", 0x81, self.label(newest)) + lost.to_bytes(16, "little").rstrip(b"\0")
        return body + crc(body)
