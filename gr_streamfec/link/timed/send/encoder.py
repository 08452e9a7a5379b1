"""The timed sender as its users see it: packets in, frames out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from gr_streamfec._checks import as_bytes, bytes_within, moment, whole
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import MAX_PAYLOAD, Annotated, annotate, metadata_of
from gr_streamfec.link.runs import draw_run
from gr_streamfec.link.stats import Stats
from gr_streamfec.link.timed import bundles, reports, wire
from gr_streamfec.link.timed.fixed import MAX_FRAME_SIZE
from gr_streamfec.link.timed.send import advice
from gr_streamfec.link.timed.send.beat_streams import BeatStreams
from gr_streamfec.link.timed.send.beats import BeatSender, FreeLedger
from gr_streamfec.link.timed.send.framer import MIN_FRAME
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.path import Path
from gr_streamfec.link.timed.send.sender import Sender
from gr_streamfec.link.timed.send.streams import Streams
from gr_streamfec.link.timed.send.wants import MAX_PRIORITY, Overhead, Share, Wants, checked_latency

if TYPE_CHECKING:
    from typing_extensions import Buffer

_INF = math.inf
_AS_IT_IS: Any = ...
_COUNTS = ("repairs", "resent", "dropped", "bare_bytes", "extra_bytes")


class TimedEncoder:
    """Protects packets so that they arrive within `latency` seconds, for a `TimedDecoder`.

    All that is sent, reports included, is at most 1 + `overhead` times the bare packets, if each frame costs
    `frame_cost` bytes beyond its own. No frame is longer than `max_frame`. With `bit_rate`, frames are paced,
    a packet that would be late is dropped, and the overhead may be "fill": all that the link has to spare.

    `fade` is the link's longest usual outage in seconds, and `scatter` the share of frames that it loses one
    at a time. Reports teach both. `protect` is a rough stand-in: "bursts", "scattered", "video" or "auto".

    With `frame_size` and `bit_rate`, one frame of exactly that length leaves on every beat, from the first
    `encode` or `tick` until `finish`. All its spare room is repair, whatever the overhead and `max_frame`.

    `inner` is the check bytes of an inner code, and must be the same at the decoder. A caller that seals each
    frame and report gives the bytes that it adds as `wrapping`, and applies the inner code itself.

    `add_stream` gives the link more streams, each with its own latency. The first is 0, with priority 0.

    `now` is in seconds, on any clock that does not go back. Call `tick` at `due`.

    >>> from gr_streamfec import TimedDecoder
    >>> encoder, decoder = TimedEncoder(latency=0.120, overhead=2), TimedDecoder()
    >>> lost = encoder.encode(b"GNU Radio", now=0.0)
    >>> now = encoder.due
    >>> [packet.payload for frame in encoder.tick(now) for packet in decoder.decode(frame, now)]
    [b'GNU Radio']
    """

    def __init__(
        self,
        latency: float,
        overhead: Overhead = 0.5,
        max_frame: int = 1472,
        frame_cost: int = 28,
        protect: str = "auto",
        bit_rate: float | None = None,
        *,
        fade: float | None = None,
        scatter: float | None = None,
        frame_size: int | None = None,
        inner: int = 0,
        run: int | None = None,
        wrapping: int = 0,
    ) -> None:
        code = wire.latency_code(checked_latency(latency))
        wants = Wants(overhead, bit_rate, fade, scatter, protect, frame_size is not None).checked()
        wrapping, frame_cost = (
            whole("wrapping", wrapping, 0, 0xFFFF),
            whole("frame_cost", frame_cost, 0, 0xFFFF),
        )
        shortest = Envelope(inner).size(MIN_FRAME + wrapping)
        if frame_size is None:
            size = whole("max_frame", max_frame, shortest)
        else:
            size = frame_size = whole("frame_size", frame_size, shortest, MAX_FRAME_SIZE)
        envelope = Envelope(inner, frame_size)
        self.due = math.inf
        self._run = draw_run(run)
        self._frames = envelope, envelope.room(size) - wrapping, frame_cost, wrapping
        self._sender = self._new_sender(code, wants, None)
        self._senders = [self._sender]
        self._streams: Streams | None = None
        self._link: Sender | Streams = self._sender
        self._envelope = Envelope() if wrapping else envelope
        self._wrapped = bool(self._envelope)
        self._now = -math.inf
        self._ignored_reports = 0

    @property
    def seq(self) -> int:
        """That of stream 0's next packet. A split one takes several numbers, but not in fixed frames."""
        return self._sender.seq

    @property
    def bridges(self) -> float:
        """The seconds of fade that surely cost stream 0 no packet. `docs/timed.md` has the conditions."""
        return _bridges(self._sender)

    @property
    def stats(self) -> Stats:
        """`docs/timed.md` says what each is. With several streams, `streams` lists each one's own. The counts
        are then totals, and the rest is of stream 0."""
        each = [_stats(sender, self._now) for sender in self._senders]
        counts = {name: sum([one[name] for one in each]) for name in _COUNTS}
        overhead = round(counts["extra_bytes"] / (counts["bare_bytes"] or _INF), 4)
        stats = Stats(each[0], **counts, overhead=overhead, ignored_reports=self._ignored_reports)
        return Stats(stats, streams=each) if self._streams else stats

    def add_stream(self, latency: float, overhead: Overhead = 0.5, priority: int = 0) -> int:
        """Returns its number, for `encode`. A higher stream's packets and repair go first, and on a link that
        is too slow the lowest gives way. What a stream does not spend is there for the others."""
        code, first = wire.latency_code(checked_latency(latency)), self._sender
        wants = first.wants._replace(overhead=overhead, share=Share()).checked()
        priority = whole("priority", priority, -MAX_PRIORITY, MAX_PRIORITY)
        if len(self._senders) == bundles.MAX_STREAMS:
            raise ValueError(f"a link has at most {bundles.MAX_STREAMS} streams")
        if self._streams is None:
            self._link = self._streams = (
                BeatStreams(first) if isinstance(first, BeatSender) else Streams(first)
            )
        self._senders.append(self._new_sender(code, wants, first.path))
        self._streams.add(self._senders[-1], priority)
        return len(self._senders) - 1

    def encode(self, payload: Buffer, now: float, stream: int = 0) -> list[bytes]:
        """The frames to send now. They hold the packet, unless it must wait for the link or would be late."""
        self._now = now = now if type(now) is float and self._now <= now < _INF else moment(now, self._now)
        sender = self._sender
        if type(payload) is bytes and len(payload) <= sender.longest_direct and not (stream or self._streams):
            frames = sender.send_direct(payload, now)
        else:
            stream, data = self._number(stream), bytes_within("payload", payload, MAX_PAYLOAD)
            if self._streams:
                frames = self._streams.send(stream, data, metadata_of(payload), now)
            else:
                frames = sender.send(data, metadata_of(payload), now)
        self.due = self._link.due
        return self._wrap(frames) if self._wrapped else frames

    def tick(self, now: float) -> list[bytes]:
        """The frames that are due."""
        self._now = now = now if type(now) is float and self._now <= now < _INF else moment(now, self._now)
        frames = self._link.tick(now) if now >= self.due or not self._link.started else []
        self.due = self._link.due
        return self._wrap(frames) if self._wrapped else frames

    def feedback(self, report: Buffer, now: float) -> None:
        """Take a decoder's report. One that is damaged, old or of another run is counted and ignored."""
        self._now = now = moment(now, self._now)
        is_heard = False
        for stream, data in bundles.parts_of(self._envelope.unwrap(as_bytes("report", report))):
            if (parsed := reports.parse(data)) and parsed.run == self._run and stream < len(self._senders):
                is_heard |= self._senders[stream].hear(parsed, len(data), now)
        self._ignored_reports += not is_heard
        if self._streams:
            self._streams.plan(now)
        self.due = self._link.due

    def configure(
        self,
        now: float,
        *,
        overhead: Overhead = _AS_IT_IS,
        bit_rate: float | None = _AS_IT_IS,
        fade: float | None = _AS_IT_IS,
        scatter: float | None = _AS_IT_IS,
        stream: int = 0,
    ) -> None:
        """Change the settings that are named. Nothing in flight is lost. A wrong value changes nothing.

        The overhead is that of `stream`, and the others are of the whole link.
        """
        given = {"bit_rate": bit_rate, "fade": fade, "scatter": scatter}
        changes: dict[str, Any] = {name: value for name, value in given.items() if value is not _AS_IT_IS}
        wants, stream = [each.wants._replace(**changes) for each in self._senders], self._number(stream)
        if overhead is not _AS_IT_IS:
            wants[stream] = wants[stream]._replace(overhead=overhead)
        wants = [each.checked() for each in wants]
        self._now = now = moment(now, self._now)
        for sender, each in zip(self._senders, wants, strict=True):
            sender.configure(each, now)
        if self._streams:
            self._streams.configure(now)
        self.due = self._link.due

    def carry(self, report: bytes, now: float) -> list[bytes]:
        """Send a report of the other direction: in the next frame if one leaves soon, or else by itself.

        Returns what to send now. The decoder at the far end puts it in its `carried`, either way.
        """
        self._now = now = moment(now, self._now)
        taken = self._link.carry(self._envelope.unwrap(report), now)
        self.due = self._link.due
        return [] if taken else [report]

    def finish(self, now: float, within: float = 0.0) -> None:
        """No more packets are coming: have what is owed to the last ones fall due within so many seconds."""
        self._now = now = moment(now, self._now)
        self._link.hurry(now + within, now)
        self.due = self._link.due

    def _wrap(self, frames: list[bytes]) -> list[bytes]:
        wrap = self._envelope.wrap
        return [annotate(wrap(f), f.metadata) if type(f) is Annotated else wrap(f) for f in frames]

    def _number(self, stream: int) -> int:
        if type(stream) is int and 0 <= stream < len(self._senders):
            return stream
        if whole("stream", stream, 0) >= len(self._senders):
            raise ValueError(f"there is no stream {stream}: it must be 0, or a number that add_stream gave")
        return int(stream)

    def _new_sender(self, code: int, wants: Wants, path: Path | None) -> Sender:
        envelope, max_frame, frame_cost, wrapping = self._frames
        sender, ledger = (BeatSender, FreeLedger) if wants.is_fixed else (Sender, Ledger)
        wrapping += bundles.TAG if path and not wants.is_fixed else 0
        account = ledger(wants.most_overhead, frame_cost, wrapping, envelope, wire.LATENCIES[code])
        return sender(self._run, code, max_frame, wants, account, path)


def _bridges(sender: Sender) -> float:
    return advice.bridges(sender.ahead.lanes, sender.terms, sender.savings)


def _stats(sender: Sender, now: float) -> Stats:
    ledger, path = sender.ledger, sender.path.estimate
    return Stats(
        repairs=sender.framer.repairs,
        resent=sender.resend.resent,
        dropped=sender.dropped,
        bare_bytes=round(ledger.bare),
        extra_bytes=round(ledger.extra),
        overhead=round(ledger.extra / (ledger.bare or _INF), 4),
        round_trip_ms=round(1000 * path.round_trip, 1) if path.round_trip < math.inf else 0.0,
        link_loss=round(path.loss, 4),
        queue_ms=round(1000 * (path.queue + sender.pacer.backlog), 1),
        mode=sender.mode(now),
        bridges_ms=math.floor(10_000 * _bridges(sender)) / 10,
        advised_rate=advice.rate(sender.wants, path.capacity, sender.window.load, ledger.frame_cost),
    )
