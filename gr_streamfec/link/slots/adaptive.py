"""A link that retunes itself: the receiver reports its losses, and the sender moves along the ladder."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from fractions import Fraction
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from gr_streamfec._checks import as_bytes, code_rate, whole
from gr_streamfec.codes.code import sparse
from gr_streamfec.codes.promise import MAX_DEADLINE
from gr_streamfec.kernel.records import SEQ_BITS, SEQ_MASK, wire_seq
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.slots import wire
from gr_streamfec.link.slots.decoder import Decoder
from gr_streamfec.link.slots.framer import Framer
from gr_streamfec.link.slots.ladder import ladder
from gr_streamfec.link.slots.learner import Learner
from gr_streamfec.link.slots.policy import SAVINGS, Policy
from gr_streamfec.link.slots.report import SPAN, Report

if TYPE_CHECKING:
    from typing_extensions import Buffer

_DECIDE = 8  # slots between decisions, when no report brings one forward
_SIZES = 64  # packets from which the cost of each code is estimated
_HEARTBEAT = 16  # slots between reports on a clean link
_URGENT = 6  # slots after a loss in which every frame may be answered
_WHOLE_SHARE = 1 / 3  # of the budget. A packet stays whole if a code with this much parity fits beside it
_OVERDRAFT = 2  # deadlines of frames at the budget's rate, which is what a change of code can cost
_REPORT_SHARE = 0.018  # of the forward bytes


class AdaptiveEncoder(Framer):
    """An encoder that picks its own code. Give it each report from the AdaptiveDecoder with `feedback`.

    `rate` is the long-run budget: payload bytes over payload, parity and the cost of changing codes.
    No code below `min_rate` is used, and no frame is longer than `max_frame`.

    The budget leaves out fillers, and each frame's 12 bytes of header and CRC. A frame goes without its
    parity if that would overdraw the budget or exceed `max_frame`. With neither `min_rate` nor `max_frame`,
    a bad spell can get four packets of parity in each frame, and more during a change.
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
        super().__init__(codes[0], check, max_frame, None, None)
        self._allowance = float(1 / budget - 1)
        headers = wire.bare_size(0, self._check) + wire.CHANGE_BYTES
        room = whole("max_frame", self._max_frame, headers + 1) - wire.CHANGE_BYTES
        self._max_payload = wire.largest_payload(lambda size: wire.bare_size(size, self._check), room)
        self._codes = [code for code in codes if code.rate >= lowest]
        self._symbols = np.array([code.symbols for code in self._codes])
        self._mean_rows = np.array([np.mean(sparse(code).rows) for code in self._codes])
        self._peak_rows = np.array([max(sparse(code).rows) for code in self._codes])
        self._max_whole = self._longest_beside(_WHOLE_SHARE * self._allowance, room)
        self._max_piece = min(self._longest_beside(self._allowance, room), self._max_whole)
        self._learner = Learner(self._codes)
        self._policy = Policy(self._learner, self._allowance, codes[0].deadline)
        self._rung = self._decide_at = self._estimate_at = self._longest = 0
        self._savings = 0.0  # bytes
        self._sizes: deque[int] = deque(maxlen=_SIZES)

    def feedback(self, report: Buffer) -> None:
        """Take in a report. One that is corrupt, old or from another run is ignored."""
        parsed = Report.parse(as_bytes("report", report))
        newest = self.slot - 1
        if parsed is None or parsed.label >> SEQ_BITS != self._run:
            return
        head = newest + wire.slots_between(wire_seq(newest), parsed.label & SEQ_MASK)
        if self._learner.heard < head <= newest and self._learner.hear(head, parsed.lost, SPAN):
            self._decide_at = 0

    def _longest_beside(self, parity: float, room: int) -> int:
        """The longest payload that leaves room for a code that spends `parity`, or the nearest below that."""
        spent = self._mean_rows / self._symbols
        fitting = np.flatnonzero(spent >= spent[spent <= parity + 1e-9].max())

        def size(payload: int) -> int:
            widths = -(-(payload + wire.TRAILER) // self._symbols[fitting])
            return wire.bare_size(payload, self._check) + int((self._peak_rows[fitting] * widths).min())

        longest = wire.largest_payload(size, room)
        return longest if longest > 0 else self._max_payload

    def _emit(self, payload: bytes, kind: int, splittable: bool, affordable: float = wire.FAR) -> bytes:
        if wire.is_filler(payload, kind):  # it goes out when the link is idle, so the budget is not charged
            return super()._emit(payload, kind, splittable)
        self._sizes.append(len(payload))
        if self.slot >= self._estimate_at or len(payload) > self._longest:
            self._estimate()
        if self.slot >= self._decide_at:
            self._decide()
        self._savings += len(payload) * self._allowance
        # One long packet widens a deadline of parity, which no estimate foresees. The account has a floor.
        frame = super()._emit(payload, kind, splittable, self._savings + self._overdraft)
        self._savings -= len(frame) - wire.bare_size(len(payload), self._check)
        return frame

    def _estimate(self) -> None:
        """What each code costs, and whether it fits, with packets like the recent ones."""
        sizes, T = list(self._sizes), self.code.deadline
        mean = max(sum(sizes) / len(sizes), 1)
        # Parity is as wide as the longest packet within a deadline.
        widest = [max(sizes[start : start + T]) for start in range(0, len(sizes), T)]
        self._overdraft = _OVERDRAFT * T * (median(sizes) + wire.TRAILER) * (1 + self._allowance)
        self._longest, self._unit = max(widest), mean * self._allowance
        self._peaks = self._peak_rows * np.ceil((self._longest + wire.TRAILER) / self._symbols)
        self._room = self._max_frame - wire.bare_size(self._longest, self._check) - wire.CHANGE_BYTES
        costs = self._mean_rows * np.ceil((sum(widest) / len(widest) + wire.TRAILER) / self._symbols) / mean
        self._costs = np.where(self._peaks > self._room, np.inf, costs)
        self._estimate_at = self.slot + len(sizes)

    def _decide(self) -> None:
        self._decide_at = self.slot + _DECIDE
        self._savings = min(self._savings, SAVINGS * self._unit)
        self._rung = self._policy.choose(
            self.slot, self._rung, self._costs, self._savings / (self._unit or 1)
        )
        code = self._codes[self._rung]
        if self.slot and code is not self.code:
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
        deliver_late: bool = False,
    ) -> None:
        codes = ladder(whole("deadline", deadline, 1, MAX_DEADLINE))
        super().__init__(
            codes,
            ordered,
            on_loss,
            check=check,
            from_start=from_start,
            on_slots=on_slots,
            deliver_late=deliver_late,
        )
        self._credit = 0.0  # bytes
        self._reported = Report(-1, 0)
        self._reported_slot = -wire.FAR

    def decode(self, frame: Buffer) -> list[Packet]:
        packets = super().decode(frame)
        self._credit = min(self._credit + _REPORT_SHARE * memoryview(frame).nbytes, 200)
        return packets

    def report(self) -> bytes | None:
        """Bytes for the back channel, or None if none are due."""
        sequence, head = self._sequence, self.slot
        if head is None:
            return None
        news = head - self._reported_slot
        if sequence.run != self._reported.label >> SEQ_BITS or news < 0:
            news = SPAN
        if not news or (news < _HEARTBEAT and not sequence.losses(_URGENT)):
            return None
        report = Report(sequence.run << SEQ_BITS | wire_seq(head), sequence.losses(SPAN))
        data = report.pack()
        if len(data) > self._credit and news < SPAN // 2:
            return None
        self._credit = max(self._credit - len(data), -len(data))
        self._reported, self._reported_slot = report, head
        return data
