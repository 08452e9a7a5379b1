"""Counters, and the snapshot of them that callers get."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

FAULTS = ("short", "checksum", "version", "malformed")


class Stats(dict[str, Any]):
    """A snapshot of the counters, by key or as attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass
class Counters:
    """A decoder's. Losses are in slots, since a receiver cannot tell a lost filler from a lost packet.

    - `frames` is all that were given: `received + late + duplicate + foreign + corrupt`.
    - `lost` is the slots that the link lost: `recovered + unrecovered - overtaken`.
    - `reordered` frames came after a later one, and `overtaken` are those that parity had already rebuilt.
    - `foreign` frames are stragglers from before a restart, or are a second sender's.
    - `wrong_code` frames have a code that is not known. `inconsistent` repairs failed their own check.
    - `delays` counts recovered slots by their delay.
    - With an inner code, a `corrected` frame counts as received. With checked symbols, a `salvaged` one
      counts as corrupt, and its packet as lost.
    """

    straight: int = 0  # frames whose packet was delivered at once; they count as received and as delivered
    received: int = 0
    delivered: int = 0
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
        counts = {each.name: getattr(self, each.name) for each in fields(self) if each.type == "int"}
        straight, corrupt = counts.pop("straight"), self.faults.total()
        counts["received"] += straight
        counts["delivered"] += straight
        stats = Stats(
            frames=counts["received"] + self.late + self.duplicate + self.foreign + corrupt, **counts
        )
        stats.update(lost=self.recovered + self.unrecovered - self.overtaken, corrupt=corrupt)
        stats.update((f"corrupt_{reason}", self.faults[reason]) for reason in FAULTS)
        stats.update(max_delay=max(self.delays, default=0), delays=dict(sorted(self.delays.items())))
        return stats


def total(each: Sequence[Stats], greatest: Container[str] = ()) -> Stats:
    """The sums of numbers and of `delays`; or for some names, the `greatest`."""
    stats = Stats()
    for name, first in each[0].items():
        values = [one[name] for one in each]
        if isinstance(first, dict):
            stats[name] = dict(sorted(sum(map(Counter, values), Counter[int]()).items()))
        else:
            stats[name] = max(values) if name in greatest else sum(values)
    return stats


def by_stream(stats: Mapping[str, Any]) -> Sequence[Mapping[str, Any]]:
    """Each stream's own statistics. Those of a link that has only one are the link's."""
    return stats.get("streams") or [stats]


def summary_note(stats: Mapping[str, Any]) -> list[str]:
    """What to print under a decoder's totals, so that they are not misread."""
    is_of_slots = "wrong_code" in stats and not stats.get("latency_ms")
    if not (is_of_slots and stats["unrecovered"]):
        return []
    return ["(unrecovered counts slots, not packets: a lost filler is one too, though it held no packet)"]
