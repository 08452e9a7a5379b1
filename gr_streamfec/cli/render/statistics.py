"""A running link's counters as a line of text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# What is so now, rather than a count. The first three are shown even if they are 0.
_LEVELS = {
    "mode": "mode {}",
    "queue_ms": "queue {:.0f} ms",
    "overhead": "overhead {:.0%}",
    "received_queue_ms": "received queue {:.0f} ms",
    "round_trip_ms": "round trip {:.4g} ms",
    "link_loss": "link loss {:.1%}",
    "bridges_ms": "bridges {:g} ms",
    "advised_rate": "advised rate {} bit/s",
}
_ALWAYS = ("mode", "queue_ms", "overhead")
_OF_THE_LINK = ("round_trip_ms", "link_loss")  # the same for every stream


def line(stats: Mapping[str, Any], always: Sequence[str]) -> str:
    """The counters named in `always`, any other above 0, and the levels. Then a line for each stream."""
    streams = [
        {name: each[name] for name in each if name not in _OF_THE_LINK} for each in stats.get("streams", ())
    ]
    own = [_counters(each, [name for name in always if name in each]) for each in streams]
    return "\n".join([_counters(stats, always), *of_streams(own)])


def of_streams(texts: Iterable[str]) -> list[str]:
    return [f"  stream {number}: {text}" for number, text in enumerate(texts)]


def _counters(stats: Mapping[str, Any], always: Sequence[str]) -> str:
    names = [*always, *(name for name, value in stats.items() if isinstance(value, int) and value)]
    counts = [
        f"{name.replace('_', ' ')} {stats[name]}" for name in dict.fromkeys(names) if name not in _LEVELS
    ]
    shown = [name for name in _LEVELS if stats.get(name) or (name in _ALWAYS and name in stats)]
    return ", ".join(counts + [_LEVELS[name].format(stats[name]) for name in shown])
