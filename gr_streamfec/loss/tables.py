"""Lists of numbers, and tables with a column of sequence numbers or of loss flags."""

from __future__ import annotations

import csv
import io
import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np

from gr_streamfec.loss.files import MAX_LINE, MAX_RECORDS, check_lines, decode
from gr_streamfec.loss.sequence import MAX_NUMBER, Numbers

Row = tuple[int, list[str]]  # a line number and its cells

_SAMPLE = 1000  # lines that decide the delimiter and the column
_TOKEN = re.compile(rb"""[^\s,;|\[\]()"']+""")
_SPACES = bytes.maketrans(b",;|[]()\"'", b" " * 9)
_DECIMAL = re.compile(r"\+?\d{1,19}(\.\d{0,20}|,0{1,2})?(e[+-]?\d{1,2})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([, ']\d{3}){1,5}")
_HEX = re.compile(r"0x[0-9a-f]{1,15}")
_NUMERIC = re.compile(r"[-+]?\.?\d")
_SUMS = ("total", "sum", "average", "mean")
_WORDS = {"false": 0, "true": 1, "no": 0, "yes": 1}
_SEQUENCE_NAME = re.compile(
    r"seq(?!uenti)|f_?cnt|counter|^sn$|^(packet|pkt|frame)[ _-]?(id|no|num|number)$", re.I
)
_LOST_NAME = re.compile(r"(\w+[ _])?(lost|loss|drop|dropped|erased|erasure|missing|missed)\??", re.I)
_ARRIVED_NAME = re.compile(r"(\w+[ _])?(received|recv|rx|arrived|delivered|success|ok)\??", re.I)


def loss_mark(name: str) -> int | None:
    """The value that marks a loss in a column of 0 and 1, if its name says."""
    return 1 if _LOST_NAME.fullmatch(name) else 0 if _ARRIVED_NAME.fullmatch(name) else None


def is_known_name(name: str) -> bool:
    return bool(_SEQUENCE_NAME.search(name)) or loss_mark(name) is not None


def is_list(text: bytes) -> bool:
    """Whether text without a header is one series of numbers, however it is wrapped, rather than a table."""
    head = text[:MAX_LINE]
    values = [_number(decode(token)) for token in _TOKEN.findall(head)[:_SAMPLE]]
    if None in values[:-1]:  # the last may have been cut short
        return False
    lines = sum(1 for line in head.split(b"\n") if _TOKEN.search(line))
    return lines == 1 or _is_counter(values, repeats=False)


def read_list(text: bytes) -> Numbers:
    """Every number in the text, in reading order."""
    count = 0
    for start in range(0, len(text), MAX_LINE):
        count += len(text[start : start + MAX_LINE].translate(_SPACES).split())
        if count > MAX_RECORDS + start // MAX_LINE:  # a number on the border of two pieces counts twice
            raise ValueError(f"it has more than {MAX_RECORDS:,} numbers, the limit for this format")
    numbers = array("q")
    for token in _TOKEN.finditer(text):
        cell = decode(token[0][:64])
        value = _number(cell)
        if value is None:
            raise _not_a_number(text.count(b"\n", 0, token.start()) + 1, cell)
        numbers.append(value)
    return np.array(numbers, dtype=np.int64)


def read_column(text: bytes, column: str | int | None) -> tuple[str, Numbers]:
    """The name and values of a column: the one named or numbered (from 1), or else the only one that fits."""
    check_lines(text)
    rows = _rows(text)
    sample = list(itertools.islice(rows, _SAMPLE))
    names, sample = _split_header(sample)
    if not sample:
        raise ValueError("it holds no packets: no line has a number")
    index = _choose(names, sample) if column is None else _find(names, column)
    numbers, blank = array("q"), 0
    for line, cells in itertools.chain(sample, rows):
        cell = _cell(cells, index)
        value = _number(cell)
        if cells[0].lower() in _SUMS or (cell and cell == names[index]):  # joined files repeat their header
            continue
        if value is not None:
            numbers.append(value)
        elif cell:
            raise _not_a_number(line, cell)
        else:
            blank = blank or line
    if blank and max(numbers, default=0) <= 1:  # a row may lack a sequence number, but a flag is a slot
        raise _not_a_number(blank, "")
    return names[index], np.array(numbers, dtype=np.int64)


def _number(cell: str) -> int | None:
    if cell.isdecimal() and len(cell) < 19:
        return int(cell)
    cell = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell.lower()
    if _DECIMAL.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        return int(value) if value < MAX_NUMBER and value == int(value) else None
    return int(cell, 16) if _HEX.fullmatch(cell) else _WORDS.get(cell)


def _not_a_number(line: int, cell: str) -> ValueError:
    return ValueError(f"line {line}: {cell[:40]!r} is not a sequence number, nor 0 or 1")


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _rows(text: bytes) -> Iterator[Row]:
    """The rows that are not empty, split at the delimiter that most lines share."""
    head = [line for line in text[: 4 * MAX_LINE].split(b"\n") if line.strip()][:_SAMPLE]
    shared = (mark for mark in "\t;|," if 2 * sum(mark.encode() in line for line in head) > len(head))
    delimiter = next(shared, " ")
    lines = (decode(line) for line in io.BytesIO(text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            cells = [cell.strip(" \t'") for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The columns' names (empty without a header), and the rows of data. Titles are neither."""

    def numeric(cells: list[str]) -> set[int]:
        return {at for at, cell in enumerate(cells) if _NUMERIC.match(cell) or cell.lower() in _WORDS}

    shapes = Counter(frozenset(numeric(cells)) for _, cells in rows if numeric(cells))
    if not shapes:
        return [], []
    usual = shapes.most_common(1)[0][0]
    start = next(at for at, (_, cells) in enumerate(rows) if 2 * len(numeric(cells) & usual) >= len(usual))
    width = Counter(len(cells) for _, cells in rows[start:]).most_common(1)[0][0]
    headers = [at for at in range(start) if len(rows[at][1]) >= width]
    if not headers:
        return [""] * width, rows[start:]
    header = ([at for at in headers if any(map(is_known_name, rows[at][1]))] or headers)[-1]
    names, body = rows[header][1], rows[header + 1 :]
    if width == 1:
        return [" ".join(names)], body
    return names, list(itertools.dropwhile(lambda row: not numeric(row[1]), body))  # units, or a rule


def _find(names: list[str], column: str | int) -> int:
    wanted = str(column).strip().casefold()
    matches = [at for at, name in enumerate(names) if name and name.casefold() == wanted]
    if len(matches) == 1:
        return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise ValueError(
        f"it has no single column {column!r}; its columns are {_listed(names, range(len(names)))}"
    )


def _choose(names: list[str], sample: list[Row]) -> int:
    if len(names) == 1:
        return 0
    columns = {}
    for at in range(min(len(names), 256)):
        values = [_number(_cell(cells, at)) for _, cells in sample if _cell(cells, at)]
        if 2 * values.count(None) < len(values) or (values and _SEQUENCE_NAME.search(names[at])):
            columns[at] = values
    flags = [at for at, values in columns.items() if set(values) - {None} in ({0}, {1}, {0, 1})]
    sequences = [at for at in columns if _SEQUENCE_NAME.search(names[at])]
    marked = [at for at in flags if loss_mark(names[at]) is not None]
    if marked:  # a table with a row for every packet sent numbers them without gaps
        fits = marked + [at for at in sequences if _has_gaps(columns[at])]
    elif sequences:
        fits = sequences
    else:  # a column that counts without gaps may only number the rows
        fits = [at for at, values in columns.items() if at in flags or _is_counter(values, repeats=True)]
        if len(fits) == 1 and not _has_gaps(columns[fits[0]]):
            fits = []
    if len(fits) == 1:
        return fits[0]
    raise ValueError(
        f"it is ambiguous: the sequence numbers or loss flags could be in any of the columns "
        f"{_listed(names, sorted(fits) or range(len(names)))}. Give one with --trace-column, or "
        "--trace-format sequence if every number in the file is a sequence number"
    )


def _steps(values: list[int | None]) -> list[int]:
    return [after - before for before, after in itertools.pairwise(v for v in values if v is not None)]


def _has_gaps(values: list[int | None]) -> bool:
    return any(step > 1 for step in _steps(values))


def _is_counter(values: list[int | None], *, repeats: bool) -> bool:
    steps = [step for step in _steps(values) if step or not repeats]
    return 1 in steps and sum(0 < step <= 16 for step in steps) > 0.7 * len(steps)


def _listed(names: list[str], indices: Iterable[int]) -> str:
    shown = itertools.islice(indices, 20)
    return ", ".join(f"{at + 1} ({names[at][:40]!r})" if names[at] else str(at + 1) for at in shown)
