"""What wraps any frame or report, whatever is in it: the inner code, which corrects wrong bytes.

Unwrapping proves nothing. What comes out may still be damaged, and the frame's own check decides.
"""

from __future__ import annotations

from gr_streamfec import kernel
from gr_streamfec._checks import whole
from gr_streamfec.kernel.records import CODEWORD, MAX_INNER
from gr_streamfec.link.packet import Annotated, annotate


class Envelope:
    """`inner` is the Reed-Solomon check bytes in each codeword of at most 255, which correct half as many.

    With `frame_size`, a frame of `room(frame_size)` bytes is wrapped into exactly that size. An envelope that
    adds nothing is false, so that a fast path can pass it by. Each direction of each end has its own.

    >>> envelope = Envelope(inner=4)
    >>> wire = envelope.wrap(b"GNU Radio")
    >>> len(wire), envelope.unwrap(b"??" + wire[2:])
    (13, b'GNU Radio')
    """

    def __init__(self, inner: int = 0, frame_size: int | None = None) -> None:
        self.inner = whole("inner", inner, 0, MAX_INNER)
        self._frame_size = frame_size
        self._corrected = self._corrected_bytes = 0

    def __bool__(self) -> bool:
        return self.inner > 0

    @property
    def stats(self) -> dict[str, int]:
        """The frames that `unwrap` changed, and the bytes. Without an inner code there are no counters."""
        return {"corrected": self._corrected, "corrected_bytes": self._corrected_bytes} if self.inner else {}

    def size(self, frame: int) -> int:
        """The bytes on the wire for a frame of this many."""
        if self._frame_size and frame == self.room(self._frame_size):
            return self._frame_size
        return frame + self.inner * (-(-frame // (CODEWORD - self.inner)) or 1)

    def room(self, max_frame: int) -> int:
        """The longest frame that takes at most `max_frame` bytes on the wire. Negative if none does."""
        codewords = -(-max_frame // CODEWORD) or 1
        filled = max_frame - codewords * self.inner
        if codewords == 1 or max_frame == self._frame_size:
            return filled
        return max(filled, (codewords - 1) * (CODEWORD - self.inner))  # one fewer may hold more

    def wrap(self, frame: bytes) -> bytes:
        return kernel.inner_encode(frame, self.inner, self.size(len(frame))) if self.inner else frame

    def unwrap(self, wire: bytes) -> bytes:
        """The frame, as far as it could be corrected, with the metadata of `wire`. Never raises.

        A frame that ends in its CRC-32C, big-endian, costs only that CRC and a copy while it is intact.
        """
        if not self.inner:
            return wire
        frame, changed = kernel.inner_decode(wire, self.inner)
        if changed:
            self._corrected += 1
            self._corrected_bytes += changed
        return annotate(frame, wire.metadata) if type(wire) is Annotated else frame
