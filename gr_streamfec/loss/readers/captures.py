"""The numbered streams in a capture: RTP, and our own frames.

A datagram that lacks a fragment counts as lost. A timed link's trace is of the frames that hold a packet or
a piece, since repair frames have no numbers. One that nearly fills a frame takes two numbers, so where sizes
are mixed the frames in a gap are estimated. Keyed frames all count, and need no key. Otherwise each stream of
a timed link has its own numbers, and so its own trace.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gr_streamfec.link.headers import TIMED_FRAME, TIMED_REPAIR, TIMED_REPORT, Heading, headings_of
from gr_streamfec.link.timed.bundles import is_bundle
from gr_streamfec.loss.files import check_packets
from gr_streamfec.loss.readers import sequence, times
from gr_streamfec.loss.readers.pcap import Capture, Datagram, read_capture
from gr_streamfec.loss.readers.reading import Hints, Reading, pick_stream

_RTP = "RTP"
_RTCP_TYPES = range(64, 96)
_FEWEST = 3  # packets that show a stream without a check to be one
_MAX_RUNS = 10_000


@dataclass
class Stream:
    """Packets of one kind in one flow. A sender that restarts begins a new run."""

    packets: list[tuple[Heading, Datagram]] = field(default_factory=list)
    is_cut: bool = False  # its flow has bundles that were not captured whole

    @property
    def is_ours(self) -> bool:
        return self.packets[0][0].kind != _RTP

    def is_real(self) -> bool:
        """Any datagram may start like a header. A real stream passes its checks, or counts up."""
        if any(heading.checked for heading, _ in self.packets):
            self.packets = [(head, each) for head, each in self.packets if head.checked is not False]
            return True
        pairs = zip(self.packets, self.packets[1:], strict=False)
        steps = [second.after(first) for (first, _), (second, _) in pairs]
        steps = [step for step in steps if step != 0]
        return len(steps) + 1 >= _FEWEST and 2 * sum(0 < (step or 0) <= 16 for step in steps) > len(steps)

    def reading(self, name: str, wrap: int | None = None) -> Reading:
        runs = defaultdict(list)
        for heading, datagram in self.packets:
            runs[heading.run].append((heading, datagram.time))
        if len(runs) > _MAX_RUNS:
            raise ValueError(f"its sender restarts more than {_MAX_RUNS:,} times, the limit")
        lost, intervals, warnings = bytearray(), [], []
        for run in runs.values():
            headings = [heading for heading, _ in run]
            if headings[0].kind == _RTP:
                places = sequence.unwrap_rtp(np.array([each.seq for each in headings]), wrap)
            else:
                places = np.cumsum(
                    [b.after(a) for a, b in zip(headings[:1] + headings, headings, strict=False)]
                )
            numbers = np.array([each.numbers for each in headings])
            if numbers.max() > 1:
                places = _frame_places(places, numbers)
            part = sequence.missing(places)
            if numbers.min() < numbers.max() and part.any():
                warnings = ["Its longest packets take two numbers, so the frames in a gap are estimated."]
            check_packets(len(lost) + len(part))
            lost += part.data
            intervals.append((times.interval_of(places, [time for _, time in run]), len(part)))
        if self.is_cut:
            warnings.append(
                "Bundles were cut short, so frames behind the cut count as lost. Capture them whole."
            )
        source = f"the sequence numbers of {name}" + f", in {len(runs):,} runs" * (len(runs) > 1)
        interval = times.mean_interval(intervals)
        return Reading(np.frombuffer(lost, dtype=np.bool_), source, interval, warnings=warnings)


def _frame_places(places: sequence.Numbers, numbers: sequence.Numbers) -> sequence.Numbers:
    """Count in frames, where a frame may take two numbers. Those in a gap are taken to be like its edges."""
    starts, first, order = np.unique(places, return_index=True, return_inverse=True)
    taken = numbers[first]
    gaps = np.maximum(0, np.diff(starts) - taken[:-1])
    missing = np.rint(2 * gaps / (taken[:-1] + taken[1:])).clip(gaps > 0).astype(np.int64)
    return np.asarray(np.concatenate([[0], np.cumsum(missing + 1)])[order])


def headings_in(capture: Capture) -> Iterator[tuple[str, Heading, Datagram]]:
    """Every heading that a datagram may have, after the name of its stream."""

    def headings(datagram: Datagram) -> list[Heading]:
        return headings_of(datagram.payload, whole=len(datagram.payload) == datagram.size)

    bundled = {each.flow for each in capture.datagrams if is_bundle(each.payload) and headings(each)}
    for datagram in capture.datagrams:
        for heading in (ours := headings(datagram)):
            is_timed = datagram.flow in bundled and heading.kind in (TIMED_FRAME, TIMED_REPAIR, TIMED_REPORT)
            stream = f" of stream {heading.stream or 0}" if is_timed else ""
            yield f"{heading.kind}s{stream} {datagram.flow}", heading, datagram
        if not (ours and ours[0].checked) and (rtp := _rtp(datagram.payload)):
            yield f"RTP SSRC 0x{rtp.run:08X} {datagram.flow}", rtp, datagram


def streams_in(capture: Capture) -> dict[str, Stream]:
    streams: dict[str, Stream] = defaultdict(Stream)
    cut = set()
    for name, heading, datagram in headings_in(capture):
        if heading.stream is not None and heading.checked is None:
            cut.add(datagram.flow)
        if heading.seq >= 0:
            streams[name].packets.append((heading, datagram))
    for stream in streams.values():
        stream.is_cut = stream.packets[0][0].kind == TIMED_FRAME and stream.packets[0][1].flow in cut
    return {name: stream for name, stream in streams.items() if stream.is_real()}


def read_streams(data: bytes, hints: Hints) -> Reading:
    capture = read_capture(data)
    streams = streams_in(capture)
    if not streams:
        raise ValueError(
            f"it is a capture of {capture.packets:,} packets, {len(capture.datagrams):,} of them UDP, with "
            "no RTP and none of our frames. For another protocol, export its sequence numbers as CSV"
        )
    name = pick_stream({name: len(stream.packets) for name, stream in streams.items()}, hints.stream)
    reading = streams[name].reading(name, hints.wrap)
    reading.warnings += capture.warnings
    return reading


def _rtp(payload: bytes) -> Heading | None:
    if len(payload) < 12 or payload[0] >> 6 != 2 or payload[1] & 127 in _RTCP_TYPES:
        return None
    return Heading(
        _RTP, int.from_bytes(payload[8:12], "big"), int.from_bytes(payload[2:4], "big"), None, 1 << 16
    )
