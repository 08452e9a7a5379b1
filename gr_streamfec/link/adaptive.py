"""A link that retunes itself: the receiver reports its losses, and the sender moves along the ladder."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from gr_streamfec._checks import code_rate, whole
from gr_streamfec.codes.code import sparse
from gr_streamfec.codes.promise import MAX_DEADLINE
from gr_streamfec.link import frame as wire
from gr_streamfec.link.decoder import Decoder
from gr_streamfec.link.ladder import ladder
from gr_streamfec.link.learner import Learner
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.policy import SAVINGS, Policy
from gr_streamfec.link.report import SPAN, Report
from gr_streamfec.link.sender import Sender

if TYPE_CHECKING:
    from typing_extensions import Buffer

_DECIDE = 8  # slots between decisions, when no report brings one forward
_SIZES = 64  # packets from which the cost of each code is estimated
_HEARTBEAT = 16  # slots between reports on a clean link
_URGENT = 6  # slots after a loss in which every frame may be answered
_REPORT_SHARE = 0.018  # of the forward bytes


class AdaptiveEncoder(Sender):
    """An encoder that picks its own code. Give it each report from the AdaptiveDecoder with `feedback`.

    `rate` is the long-run budget: payload bytes over payload, parity and the cost of changing codes.
    No code below `min_rate` is used, and no frame is longer than `max_frame`.
    """

    def __init__(
        self,
        deadline: int,
        rate: float | Fraction | str,
        *,
        min_rate: float | Fraction | str | None = None,
        max_frame: int | None = None,
        check: bool = True,
    ) -> None:
        codes = ladder(whole("deadline", deadline, 1, MAX_DEADLINE))
        budget = code_rate("rate", rate)
        lowest = Fraction(0) if min_rate is None else code_rate("min_rate", min_rate)
        if lowest > budget:
            raise ValueError(f"min_rate must be at most the rate ({rate}), not {min_rate}")
        super().__init__(codes[0], check, max_frame, None)
        self._allowance = float(1 / budget - 1)
        self._headers = wire.bare_size(0, self._check) + wire.CHANGE_BYTES
        room = whole("max_frame", self._max_frame, self._headers + 1) - wire.CHANGE_BYTES
        self._max_payload = wire.largest_payload(lambda size: wire.bare_size(size, self._check), room)
        # Pieces leave room for twice the budget's parity: two codes at once, or one strong one.
        roomy = int((self._max_frame - self._headers) / (1 + 2 * self._allowance)) - 32
        self._max_piece = max(1, min(self._max_payload, roomy))

        self._codes = [code for code in codes if code.rate >= lowest]
        self._symbols = np.array([code.symbols for code in self._codes])
        self._mean_rows = np.array([np.mean(sparse(code).rows) for code in self._codes])
        self._peak_rows = np.array([max(sparse(code).rows) for code in self._codes])
        self._learner = Learner(self._codes)
        self._policy = Policy(self._learner, self._allowance, codes[0].deadline)
        self._rung = self._decide_at = self._estimate_at = self._longest = 0
        self._savings = 0.0  # bytes
        self._sizes: deque[int] = deque(maxlen=_SIZES)

    def feedback(self, report: Buffer) -> None:
        """Take in a report. One that is corrupt, old or from another run is ignored."""
        parsed = Report.parse(wire.as_bytes("report", report))
        newest = self._slot - 1
        if parsed is None or parsed.label >> wire.SEQ_BITS != self._run:
            return
        head = newest + wire.slots_between(wire.wire_seq(newest), parsed.label & wire.SEQ_MASK)
        if self._learner.heard < head <= newest and self._learner.hear(head, parsed.lost, SPAN):
            self._decide_at = 0

    def _emit(self, payload: bytes, kind: int, splittable: bool) -> bytes:
        if wire.is_filler(payload, kind):  # it goes out when the link is idle, so the budget is not charged
            return super()._emit(payload, kind, splittable)
        self._sizes.append(len(payload))
        if self._slot >= self._estimate_at or len(payload) > self._longest:
            self._estimate()
        if self._slot >= self._decide_at:
            self._decide()
        frame = super()._emit(payload, kind, splittable)
        spent = len(frame) - wire.bare_size(len(payload), self._check)
        self._savings += len(payload) * self._allowance - spent
        return frame

    def _estimate(self) -> None:
        """What each code costs, and whether it fits, with packets like the recent ones."""
        sizes, T = list(self._sizes), self.code.deadline
        mean = max(sum(sizes) / len(sizes), 1)
        widest = [max(sizes[start : start + T]) for start in range(0, len(sizes), T)]  # as parity is
        self._longest, self._unit = max(widest), mean * self._allowance
        self._peaks = self._peak_rows * np.ceil((self._longest + wire.TRAILER) / self._symbols)
        self._room = self._max_frame - wire.bare_size(self._longest, self._check) - wire.CHANGE_BYTES
        costs = self._mean_rows * np.ceil((sum(widest) / len(widest) + wire.TRAILER) / self._symbols) / mean
        self._costs = np.where(self._peaks > self._room, np.inf, costs)
        self._estimate_at = self._slot + len(sizes)

    def _decide(self) -> None:
        self._decide_at = self._slot + _DECIDE
        self._savings = min(self._savings, SAVINGS * self._unit)
        self._rung = self._policy.choose(
            self._slot, self._rung, self._costs, self._savings / (self._unit or 1)
        )
        code = self._codes[self._rung]
        if self._slot and code is not self.code:
            both = self._peaks[self._rung] + wire.parity_size(self.code, self._longest)
            code = code if both <= self._room else self._codes[0]  # else go by way of no parity
        self._change_to(code)


class AdaptiveDecoder(Decoder):
    """A Decoder for an AdaptiveEncoder with the same deadline. Call `report` after each `decode`."""

    def __init__(
        self,
        deadline: int,
        ordered: bool = True,
        on_loss: Callable[[int], object] | None = None,
        *,
        check: bool = True,
        from_start: bool = False,
        on_slots: Callable[[bool, int], object] | None = None,
    ) -> None:
        codes = ladder(whole("deadline", deadline, 1, MAX_DEADLINE))
        super().__init__(codes, ordered, on_loss, check=check, from_start=from_start, on_slots=on_slots)
        self._credit = 0.0  # bytes
        self._reported = Report(-1, 0)
        self._reported_slot = -wire.FAR

    def decode(self, frame: Buffer) -> list[Packet]:
        packets = super().decode(frame)
        self._credit = min(self._credit + _REPORT_SHARE * memoryview(frame).nbytes, 200)
        return packets

    def report(self) -> bytes | None:
        """Bytes for the back channel, or None if none are due."""
        stream = self._stream
        if stream is None:
            return None
        news = stream.head - self._reported_slot
        if stream.run != self._reported.label >> wire.SEQ_BITS or news < 0:
            news = SPAN
        if not news or (news < _HEARTBEAT and not stream.losses(_URGENT)):
            return None
        report = Report(stream.run << wire.SEQ_BITS | wire.wire_seq(stream.head), stream.losses(SPAN))
        data = report.pack()
        if len(data) > self._credit and news < SPAN // 2:
            return None
        self._credit = max(self._credit - len(data), -len(data))
        self._reported, self._reported_slot = report, stream.head
        return data
