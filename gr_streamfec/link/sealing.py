"""Keyed frames: ChaCha20-Poly1305 round any frame or report. `docs/formats.md` has the format.

- Each sealer draws a random session, and derives a key for it with HKDF. Its nonces count up from 0 under
  that key. So no state outlives a process, and a receiver can start at any frame of a one-way link.
- An opener changes nothing but its counters until a frame's tag is right, and opens no frame twice.
- A frame's role and its key's direction are part of what is authenticated, so it opens only where both match.
"""

from __future__ import annotations

import enum
import os
import weakref
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from gr_streamfec._log import LimitedLog
from gr_streamfec.link.keys import Key

FIRST_BYTE = 0xA0
SESSION_END, HEADER, TAG = 9, 13, 16  # the first byte and the session; then the counter
OVERHEAD = HEADER + TAG
WINDOW = 1 << 16  # frames by which one may be overtaken
FIRST_WINDOW = 32  # the same, by the first frame that is heard of a one-way link's session
MAX_GAPS = 4096  # runs of missing frames that are remembered in a session
MAX_SESSIONS = 4096

_COUNTERS = 1 << 32
_NONCE_PAD = bytes(8)
_LABEL = b"streamfec keyed frames 1"
_WARN_AFTER = 3  # frames that fail before any has opened
_IDLE_GAPS = 8  # that a session keeps once others have taken its place among the recent ones
_RECENT = 64  # sessions


class Role(enum.IntEnum):
    FRAME = 0
    REPORT = 1
    TO_SERVER = 2
    TO_CLIENT = 3


def looks_keyed(frame: bytes) -> bool:
    return len(frame) >= OVERHEAD and frame[0] & 0xF8 == FIRST_BYTE


def counter_of(wire: bytes) -> int:
    return int.from_bytes(wire[SESSION_END:HEADER], "big")


def _first_byte(key: Key, role: Role) -> int:
    return FIRST_BYTE | role << 1 | (not key.encrypts)


def _cipher(key: Key, session: bytes) -> Any:
    from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.kdf.hkdf import HKDF

    info = _LABEL + session + key.direction.lower().encode()
    return ChaCha20Poly1305(HKDF(SHA256(), 32, None, info).derive(key.secret))


class Sealer:
    """`session` is the first nine bytes of its frames. A copy, or a forked process, draws a new one."""

    def __init__(self, key: Key, role: Role) -> None:
        self._key, self._role, self._encrypts = key, role, key.encrypts
        self._renew()
        _SEALERS.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sealer, (self._key, self._role)

    def _renew(self) -> None:
        self.session: bytes = bytes([_first_byte(self._key, self._role)]) + os.urandom(SESSION_END - 1)
        self._encrypt: Callable[[bytes, bytes, bytes], bytes] = _cipher(self._key, self.session).encrypt
        self.counter: int = 0

    def seal(self, frame: bytes, context: bytes = b"") -> bytes:
        """`context` is not sent, and the frame opens only with the same: the session that it answers."""
        if self.counter >= _COUNTERS:
            self._renew()
        counter = self.counter.to_bytes(4, "big")
        self.counter += 1
        header = self.session + counter
        if self._encrypts:
            sealed = self._encrypt(_NONCE_PAD + counter, frame, header + context)
        else:
            sealed = frame + self._encrypt(_NONCE_PAD + counter, b"", header + context + frame)
        return header + sealed


def _spend_all() -> None:
    for sealer in _SEALERS:
        sealer.counter = _COUNTERS


_SEALERS: weakref.WeakSet[Sealer] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spend_all)


class _Session:
    """The counters that have been seen: all below `next`, but for the gaps."""

    __slots__ = ("decrypt", "edges", "next")

    def __init__(self) -> None:
        self.decrypt: Any = None
        self.next = 0
        self.edges: list[int] = []  # of the gaps: where each starts, and where it stops

    def __reduce__(self) -> tuple[Any, ...]:
        return _Session, (), (None, {"next": self.next, "edges": self.edges})

    def missing(self, counter: int) -> bool:
        return self.next - counter <= WINDOW and bisect_right(self.edges, counter) % 2 == 1

    def mark(self, counter: int) -> None:
        """Of a counter other than `next`."""
        edges = self.edges
        if counter > self.next:
            edges += self.next, counter
            self.next = counter + 1
        else:
            at = bisect_right(edges, counter)
            parts = (edges[at - 1], counter), (counter + 1, edges[at])
            edges[at - 1 : at + 1] = [edge for part in parts if part[0] < part[1] for edge in part]
        while edges and (len(edges) > 2 * MAX_GAPS or edges[1] <= self.next - WINDOW):
            del edges[:2]

    def refuse_before(self, counter: int) -> None:
        at = bisect_right(self.edges, counter)
        self.edges[:at] = [counter] * (at % 2)


class Opener:
    """`session` is that of the last frame that opened. Those in `pinned` are never forgotten."""

    def __init__(self, key: Key, role: Role) -> None:
        from cryptography.exceptions import InvalidTag

        self.session = b""
        self.pinned: set[bytes] = set()
        self.forged = self.replayed = 0
        self._key, self._first, self._encrypts = key, _first_byte(key, role), key.encrypts
        self._invalid, self._one_way = InvalidTag, role is Role.FRAME
        self._sessions: OrderedDict[bytes, _Session] = OrderedDict()  # the least recent first
        self._recent: OrderedDict[bytes, _Session] = OrderedDict()  # only these keep a cipher and many gaps
        self._log = LimitedLog(interval=60)

    @property
    def stats(self) -> dict[str, int]:
        return {"unauthentic": self.forged, "replayed": self.replayed}

    def open(self, wire: bytes, context: bytes = b"") -> bytes | None:
        """The frame, or None for one that is forged, damaged or replayed. Never raises."""
        if len(wire) < OVERHEAD or wire[0] != self._first:
            return self._refuse(wire)
        name, count = wire[:SESSION_END], wire[SESSION_END:HEADER]
        session = self._sessions.get(name) or _Session()
        decrypt = session.decrypt or _cipher(self._key, name).decrypt
        frame: bytes
        try:
            if self._encrypts:
                frame = decrypt(_NONCE_PAD + count, wire[HEADER:], wire[:HEADER] + context)
            else:
                frame = wire[HEADER:-TAG]
                decrypt(_NONCE_PAD + count, wire[-TAG:], wire[:HEADER] + context + frame)
        except self._invalid:
            return self._refuse(wire)
        counter = int.from_bytes(count, "big")
        if counter == session.next:
            session.next += 1
        elif counter > session.next or session.missing(counter):
            session.mark(counter)
        else:
            self.replayed += 1
            return None
        if name != self.session or not session.decrypt:
            if self._one_way and name not in self._sessions:  # a receiver before this one had the others
                session.refuse_before(counter - FIRST_WINDOW)
            session.decrypt = decrypt
            self._turn_to(name, session)
        return frame

    def refuse_before(self, session: bytes, counter: int) -> None:
        """Open no frame of a known session that was sealed before this one."""
        self._sessions[session].refuse_before(counter)

    def _turn_to(self, name: bytes, session: _Session) -> None:
        self.session = name
        for table in (self._sessions, self._recent):
            table[name] = session
            table.move_to_end(name)
        if len(self._recent) > _RECENT + len(self.pinned):
            idle = self._recent.popitem(last=False)[1]
            idle.decrypt, idle.edges = None, idle.edges[-2 * _IDLE_GAPS :]
        if len(self._sessions) > MAX_SESSIONS + len(self.pinned):
            del self._sessions[next(each for each in self._sessions if each not in self.pinned)]

    def _refuse(self, wire: bytes) -> bytes | None:
        self.forged += 1
        if not self.session and self.forged >= _WARN_AFTER:
            if not looks_keyed(wire):
                why = "they have no key"
            elif wire[0] >> 1 != self._first >> 1:
                why = "they are keyed, but not for this end. A tunnel speaks only to a tunnel"
            else:
                why = "they have another key or direction, or are damaged"
            self._log.warn(f"frames are arriving, but none is authentic: {why}")
        return None
