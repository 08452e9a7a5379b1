"""A running link's counters as a line of text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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


def line(stats: Mapping[str, Any], always: Sequence[str]) -> str:
    """The counters named in `always`, any other above 0, and the levels."""
    names = [*always, *(name for name, value in stats.items() if isinstance(value, int) and value)]
    counts = [
        f"{name.replace('_', ' ')} {stats[name]}" for name in dict.fromkeys(names) if name not in _LEVELS
    ]
    shown = [name for name in _LEVELS if stats.get(name) or (name in _ALWAYS and name in stats)]
    return ", ".join(counts + [_LEVELS[name].format(stats[name]) for name in shown])
