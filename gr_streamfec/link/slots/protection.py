"""A slot code's protection against wrong bytes: what stands between version 1 frames and the wire.

An intact or corrected frame comes out as the version 1 frame that went in, and is received as any other.
One that is still damaged comes out as its good symbols. A symbol's check is short and may pass a wrong one,
so nothing made from them is delivered until it has passed the packet check.

A packet that fails that check takes all symbols of damaged frames with it, and the rest is solved again. If
that has happened within the last memory plus deadline slots, all equations are dropped.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from gr_streamfec import kernel
from gr_streamfec._checks import as_bytes
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK, Frame, wire_seq
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import Annotated, annotate
from gr_streamfec.link.slots.codebook import Codebook
from gr_streamfec.link.slots.sequence import UNSEEN
from gr_streamfec.link.slots.wire import FAR, Header, peek, tags

if TYPE_CHECKING:
    from typing_extensions import Buffer

_LABEL, _TAG, _LONGEST_HEADER = slice(2, 6), slice(6, 8), 11
_GUESSES = 8  # slots after the last frame, whose headers are tried in place of a damaged one
# The evidence for a header, in bits: a wrong one has odds of at most 2^-bits of passing so many symbols.
_TO_GUESS, _TO_TRUST = 20, 28


class Bypass:
    """Stands in for the kernel's Writer or Reader where frames do not go straight to the wire."""

    def write(self, payload: object, splittable: bool) -> None:
        return None

    def follow(self, data: object) -> None:
        return None


def require_usable(code: Code, inner: int, check: bool) -> None:
    """Whether the code may be used at an end that has this inner code and this setting of the CRC."""
    if code.inner != inner:
        raise ValueError(
            f"the codes of one link must have the same inner code, not inner {inner} and {code.inner}. "
            "To change it, restart both ends"
        )
    if not check and (code.inner or code.checked):
        raise ValueError(
            "check must be on with an inner code or checked symbols: they are for links that deliver "
            "damaged frames, and only the check tells whether a frame was mended"
        )


class Damaged(NamedTuple):
    frame: Frame  # its payload is the whole block
    good: bytes  # for each symbol of the block and the parity, 1 if it passed its check
    trusted: bool  # so many did that the header is believed, wherever it puts the frame


class _Shape(NamedTuple):
    symbols: int
    rows: tuple[int, ...]  # by phase
    offset: int

    def phase(self, label: int) -> int:
        return ((label & SEQ_MASK) + self.offset) % len(self.rows)


class Opener:
    """The receiver's side, for all of a decoder's codes."""

    def __init__(self, codebook: Codebook, check: bool) -> None:
        self._codebook, codes = codebook, codebook.codes
        for code in codes:
            require_usable(code, codes[0].inner, check)
        self.salvaged = 0  # damaged frames whose symbols the decoder has used
        self._envelope = Envelope(codes[0].inner)
        self._shapes = {
            tag.to_bytes(2, "big"): _Shape(code.symbols, sparse(code).rows, offset)
            for code in codes
            if code.checked
            for offset, tag in enumerate(tags(code))
        }
        self._horizon = max(sparse(code).memory + code.deadline for code in codes)
        self._intact: deque[bytes] = deque(maxlen=self._horizon + 1)
        self._last = b""  # starts with the last header that was believed
        self._rebuilt_at = -FAR

    def __bool__(self) -> bool:
        return bool(self._envelope or self._shapes)

    @property
    def stats(self) -> dict[str, int]:
        return self._envelope.stats | ({"salvaged": self.salvaged} if self._shapes else {})

    def open(self, wire: Buffer) -> bytes | Damaged:
        """A version 1 frame, or a damaged frame's good symbols, or else bytes that will fail to parse."""
        data = self._envelope.unwrap(wire if isinstance(wire, bytes) else as_bytes("frame", wire))
        if not self._shapes:
            return data
        if shape := self._shapes.get(data[_TAG]):
            phase = shape.phase(int.from_bytes(data[_LABEL], "big")) if len(shape.rows) > 1 else 0
            if frame := kernel.strip_checks(data, shape.symbols, shape.rows[phase]):
                self._last = data
                self._intact.append(frame)
                return annotate(frame, data.metadata) if type(data) is Annotated else frame
        return self._salvage(data) or data

    def peek(self, wire: Buffer) -> Header | None:
        """Where a frame belongs in its stream, if that is certain."""
        opened = self.open(wire)
        if isinstance(opened, Damaged):
            return Header(opened.frame.run, opened.frame.seq) if opened.trusted else None
        return peek(opened)

    def rebuild(self, solver: kernel.Solver, run: int, head: int) -> list[int]:
        """After a packet has failed its check, start the solver again from what is certain: the packets that
        pass theirs, and the parity of intact frames. Returns the slots that this solves.

        If that was done lately, the solver is only emptied, so that no frames can ask for it again and again.
        """
        if not self._shapes or abs(head - self._rebuilt_at) <= self._horizon:
            solver.reset()
            return []
        self._rebuilt_at = head
        slots = range(max(0, head - self._horizon), head + 1)
        labels = [run << SEQ_BITS | wire_seq(slot) for slot in slots]
        packets = [solver.take(slot, label) for slot, label in zip(slots, labels, strict=True)]
        frames = {
            each.label: each
            for each in (kernel.parse(data, True) for data in self._intact)
            if isinstance(each, Frame)
        }
        solver.reset()
        solved = []
        for slot, label, packet in zip(slots, labels, packets, strict=True):
            if not packet:
                continue
            parity, phase = b"", 0
            frame = frames.get(label)
            if frame and (known := self._codebook.find(frame.tag)) and known.solver is solver:
                parity, phase = frame.parity, known.phase(frame)
            solved += solver.receive(packet[1], parity, label, packet[0], slot, phase, -FAR)
        return solved

    def _salvage(self, data: bytes) -> Damaged | None:
        for guessed, header in enumerate(self._headers(data)):
            if not (shape := self._shapes.get(header[_TAG])):
                continue
            label = int.from_bytes(header[_LABEL], "big")
            found = kernel.good_symbols(data, header, shape.symbols, shape.rows[shape.phase(label)])
            if not found:
                continue
            block, parity, good = found
            evidence = good.count(1) * (16 - len(good).bit_length())
            if evidence >= (_TO_GUESS if guessed else 1):
                if evidence >= _TO_GUESS:
                    self._last = header
                tag = int.from_bytes(header[_TAG], "big")
                return Damaged(Frame(block, parity, None, label, tag, 0, UNSEEN), good, evidence >= _TO_TRUST)
        return None

    def _headers(self, data: bytes) -> Iterator[bytes]:
        """The header as it came. Then, unless this is a good frame of version 1, those that it may have been:
        the last one, with this frame's sequence number or with one of the next few."""
        yield data[:_LONGEST_HEADER]
        last = self._last
        if not last or peek(data):
            return
        label, seq = int.from_bytes(last[_LABEL], "big"), int.from_bytes(data[_LABEL], "big") & SEQ_MASK
        for each in seq, *(wire_seq((label & SEQ_MASK) + step) for step in range(1, _GUESSES + 1)):
            guess = (label & ~SEQ_MASK | each).to_bytes(4, "big")
            yield last[: _LABEL.start] + guess + last[_LABEL.stop : _LONGEST_HEADER]
