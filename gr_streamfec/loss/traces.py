"""Reading a loss trace in whichever form it comes."""

from __future__ import annotations

import itertools
import logging
import os
import re

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec.loss import files, ping, sequence, tables
from gr_streamfec.loss.base import Mask, Replay

FORMATS = ("bits", "bytes", "sequence", "csv", "ping")
VERSION = 1

_log = logging.getLogger("gr_streamfec")
_SEPARATORS = b" \t\n\v,;|[]()\"'"
_BIT_VALUES = bytes.maketrans(b"01", b"\0\1")
_OWN_HEADER = re.compile(rb"\s*# streamfec loss trace, version (\d{1,9})")
_COMMENT = re.compile(rb"#(?:(?<![^\n]#)(?![,;]|N/A|[A-Z/0]{3,8}[!?])|(?<=[ \t]#)(?=\s))[^\n]*")
_WORD = re.compile(rb"(?<![0-9.])(?!true|false)[a-z]{2}|[\x80-\xff]|^[a-z]", re.I)
_WINDOWS_PING = re.compile(rb"[=<]\d{1,6} ?ms TTL=\d")
_MAX_COMMENTS = 100_000


def read_trace(
    path: str | os.PathLike[str],
    format: str | None = None,
    column: str | int | None = None,
    *,
    lost: int | None = None,
    wrap: int | None = None,
) -> Replay:
    """Read a trace file, plain or gzipped. The other arguments are needed only where the file is ambiguous.

    format: "bits" (0/1 text), "bytes" (one for each packet), "sequence" (a list of the sequence numbers
        that arrived), "csv" (a column of either kind) or "ping".
    column: that column's name, or its number from 1.
    lost: the value, 0 or 1, that marks a loss. It is 1 unless the column's name says otherwise.
    wrap: the count at which sequence numbers return to 0, or 0 if they never do.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {path!r}")
    if format is not None and format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    if column is not None and format not in (None, "csv"):
        raise ValueError(f"a column goes only with the format csv, not {format!r}")
    lost = None if lost is None else whole("lost", lost, 0, 1)
    wrap = None if wrap is None else whole("wrap", wrap, 0, sequence.MAX_NUMBER)
    try:
        trace, doubt = _read(files.load(path), "csv" if column is not None else format, column, lost, wrap)
        if not len(trace):
            raise ValueError("it holds no packets")
    except ValueError as error:
        raise ValueError(f"cannot read the trace {os.fspath(path)}: {error}") from None
    if doubt and 2 * np.count_nonzero(trace) > len(trace):
        _log.warning("%s reads as mostly lost. %s", os.fspath(path), doubt)
    return Replay(trace)


def _read(
    data: bytes, format: str | None, column: str | int | None, lost: int | None, wrap: int | None
) -> tuple[Mask, str | None]:
    """The trace, and what may have been misread if most of it is lost."""
    if format == "bytes" or (format is None and _is_bytes(data)):
        return _flags(np.frombuffer(data, dtype=np.uint8) != 0, lost)
    data = files.plain_text(data)
    if format == "ping" or (format is None and ping.is_ping(data)):
        return ping.read_ping(data, wrap), None
    if format is None and _WINDOWS_PING.search(data[: files.MAX_LINE]):
        raise ValueError(
            "it is from Windows' ping, which does not number its replies. Use Linux's or macOS's"
        )
    if own := _OWN_HEADER.match(data):
        if int(own[1]) != VERSION:
            raise ValueError(f"it is of version {int(own[1])}, and this release reads version {VERSION}")
        format, lost = "bits", 1 if lost is None else lost
    data = _without_comments(data)
    title, body = _split_title(data)
    if format == "bits" or (format is None and _is_bits(title, body)):
        return _flags(_bits(body), tables.loss_mark(title) if lost is None else lost)
    if format == "sequence" or (format is None and not _heads_columns(title, body) and tables.is_list(body)):
        name, numbers = title, tables.read_list(body)
    else:
        name, numbers = tables.read_column(data, column)
    if format != "sequence" and numbers.max(initial=0) <= 1:
        return _flags(numbers == 1, tables.loss_mark(name) if lost is None else lost)
    if not len(numbers):
        raise ValueError("it holds no packets")
    doubt = "If its numbers are not the sequence numbers that arrived, see --trace-column and --trace-wrap."
    return sequence.missing(sequence.unwrap(numbers, wrap)), doubt


def _flags(ones: Mask, lost: int | None) -> tuple[Mask, str | None]:
    files.check_packets(len(ones))
    doubt = "If 1 marks a packet that arrived, give --trace-lost 0." if lost is None else None
    return ~ones if lost == 0 else ones, doubt


def _is_bytes(data: bytes) -> bool:
    return data[:1] in b"\0\1\xff" and any(data.count(0) + data.count(one) == len(data) for one in (1, 255))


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
        if words and (not _WORD.search(words) or (title.isidentifier() and tables.is_known_name(title))):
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
