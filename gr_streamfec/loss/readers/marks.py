"""Tables with a row for every packet sent, in which a cell such as -1 or `timeout` marks a loss."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.readers import names
from gr_streamfec.loss.readers.tables import Table, number

_LOSS_WORD = re.compile(
    r"(request |packet )?(lost|loss|timed?[ _-]?out|drop(ped)?|missing|missed|no[ _](reply|response|answer)|"
    r"(\w+ ){0,2}unreachable)\.?",
    re.I,
)
_DOUBTFUL_WORD = re.compile(r"(crc[ _]?)?(fail(ed|ure)?|err(or)?|bad)|nok|ko|down|nack|x|n", re.I)
_GOOD_WORD = re.compile(r"(crc[ _]?)?(ok|good|pass(ed)?)|success|received|delivered|ack(ed)?", re.I)
_OUTCOME = re.compile(r"status|result|outcome", re.I)
_ZERO_IF_LOST = re.compile(r"rssi|bytes|size|len(gth)?\b", re.I)
_NO_VALUE = re.compile(r"|nan|nat|#?n/?a|null|none|inf|[-*?x]+|(-1|-9{3,9}|9{4,9})([.,]0*)?", re.I)
_MEASUREMENT = re.compile(r"[-+]?\.?\d.*(?<!-)")
_ZERO = re.compile(r"0([.,]0*)?")
_NEAR_ZERO = re.compile(r"-?[0-2]([.,]\d*)?")
_MOST_WORDS = 20  # different ones in a column of states


class Marks(NamedTuple):
    column: int
    lost: Mask
    rule: str  # in words
    sure: bool


def beside(table: Table, counter: int | None, every_number: bool) -> Marks | None:
    """The marks in another column than the counter. Doubtful ones count only if the counter shows no loss."""
    doubtful = None
    for column, name in enumerate(table.names):
        # In JSON, fields come and go for other reasons.
        unlikely = names.is_other_flag(name) or (table.noun != "column" and "." in name)
        if column == counter or (unlikely and not names.needs_arrival(name)):
            continue
        found = in_column(table, column) or _flags(table, column)
        if found and found.sure:
            return found
        doubtful = doubtful or (found if found and found.lost[1:].any() else None)  # a first delta is empty
    return doubtful if every_number else None


def in_column(table: Table, column: int) -> Marks | None:
    cells = table.cells(column)
    kinds = set(cells)
    numbers = {cell for cell in kinds if _MEASUREMENT.fullmatch(cell) and not _NO_VALUE.fullmatch(cell)}
    if len(words := kinds - numbers) > _MOST_WORDS:
        return None
    signs, sure = (
        _among_numbers(table.names[column], numbers, words)
        if numbers
        else _among_words(table.names[column], words)
    )
    if not signs or (signs == kinds and not sure):
        return None
    shown = " or ".join(repr(sign[:40]) if sign else "an empty cell" for sign in sorted(signs)[:4])
    lost = np.fromiter((cell in signs for cell in cells), np.bool_, len(cells))
    return Marks(column, lost, f"{table.label(column)}, where {shown} is lost", sure)


def _among_words(name: str, words: set[str]) -> tuple[set[str], bool]:
    """The cells that mark a loss, and whether that is sure."""
    sure = set(filter(_LOSS_WORD.fullmatch, words))
    signs = sure | set(filter(_DOUBTFUL_WORD.fullmatch, words))
    good = set(filter(_GOOD_WORD.fullmatch, words))
    if good and not signs:
        return words - good, False
    return signs, bool(sure or (good and good | signs == words and _OUTCOME.fullmatch(name)))


def _among_numbers(name: str, numbers: set[str], words: set[str]) -> tuple[set[str], bool]:
    delay = names.needs_arrival(name)
    negative = {cell for cell in numbers if cell[0] == "-"}
    if any(_NEAR_ZERO.fullmatch(cell) for cell in negative) and len(negative) > 1:  # -1 is a measurement too
        words = {cell for cell in words if not _NEAR_ZERO.fullmatch(cell)}
    if signs := {cell for cell in words if _LOSS_WORD.fullmatch(cell) or _NO_VALUE.fullmatch(cell)}:
        return signs, delay or any(map(_LOSS_WORD.fullmatch, signs))
    if delay and (words or len(negative) == 1):
        return words or negative, False
    small = set(filter(_NEAR_ZERO.fullmatch, numbers))
    stands_apart = all(map(_ZERO.fullmatch, small))
    return small if stands_apart and (delay or _ZERO_IF_LOST.search(name)) else set(), False


def _flags(table: Table, column: int) -> Marks | None:
    cells = table.cells(column)
    if len(kinds := set(cells)) != 2 or set(map(number, kinds)) != {0, 1}:
        return None
    return Marks(
        column, np.ones(len(cells), np.bool_), f"{table.label(column)}, which holds flags", sure=False
    )
