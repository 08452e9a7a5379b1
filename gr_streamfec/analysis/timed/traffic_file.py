"""Traffic from a table of times and sizes, or from a capture.

A table has a clock, or a column named like `gap`; and one named like `size`, `bytes` or `bits`. Two columns
with no names are seconds, then bytes. If a size is over 65,535, each row is a picture, and is cut into
packets. Of a capture, the busiest UDP flow is read.
"""

from __future__ import annotations

import logging
import os
import re
from collections import Counter

import numpy as np

from gr_streamfec.analysis.timed.traffic import VIDEO_PACKET, Traffic, packet_count
from gr_streamfec.link.packet import MAX_PAYLOAD
from gr_streamfec.loss import files
from gr_streamfec.loss.readers import names, pcap, times
from gr_streamfec.loss.readers.columns import clock_columns, time_cells
from gr_streamfec.loss.readers.tables import Table, number, read_table
from gr_streamfec.loss.readers.times import Floats

_FLAG = "--traffic-columns"
_REMARK = re.compile(r"```|#(?!N/A|[A-Z/0]{3,8}[!?])")  # but not a spreadsheet's error
_SAMPLE = 100  # rows that show what a column holds

_log = logging.getLogger("gr_streamfec")


def read_traffic(path: str, columns: str | None = None) -> Traffic:
    """Its name says what was read. Of a capture, that is the UDP flow with the most datagrams."""
    try:
        data = files.load(path)
        seconds, sizes, source = _from_capture(data) if pcap.is_capture(data) else _from_table(data, columns)
        order = np.argsort(seconds, kind="stable")
        seconds, sizes = seconds[order], sizes[order]
        if pictures := bool(sizes.max() > MAX_PAYLOAD):  # no packet is so long, so each row is a picture
            packet_count(sizes.sum() / VIDEO_PACKET + len(sizes))
            counts = np.ceil(sizes / VIDEO_PACKET).astype(np.int64).clip(1)
            rest = sizes - VIDEO_PACKET * (counts - 1)
            seconds, sizes = np.repeat(seconds, counts), np.full(counts.sum(), float(VIDEO_PACKET))
            sizes[np.cumsum(counts) - 1] = rest
            source += f", {len(counts):,} pictures cut into packets of {VIDEO_PACKET:,}"
        name = f"{os.path.basename(path)} ({source})"
        return Traffic(seconds, sizes.astype(np.int64), name, pictures, from_file=True)
    except ValueError as error:
        raise ValueError(f"cannot read the traffic {path}: {error}") from None


def _from_capture(data: bytes) -> tuple[Floats, Floats, str]:
    datagrams = pcap.read_capture(data).datagrams
    if not datagrams:
        raise ValueError("it has no UDP datagrams")
    ((flow, _),) = Counter(each.flow for each in datagrams).most_common(1)
    datagrams = [each for each in datagrams if each.flow == flow]
    return np.array([each.time for each in datagrams]), np.array([each.size for each in datagrams]), flow


def _from_table(data: bytes, columns: str | None) -> tuple[Floats, Floats, str]:
    table = read_table(files.plain_text(data))
    if any(comments := [bool(_REMARK.match(cell)) for cell in table.cells(0)]):
        table = table.keep([row for row, comment in enumerate(comments) if not comment])
    time, size = _choose(table, _rename(table, columns or ""))
    seconds, how = _seconds(table, time)
    unit = names.bytes_per_unit(table.names[size]) or 1
    lengths = table.cells(size)
    sizes = times.numbers_in(lengths) if unit > 1 else np.array([number(cell) for cell in lengths], float)
    sizes = _checked(table, lengths, sizes, "a size", least=0)
    counted = {1: "bytes", 1 / 8: "bits"}.get(unit, f"units of {unit:,.0f} bytes")
    return seconds, np.ceil(np.round(sizes * unit, 6)), f"{how}, {counted} in {table.label(size)}"


def _rename(table: Table, columns: str) -> dict[str, int]:
    """Give columns the user's names, and return those that hold the time and the size."""
    given = {}
    for place, item in enumerate(columns.split(","), 1):
        column, _, name = (part.strip() for part in item.rpartition("="))
        if kind := _kind(name):
            given[kind] = table.find(column or place)
            table.names[given[kind]] = name
        elif name not in ("", "-"):
            raise ValueError(f"{_FLAG} takes names such as time, ms, gap, bytes, bits or -, not {name!r}")
    return given


def _kind(name: str) -> str | None:
    if names.bytes_per_unit(name):
        return "size"
    in_seconds = names.seconds_per_unit(name) and not names.is_duration(name)
    return "time" if in_seconds or names.is_time(name) or names.is_gap(name) else None


def _choose(table: Table, given: dict[str, int]) -> tuple[int, int]:
    """The columns of the times, or else of the gaps, and of the sizes."""
    kinds = {at: _kind(name) for at, name in enumerate(table.names) if any(table.cells(at, _SAMPLE))}
    sizes = [at for at in kinds if kinds[at] == "size" and _sample(table, at) is not None]
    sizes = [given["size"]] if "size" in given else sizes
    clocks = [given["time"]] if "time" in given else clock_columns(table)
    clocks = [at for at in clocks + [at for at in kinds if kinds[at] == "time"] if at not in sizes]
    if len(kinds) == 2:  # what is not named is the other thing, and seconds come before bytes
        spare = [at for at in kinds if at not in sizes and not names.is_rate(table.names[at])]
        clocks = clocks or spare[:1]
        sizes = sizes or [at for at in spare if at not in clocks]
    if len(sizes) != 1 or not clocks:
        raise _ambiguous(
            table, f"it needs one column named time and one named size, and has {table.listed()}"
        )
    return clocks[0], sizes[0]


def _sample(table: Table, column: int) -> Floats | None:
    return times.numbers_in(table.cells(column, _SAMPLE))


def _ambiguous(table: Table, why: str) -> ValueError:
    """Its example is what the columns look like, and so may well be right."""
    time, size = "", ""
    for at in range(len(table.names)):
        if (values := _sample(table, at)) is None:
            continue
        if not size and not (values % 1).any() and times.wanders(values):
            size = f"{at + 1}={'bytes' if (values % 8).any() else 'bits'}"
        elif not time:
            time = f"{at + 1}={'time' if _is_clock(values) else 'gap'}"
    example = f"{time or '1=time'},{size or '2=bytes'}"
    return ValueError(f"it is ambiguous: {why}. Say what the columns hold, as in {_FLAG} {example}")


def _is_clock(values: Floats) -> bool:
    stands_still = len(values) > 4 and len(set(values[1:-1])) == 1 and values[1] != 0
    return not (times.wanders(values) or stands_still)


def _seconds(table: Table, column: int) -> tuple[Floats, str]:
    """The time of each row, and words for how it was read."""
    name, where, cells = table.names[column], table.label(column), time_cells(table, column)
    if dates := times.dates_in(cells) if ":" in cells[len(cells) // 2] else []:
        shortest = min(dates, key=lambda each: float(np.nanmax(each) - np.nanmin(each)))
        return _checked(table, cells, shortest, "a date"), f"dates in {where}"
    if gaps := names.is_gap(name):  # the first row has none before it, or the last none after it
        to_next = bool(re.search("next", name, re.I)) or not cells[-1]
        cells = ["0", *(cells[:-1] if to_next else cells[1:])]
    values = _checked(table, cells, times.numbers_in(cells, name), "a time", least=0 if gaps else -np.inf)
    if not (gaps or _is_clock(values)):
        raise _ambiguous(table, f"{where} goes up and down, or stands still, so it is not the packets' times")
    values = np.cumsum(values) if gaps else values
    unit = times.unit_of(values, name)
    interval = float(np.ptp(values)) / max(1, len(values) - 1)
    if not unit and interval and not times.looks_like_seconds(values, interval):
        _log.warning(
            f"{where} has no unit, and is read as seconds: {interval:.3g} from one row to the next. "
            f"To name the unit, give {_FLAG} as '{column + 1}={'gap ' * gaps}ms'"
        )
    units = "seconds" if unit in (1, None) else f"units of {unit:g} s"
    return (values - values[0]) * (unit or 1), f"{'gaps of ' * gaps}{units} in {where}"


def _checked(
    table: Table, cells: list[str], values: Floats | None, what: str, least: float = -np.inf
) -> Floats:
    if values is not None and (values >= least).all():
        return values
    row = 0 if values is None else int(np.argmin(values >= least))
    raise ValueError(f"line {table.lines[row]}: {cells[row][:40]!r} is not clearly {what}")
