"""The timed receiver: frames in, packets out. This file finds a frame's stream; `stream.py` finds its run."""

from __future__ import annotations

import logging
import math
from collections import Counter, deque
from functools import partial
from typing import TYPE_CHECKING

from gr_streamfec._checks import as_bytes, moment
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import Annotated, Packet, annotate, metadata_of
from gr_streamfec.link.stats import FAULTS, Stats, total
from gr_streamfec.link.timed import bundles, fixed, reports, wire
from gr_streamfec.link.timed.receive.stream import UNREAD, Stream

if TYPE_CHECKING:
    from typing_extensions import Buffer

_SUSPICIOUS = 16  # bad frames before any good one
_LEVELS = ("max_delay", "queue_ms", "latency_ms")  # of several streams, these are the greatest
_SILENT = Stream(0, True, False, len)

_log = logging.getLogger("gr_streamfec")


class TimedDecoder:
    """Restores the packets of a `TimedEncoder`. All that it needs to know is in the frames.

    With `ordered`, packets wait behind a missing one of their stream, but not past their own latency, unless
    jitter is making frames late on a link that loses none. `inner` must be as at the encoder.

    `now` is in seconds, on any clock that does not go back. Call `tick` at `due`.

    With `playout`, every packet waits until its latency is up, so that the source's spacing is kept.

    One that starts in mid-stream delivers nothing from before the first frame that it hears, of any stream.

    A packet's `delay` is in milliseconds, beyond the path's shortest delay. Each `stream` has its own `seq`.
    """

    def __init__(self, ordered: bool = True, *, inner: int = 0, playout: bool = False) -> None:
        self.due = math.inf
        self.carried: deque[bytes] = deque(maxlen=UNREAD)  # reports for an encoder of the other direction
        self._ordered, self._playout = bool(ordered), playout
        self._envelope = Envelope(inner)
        self._wrapped = bool(self._envelope)
        self._carry = partial(_carry, self.carried, self._envelope)
        self._first = Stream(0, self._ordered, playout, self._carry)
        self._streams = {0: self._first}
        self.given_up = self._first.given_up  # stream 0's numbers lost lately, for a receiving end to take
        self._now = -math.inf
        self._reports = self._riders = 0  # the second counts parts, less the bundles that they came in
        self._faults: Counter[str] = Counter()  # these are of no stream
        self._unsent: list[bundles.Part] = []  # reports
        self._longest = 0  # bundle so far. The back channel is taken to carry no more

    @property
    def looks_back(self) -> bool:
        """Set it to have the packets from before its first frame too."""
        return self._first.since == -math.inf

    @looks_back.setter
    def looks_back(self, value: bool) -> None:
        self._first.since = -math.inf if value else math.inf

    @property
    def latency(self) -> float | None:
        """The sender's, in seconds, once a frame has come. Of several streams, the longest."""
        if len(self._streams) == 1:
            return self._first.latency or None
        return max([each.latency for each in self._streams.values()]) or None

    @property
    def received(self) -> int:
        """The frames so far that were good and of use."""
        if len(self._streams) == 1:
            return self._first.received
        return sum([each.received for each in self._streams.values()])

    @property
    def stats(self) -> Stats:
        """Once a stream other than 0 has been heard, these are totals, and `streams` lists each one's own."""
        stats = self._first.stats
        if len(self._streams) > 1:
            streams = [self._stream(number).stats for number in range(max(self._streams) + 1)]
            stats = Stats(total(streams, _LEVELS), streams=streams)
        corrupt = self._faults.total()
        stats.update({f"corrupt_{reason}": self._faults[reason] for reason in FAULTS}, corrupt=corrupt)
        stats.update(frames=stats.frames + corrupt - self._riders, reports=self._reports)
        stats.update(self._envelope.stats)
        return stats

    def latency_of(self, stream: int) -> float | None:
        return self._streams[stream].latency or None if stream in self._streams else None

    def decode(self, frame: Buffer, now: float) -> list[Packet]:
        """The packets that this frame makes ready. A bad frame is counted, and never raises."""
        self._now = now = (
            now if type(now) is float and self._now <= now < math.inf else moment(now, self._now)
        )
        data = frame if isinstance(frame, bytes) else as_bytes("frame", frame)
        if self._wrapped:
            data = self._envelope.unwrap(data)
        parsed = wire.parse(data)
        if isinstance(parsed, str) or type(data) is Annotated or len(self._streams) > 1:
            packets = self._take_any(data, now)
            self._plan()
        else:
            packets = self._first.receive(parsed, len(data), now)
            self.due = self._first.due
        return packets

    def tick(self, now: float) -> list[Packet]:
        """The packets that cannot wait any longer."""
        self._now = now = moment(now, self._now)
        packets = [packet for each in self._streams.values() for packet in each.tick(now)]
        self._plan()
        return packets

    def report(self, now: float) -> bytes | None:
        """Bytes for `TimedEncoder.feedback`, if any are due. Ask after each `decode` and `tick`."""
        if now < self._first.report_due and len(self._streams) == 1:
            return None
        self._now = now = moment(now, self._now)
        if len(self._streams) == 1:
            report, self.due = self._first.report(now), self._first.due
        else:
            report = self._bundled_reports(now)
        self._reports += bool(report)
        return self._envelope.wrap(report) if report and self._wrapped else report

    def flush(self) -> list[Packet]:
        """Give up on what is missing, and return all that was held. The stream can go on afterwards."""
        self.due = math.inf
        return [packet for each in self._streams.values() for packet in each.flush(self._now)]

    def pause(self) -> None:
        """Nothing needs to be done when the driver stops: deadlines are in real time."""

    def resume(self, now: float) -> None:
        """Nor when it starts again."""

    def _stream(self, number: int) -> Stream:
        """To look at. One that has not been heard is empty."""
        return self._streams.get(number, _SILENT)

    def _plan(self) -> None:
        self.due = min([each.due for each in self._streams.values()])

    def _bundled_reports(self, now: float) -> bytes | None:
        unsent, parts = self._unsent, list[bundles.Part]()
        if not unsent:
            unsent += [(at, report) for at, each in self._streams.items() if (report := each.report(now))]
        while unsent and (not parts or len(unsent[0][1]) <= bundles.room(parts, self._longest)):
            parts.append(unsent.pop(0))
        self._plan()
        self.due = now if unsent else self.due
        return bundles.pack(parts) if parts else None

    def _take_any(self, data: bytes, now: float) -> list[Packet]:
        parts = [(0, data)]
        if bundles.is_bundle(data):
            if isinstance(parsed := bundles.parse(data), str):
                return self._reject(parsed)
            parts = [(number, annotate(part, metadata_of(data))) for number, part in parsed]
            self._longest = max(self._longest, len(data))
        if parts and all(reports.parse(part) for _, part in parts):
            return self._carry(bytes(data))
        self._riders += len(parts) - 1
        return [packet for number, part in parts for packet in self._take(number, part, now)]

    def _take(self, number: int, data: bytes, now: float) -> list[Packet]:
        parsed = fixed.parse(data) if fixed.is_fixed(data) else wire.parse(data)
        if isinstance(parsed, str):
            return self._reject(parsed)
        if type(data) is Annotated:
            parsed = parsed._replace(payload=annotate(parsed.payload, data.metadata))
        packets = [] if number in self._streams else self._open(number, now)
        stream = self._streams[number]
        if not stream.received:
            stream.since = min([each.since for each in self._streams.values()])
        return packets + stream.receive(parsed, len(data), now)

    def _open(self, number: int, now: float) -> list[Packet]:
        """The streams share the limits on what is held, so the others may have to let some go."""
        self._streams[number] = stream = Stream(number, self._ordered, self._playout, self._carry)
        if any(each.received for each in self._streams.values()):
            stream.speed.next = math.inf  # one stream shows that for all
        return [packet for each in self._streams.values() for packet in each.share(len(self._streams), now)]

    def _reject(self, fault: str) -> list[Packet]:
        self._faults[fault] += 1
        if self._faults.total() == _SUSPICIOUS and not self.received:
            _log.warning(
                "%d frames have come, and none is a good timed frame. Either the link damages them all, or "
                "the sender is not a timed one, or the two ends differ in their inner code or their key.",
                _SUSPICIOUS,
            )
        return []


def _carry(carried: deque[bytes], envelope: Envelope, report: bytes) -> list[Packet]:
    carried.append(envelope.wrap(report))
    return []
