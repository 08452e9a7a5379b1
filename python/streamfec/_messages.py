"""The slot link's encoders and decoders with PDUs in and out."""

from __future__ import annotations

from fractions import Fraction

from gr_streamfec.link.slots.timers import IDLE, REORDER_WAIT, Idle
from gr_streamfec.link.spec import SlotSpec, load_key

from ._block import MAX_QUEUE
from ._ends import CodePort, Codes, EndBlock, FilePath, code_list, receiving_end


class pdu_encoder(EndBlock):
    """Packets on `in`, frames on `out`, both as PDUs.

    `code` may be a list: the first is used, until an index on the `code` port picks another. After `idle`
    seconds without a packet a filler goes out, and so on until all that was sent is protected. With "auto",
    the idle time follows the traffic. `key` is the path of a key file, and `direction` tells apart the links
    that share it. `frame_size`, unless 0, is the exact length of every frame.
    """

    def __init__(
        self,
        code: Codes,
        *,
        idle: Idle = IDLE,
        max_frame: int = 0,
        check: bool = True,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        key: FilePath = "",
        frame_size: int = 0,
        direction: str = "",
    ) -> None:
        codes = code_list(code)
        end = SlotSpec(
            codes=codes,
            idle=idle,
            max_frame=max_frame,
            frame_size=frame_size or None,
            check=check,
            key=load_key(key, direction),
        ).sending_end()
        super().__init__("pdu_encoder", end)
        self._add_pdu_ports(max_queue, feeders)
        self._code_port = CodePort(self, end, codes)

    def set_code(self, code: Codes) -> None:
        """Send under another code from the next packet on. Given a list, under its first."""
        self._code_port.set_code(code)


class pdu_decoder(EndBlock):
    """Frames on `in`, packets on `out`, both as PDUs. The metadata gains `seq`, `recovered` and `delay`.

    `code` is the sender's code, or a list of all that it may use. A frame that others overtook is awaited for
    `reorder_wait` seconds. After `timeout` seconds without a new frame, what is missing is given up and what
    was held behind it is released; by default that follows the deadline.
    """

    def __init__(
        self,
        code: Codes,
        *,
        ordered: bool = True,
        timeout: float | None = None,
        reorder_wait: float = REORDER_WAIT,
        check: bool = True,
        from_start: bool = False,
        trace: FilePath = "",
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        key: FilePath = "",
        direction: str = "",
    ) -> None:
        spec = SlotSpec(
            codes=code_list(code),
            ordered=ordered,
            timeout=timeout,
            reorder_wait=reorder_wait,
            check=check,
            from_start=from_start,
            key=load_key(key, direction),
        )
        _, end, recorder = receiving_end(spec, trace)
        super().__init__("pdu_decoder", end, recorder=recorder)
        self._add_pdu_ports(max_queue, feeders)
        self.verbose = verbose


class adaptive_encoder(EndBlock):
    """A `pdu_encoder` that chooses its own code, from the receiver's reports on `feedback`.

    `rate` is the long-run budget, and `min_rate`, unless 0, the lowest rate at any moment.
    """

    def __init__(
        self,
        deadline: int,
        rate: float | Fraction,
        *,
        min_rate: float | Fraction = 0,
        idle: Idle = IDLE,
        max_frame: int = 0,
        check: bool = True,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        key: FilePath = "",
        direction: str = "",
    ) -> None:
        spec = SlotSpec(
            deadline=deadline,
            rate=rate,
            min_rate=min_rate or None,
            idle=idle,
            max_frame=max_frame,
            check=check,
            key=load_key(key, direction),
        )
        super().__init__("adaptive_encoder", spec.sending_end())
        self._add_pdu_ports(max_queue, feeders)
        self.add_feedback_port()


class adaptive_decoder(EndBlock):
    """A `pdu_decoder` for an `adaptive_encoder`, to which the PDUs on `feedback` are to be carried."""

    def __init__(
        self,
        deadline: int,
        *,
        ordered: bool = True,
        timeout: float | None = None,
        reorder_wait: float = REORDER_WAIT,
        check: bool = True,
        from_start: bool = False,
        trace: FilePath = "",
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        key: FilePath = "",
        direction: str = "",
    ) -> None:
        spec = SlotSpec(
            deadline=deadline,
            ordered=ordered,
            timeout=timeout,
            reorder_wait=reorder_wait,
            check=check,
            from_start=from_start,
            key=load_key(key, direction),
        )
        _, end, recorder = receiving_end(spec, trace)
        super().__init__("adaptive_decoder", end, recorder=recorder)
        self._add_pdu_ports(max_queue, feeders)
        self.add_feedback_port()
        self.verbose = verbose
