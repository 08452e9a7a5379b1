"""Our own trace files. `docs/formats.md` has their format, and `loss/writer.py` writes them."""

from __future__ import annotations

import io
import math
import re

import numpy as np

from gr_streamfec.loss.files import MAX_RECORDS, check_lines, decode
from gr_streamfec.loss.readers import times
from gr_streamfec.loss.readers.reading import Reading, printable

VERSIONS = (1, 2)

_HEADER = re.compile(rb'\s*"?# streamfec loss trace, version (\d{1,9})')
_FACT = re.compile(rb"^# ([a-z ]{1,20}): ([^\n]*)", re.M)
_MOST_FACTS = 100
_ON_TIME = 99  # percent of packets that the jitter covers


def version_of(text: bytes) -> int | None:
    header = _HEADER.match(text)
    if header and int(header[1]) not in VERSIONS:
        raise ValueError(f"it is of version {int(header[1])}, and this release reads versions 1 and 2")
    return int(header[1]) if header else None


def facts(text: bytes) -> list[tuple[str, str]]:
    """The lines of the form `# name: value`."""
    found = zip(range(_MOST_FACTS), _FACT.finditer(text), strict=False)
    return [(decode(fact[1]), printable(decode(fact[2])).strip()) for _, fact in found]


def warnings(text: bytes) -> list[str]:
    """Of those that differ only in a count, the last."""
    return list(
        {re.sub(r"[\d,]", "", value): value for name, value in facts(text) if name == "warning"}.values()
    )


def read_timed(text: bytes) -> Reading:
    """Version 2: a line for each packet, with its delay in milliseconds or `x`."""
    check_lines(text, MAX_RECORDS + _MOST_FACTS)
    interval = times.believable(_number(dict(facts(text)).get("interval", "").removesuffix(" s")))
    if not text.partition(b"\n")[2].strip():
        raise ValueError("it holds no packets")
    if interval is None:
        raise ValueError("it lacks a line such as '# interval: 0.02 s'")
    delays = []
    for number, line in enumerate(io.BytesIO(text), 1):
        cell = line.strip()
        if cell and not cell.startswith((b"#", b'"#')):
            delay = _number(cell)
            if not abs(delay) < 1e12 and cell != b"x":
                raise ValueError(f"line {number}: {decode(cell[:40])!r} is neither a delay nor x")
            delays.append(delay / 1000)
    lost = np.isnan(delays)
    reading = Reading(lost, "a probe's recording", interval, in_time=True, warnings=warnings(text))
    if not lost.all():
        reading.jitter = _jitter(np.array(delays)[~lost], interval)
    return reading


def _jitter(delays: times.Floats, interval: float) -> float:
    """Against the least delay of each ten seconds, since the two clocks drift apart."""
    stretches = np.array_split(delays, max(1, min(len(delays) // 100, int(len(delays) * interval / 10))))
    return float(np.percentile(np.concatenate([each - each.min() for each in stretches]), _ON_TIME))


def _number(text: str | bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
