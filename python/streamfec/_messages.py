"""Encoders and decoders with PDUs in and out."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import pmt

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Decoder, Encoder

from . import _pdu
from ._block import MAX_QUEUE, OUT, SyncBlock
from ._ends import IDLE, TIMEOUT, Codes, FilePath, Receiving, Sending, Switching, code_list
from ._pdu import Pmt

_FEEDBACK = pmt.intern("feedback")


class _PduBlock(SyncBlock):
    def __init__(self, name: str, max_queue: int, feeders: int) -> None:
        super().__init__(name)
        self._listen(max_queue, feeders)
        self.gateway.message_port_register_out(OUT)


class pdu_encoder(Switching, _PduBlock):
    """Packets on `in`, frames on `out`, both as PDUs.

    `code` may be a list: the first is used, until an index on the `code` port picks another. After `idle`
    seconds without a packet a filler goes out, and so on until all that was sent is protected.
    """

    def __init__(
        self,
        code: Codes,
        *,
        idle: float = IDLE,
        max_frame: int = 0,
        check: bool = True,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
    ) -> None:
        codes = code_list(code)
        super().__init__("pdu_encoder", max_queue, feeders)
        self._attach(Encoder(codes[0], check=check, max_frame=max_frame or None), idle)
        self._offer(codes)


class pdu_decoder(Receiving, _PduBlock):
    """Frames on `in`, packets on `out`, both as PDUs. The metadata gains `seq`, `recovered` and `delay`.

    `code` is the sender's code, or a list of all that it may use. After `timeout` seconds without a new
    frame, what is missing is given up and what was held behind it is released.
    """

    def __init__(
        self,
        code: Codes,
        *,
        ordered: bool = True,
        timeout: float = TIMEOUT,
        check: bool = True,
        from_start: bool = False,
        trace: FilePath = "",
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
    ) -> None:
        super().__init__("pdu_decoder", max_queue, feeders)
        self._attach(timeout, check)
        make = partial(Decoder, code_list(code), ordered, check=check, from_start=from_start)
        self._open(make, trace, verbose)


class adaptive_encoder(Sending, _PduBlock):
    """A `pdu_encoder` that chooses its own code, from the receiver's reports on `feedback`.

    `rate` is the long-run budget, and `min_rate`, unless 0, the lowest rate at any moment.
    """

    def __init__(
        self,
        deadline: int,
        rate: float | Fraction,
        *,
        min_rate: float | Fraction = 0,
        idle: float = IDLE,
        max_frame: int = 0,
        check: bool = True,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
    ) -> None:
        super().__init__("adaptive_encoder", max_queue, feeders)
        encoder = AdaptiveEncoder(
            deadline, rate, min_rate=min_rate or None, max_frame=max_frame or None, check=check
        )
        self._attach(encoder, idle)
        self._counts.update(reports=0)
        self._add_side_port("feedback", self._on_feedback)

    def _on_feedback(self, message: Pmt) -> None:
        report = _pdu.parse(message)
        if report is None:
            self._refuse("malformed", "ignored feedback that is not a PDU of bytes")
            return
        with self._lock:
            self._counts["reports"] += 1
            self._encoder.feedback(report[1])


class adaptive_decoder(Receiving, _PduBlock):
    """A `pdu_decoder` for an `adaptive_encoder`, to which the PDUs on `feedback` are to be carried."""

    def __init__(
        self,
        deadline: int,
        *,
        ordered: bool = True,
        timeout: float = TIMEOUT,
        check: bool = True,
        from_start: bool = False,
        trace: FilePath = "",
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
    ) -> None:
        super().__init__("adaptive_decoder", max_queue, feeders)
        self.gateway.message_port_register_out(_FEEDBACK)
        self._attach(timeout, check)
        make = partial(AdaptiveDecoder, deadline, ordered, check=check, from_start=from_start)
        self._open(make, trace, verbose)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        super()._on_pdu(metadata, data)
        report = self._decoder.report()
        if report is not None:
            self._publish(_FEEDBACK, _pdu.build(_pdu.NIL, report))
