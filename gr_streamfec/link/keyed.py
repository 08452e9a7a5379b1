"""Any encoder or decoder under a key. A frame is sealed, and the inner code then wraps the sealed frame."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from gr_streamfec._checks import whole
from gr_streamfec.codes import Code
from gr_streamfec.link.ends import Receiver, Sender
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.keys import Key
from gr_streamfec.link.packet import Packet, annotate, metadata_of
from gr_streamfec.link.sealing import OVERHEAD, Opener, Role, Sealer

_LEAST_ROOM = 16  # bytes: a header, a check and a little more

KeySource = Key | str | os.PathLike[str] | None  # a key, the path of its file, or nothing


class Keying:
    """Puts one end under a key; or, given none, changes nothing.

    Under a key the inner code is this object's, so the encoder or decoder is made with the `codes` that this
    returns, and with frames of at most `limit`.
    """

    def __init__(self, key: KeySource, frame_size: int | None = None, inner: int = 0) -> None:
        self.key = key if isinstance(key, Key) else None if key in (None, "") else Key.load(key)
        self._frame_size = frame_size
        self._outer = Envelope(inner, frame_size)
        self._settled = False  # the first codes have set the inner code

    def codes(self, codes: Iterable[Code]) -> list[Code]:
        codes = list(codes)
        if self.key is None:
            return codes
        if any(code.checked for code in codes):
            raise ValueError(
                "a code with checked symbols does not go with a key: they salvage parts of a damaged frame, "
                "and no part of a frame can be authenticated. Use a code that has only an inner code"
            )
        if not self._settled:
            self._outer, self._settled = Envelope(codes[0].inner, self._frame_size), True
        if any(code.inner != self._outer.inner for code in codes):
            raise ValueError("under a key, all the codes must have the same inner code")
        return [code.protected() if code.inner else code for code in codes]

    @property
    def overhead(self) -> int:
        """The bytes that the key adds to each frame and report, before any inner code."""
        return OVERHEAD if self.key else 0

    def limit(self, max_frame: int | None) -> int | None:
        """The longest frame that takes at most `max_frame` bytes on the wire. 0 or None means no limit."""
        if self.key is None or not max_frame:
            return max_frame or None
        if (room := self._outer.room(whole("max_frame", max_frame, 1)) - OVERHEAD) < _LEAST_ROOM:
            raise ValueError(f"frames of {max_frame} bytes are too short, since a key takes {OVERHEAD}")
        return room

    def sender(self, encoder: Sender) -> Sender:
        return KeyedSender(encoder, self.key, self._outer) if self.key else encoder

    def receiver(self, decoder: Receiver) -> Receiver:
        return KeyedReceiver(decoder, self.key, self._outer) if self.key else decoder


class KeyedSender:
    """Seals an encoder's frames, and lets through only the reports that answer them."""

    def __init__(self, encoder: Sender, key: Key, outer: Envelope) -> None:
        self._encoder, self._outer = encoder, outer
        self._sealer, self._opener = Sealer(key, Role.FRAME), Opener(key, Role.REPORT)

    @property
    def due(self) -> float:
        return self._encoder.due

    @property
    def stats(self) -> dict[str, Any]:
        return {**self._encoder.stats, **self._opener.stats}

    def encode(self, payload: bytes, now: float, *stream: int) -> list[bytes]:
        return self._sealed(self._encoder.encode(payload, now, *stream))

    def tick(self, now: float) -> list[bytes]:
        return self._sealed(self._encoder.tick(now))

    def feedback(self, report: bytes, now: float) -> None:
        if (opened := self._opener.open(self._outer.unwrap(report), self._sealer.session)) is not None:
            self._encoder.feedback(opened, now)

    def finish(self, now: float, within: float) -> None:
        self._encoder.finish(now, within)

    def _sealed(self, frames: list[bytes]) -> list[bytes]:
        return [annotate(self._outer.wrap(self._sealer.seal(frame)), metadata_of(frame)) for frame in frames]


class KeyedReceiver:
    """Gives a decoder only the frames that are authentic and new, and seals its reports."""

    def __init__(self, decoder: Receiver, key: Key, outer: Envelope) -> None:
        self._decoder, self._outer = decoder, outer
        self._sealer, self._opener = Sealer(key, Role.REPORT), Opener(key, Role.FRAME)
        self.given_up = decoder.given_up

    @property
    def due(self) -> float:
        return self._decoder.due

    @property
    def stats(self) -> dict[str, Any]:
        return {**self._decoder.stats, **self._outer.stats, **self._opener.stats}

    def decode(self, frame: bytes, now: float) -> list[Packet]:
        opened = self._opener.open(self._outer.unwrap(frame))
        return [] if opened is None else self._decoder.decode(annotate(opened, metadata_of(frame)), now)

    def tick(self, now: float) -> list[Packet]:
        return self._decoder.tick(now)

    def report(self, now: float) -> bytes | None:
        report = self._decoder.report(now)
        return report and self._outer.wrap(self._sealer.seal(report, self._opener.session))

    def flush(self) -> list[Packet]:
        return self._decoder.flush()

    def pause(self) -> None:
        self._decoder.pause()

    def resume(self, now: float) -> None:
        self._decoder.resume(now)
