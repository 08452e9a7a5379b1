"""Tables that hold the packets of several senders."""

from __future__ import annotations

from collections import Counter

import numpy as np

from gr_streamfec.loss.readers import names
from gr_streamfec.loss.readers.reading import EVERY_STREAM, pick_stream, printable
from gr_streamfec.loss.readers.sequence import Numbers
from gr_streamfec.loss.readers.tables import Table

_MOST_STREAMS = 64  # that a column whose name says nothing is taken to tell apart
_SHORT_GAP = 3  # a step of the counter that a loss or two explain
_GAIN = 0.2  # in the share of steps of 1, when the rows are grouped by such a column


def one_stream(table: Table, counter: Numbers | None, wanted: str | None) -> tuple[Table, str]:
    """The rows of one stream, and words for which it is. `counter` is negative where a row has none."""
    if wanted == EVERY_STREAM:
        return table, ""
    rows = np.arange(len(table.lines)) if counter is None else np.flatnonzero(counter >= 0)
    name, equals, value = (wanted or "").partition("=")
    if equals:
        columns, wanted = [table.find(name)], value
    else:
        columns = _stream_columns(table, rows, counter, wanted is not None)
    if not columns or not len(rows):
        if wanted is not None:
            raise ValueError(
                f"it has no {table.noun} that is known to name streams: give --trace-stream NAME=VALUE"
            )
        return table, ""
    labels = [" ".join(cells) for cells in zip(*map(table.cells, columns), strict=True)]
    where = f", by {' and '.join(map(table.label, columns))}"
    try:
        chosen = pick_stream(Counter(labels[row] for row in rows.tolist()), wanted, where)
    except ValueError as error:
        raise ValueError(f"{error}. If they are all one, give --trace-stream {EVERY_STREAM}") from None
    kept = [row for row, label in enumerate(labels) if label == chosen]
    return table.keep(kept), f", for stream {printable(chosen)}"


def _stream_columns(table: Table, rows: Numbers, counter: Numbers | None, asked: bool) -> list[int]:
    def groups(column: int) -> Numbers:
        cells, known = table.cells(column), dict[str, int]()
        return np.array([known.setdefault(cells[row], len(known)) for row in rows.tolist()], dtype=np.int64)

    named = [at for at, name in enumerate(table.names) if names.is_stream(name, surely=not asked)][:4]
    numbers = None if counter is None else counter[rows]
    if varying := [at for at in named if _separates(groups(at), numbers)]:
        return named if asked else varying
    if numbers is not None and (ungrouped := _orderly(numbers, np.zeros_like(numbers))) < 1 - _GAIN:
        for at in sorted(range(len(table.names)), key=lambda at: not names.is_receiver(table.names[at])):
            group = groups(at)
            few = 0 < group.max(initial=0) < min(_MOST_STREAMS, len(rows) // 2)
            if few and _orderly(numbers, group) > max(0.5, ungrouped + _GAIN):
                # Gateways hear copies of one stream, and a packet has arrived if any of them has it.
                return [] if names.is_receiver(table.names[at]) and not asked else [at]
    return named if asked else []


def _separates(group: Numbers, numbers: Numbers | None) -> bool:
    """Whether there are several groups, and no one counter runs on from each to the next."""
    changes = np.diff(group) != 0
    if numbers is None or not changes.any():
        return bool(changes.any())
    steps, within = np.diff(numbers)[changes], np.abs(np.diff(numbers)[~changes])
    if abs(np.sign(steps).sum()) == len(steps) and np.abs(steps).max() <= within.max(initial=_SHORT_GAP):
        return False  # it skips no more there than it does elsewhere
    return max(np.count_nonzero(steps == 1), np.count_nonzero(steps == -1)) < 0.75 * len(steps)


def _orderly(numbers: Numbers, group: Numbers) -> float:
    """The share of steps within a group that are 1, in the better direction."""
    order = np.argsort(group, kind="stable")
    steps = np.diff(numbers[order])[np.diff(group[order]) == 0]
    return max(np.count_nonzero(steps == 1), np.count_nonzero(steps == -1)) / max(1, len(steps))
