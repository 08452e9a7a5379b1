"""The timed link's blocks for PDUs."""

from __future__ import annotations

from gr_streamfec.link.spec import TimedSpec, load_key

from ._block import MAX_QUEUE
from ._ends import EndBlock, FilePath


class timed_encoder(EndBlock):
    """PDUs on `in`, frames on `out`, for any traffic. A decoder's reports may come on `feedback`.

    The arguments are those of `gr_streamfec.TimedEncoder`: `latency` is in seconds, and an `overhead` of 0.5
    is 50%. A `bit_rate` of 0 is not known. `key` is the path of a key file.
    """

    def __init__(
        self,
        latency: float = 0.12,
        overhead: float = 0.5,
        *,
        max_frame: int = 1472,
        frame_cost: int = 28,
        protect: str = "auto",
        bit_rate: float = 0,
        inner: int = 0,
        key: FilePath = "",
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        direction: str = "",
    ) -> None:
        spec = TimedSpec(
            latency,
            overhead,
            max_frame,
            frame_cost,
            protect,
            bit_rate or None,
            inner,
            key=load_key(key, direction),
        )
        super().__init__("timed_encoder", spec.sending_end())
        self._add_pdu_ports(max_queue, feeders)
        self.add_feedback_port()


class timed_decoder(EndBlock):
    """A timed encoder's frames on `in`, packets on `out`, and reports for the encoder on `feedback`.

    A packet's metadata has `seq`, `recovered`, and `delay` in milliseconds. `inner` and `key` must be as at
    the encoder, and all else is in the frames.
    """

    def __init__(
        self,
        *,
        ordered: bool = True,
        inner: int = 0,
        key: FilePath = "",
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        direction: str = "",
    ) -> None:
        spec = TimedSpec(ordered=ordered, inner=inner, key=load_key(key, direction))
        super().__init__("timed_decoder", spec.receiving_end())
        self._add_pdu_ports(max_queue, feeders)
        self.add_feedback_port()
        self.verbose = verbose
