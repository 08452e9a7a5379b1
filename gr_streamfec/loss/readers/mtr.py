"""The output of `mtr --raw`: `x HOP SEQ` for a request, `h HOP ADDRESS`, and `p HOP TIME SEQ` for a reply."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from gr_streamfec.loss.files import check_lines, decode
from gr_streamfec.loss.readers.reading import Hints, Reading, pick_stream, printable

_SIGN = re.compile(rb"^x \d+ \d+\s+[xhp] \d+ \S|^h \d+ \S+\s+[pdh] \d+ \S", re.M)
_LINE = re.compile(rb"^([xhp]) (\d{1,3}) (\S+)(?: (\d+))? *$", re.M)


def is_mtr(text: bytes) -> bool:
    return _SIGN.search(text[:4096]) is not None


def read_mtr(text: bytes, hints: Hints) -> Reading:
    """The losses of the far end. Routers on the way limit their replies, which would read as loss."""
    check_lines(text)
    lost: dict[int, bytearray] = defaultdict(bytearray)
    addresses: dict[int, str] = {}
    requests: dict[bytes, tuple[int, int]] = {}  # the hop and place of the last with each number
    for line in _LINE.finditer(text):
        kind, hop, value, number = line[1], int(line[2]), line[3], line[4]
        if kind == b"x":
            requests[value] = hop, len(lost[hop])
            lost[hop].append(True)
        elif kind == b"h":
            addresses[hop] = decode(value)
        elif request := requests.pop(number, None):
            lost[request[0]][request[1]] = False
    if not lost:
        raise ValueError("it is from an mtr that does not list its requests, so it cannot show losses")
    # The far end also answers requests that could have gone further, so each address keeps its first hop.
    hops = {addresses[hop]: hop for hop in sorted(addresses, reverse=True) if hop in lost}
    if not hops:
        raise ValueError("it is from mtr, and no hop answered")
    address = max(hops, key=hops.__getitem__)
    if hints.stream is not None:
        address = pick_stream({name: len(lost[hop]) for name, hop in hops.items()}, hints.stream)
    source = f"mtr's requests to {printable(address)}, hop {hops[address] + 1}"
    return Reading(np.frombuffer(lost[hops[address]], dtype=np.bool_), source)
