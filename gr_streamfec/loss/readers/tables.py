"""From text to a list of numbers, or to a table of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from gr_streamfec.loss.files import MAX_LINE, MAX_RECORDS, check_lines, decode
from gr_streamfec.loss.readers.names import is_known
from gr_streamfec.loss.readers.sequence import MAX_NUMBER, Numbers, counts

Row = tuple[int, list[str]]  # a line number and its cells

MAX_COLUMNS = 256  # that are looked at
MAX_CELLS = 40_000_000
_SAMPLE = 1000  # lines that decide the delimiter and the header
_BATCH = 10_000  # rows
_TOKEN = re.compile(rb"""[^\s,;|\[\]()"']+""")
_SPACES = bytes.maketrans(b",;|[]()\"'", b" " * 9)
_DECIMAL = re.compile(r"\+?\d{1,19}(\.\d{0,20}|,0{1,2})?(e[+-]?\d{1,2})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([, ']\d{3}){1,5}")
_HEX = re.compile(r"0x[0-9a-f]{1,15}")
_NUMERIC = re.compile(r"[-+]?\.?\d")
_UNIT_OR_RULE = re.compile(r"\W*([mnuµμ]?s(ec(onds)?)?|([km]i?)?(b|bits?|bytes?))?\W*", re.I)
_SUMS = ("total", "sum", "average", "mean")
_WORDS = {"false": 0, "true": 1, "no": 0, "yes": 1}


class Table:
    """Cells by column. Each column is kept as a few long strings, in about the memory of the file."""

    def __init__(self, names: list[str], rows: Iterable[Row], noun: str = "column") -> None:
        """`names` may grow while `rows` are read."""
        self.names, self.noun = names, noun
        self.lines = array("q")
        self._batches: list[tuple[int, list[str]]] = []
        rows = iter(rows)
        while batch := list(itertools.islice(rows, _BATCH)):
            self.lines.extend(line for line, _ in batch)
            if len(self.lines) * len(names) > MAX_CELLS:
                raise ValueError(f"it has more than {MAX_CELLS:,} cells, the limit for a table")
            columns = itertools.zip_longest(*(cells for _, cells in batch), fillvalue="")
            self._batches.append(
                (len(batch), ["\0".join(each) for each in itertools.islice(columns, len(names))])
            )

    def cells(self, column: int, most: int = MAX_RECORDS) -> list[str]:
        """The column's cells, or its first `most`."""
        cells: list[str] = []
        for count, columns in self._batches[: -(-most // _BATCH)]:
            cells += columns[column].split("\0") if column < len(columns) else [""] * count
        return cells[:most]

    def keep(self, rows: Sequence[int]) -> Table:
        """A table of these rows alone, in this order."""
        table = Table(self.names, [], self.noun)
        table.lines.extend(self.lines[row] for row in rows)
        table._batches = [(len(rows[at : at + _BATCH]), []) for at in range(0, len(rows), _BATCH)]
        for cells in map(self.cells, range(len(self.names))):
            for at, (_, columns) in zip(range(0, len(rows), _BATCH), table._batches, strict=True):
                columns.append("\0".join([cells[row] for row in rows[at : at + _BATCH]]))
        return table

    def label(self, column: int) -> str:
        return f"{self.noun} {self.names[column][-60:]!r}" if self.names[column] else f"column {column + 1}"

    def listed(self, columns: Iterable[int] = ()) -> str:
        shown = (list(columns) or range(len(self.names)))[:20]
        return ", ".join(
            f"{at + 1} ({self.names[at][-60:]!r})" if self.names[at] else str(at + 1) for at in shown
        )

    def find(self, column: str | int) -> int:
        """A column by its name, the end of a dotted name, or its number from 1."""
        wanted, names = str(column).strip().casefold(), [name.casefold() for name in self.names]
        matches = [at for at, name in enumerate(names) if name and wanted in (name, name.partition(" (")[0])]
        matches = matches or [at for at, name in enumerate(names) if name.endswith(f".{wanted}")]
        if len(matches) == 1:
            return matches[0]
        if wanted.isdecimal() and len(wanted) < 5 and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise ValueError(f"it has no single {self.noun} {column!r}; its {self.noun}s are {self.listed()}")


def read_table(text: bytes) -> Table:
    check_lines(text)
    rows = _rows(text)
    names, sample = _split_header(list(itertools.islice(rows, _SAMPLE)))
    if not sample:
        raise ValueError("it holds no packets: no line has a number")
    data = (  # joined files repeat their header
        (line, cells)
        for line, cells in itertools.chain(sample, rows)
        if cells[0].lower() not in _SUMS and cells != names
    )
    return Table(names[:MAX_COLUMNS], data)


def is_list(text: bytes) -> bool:
    """Whether text without a header is one series of numbers, however it is wrapped, rather than a table."""
    head = text[:MAX_LINE]
    values = [number(decode(token)) for token in _TOKEN.findall(head)[:_SAMPLE]]
    if None in values[:-1]:  # the last may have been cut short
        return False
    lines = sum(1 for line in head.split(b"\n") if _TOKEN.search(line))
    numbers = np.array([value for value in values if value is not None], dtype=np.int64)
    steady = np.count_nonzero(np.diff(numbers)) > 0.7 * (len(numbers) - 1)
    return lines == 1 or (steady and (counts(numbers) or counts(numbers[::-1])))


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
        value = number(cell)
        if value is None:
            raise not_a_number(text.count(b"\n", 0, token.start()) + 1, cell)
        numbers.append(value)
    return np.array(numbers, dtype=np.int64)


def number(cell: str) -> int | None:
    if cell.isdecimal() and len(cell) < 19:
        return int(cell)
    cell = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell.lower()
    if _DECIMAL.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        return int(value) if value < MAX_NUMBER and value == int(value) else None
    return int(cell, 16) if _HEX.fullmatch(cell) else _WORDS.get(cell)


def not_a_number(line: int, cell: str) -> ValueError:
    return ValueError(f"line {line}: {cell[:40]!r} is not a sequence number, nor 0 or 1")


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
    named = [at for at in headers if not all(map(_UNIT_OR_RULE.fullmatch, rows[at][1]))]
    header = ([at for at in headers if any(map(is_known, rows[at][1]))] or named or headers)[-1]
    names, body = rows[header][1], rows[header + 1 :]
    names = names[1:] if names[0] == "#" and len(names) > width else names
    if width == 1:
        return [" ".join(names)], body
    if len(units := body[0][1]) == len(names) and all(map(_UNIT_OR_RULE.fullmatch, units)):
        names = [
            f"{name} ({unit})" if unit.strip("-=: ") else name
            for name, unit in zip(names, units, strict=True)
        ]
    return names, list(itertools.dropwhile(lambda row: not numeric(row[1]), body))  # units, or a rule
