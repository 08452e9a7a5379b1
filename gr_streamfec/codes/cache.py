"""Designed codes, kept on disk: building one can take seconds, and galois takes 170 MB.

Only time depends on the cache. An entry that is damaged, misplaced or another release's fails its checksum
and is built anew, and one that cannot be written is left out.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np

from gr_streamfec._files import write_atomically
from gr_streamfec.codes.code import Code, sparse
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.taps import MAX_TAPS, Taps

_SUFFIX = ".taps"
_MAX_ENTRY = 10 * MAX_TAPS + 1024  # bytes
_MAX_TOTAL, _MAX_ENTRIES = 128 << 20, 1000  # beyond either, the least recently used go
_CHECKSUM = 32  # bytes


def folder() -> Path | None:
    """STREAMFEC_CACHE, or the system's usual place; None if the cache is off or there is no such place."""
    if chosen := os.environ.get("STREAMFEC_CACHE"):
        return None if chosen.strip().lower() == "off" else Path(os.path.expanduser(chosen))
    named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return next((Path(base, "gr-streamfec") for base in (named, usual) if os.path.isabs(base)), None)


def load(key: str) -> tuple[Taps, Promise] | None:
    path = _path(key)
    try:
        if path is None or not path.is_file() or path.stat().st_size > _MAX_ENTRY:
            return None
        with path.open("rb") as file:
            checksum, head, table = file.read(_CHECKSUM), file.readline(), file.read()
    except OSError:
        return None
    if checksum != _checksum(path, head, table):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    shape, (*promised, measured) = json.loads(head)
    promise = dataclasses.replace(Promise(*promised), measured=measured and tuple(measured))
    return Taps(tuple(shape), np.frombuffer(table, "<u2")), promise


def store(key: str, code: Code) -> None:
    if (path := _path(key)) is None or code.promise is None:
        return
    head = json.dumps([sparse(code).shape, dataclasses.astuple(code.promise)]).encode() + b"\n"
    table = sparse(code).table.astype("<u2").tobytes()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # a link or a pipe in its place must not be written through
        write_atomically(path, _checksum(path, head, table) + head + table)
        _prune(path.parent)


def _path(key: str) -> Path | None:
    place = folder()
    return place and place / f"{key}-{_release()}{_SUFFIX}"


def _checksum(path: Path, head: bytes, table: bytes) -> bytes:
    digest = hashlib.sha256(path.name.encode() + head)
    digest.update(table)
    return digest.digest()


@cache
def _release() -> str:
    """A hash of the constructions' source, so that an edit or an upgrade never meets an old entry."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:16]


def _prune(place: Path) -> None:
    entries = [(path.lstat(), path) for path in place.glob(f"*-{'[0-9a-f]' * 16}{_SUFFIX}")]
    total = 0
    for number, (status, path) in enumerate(sorted(entries, key=lambda entry: -entry[0].st_mtime_ns)):
        total += status.st_size
        if total > _MAX_TOTAL or number >= _MAX_ENTRIES:
            with contextlib.suppress(OSError):
                path.unlink()
