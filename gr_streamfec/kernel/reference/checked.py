"""Frames with checked symbols, in Python. `docs/formats.md` gives the layout.

Such a frame holds what a version 1 frame does, so an intact one is turned from and into that. `symbols` is
the code's symbols in a packet, and `rows` its parity rows in the frame's phase.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gr_streamfec.kernel.records import SYMBOL_CHECK
from gr_streamfec.kernel.reference.block import MAX_PAYLOAD, STEP, TRAILER, make_block, mix, open_block
from gr_streamfec.kernel.reference.wire import crc32c, pack, parse

_FIRST = 0x9000
_LONG = 4095
_HEADER = struct.Struct(">HIH")
_CRC = 4


class _Layout(NamedTuple):
    label: int
    tag: int
    width: int
    symbols: int

    @property
    def header(self) -> bytes:
        long_width = self.width.to_bytes(3, "big") if self.width >= _LONG else b""
        return _HEADER.pack(_FIRST | min(self.width, _LONG), self.label, self.tag) + long_width

    @property
    def bare_size(self) -> int:
        return len(self.header) + self.symbols * (self.width + SYMBOL_CHECK) + _CRC

    def widths(self, rows: int, size: int) -> list[int]:
        """Of each symbol in a frame of `size` bytes: the block's, and then the parity's if there is room."""
        row_width = (size - self.bare_size) // rows - SYMBOL_CHECK if rows else 0
        return [self.width] * self.symbols + [row_width] * rows * (row_width > 0)

    def check(self, number: int, symbol: bytes) -> bytes:
        key = mix(mix((self.tag << 32 | self.label) + STEP) + self.width)
        return (mix(key + (number << 32 | crc32c(symbol))) & 0xFFFF).to_bytes(SYMBOL_CHECK, "big")

    def cut(self, data: bytes, rows: int) -> Iterator[tuple[bytes, bytes]]:
        """Each symbol, and the check that came with it."""
        at = len(self.header)
        for width in self.widths(rows, len(data)):
            yield data[at : at + width].ljust(width, b"\0"), data[at + width : at + width + SYMBOL_CHECK]
            at += width + SYMBOL_CHECK


def _parse_header(header: bytes, symbols: int) -> _Layout | None:
    if len(header) < _HEADER.size:
        return None
    first, label, tag = _HEADER.unpack_from(header)
    width = int.from_bytes(header[8:11], "big") if first & _LONG == _LONG else first & _LONG
    layout = _Layout(label, tag, width, symbols)
    possible = not label >> 31 and 0 < width <= -(-(MAX_PAYLOAD + TRAILER) // symbols)
    return layout if possible and header.startswith(layout.header) else None


def add_checks(frame: bytes, symbols: int, rows: int, size: int) -> bytes:
    """The checked form of a version 1 frame outside any change of code; in `size` bytes, unless that is 0."""
    parsed = parse(frame, True)
    if isinstance(parsed, str) or parsed.change:
        raise ValueError("argument out of range")
    block = make_block(parsed.payload, parsed.label, parsed.kind, symbols)
    layout = _Layout(parsed.label, parsed.tag, block.shape[1], symbols)
    given = len(parsed.parity) // rows if rows else 0
    size = size or layout.bare_size + (given and rows * (given + SYMBOL_CHECK))
    if size < layout.bare_size:
        raise ValueError("argument out of range")
    parts = [*map(bytes, block), *(parsed.parity[row * given :][:given] for row in range(rows))]
    body = layout.header
    for number, width in enumerate(layout.widths(rows, size)):
        symbol = parts[number][:width].ljust(width, b"\0")
        body += symbol + layout.check(number, symbol)
    body = body.ljust(size - _CRC, b"\0")
    return body + crc32c(body).to_bytes(_CRC, "big")


def strip_checks(data: bytes, symbols: int, rows: int) -> bytes | None:
    """The version 1 frame, if this one passes its CRC and its packet check."""
    layout = _parse_header(data, symbols)
    if (
        not layout
        or len(data) < layout.bare_size
        or crc32c(data[:-_CRC]).to_bytes(_CRC, "big") != data[-_CRC:]
    ):
        return None
    parts = [symbol for symbol, _ in layout.cut(data, rows)]
    found = open_block(np.frombuffer(b"".join(parts[:symbols]), np.uint8).reshape(symbols, -1), layout.label)
    return found and pack(found[1], b"".join(parts[symbols:]), None, layout.label, layout.tag, found[0], True)


def good_symbols(data: bytes, header: bytes, symbols: int, rows: int) -> tuple[bytes, bytes, bytes] | None:
    """A damaged frame's block and parity, taking it to have been sent with `header`; None if none is so sent.

    The third has a byte for each of their symbols: 1 if it passes its check. The others are zeros.
    """
    layout = _parse_header(header, symbols)
    if not layout:
        return None
    found = list(layout.cut(data, rows))
    good = bytes(check == layout.check(number, symbol) for number, (symbol, check) in enumerate(found))
    parts = [
        symbol if passed else bytes(len(symbol)) for (symbol, _), passed in zip(found, good, strict=True)
    ]
    return b"".join(parts[:symbols]), b"".join(parts[symbols:]), good
