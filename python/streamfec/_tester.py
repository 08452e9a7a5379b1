"""A link tester: numbered packets that can be checked, and a sink that counts what became of them."""

from __future__ import annotations

import hashlib
import math
import os
import struct
import sys
import time
import zlib
from collections import Counter, deque
from typing import Any

import pmt

from gr_streamfec._checks import real, whole
from gr_streamfec.loss.recorder import Recorder

from . import _pdu
from ._block import OUT, Block
from ._ends import FilePath
from ._pdu import NIL, Pmt
from ._rx_time import RX_TIME, TIME, rx_time_of, seconds_of, stamp

_HEADER = struct.Struct(">4sII")  # run, number, packets in the run or 0; then a pattern, then a CRC-32
_MIN_SIZE = _HEADER.size + 4
_STAMP = struct.Struct(">Q")  # nanoseconds of the wall clock; it starts the pattern, where there is room
_WALL_CLOCK = 10**17  # a stamp below this, which is in 1973, is of sample time
_KEYFRAME = 5  # bunches' worth of packets in a keyframe
_RECENT = 4096  # packets over which a percentile of the latency is taken
_NUMBERS = 1 << 32
_WINDOW = 1024  # packets; one that comes later than this stays lost
_EXACT_WAITS, _LONGEST_WAIT = 1024, 1_000_000  # waits between these keep two digits, so that they stay few
_MAX_JUMP = 1 << 24  # packets; a longer gap is taken for a new run
_LONGEST_STEP = 60.0  # seconds of sample time; after a longer one, or one back, a source starts afresh
_BATCH = 64  # packets that a source which has fallen behind sends at once


def _sealed(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4, "big")


def _pattern(header: bytes, size: int) -> bytes:
    return hashlib.shake_128(header).digest(size)


class link_source(Block):
    """PDUs of `size` bytes on `out`, `rate` a second. After `count` of them it finishes; 0 means never.

    As video does, it sends `bunch` packets at a time, and five times as many in one of every `keyframes`
    bunches (0 for none). `rate` stays the average. If `clocked`, the seconds are those that come on `time`,
    from a `sample_clock` or a transmitter. It passes them on, and each PDU has its `rx_time`. If it is
    `repeatable` too, every run has the same bytes, and a sink takes latency in sample time.
    """

    def __init__(
        self,
        rate: float = 100.0,
        size: int = 200,
        count: int = 0,
        *,
        bunch: int = 1,
        keyframes: int = 0,
        clocked: bool = False,
        repeatable: bool = False,
    ) -> None:
        if repeatable and not clocked:
            raise ValueError("a source can be repeatable only if it is clocked")
        super().__init__("link_source")
        self._bunch = whole("bunch", bunch, 1, 1000)
        self._keyframes = whole("keyframes", keyframes, 0)
        self._bunches = self._left = 0  # that were begun, and the packets left of the last
        self._size = whole("size", size, _MIN_SIZE, 0xFFFF)
        self._count = whole("count", count, 0, _NUMBERS - 1)
        self._run = bytes(4) if repeatable else os.urandom(4)
        self._counts.update(packets=0)
        self._clocked, self._repeatable = clocked, repeatable
        self._time = -math.inf  # the last that came on `time`
        self.set_rate(rate)
        self.add_side_port("time", self._on_time)
        self.gateway.message_port_register_out(OUT)
        self.gateway.message_port_register_out(TIME)

    def set_rate(self, rate: float) -> None:
        """Send this many packets a second from now on."""
        with self._lock:
            mean = self._bunch * (1 + (_KEYFRAME - 1) / self._keyframes if self._keyframes else 1)
            self._period = mean / real("rate", rate, positive=True)
            self._due = -math.inf
            self._tick_by(0)

    def _on_time(self, message: Pmt) -> None:
        now = seconds_of(message)
        if not self._clocked or now is None:
            self.refuse("malformed", "ignored a message on `time`, which takes seconds if `clocked` is set")
            return
        with self._lock:
            if not 0 <= now - self._time <= _LONGEST_STEP:
                self._due = -math.inf
            self._time = now
            self._due = now if self._due == -math.inf else self._due
            if self._send(now, sys.maxsize) < math.inf:  # or time would end elsewhere in each run
                self._publish(TIME, message)

    def _tick(self, now: float) -> float:
        if self._clocked:
            return math.inf
        if now - self._due > 1:  # at the start, or after a stall that is too long to make up for
            self._due = now
        return self._send(now, _BATCH)

    def _send(self, now: float, most: int) -> float:
        for _ in range(most):
            number = self._counts["packets"]
            if self._count and number == self._count:
                self._end()
                return math.inf
            if now < self._due:
                break
            if not self._left:
                is_key = self._keyframes and self._bunches % self._keyframes == 0
                self._left = self._bunch * (_KEYFRAME if is_key else 1)
                self._bunches += 1
            header = _HEADER.pack(self._run, number % _NUMBERS, self._count)
            body = _pattern(header, self._size - _MIN_SIZE)
            if len(body) >= _STAMP.size:
                sent = round(1e9 * self._due) % _WALL_CLOCK if self._repeatable else time.time_ns()
                body = _STAMP.pack(sent) + body[_STAMP.size :]
            self._emit(
                _pdu.to_dict({str(RX_TIME): stamp(self._due)}) if self._clocked else NIL,
                _sealed(header + body),
            )
            self._counts["packets"] += 1
            self._left -= 1
            if not self._left:
                self._due += self._period
        return self._due


class _Latencies:
    """From the source's wall clock to the sink's, so on two machines only the spread is sure to be right."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._count, self._sum, self._least, self._most = 0, 0.0, math.inf, -math.inf

    def add(self, packet: bytes, metadata: Pmt) -> None:
        field = packet[_HEADER.size : -4][: _STAMP.size]
        if len(field) < _STAMP.size or field == _pattern(packet[: _HEADER.size], _STAMP.size):
            return  # too short for a time, or from a release that sent none
        (sent,) = _STAMP.unpack(field)
        if sent >= _WALL_CLOCK:
            latency = (time.time_ns() - sent) / 1e6
        elif (seconds := rx_time_of(metadata)) is not None:
            latency = (round(1e9 * seconds) % _WALL_CLOCK - sent) / 1e6
        else:
            return
        self._recent.append(latency)
        self._count, self._sum = self._count + 1, self._sum + latency
        self._least, self._most = min(self._least, latency), max(self._most, latency)

    def counters(self) -> dict[str, float]:
        if not self._count:
            return {}
        return {
            "latency_ms": self._recent[-1],
            "min_latency_ms": self._least,
            "mean_latency_ms": self._sum / self._count,
            "p99_latency_ms": sorted(self._recent)[len(self._recent) * 99 // 100],
            "max_latency_ms": self._most,
        }


class link_sink(Block):
    """A `link_source`'s packets on `in`, from a decoder or straight from a link; counters on `stats`.

    A packet that is missing or marked `recovered` was lost before FEC; one that is missing, after it too.
    Counting starts at the first packet seen, or with `from_start` at the first that was sent.

    `loss_before` and `loss_after` are in percent. `mean_wait`, `max_wait` and `waits` are of all delivered
    packets, in slots or on a timed link in milliseconds; `mean_delay`, `max_delay` and `delays` are their
    first names. `latency_ms` is the last packet's, and `p99_latency_ms` is of the last 4,096.
    """

    _headline = ("packets", "lost", "recovered", "unrecovered", "corrupt", "loss_before", "loss_after")
    _details = (
        "received",
        "mean_wait",
        "mean_delay",
        "max_delay",
        "latency_ms",
        "min_latency_ms",
        "p99_latency_ms",
    )

    def __init__(self, *, trace: FilePath = "", from_start: bool = False, verbose: bool = False) -> None:
        super().__init__("link_sink")
        self._listen()
        self._counts.update(packets=0, received=0, recovered=0, corrupt=0, duplicate=0, late=0, restarts=0)
        self._from_start = from_start
        self.verbose = verbose
        self._waits: Counter[int] = Counter()
        self._latencies = _Latencies()
        self._run: bytes | None = None
        self._total = 0
        self._settled = self._next = 0  # the numbers between these may still come
        self._seen: dict[int, bool] = {}  # of those, the ones that have, and whether FEC was needed
        self._recorder = Recorder()
        self._recorder.open(trace)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        if len(data) < _MIN_SIZE or _sealed(data[:-4]) != data:
            self.refuse("corrupt", "got a packet that is damaged, or is not from a link source")
            return
        run, number, total = _HEADER.unpack_from(data)
        if run != self._run or abs(number - self._next) > _MAX_JUMP:
            self._settle(self._next)
            self._counts["restarts"] += self._run is not None
            self._run, self._total = run, total
            self._settled = self._next = 0 if self._from_start and number <= _MAX_JUMP else number
        if number < self._settled or number in self._seen:
            self._counts["duplicate" if number in self._seen else "late"] += 1
            return
        marks = _pdu.entries(metadata)
        recovered = self._seen[number] = pmt.eq(marks.get("recovered", NIL), pmt.PMT_T)
        delay = _pdu.to_number(marks.get("delay", NIL))
        wait = delay if isinstance(delay, int) and 0 <= delay <= _LONGEST_WAIT else 0
        self._waits[wait if wait <= _EXACT_WAITS else round(wait, 2 - len(str(wait)))] += 1
        self._counts["recovered" if recovered else "received"] += 1
        self._latencies.add(data, metadata)
        self._advance(number + 1)

    def _advance(self, end: int) -> None:
        if end > self._next:
            self._counts["packets"] += end - self._next
            self._next = end
        if end - self._settled > 2 * _WINDOW:
            self._settle(end - _WINDOW)

    def _settle(self, end: int) -> None:
        """Write the trace up to packet `end`."""
        for number in sorted(number for number in self._seen if number < end):
            self._recorder.write(True, number - self._settled)
            self._recorder.write(self._seen.pop(number))
            self._settled = number + 1
        self._recorder.write(True, end - self._settled)
        self._recorder.keep_up(self._counts["overflow"])
        self._settled = end

    def _on_done(self) -> None:
        with self._lock:
            if self._total - self._next <= _MAX_JUMP:
                self._advance(self._total)

    def _finish(self) -> None:
        self._settle(self._next)

    _pause = _finish

    def _counters(self) -> dict[str, Any]:
        packets, delivered = self._counts["packets"], self._waits.total()
        lost, unrecovered = packets - self._counts["received"], packets - delivered
        mean_wait = sum(wait * count for wait, count in self._waits.items()) / max(delivered, 1)
        max_wait = max(self._waits, default=0)
        return {
            "lost": lost,
            "unrecovered": unrecovered,
            "loss_before": 100 * lost / max(packets, 1),
            "loss_after": 100 * unrecovered / max(packets, 1),
            "mean_wait": mean_wait,
            "max_wait": max_wait,
            "waits": dict(self._waits),
            **self._latencies.counters(),
            # The first release's names for the waits. Everywhere else a delay is that of a recovery.
            "mean_delay": mean_wait,
            "max_delay": max_wait,
            "delays": dict(self._waits),
        }
