"""A port for each of a timed link's streams. With one stream, these are plain `EndBlock`s."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any, cast

import pmt

from gr_streamfec import Packet, TimedDecoder
from gr_streamfec._checks import whole
from gr_streamfec.link.ends import ReceivingEnd
from gr_streamfec.link.packet import annotate
from gr_streamfec.link.spec import TimedSendingEnd
from gr_streamfec.link.timed.bundles import MAX_STREAMS

from . import _pdu
from ._clocked import RESET, SKEW
from ._ends import OWNER, EndBlock, all_marks
from ._pdu import NIL, Pmt
from ._rx_time import TIME, rx_time_of


class StreamsIn(EndBlock):
    """On sample time, a PDU's `rx_time` says nothing of the other inputs. So it waits until a later mark has
    come, or a PDU on every input, and the order in which messages are handled makes no difference."""

    end: TimedSendingEnd

    def __init__(self, name: str, end: TimedSendingEnd, max_queue: int, feeders: int) -> None:
        super().__init__(name, end)
        self._add_pdu_ports(max_queue, feeders, inputs=1 + len(end.spec.streams))
        self._is_plain = not end.spec.streams
        # For each input: a PDU's `rx_time`, when it came by the computer's clock, its metadata and its data.
        self._waiting = [deque[tuple[float, float, Pmt, bytes]]() for _ in self._inputs]

    def wind_down(self) -> bool:
        with self._lock:
            self._merge(is_last=True)
            return super().wind_down()

    def _on_done(self) -> None:
        with self._lock:
            self._merge(is_last=True)

    def _on_in(self, message: Pmt, stream: int = 0) -> None:
        super()._on_in(message, stream)
        if any(self._waiting):
            with self._lock:
                self._follow_marks()

    def _receive(self, metadata: Pmt, data: bytes, stream: int = 0) -> None:
        if self._is_plain:
            super()._receive(metadata, data)
        elif self._on_samples and (seconds := rx_time_of(metadata)) is not None:
            self._waiting[stream].append((seconds, time.monotonic(), metadata, data))
        else:
            if self._on_samples:
                self._expect_time()
            self._feed(metadata, data, stream)

    def _feed(self, metadata: Pmt, data: bytes, stream: int) -> None:
        if metadata is not NIL:
            data = annotate(data, pmt.dcons(pmt.cons(pmt.intern(OWNER), pmt.from_long(stream)), metadata))
        now = self._now()
        self._pass_on(self.end.feed(data, now, stream), now)

    def _on_mark(self, seconds: float) -> None:
        (super()._on_mark if self._is_plain else self._marks.append)(seconds)

    def _follow_marks(self) -> None:
        if self._is_plain:
            return super()._follow_marks()
        known = -1
        while known < len(self._marks):  # until all that was sent before the last mark is here
            known = len(self._marks)
            for stream, port in enumerate(self._inputs):
                for _ in range(self.gateway.nmsgs(port)):
                    self._take(self.gateway.delete_head_nowait(port), stream)
            self._drain(TIME, self._queue_mark)
        self._merge()

    def _merge(self, is_last: bool = False) -> None:
        while any(self._waiting):
            seconds, stream = min((each[0][0], at) for at, each in enumerate(self._waiting) if each)
            if self._marks and self._is_after(seconds, self._marks[0]):
                self._move_to(self._marks.popleft(), is_mark=True)
            elif self._marks or is_last or all(self._waiting):
                self._move_to(seconds, is_mark=False)
                self._feed(*self._waiting[stream].popleft()[2:], stream)
            else:
                return
        if not self._is_plain:
            self._take_marks()

    def _is_after(self, seconds: float, mark: float) -> bool:
        """No PDU waits for a clock that is not its own, or for one that has since gone back."""
        given = -math.inf if self._given is None else self._given
        return mark <= seconds < mark + RESET and not mark < given - SKEW <= seconds

    def _check_for_time(self, before: float) -> None:
        super()._check_for_time(before)
        is_stuck = not self._marked and any(each and each[0][1] < before for each in self._waiting)
        if is_stuck and "merge" not in self._warned_of:
            self._fault("merge", "packets are waiting for a silent input. Wire its time port too")


class StreamsOut(EndBlock):
    end: ReceivingEnd

    def __init__(self, name: str, end: ReceivingEnd, max_queue: int, feeders: int, streams: int) -> None:
        streams = whole("streams", streams, 1, MAX_STREAMS)
        super().__init__(name, end)
        self._add_pdu_ports(max_queue, feeders, outputs=streams)
        self._counts.update(unrouted=0)
        self._is_plain, self._stream = streams == 1, cast(TimedDecoder, end.timed)._stream

    def _deliver(self, packet: Packet) -> None:
        if self._is_plain:
            return super()._deliver(packet)
        metadata = _pdu.entries(all_marks(packet)) | {"stream": pmt.from_long(packet.stream)}
        pdu = _pdu.build(self._stamped(_pdu.to_dict(metadata)), packet.payload)
        self._publish(self._outputs[packet.stream], pdu)

    def _publish_losses(self) -> None:
        if self._is_plain:
            return super()._publish_losses()
        for stream in range(len(self._outputs)):
            for lost in self.end.losses(self._stream(stream).given_up):
                self._publish_stats("unrecovered", seq=lost.start, count=len(lost), stream=stream)

    def _counters(self) -> dict[str, Any]:
        """A stream that has a port is listed before it is heard."""
        stats = self.end.stats
        if not self._is_plain and len(stats.get("streams", ())) < len(self._outputs):
            stats["streams"] = [self._stream(stream).stats for stream in range(len(self._outputs))]
        return stats
