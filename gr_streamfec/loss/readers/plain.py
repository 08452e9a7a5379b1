"""Files of bare values: flags as bytes or text, a list of numbers, or a table."""

from __future__ import annotations

import itertools
import re

import numpy as np

from gr_streamfec.loss import files
from gr_streamfec.loss.base import Mask
from gr_streamfec.loss.readers import columns, names, tables
from gr_streamfec.loss.readers.reading import Hints, Reading

_SEPARATORS = b" \t\n\v,;|[]()\"'"
_BIT_VALUES = bytes.maketrans(b"01", b"\0\1")
_COMMENT = re.compile(rb"#(?:(?<![^\n]#)(?![,;]|N/A|[A-Z/0]{3,8}[!?])|(?<=[ \t]#)(?=\s))[^\n]*")
_WORD = re.compile(rb"(?<![0-9.])(?!true|false)[a-z]{2}|[\x80-\xff]|^[a-z]", re.I)
_MAX_COMMENTS = 100_000


def is_bytes(data: bytes) -> bool:
    return data[:1] in b"\0\1\xff" and any(data.count(0) + data.count(one) == len(data) for one in (1, 255))


def read_bytes(data: bytes, hints: Hints) -> Reading:
    return columns.from_flags(np.frombuffer(data, dtype=np.uint8) != 0, hints.lost, "a byte for each packet")


def read_text(text: bytes, format: str | None, hints: Hints) -> Reading:
    """`format` is "bits", "sequence", "csv", or None to find out."""
    text = _without_comments(text)
    title, body = _split_title(text)
    mark = names.loss_mark(title) if hints.lost is None else hints.lost
    if format == "bits" or (format is None and _is_bits(title, body)):
        return columns.from_flags(_bits(body), mark, "a digit for each packet")
    if format == "sequence" or (format is None and not _heads_columns(title, body) and tables.is_list(body)):
        numbers = tables.read_list(body)
        if format is None and numbers.max(initial=0) <= 1:
            return columns.from_flags(numbers == 1, mark, "a flag for each packet")
        return columns.from_list(numbers, title if title.isidentifier() else "", hints, sure=bool(format))
    return columns.from_table(tables.read_table(text), hints)


def _without_comments(text: bytes) -> bytes:
    """Blank what follows a `#` that starts a line or stands alone, but for `#,time,seq` and `#N/A`."""
    if b"#" not in text:
        return text
    text, count = _COMMENT.subn(b"", text, _MAX_COMMENTS + 1)
    if count > _MAX_COMMENTS:
        raise ValueError(f"it has more than {_MAX_COMMENTS:,} comments, the limit")
    return text


def _split_title(text: bytes) -> tuple[str, bytes]:
    """The last of the lines of words at the top, and the text with those lines blank."""
    title, end = "", 0
    for line in text[: files.MAX_LINE].split(b"\n")[:-1][:100]:
        words = line.strip(_SEPARATORS)
        if words and (not _WORD.search(words) or (title.isidentifier() and names.is_known(title))):
            break
        title, end = files.decode(words) or title, end + len(line) + 1
    return title, b"\n" * text.count(b"\n", 0, end) + text[end:] if title else text


def _heads_columns(title: str, body: bytes) -> bool:
    """Whether the title has a name for each of several values in the line below it."""
    line = files.decode(body[: files.MAX_LINE].lstrip().partition(b"\n")[0]).strip(" \t,;|")
    return any(1 < len(line.split(mark)) <= len(title.split(mark)) for mark in (",", ";", "\t", "|")) or (
        1 < len(line.split()) == len(title.split())
    )


def _is_bits(title: str, body: bytes) -> bool:
    head = body[: files.MAX_LINE]
    words = re.findall(rb"[01]+", head)
    if not words or head.translate(None, b"01" + _SEPARATORS) or _heads_columns(title, body):
        return False
    could_count = len(words) > 1 and all(re.fullmatch(rb"0|1[01]{0,9}", word) for word in words)
    if could_count and len(words[-1]) > 1 and all(int(a) < int(b) for a, b in itertools.pairwise(words)):
        raise ValueError(
            "it is ambiguous: it has only the digits 0 and 1, but they also read as rising sequence numbers. "
            "Give --trace-format bits or --trace-format sequence"
        )
    return True


def _bits(text: bytes) -> Mask:
    if stray := text.translate(None, b"01" + _SEPARATORS)[:1]:
        at = text.index(stray)
        line = text.count(b"\n", 0, at) + 1
        raise ValueError(f"line {line}: {files.decode(text[at : at + 20].splitlines()[0])!r} is not 0 or 1")
    return np.frombuffer(text.translate(_BIT_VALUES, _SEPARATORS), dtype=np.bool_)
