"""A decoder's counters."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any

from gr_streamfec.kernel import Tally

_FAULTS = ("short", "checksum", "version", "malformed")


class Stats(dict[str, Any]):
    """A snapshot of the counters, by key or as attributes. `docs/library.md` says what each counts."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass
class Counters(Tally):
    recovered: int = 0
    unrecovered: int = 0
    reordered: int = 0
    overtaken: int = 0
    late: int = 0
    duplicate: int = 0
    foreign: int = 0
    wrong_code: int = 0
    inconsistent: int = 0
    restarts: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    delays: Counter[int] = field(default_factory=Counter)

    def snapshot(self) -> Stats:
        corrupt = self.faults.total()
        stats = Stats(frames=self.received + self.late + self.duplicate + self.foreign + corrupt)
        stats.update(received=self.received, delivered=self.delivered)
        stats.update((each.name, getattr(self, each.name)) for each in fields(self) if each.type == "int")
        stats.update(lost=self.recovered + self.unrecovered - self.overtaken, corrupt=corrupt)
        stats.update((f"corrupt_{reason}", self.faults[reason]) for reason in _FAULTS)
        stats.update(max_delay=max(self.delays, default=0), delays=dict(sorted(self.delays.items())))
        return stats
