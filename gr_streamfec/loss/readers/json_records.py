"""JSON: irtt's results, and records with a counter, one to a line or in a list."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gr_streamfec.loss.files import MAX_RECORDS, decode
from gr_streamfec.loss.readers import columns, names, sequence, times
from gr_streamfec.loss.readers.reading import Hints, Reading, pick_stream
from gr_streamfec.loss.readers.tables import MAX_COLUMNS, Row, Table

Record = tuple[int, Any]  # a line number and an object

MAX_OBJECTS = 4_000_000  # objects and lists
_DEPTH = 8  # levels at which fields are looked for
_UNKNOWN_FIELDS = 32  # that are kept though their names say nothing
# An object may follow a prefix, such as the topic that `mosquitto_sub -v` prints.
_SIGN = re.compile(rb'^[^\n\t{",;#]{0,200}\{\s*"[^"\n]+"\s*:', re.M)
_IRTT_WAYS = ("up", "down")


def is_json(text: bytes) -> bool:
    return _SIGN.search(text[:4096]) is not None


def read_json(text: bytes, hints: Hints) -> Reading:
    if text.count(b"{") + text.count(b"[") > MAX_OBJECTS or text.count(b",") > 4 * MAX_OBJECTS:
        raise ValueError(
            f"it has more than {MAX_OBJECTS:,} objects and lists or {4 * MAX_OBJECTS:,} values, the limit"
        )
    warnings: list[str] = []
    objects = _objects(decode(text), warnings)
    first = list(itertools.islice(objects, 2))
    records: Iterable[Record] = itertools.chain(first, objects)
    if len(first) == 1:
        line, document = first[0]
        if "round_trips" in document and hints.column is None:
            return _read_irtt(document, hints)
        records = [(line, each) for each in _longest_list(document, _DEPTH)] or first
    fields: list[str] = []
    table = Table(fields, _rows(records, fields, hints), "field")
    if not fields:
        raise ValueError("it holds no packets: no JSON object in it has a field")
    reading = columns.from_table(table, hints)
    reading.warnings += warnings
    return reading


def _objects(text: str, warnings: list[str]) -> Iterator[Record]:
    """Each outermost object, whatever stands between them."""
    decoder, at, line = json.JSONDecoder(strict=False), 0, 1
    while (start := text.find("{", at)) >= 0:
        line += text.count("\n", at, start)
        try:
            value, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            if at and "\n" not in text[getattr(error, "pos", start) :].rstrip():
                warnings.append(f"Its last record, at line {line:,}, is cut short and was left out.")
                return
            why = getattr(error, "msg", "too deep, or too long a number")
            raise ValueError(f"line {getattr(error, 'lineno', line)}: its JSON is damaged ({why})") from None
        yield line, value
        line += text.count("\n", start, at)


def _longest_list(value: Any, depth: int) -> list[Any]:
    """The records, in a document that wraps them."""
    if isinstance(value, dict) and depth:
        return max((_longest_list(each, depth - 1) for each in value.values()), key=len, default=[])
    return value if isinstance(value, list) and len(value) > 1 and isinstance(value[0], dict) else []


def _rows(records: Iterable[Record], fields: list[str], hints: Hints) -> Iterator[Row]:
    """Each record as cells. `fields` gets their names, as they turn up."""
    asked = [str(each).partition("=")[0].casefold() for each in (hints.column, hints.stream) if each]
    places: dict[str, int | None] = {}
    for count, (line, record) in enumerate(records):
        cells = [""] * len(fields)
        for name, value in _flattened(record, "", _DEPTH):
            if name not in places:
                if count >= MAX_RECORDS or len(places) > 100 * MAX_COLUMNS:
                    raise ValueError(f"it has more than {100 * MAX_COLUMNS:,} different fields, the limit")
                wanted = (
                    len(fields) < _UNKNOWN_FIELDS or _matters(name) or name.casefold().endswith(tuple(asked))
                )
                places[name] = len(fields) if wanted and len(fields) < MAX_COLUMNS else None
                if places[name] is not None:
                    fields.append(name)
                    cells.append("")
            if (place := places[name]) is not None:
                cells[place] = str(value)[:100].replace("\0", "") if value is not None else "null"
        yield line, cells


def _matters(name: str) -> bool:
    return names.is_known(name) or names.is_time(name) or names.is_stream(name) or names.needs_arrival(name)


def _flattened(record: Any, prefix: str, depth: int) -> Iterator[tuple[str, object]]:
    """Dotted names and their values. Of a list, only the first item counts."""
    if not isinstance(record, dict) or not depth:
        return
    if prefix.endswith("uplink_message."):
        record.setdefault("f_cnt", 0)  # The Things Stack leaves out a field that is 0
    for key, value in record.items():
        value = value[0] if isinstance(value, list) and value else value
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key[:100]}.", depth - 1)
        elif not isinstance(value, list):
            yield prefix + key[:100], value


def _read_irtt(document: dict[str, Any], hints: Hints) -> Reading:
    trips = document["round_trips"]
    if not trips:
        raise ValueError("it is from irtt, and lists no round trips")
    try:
        places = (
            np.array([trip["seqno"] for trip in trips], dtype=np.uint32).astype(np.int64).reshape(len(trips))
        )
        fates = np.array([str(trip["lost"])[:10].lower() for trip in trips])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError("it is from irtt, but a round trip lacks its seqno or lost") from None
    lost, source = fates != "false", "field 'lost' of irtt's round trips"
    warnings = []
    if hints.stream is not None:
        way = pick_stream(dict.fromkeys(_IRTT_WAYS, len(trips)), hints.stream)
        lost, source = fates == f"true_{way}", f"{source}, on the way {way}"
        if unknown := np.count_nonzero(fates == "true"):
            warnings.append(f"It has {unknown:,} more losses, of unknown direction, which are not counted.")
    sent = [_seconds(trip, "timestamps", "client", "send", "monotonic") for trip in trips]
    planned = _seconds(document, "config", "params", "interval")
    interval = times.interval_of(places, sent) or times.believable(planned)
    return Reading(sequence.missing(places, ~lost), source, interval, warnings=warnings)


def _seconds(value: Any, *path: str) -> float:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value / 1e9 if isinstance(value, int) and abs(value) < 2**63 else math.nan
