"""The receiver: frames in, packets out. It follows one run of one sender at a time."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from gr_streamfec.codes.code import Code
from gr_streamfec.kernel import parse
from gr_streamfec.link.codebook import Codebook
from gr_streamfec.link.frame import SEQ_BITS, SEQ_MASK, as_bytes, peek
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.stats import Counters, Stats
from gr_streamfec.link.stream import Shared, Stream

if TYPE_CHECKING:
    from typing_extensions import Buffer

    from gr_streamfec.kernel.twin_wire import Parsed

_REMEMBERED_RUNS = 8
_COMEBACK = 3  # new frames in a row from an earlier run, after which it is followed again
_SUSPICIOUS = 16  # frames that fail their check before any has passed

_log = logging.getLogger("gr_streamfec")


class Decoder:
    """Delivers each packet at the first frame that determines it, if that is within the deadline.

    `code` is one code, or all those that the sender may change to. With `ordered`, packets wait behind a
    missing one until it is recovered or its deadline passes. `on_loss(seq)` is called for each slot given up.
    `check` must be as at the encoder. `from_start` says that the receiver was listening from slot 0, so that
    all slots before its first frame are losses. `on_slots(lost, count)` is told, in slot order, which frames
    the link itself lost.
    """

    def __init__(
        self,
        code: Code | Iterable[Code],
        ordered: bool = True,
        on_loss: Callable[[int], object] | None = None,
        *,
        check: bool = True,
        from_start: bool = False,
        on_slots: Callable[[bool, int], object] | None = None,
    ) -> None:
        if isinstance(ordered, Code):
            raise TypeError("ordered must be true or false, not a Code; give several codes as one list")
        for name, callback in ("on_loss", on_loss), ("on_slots", on_slots):
            if callback is not None and not callable(callback):
                raise TypeError(f"{name} must be a function or None, not {callback!r:.60}")
        self._counters = Counters()
        self._shared = Shared(Codebook(code), self._counters, bool(ordered), bool(check), on_loss, on_slots)
        self._check = bool(check)
        self._from_start = bool(from_start)
        self._stream: Stream | None = None
        self._earlier: dict[int, Stream] = {}
        self._knocks: list[Parsed] = []
        self._received_at_knock = 0

    @property
    def stats(self) -> Stats:
        return self._counters.snapshot()

    @property
    def slot(self) -> int | None:
        """The newest slot seen, numbered as `Packet.seq` is."""
        return self._stream.head if self._stream else None

    @property
    def waiting(self) -> bool:
        """Whether a slot is missing that may yet be recovered."""
        return self._stream is not None and self._stream.waiting

    def decode(self, frame: Buffer) -> list[Packet]:
        """The packets that this frame makes ready. A bad frame is counted, and never raises."""
        stream = self._stream
        if stream and (packets := stream.follow(frame)) is not None:
            return packets
        parsed = parse(frame if type(frame) is bytes else as_bytes("frame", frame), self._check)
        if isinstance(parsed, str):
            self._reject(parsed)
            return []
        if stream and parsed[3] == stream.next_label:
            return stream.receive(stream.head + 1, parsed)
        if not (stream or self._check) and peek(frame):
            _log.warning(
                "check mismatch: the sender's frames end in a check, but this decoder has the check off. "
                "Packets that arrive are delivered, but lost ones may not be recovered. Set both ends alike."
            )
        return self._out_of_turn(parsed)

    def flush(self) -> list[Packet]:
        """Give up on what is missing, and return what was held behind it. The stream can go on afterwards."""
        return self._stream.flush() if self._stream else []

    def _reject(self, fault: str) -> None:
        self._counters.faults[fault] += 1
        if not self._stream and fault == "checksum" and self._counters.faults[fault] == _SUSPICIOUS:
            _log.warning(
                "%d frames have failed their check and none has passed. Either the link damages every frame, "
                "or the sender has the check off and this decoder has it on.",
                _SUSPICIOUS,
            )

    def _out_of_turn(self, parsed: Parsed) -> list[Packet]:
        label, digest = parsed[3], parsed[6]
        run, current = label >> SEQ_BITS, self._stream
        stream = current if current and current.run == run else self._earlier.get(run)
        slot = stream.locate(label, digest) if stream else None
        if stream is None or slot is None:
            stream = Stream(self._shared, parsed, self._from_start and current is None)
            return self._follow(stream) + stream.receive(label & SEQ_MASK, parsed)
        if stream.astray(slot):
            held = self._follow(stream)
            stream.rewind(slot)
            return held + stream.receive(slot, parsed)
        if stream.turn_away(slot, digest):
            return []
        return stream.receive(slot, parsed) if stream is current else self._knock(stream, parsed)

    def _knock(self, stream: Stream, parsed: Parsed) -> list[Packet]:
        """A straggler from before a restart is dropped. But one stray frame must not oust a live sender."""
        counters = self._counters
        if counters.received != self._received_at_knock or any(
            each[3] >> SEQ_BITS != stream.run for each in self._knocks
        ):
            self._knocks = []
        self._received_at_knock = counters.received
        self._knocks.append(parsed)
        counters.foreign += 1
        if len(self._knocks) < _COMEBACK:
            return []
        knocks, self._knocks = self._knocks, []
        counters.foreign -= len(knocks)
        return self._follow(stream) + [packet for each in knocks for packet in self._out_of_turn(each)]

    def _follow(self, stream: Stream) -> list[Packet]:
        held = self.flush()
        if self._stream:
            self._counters.restarts += 1
            self._shared.codebook.reset()
            self._earlier[self._stream.run] = self._stream
        self._earlier.pop(stream.run, None)
        if len(self._earlier) > _REMEMBERED_RUNS:
            del self._earlier[next(iter(self._earlier))]
        self._stream = stream
        return held
