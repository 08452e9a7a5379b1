"""From a trace file to plain bytes: the limits, gzip, encodings and line ends."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib

MAX_BYTES = 128 << 20  # of a file, and of what it unpacks to
MAX_PACKETS = 100_000_000
MAX_RECORDS = 4_000_000  # lines or numbers, in the formats that spell out each packet
MAX_LINE = 1 << 16  # bytes, in a table or a ping log

_PIECE = 1 << 20
_COLOUR = re.compile(rb"\x1b\[[0-9;?]{0,32}[A-Za-z]")  # and the other codes that a terminal's log holds
_MOST_COLOURS = 1_000_000
_GZIP = b"\x1f\x8b"
_FOREIGN = {
    _GZIP: "gzip inside gzip; unpack it once",
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xfd7zXZ": "xz-compressed; unpack it",
    b"BZh": "bzip2-compressed; unpack it",
    b"\x28\xb5\x2f\xfd": "zstd-compressed; unpack it",
    b"\x93NUMPY": "a NumPy array; write it with tofile() or savetxt()",
}
_MARKS = {  # longest first: UTF-32's little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PLAIN = {
    codecs.BOM_UTF8: b"",
    b"\0": b"",  # left in a log by a power cut
    b"\x1a": b"",  # the end of a DOS file
    b"\r\n": b"\n",
    b"\r": b"\n",
    **{end.encode(): b"\n" for end in "\f\x85\u2028\u2029"},
    **{space.encode(): b" " for space in "\xa0\u202f"},
    "\u200b".encode(): b"",
    "\u2212".encode(): b"-",
}


def load(path: str | os.PathLike[str]) -> bytes:
    """The file's content, unpacked. It is read once, in order, so a pipe will do."""
    with open(path, "rb") as file:
        data = _bounded(file)
    if data.startswith(_GZIP):
        try:
            data = _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"its gzip data is damaged ({error})") from None
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise ValueError(f"it is {what}")
    return data


def _bounded(file: io.BufferedIOBase) -> bytes:
    data = io.BytesIO()
    while piece := file.read(_PIECE):
        if data.tell() + len(piece) > MAX_BYTES:
            raise ValueError(f"it holds more than {MAX_BYTES >> 20} MiB, the limit for a trace")
        data.write(piece)
    return data.getvalue()


def plain_text(data: bytes) -> bytes:
    """Text in which ASCII is itself and lines end in a line feed."""
    encoding = _wide_encoding(data)
    if encoding:
        pieces = (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))
        data = b"".join(text.encode() for text in codecs.iterdecode(pieces, encoding, "replace"))
    if b"\0" in data[:32]:
        raise ValueError("it is neither text nor one byte (0 or 1) for each packet")
    for odd, plain in _PLAIN.items():
        if odd[:1] in data:  # much quicker than the search for all of it
            data = data.replace(odd, plain)
    return _COLOUR.sub(b"", data, _MOST_COLOURS) if b"\x1b" in data else data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:4]:  # no mark: the right encoding is the one that reads as mostly ASCII
        for encoding in _MARKS.values():
            text = data[:4096].decode(encoding, "replace")
            if sum("\t" <= character <= "~" for character in text) > 0.7 * len(text):
                return encoding
    return None


def decode(line: bytes) -> str:
    """A line as text. Only names depend on the guess at a legacy code page."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def check_packets(count: int) -> None:
    if count > MAX_PACKETS:
        raise ValueError(f"it spans {count:,} packets, and the limit is {MAX_PACKETS:,}")


def check_lines(text: bytes, most: int = MAX_RECORDS) -> None:
    """Refuse text that would take too long, or too much memory, to read line by line."""
    if text.count(b"\n") > most:
        raise ValueError(f"it has more than {most:,} lines, the limit for this format")
    start = 0
    while len(text) - start > MAX_LINE:
        start = text.rfind(b"\n", start, start + MAX_LINE + 1) + 1
        if not start:
            raise ValueError(f"it has a line of more than {MAX_LINE:,} bytes, the limit for this format")
