"""One number out of a `stats` port, in the forms that the stock Qt GUI widgets take."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
import pmt
from gnuradio import gr

from gr_streamfec._checks import real, whole
from gr_streamfec.link.timed.bundles import MAX_STREAMS

from . import _pdu
from ._block import OUT, Block, Buffers
from ._pdu import NIL, Pmt

# A counter, the counters whose sum it is divided by, and a scale.
_RATIOS = {
    "loss_before": ("lost", ("received", "lost"), 100),
    "loss_after": ("unrecovered", ("received", "lost"), 100),
    "overhead": ("extra_bytes", ("bare_bytes",), 100),
    "rate": ("payload_bytes", ("frame_bytes",), 1),
}
_MESSAGES_A_SECOND = 4
_COPIES = 16  # the stock number sink waits for this many items, and the vector sink skips the first of a call


class meter(Block):
    """A block's `stats` on `in`. Each gives a pair (quantity . value) on `out`, for gauges, and on the
    optional stream output 16 copies of a vector of the last `history` values, for a number or vector sink.

    `quantity` is the name of a counter, or one of these, taken over the last `window` seconds: `loss_before`
    and `loss_after` FEC, and a timed encoder's `overhead`, in percent; or an encoder's `rate`, which is
    payload bytes over frame bytes. A counter that is a word, such as `mode`, goes to `out` only.

    Given PDUs, it takes the quantity from each one's metadata: `delay`, from a decoder's `out`.

    On a timed link with several streams, `stream` picks one. None is the whole link.
    """

    def __init__(
        self, quantity: str, *, window: float = 2.0, history: int = 1, stream: int | None = None
    ) -> None:
        if not isinstance(quantity, str) or not quantity:
            raise ValueError(
                f"quantity must be {', '.join(_RATIOS)} or the name of a counter, not {quantity!r}"
            )
        history = whole("history", history, 1, 1 << 16)
        self._stream = None if stream is None else whole("stream", stream, 0, MAX_STREAMS - 1)
        super().__init__("meter", None, gr.py_io_signature(0, 1, [(np.float32, (history,))]))
        self._add_pdu_ports()
        self._quantity = quantity
        span = math.ceil(real("window", window, positive=True) * _MESSAGES_A_SECOND)
        self._totals: deque[tuple[float, float]] = deque([(0, 0)], maxlen=span + 1)
        self._values = deque([0.0] * history, maxlen=history)
        self._fresh = False
        self.gateway.set_output_multiple(_COPIES)

    def _take(self, message: Pmt, stream: int = 0) -> None:
        stats = _pdu.entries(pmt.car(message) if pmt.is_pdu(message) else message)
        if pmt.eq(stats.get("event", NIL), pmt.intern("unrecovered")):
            return
        if self._stream is not None:
            streams = stats.get("streams", NIL)
            if pmt.is_vector(streams) and self._stream < pmt.length(streams):
                stats = _pdu.entries(pmt.vector_ref(streams, self._stream))
            elif self._stream != (_pdu.to_number(stats.get("stream", NIL)) or 0):
                if not pmt.is_pdu(message):
                    self.refuse("malformed", f"the block that it measures has no stream {self._stream}")
                return
        if pmt.is_symbol(word := stats.get(self._quantity, NIL)):
            self._publish(OUT, pmt.cons(pmt.intern(self._quantity), word))
            return
        part, wholes, scale = _RATIOS.get(self._quantity, (self._quantity, (), 1))
        numbers = [_pdu.to_number(stats.get(name, NIL)) for name in (part, *wholes)]
        known = [number for number in numbers if number is not None]
        if known != numbers:
            self.refuse("malformed", f"{self._quantity!r} is not in a message that has {sorted(stats)[:30]}")
            return
        value = known[0]
        if wholes:
            self._totals.append((value, sum(known[1:])))
            gained, among = (new - old for old, new in zip(self._totals[0], self._totals[-1], strict=True))
            value = scale * max(gained, 0) / among if among > 0 else self._values[-1]
        self._values.append(value)
        self._fresh = True
        number = pmt.from_double(value) if wholes else stats[part]  # a level gauge needs an integer
        self._publish(OUT, pmt.cons(pmt.intern(self._quantity), number))

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._fresh:
            return 0
        self._fresh = False
        outputs[0][:_COPIES] = self._values
        return _COPIES
