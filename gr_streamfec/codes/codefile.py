"""Code files: versioned JSON. `docs/formats.md` gives the fields."""

from __future__ import annotations

import dataclasses
import json
import os
from typing import Any

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec._files import write_atomically
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.taps import FACTOR, SOURCE, Taps, check_size

_FORMAT = "gr-streamfec code"
_VERSION = 2  # which adds "inner" and "checked". A code that uses neither is written as version 1
_MAX_BYTES = 16 << 20
_MAX_LISTS = 1 << 19  # parsed JSON takes some forty times its size, and lists are the bulk of it
_MAX_LEVELS = 8  # a code needs three
_MAX_DIGITS = 18


def write(
    path: str | os.PathLike[str],
    taps: Taps,
    deadline: int,
    promise: Promise | None,
    name: str,
    inner: int,
    checked: bool,
) -> None:
    protection = {"inner": inner, "checked": checked} if inner or checked else {}
    head = {
        "format": _FORMAT,
        "version": _VERSION if protection else 1,
        "name": name,
        "deadline": deadline,
        "promise": promise and dataclasses.asdict(promise),
        **protection,
        "shape": taps.shape,
    }
    starts = np.flatnonzero(np.diff(taps.table[:, :SOURCE], axis=0, prepend=-1).any(axis=1))
    _check_lists(len(starts))
    runs = []
    for group in np.split(taps.table, starts)[1:]:
        phase, row, lag, first = group[0, :FACTOR].tolist()
        factors = np.zeros(group[-1, SOURCE] - first + 1, dtype=np.uint8)
        factors[group[:, SOURCE] - first] = group[:, FACTOR]
        runs.append(f'\n    [{phase}, {lag}, {row}, {first}, "{factors.tobytes().hex()}"]')
    fields = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
    content = f'{{\n{fields}  "taps": [{",".join(runs)}\n  ]\n}}\n'.encode()
    _check_length(content)
    write_atomically(path, content)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of Code, which checks all but the taps and the promise."""
    with open(os.fspath(path), "rb") as file:
        content = file.read(_MAX_BYTES + 1)
    _check_length(content)
    document = _parse(content)
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f'it lacks "format": "{_FORMAT}"')
    if missing := [key for key in ("version", "deadline", "shape", "taps") if key not in document]:
        raise ValueError(f'it lacks "{missing[0]}"')
    if whole("version", document["version"], 1) > _VERSION:
        raise ValueError(f"it has version {document['version']}, and this release reads up to {_VERSION}")
    protection = ("inner", "checked") if document["version"] > 1 else ()
    if missing := [key for key in protection if key not in document]:
        raise ValueError(f'it has version 2, but lacks "{missing[0]}"')
    return {
        "taps": _taps(document["shape"], document["taps"]),
        "deadline": document["deadline"],
        "promise": _promise(document.get("promise")),
        "name": _name(document.get("name")),
        **{key: document[key] for key in protection},
    }


def _check_length(content: bytes) -> None:
    if len(content) > _MAX_BYTES:
        raise ValueError(f"a code file is limited to {_MAX_BYTES >> 20} MiB")
    _check_lists(max(content.count(b"[") + content.count(b"{"), content.count(b",") // 5))


def _check_lists(count: int) -> None:
    if count > _MAX_LISTS:
        raise ValueError(f"a code file is limited to {_MAX_LISTS:,} lists of five values")


def _parse(content: bytes) -> Any:
    if not content.strip():
        raise ValueError("it is empty")
    too_deep = f"it is nested too deeply; the limit is {_MAX_LEVELS} levels"
    try:  # given bytes, json finds UTF-8, -16 or -32, with or without a byte-order mark
        document = json.loads(content, parse_int=_integer, parse_float=_real, object_pairs_hook=_object)
    except RecursionError:
        raise ValueError(too_deep) from None
    except UnicodeDecodeError as error:
        raise ValueError(f"byte {error.start} is not Unicode text; save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON: {error}") from None
    level: list[Any] = [[document]]
    for _ in range(_MAX_LEVELS + 1):
        values = (value for each in level for value in (each.values() if type(each) is dict else each))
        level = [value for value in values if type(value) in (list, dict)]
    if level:
        raise ValueError(too_deep)
    return document


def _integer(text: str) -> int:
    if len(text) > _MAX_DIGITS:
        raise ValueError(f"a number must have at most {_MAX_DIGITS} digits, not {text[:_MAX_DIGITS]}...")
    return int(text)


def _real(text: str) -> float:
    """Some tools write every number with a point."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 1 << 53 else number


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"it has the key {key!r:.60} twice")
        fields[key] = value
    return fields


def _name(name: object) -> object:
    """It is only a label, so what cannot be printed becomes a space."""
    if isinstance(name, str):
        return "".join(each if each.isprintable() else " " for each in name[:201])
    return "custom" if name is None else name


def _promise(fields: object) -> Promise | None:
    if fields is None:
        return None
    needed = ("burst", "isolated", "deadline", "window")
    if not isinstance(fields, dict) or not fields.keys() >= set(needed):
        raise ValueError(f'"promise" must be null or an object with {", ".join(needed)}')
    measured = fields.get("measured")
    if measured is not None and not (isinstance(measured, list) and len(measured) == 2):
        raise ValueError(f'"measured" must be null or [failures, patterns], not {measured!r:.60}')
    return Promise(
        **{key: fields[key] for key in needed},
        partial=fields.get("partial", False),
        measured=None if measured is None else (measured[0], measured[1]),
    )


def _factors(text: Any, symbols: int) -> bytes:
    try:
        factors = bytes.fromhex(text)
    except (ValueError, TypeError):
        raise ValueError(f"factors must be two hexadecimal digits each, not {text!r:.60}") from None
    if len(factors) > symbols:
        raise ValueError(f"it has {len(factors)} factors for {symbols} source symbols")
    return factors


def _taps(shape: object, runs: object) -> Taps:
    if not isinstance(shape, list) or not isinstance(runs, list):
        raise ValueError('"shape" and "taps" must be lists')
    check_size(tuple(whole("each size in shape", size, 0) for size in shape), 0)
    period, lags, rows, symbols = shape
    heads, parts = [], []
    for number, run in enumerate(runs, 1):
        try:
            if not isinstance(run, list) or len(run) != 5:
                raise ValueError(f"it is {run!r:.60}")
            phase, lag, row, first, text = run
            factors = _factors(text, symbols)
            phase, lag = whole("phase", phase, 0, period - 1), whole("lag", lag, 0, lags - 1)
            row = whole("parity symbol", row, 0, rows - 1)
            heads.append((phase, row, lag, whole("first source symbol", first, 0, symbols - len(factors))))
        except (ValueError, TypeError) as error:
            form = '[phase, lag, parity, first source, "hex factors"]'
            raise ValueError(f"entry {number} of taps must be {form}: {error}") from None
        parts.append(factors)
    every = np.frombuffer(b"".join(parts), dtype=np.uint8)
    check_size(tuple(shape), np.count_nonzero(every))
    used = np.flatnonzero(every)
    starts = np.cumsum([0, *map(len, parts)])
    owner = np.searchsorted(starts, used, side="right") - 1
    table = np.column_stack([np.array(heads, dtype=np.int32).reshape(-1, 4)[owner], every[used]])
    table[:, SOURCE] += used - starts[owner]
    taps = Taps((period, lags, rows, symbols), table)
    if not np.diff(taps.table[:, :FACTOR], axis=0).any(axis=1).all():
        raise ValueError("two entries of taps set the same tap")
    return taps
