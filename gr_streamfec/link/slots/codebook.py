"""The codes that a decoder has been given, by their short names, each with its solver."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import NamedTuple

from gr_streamfec import kernel
from gr_streamfec.codes.code import Code, new_solver, require_code
from gr_streamfec.kernel.records import SEQ_MASK, Frame
from gr_streamfec.link.slots.wire import tags

_log = logging.getLogger("gr_streamfec")


class KnownCode(NamedTuple):
    code: Code
    solver: kernel.Solver
    offset: int  # added to a sequence number, it gives the phase
    period: int

    def phase(self, frame: Frame) -> int:
        return ((frame.label & SEQ_MASK) + self.offset) % self.period


class Codebook:
    def __init__(self, codes: Code | Iterable[Code]) -> None:
        if isinstance(codes, str | bytes) or not isinstance(codes, Iterable):
            codes = [require_code(codes)]
        self.codes = list(dict.fromkeys(require_code(code, "each code") for code in codes))
        if not self.codes:
            raise ValueError("code must be a Code or a list of at least one, not an empty list")
        self.longest_deadline = max(code.deadline for code in self.codes)
        self._named: dict[int, tuple[int, int]] = {}
        self._solvers: dict[int, kernel.Solver] = {}
        self._found: dict[int, KnownCode] = {}
        self._warned = False
        for number, code in enumerate(self.codes):
            for offset, tag in enumerate(tags(code)):
                if tag in self._named:
                    raise ValueError(
                        f"codes must have different short names, but {self.codes[self._named[tag][0]]} and "
                        f"{code} share {tag:04x}; give one of them another deadline or family"
                    )
                self._named[tag] = number, offset

    def find(self, tag: int) -> KnownCode | None:
        if known := self._found.get(tag):
            return known
        if tag not in self._named:
            self._warn(tag)
            return None
        number, offset = self._named[tag]
        code = self.codes[number]
        if number not in self._solvers:
            self._solvers[number] = new_solver(code)
        known = self._found[tag] = KnownCode(code, self._solvers[number], offset, code.period)
        return known

    def reset(self) -> None:
        for solver in self._solvers.values():
            solver.reset()

    def _warn(self, tag: int) -> None:
        if self._warned:
            return
        self._warned = True
        names = [f"{tags(code)[0]:04x} ({code.name}, deadline {code.deadline})" for code in self.codes[:3]]
        _log.warning(
            "code mismatch: the sender uses code %04x, but this decoder has %s%s. Packets that arrive are "
            "delivered, but lost ones cannot be recovered. Give both ends the same code; "
            "`streamfec inspect FILE` shows a code's name.",
            tag,
            ", ".join(names),
            " and others" if len(self.codes) > 3 else "",
        )
