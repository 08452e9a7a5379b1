"""From a table to a trace: which column counts the packets, and what the other columns say about them.

- Sequence numbers are in a column named like `seq`, `fcnt` or `counter`, or else in the only one that counts
  up with gaps. Times, Wireshark's frame numbers and numbers that hardly ever rise by 1 are not, unless
  named.
- Flags are in one named like `lost` or `received`. Other marks of a loss are as `marks.py` says.
- A column named like a device, or one that sorts the numbers into orderly runs, gives each row's stream.
"""

from __future__ import annotations

import numpy as np

from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.files import MAX_RECORDS, check_packets
from gr_streamfec.loss.readers import marks, names, sequence, streams, times
from gr_streamfec.loss.readers.reading import Hints, Reading
from gr_streamfec.loss.readers.sequence import Numbers
from gr_streamfec.loss.readers.tables import Table, not_a_number, number

_SAMPLE = 1000  # rows that decide which column is read
_CLOCK_SAMPLE = 50  # and which is the clock
_ABSENT, _OTHER = -1, -2  # stand for a cell that is empty, and one that is no count
_DOUBT = "If its numbers are not the sequence numbers that arrived, see --trace-column and --trace-wrap."


def from_flags(ones: Mask, lost: int | None, source: str) -> Reading:
    check_packets(len(ones))
    doubt = "If 1 marks a packet that arrived, give --trace-lost 0." if lost is None else None
    return Reading(~ones if lost == 0 else ones, f"{source}, where {int(lost != 0)} is lost", doubt=doubt)


def from_list(numbers: Numbers, title: str, hints: Hints, sure: bool) -> Reading:
    """A trace from the sequence numbers that arrived; `sure` if the user said that they are."""
    if not len(numbers):
        raise ValueError("it holds no packets")
    if not sure and hints.wrap is None and (fault := _why_not_a_count(title, numbers)):
        raise ValueError(
            f"it is ambiguous: its numbers {fault}. "
            "If they are sequence numbers, give --trace-format sequence"
        )
    backwards = sequence.counts_down(numbers)
    places = sequence.unwrap(numbers[::-1] if backwards else numbers, hints.wrap)
    source = "sequence numbers" + f" under {title[:60]!r}" * bool(title) + ", newest first" * backwards
    return Reading(sequence.missing(places), source, doubt=_DOUBT)


def from_table(table: Table, hints: Hints) -> Reading:
    given = None if hints.column is None else table.find(hints.column)
    counter = _likely_counter(table, given)
    table, stream = streams.one_stream(
        table, None if counter is None else _values(table, counter), hints.stream
    )
    backwards = _is_newest_first(table, counter)
    if backwards:
        table = table.keep(range(len(table.lines) - 1, -1, -1))
    column = _choose(table) if given is None else given
    values = _values(table, column)
    if _are_flags(values) and not (names.needs_arrival(table.names[column]) and given is None):
        _refuse_other_cells(table, column, values < 0)
        mark = names.loss_mark(table.names[column]) if hints.lost is None else hints.lost
        reading, places = from_flags(values == 1, mark, table.label(column)), np.arange(len(values))
    elif not _may_count(table.names[column], values) and (found := marks.in_column(table, column)):
        reading, places = Reading(found.lost, found.rule), np.arange(len(values))
    else:
        _refuse_other_cells(table, column, values == _OTHER)
        if (values == _ABSENT).any():
            table = table.keep(np.flatnonzero(values >= 0).tolist())
        reading, places = _from_counter(table, column, values[values >= 0], hints)
    reading.source += stream + ", newest first" * backwards
    for clock in clock_columns(table):
        if interval := times.interval_in_cells(places, time_cells(table, clock), name := table.names[clock]):
            reading.interval = interval
            reading.source += f", with times from {name[-60:]!r}"
            break
    return reading


def _from_counter(table: Table, column: int, numbers: Numbers, hints: Hints) -> tuple[Reading, Numbers]:
    if not len(numbers):
        raise ValueError("it holds no packets")
    places = sequence.unwrap(numbers, hints.wrap)
    reading = Reading(sequence.missing(places), f"sequence numbers in {table.label(column)}", doubt=_DOUBT)
    if hints.column is None and _repeats(numbers):
        copies = len(places) / np.count_nonzero(~reading.lost)
        reading.source += f", with {copies:.1f} copies of each"
    found = marks.beside(table, column, every_number=not reading.lost.any())
    if found and hints.column is not None:
        if found.sure:
            reading.warnings.append(f"Every row was taken to have arrived, and not by {found.rule}.")
    elif found and found.sure:
        reading.lost = sequence.missing(places, ~found.lost)
        reading.source += f" and {found.rule}"
    elif found:
        raise ValueError(
            f"it is ambiguous: it has a row for every number in {table.label(column)}, so the losses may be "
            f"in {found.rule}. Give --trace-column {found.column + 1} if so, or --trace-column {column + 1} "
            "if every row is a packet that arrived"
        )
    return reading, places


def _values(table: Table, column: int, most: int = MAX_RECORDS) -> Numbers:
    cells = table.cells(column, most)
    values = (_ABSENT if not cell else _OTHER if (value := number(cell)) is None else value for cell in cells)
    return np.fromiter(values, np.int64, len(cells))


def _refuse_other_cells(table: Table, column: int, wrong: Mask) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise not_a_number(table.lines[row], table.cells(column)[row])


def _are_flags(values: Numbers) -> bool:
    return bool(0 <= values.max(initial=-1) <= 1 and 2 * np.count_nonzero(values >= 0) > len(values))


def _may_count(name: str, values: Numbers) -> bool:
    return (
        names.is_sequence(name)
        or names.is_counter(name)
        or (not names.needs_arrival(name) and sequence.counts(values[values >= 0]))
    )


def _repeats(numbers: Numbers) -> bool:
    return 3 * len(np.unique(numbers)) <= 2 * len(numbers)


def _has_gaps(numbers: Numbers) -> bool:
    return bool((np.diff(np.unique(numbers)) > 1).any())


def _why_not_a_count(name: str, numbers: Numbers) -> str | None:
    if names.never_counts(name):
        return "are named as times, or as the frames of a capture"
    if sequence.never_step_by_one(numbers):
        return "hardly ever rise by 1"
    if sequence.are_unix_times(numbers) and not names.is_sequence(name):
        return "look like times in seconds"
    return None


def _numeric_columns(table: Table) -> dict[int, Numbers]:
    """The first numbers of each column that holds mostly whole numbers, or is named as if it did."""
    columns = {}
    for at, name in enumerate(table.names):
        values = _values(table, at, _SAMPLE)
        numbers, others = values[values >= 0], np.count_nonzero(values == _OTHER)
        if len(numbers) > others or (others and names.is_sequence(name)):
            columns[at] = numbers
    return columns


def _likely_counter(table: Table, given: int | None) -> int | None:
    """The column by which to tell streams apart and find the rows' order, before the choice can be made."""
    columns = {at: each for at, each in _numeric_columns(table).items() if each.max(initial=0) > 1}
    if given in columns and not names.needs_arrival(table.names[given or 0]):
        return given
    named = [at for test in (names.is_sequence, names.is_counter) for at in columns if test(table.names[at])]
    counting = [
        at
        for at, numbers in columns.items()
        if (sequence.counts(numbers) or sequence.counts(numbers[::-1]))
        and not names.never_counts(table.names[at])
    ]
    only = [
        at
        for at in columns
        if len(columns) == 1 and not (names.is_time(table.names[at]) or names.needs_arrival(table.names[at]))
    ]
    return next(iter(named + sorted(counting, key=lambda at: not _has_gaps(columns[at])) + only), None)


def _is_newest_first(table: Table, counter: int | None) -> bool:
    if counter is None:
        return any(times.runs_backwards(time_cells(table, at)) for at in clock_columns(table)[:1])
    values = _values(table, counter, _SAMPLE)
    return sequence.counts_down(values[values >= 0])


def clock_columns(table: Table) -> list[int]:
    """Those that may give each row's time, the surest first."""
    ranks = {at: rank for at in range(len(table.names)) if (rank := _clock_rank(table, at))}
    return sorted(ranks, key=lambda at: -ranks[at])[:3]


def time_cells(table: Table, column: int) -> list[str]:
    """A time of day is joined with the date, if that stands apart."""
    cells = table.cells(column)
    for at, name in enumerate(table.names):
        if name.lower() == "date" and ":" in cells[0] and ":" not in (days := table.cells(at))[0]:
            return list(map(" ".join, zip(days, cells, strict=True)))
    return cells


def _clock_rank(table: Table, column: int) -> int:
    """Dates and Unix times show what they are, under any name. Other numbers have only their name."""
    name, cells = table.names[column], table.cells(column, _CLOCK_SAMPLE)
    if names.is_duration(name):
        return 0
    named = names.is_time(name) + 2 * names.is_clock(name)
    if (numbers := times.numbers_in(cells)) is None:
        return named + 6 * bool(times.dates_in(cells))
    if times.wanders(numbers) and not names.is_clock(name):
        return 0
    unix = times.unit_of(numbers, "") and len(set(cells)) > 1 and not names.is_known(name)
    return named + 2 * bool(unix)


def _choose(table: Table) -> int:
    """The one column that holds sequence numbers or says which packets were lost."""
    columns, label = _numeric_columns(table), table.names
    faults = {at: _why_not_a_count(label[at], each) for at, each in columns.items() if len(each)}
    flags = [at for at, numbers in columns.items() if 0 <= numbers.max(initial=-1) <= 1]
    marked = [at for at in flags if names.loss_mark(label[at]) is not None and _are_flags(_values(table, at))]
    fit = [at for at in columns if not faults.get(at)]
    if len(label) == 1 and (fit or not columns):
        return 0
    counting = [at for at in fit if sequence.counts(columns[at]) and not _repeats(columns[at])]
    with_gaps = [at for at in counting if _has_gaps(columns[at])]
    sequences = [at for at in fit if names.is_sequence(label[at]) and _varies(columns[at])]
    for at in fit:
        if names.is_counter(label[at]) and at not in sequences and _repeats(columns[at]):
            faults[at] = "repeat"
    counters = [at for at in fit if names.is_counter(label[at]) and not faults.get(at)]
    named = sequences + (counters if table.noun == "column" or not sequences else [])
    if marked:  # a table with a row for every packet sent numbers them without gaps
        fits = marked + [at for at in named if _has_gaps(columns[at])]
    elif named:  # numbers that repeat are copies, unless another column counts as packets would
        fits = named + (with_gaps if any(_repeats(columns[at]) for at in named) else [])
    elif found := marks.beside(table, None, every_number=False):
        fits = with_gaps if len(with_gaps) == 1 else [found.column]
    else:  # a column that counts without gaps may only number the rows
        fits = counting + [at for at in flags if columns[at].any() and not faults.get(at)]
        fits = [] if len(fits) == 1 and not with_gaps else fits
    distinct = {columns[at].tobytes() if at in columns else b"": at for at in reversed(fits)}
    if len(distinct) == 1 and all(table.cells(at) == table.cells(fits[0]) for at in fits[1:]):
        return fits[0]
    raise ValueError(_no_choice(table, sorted(set(fits)), faults))


def _varies(numbers: Numbers) -> bool:
    return len(numbers) < 3 or numbers.min() < numbers.max()


def _no_choice(table: Table, fits: list[int], faults: dict[int, str | None]) -> str:
    reasons = [f"The numbers in {table.label(at)} {why}. " for at, why in faults.items() if why and not fits]
    return (
        f"it is ambiguous: the sequence numbers or loss flags could be in any of the {table.noun}s "
        f"{table.listed(fits)}. {''.join(reasons[:3])}Give one with --trace-column"
        + ", or --trace-format sequence if every number in the file is a sequence number"
        * (not any(table.names))
    )
