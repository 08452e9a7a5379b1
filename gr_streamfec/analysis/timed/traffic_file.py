"""Traffic from a table of times and sizes, or from a capture."""

from __future__ import annotations

import os
import re
from collections import Counter

import numpy as np

from gr_streamfec.analysis.timed.traffic import Traffic
from gr_streamfec.loss import files
from gr_streamfec.loss.readers import pcap
from gr_streamfec.loss.readers.names import seconds_per_unit
from gr_streamfec.loss.readers.tables import Table, number, read_table

_NAMES = {
    "time": re.compile(r"time|stamp|epoch|\b(t|ts|pts|s|secs?|seconds?|ms|us)\b"),
    "size": re.compile(r"size|len|bytes|octets|payload"),
}
_DECIMAL = re.compile(r"[-+]?(\d{1,20}([.,]\d{0,20})?|[.,]\d{1,20})(e[-+]?\d{1,2})?", re.IGNORECASE)
_REORDERED = 0.1  # of the rows, beyond which times that go back are taken for another kind of column


def read_traffic(path: str) -> Traffic:
    """Its name says what was read. Of a capture, that is the UDP flow with the most datagrams."""
    try:
        data = files.load(path)
        times, sizes, source = _from_capture(data) if pcap.is_capture(data) else _from_table(data)
        order = np.argsort(times, kind="stable")
        name = f"{os.path.basename(path)} ({source})"
        return Traffic(np.array(times)[order], np.array(sizes)[order], name, from_file=True)
    except ValueError as error:
        raise ValueError(f"cannot read the traffic {path}: {error}") from None


def _from_capture(data: bytes) -> tuple[list[float], list[int], str]:
    datagrams = pcap.read_capture(data).datagrams
    if not datagrams:
        raise ValueError("it has no UDP datagrams")
    ((flow, _),) = Counter(each.flow for each in datagrams).most_common(1)
    datagrams = [each for each in datagrams if each.flow == flow]
    return [each.time for each in datagrams], [each.size for each in datagrams], flow


def _from_table(data: bytes) -> tuple[list[float], list[int], str]:
    table = read_table(files.plain_text(data))
    time, size = _column(table, "time", 0), _column(table, "size", 1)
    if time == size:
        raise ValueError(f"{table.label(time)} cannot be both the times and the sizes")
    unit = seconds_per_unit(table.names[time]) or 1.0
    times, sizes = [], []
    for line, when, length in zip(table.lines, table.cells(time), table.cells(size), strict=True):
        if not _DECIMAL.fullmatch(when):
            raise ValueError(f"line {line}: {when[:40]!r} is not a time in seconds")
        if (count := number(length)) is None:
            raise ValueError(f"line {line}: {length[:40]!r} is not a size in bytes")
        times.append(unit * float(when.replace(",", ".")))
        sizes.append(count)
    steps = np.diff(times)
    if min((steps < 0).sum(), (steps > 0).sum()) > max(1, _REORDERED * len(times)):
        raise ValueError(f"{table.label(time)} goes up and down, so it is not the times of the packets")
    units = "seconds" if unit == 1 else f"units of {unit:g} s"
    return times, sizes, f"{units} in {table.label(time)}, bytes in {table.label(size)}"


def _column(table: Table, what: str, place: int) -> int:
    names = [re.sub(r"[\W_]+", " ", name.lower()) for name in table.names]
    found = [at for at, name in enumerate(names) if _NAMES[what].search(name)]
    if len(found) == 1:
        return found[0]
    if len(names) == 2 and not found:
        return place
    raise ValueError(
        f"it needs one column named {what}, or just two columns: seconds, then bytes. It has {table.listed()}"
    )
