"""KISS, the framing that a TNC speaks: packets in a stream of bytes. No I/O.

A frame is a command byte and the packet, between two FENDs, with FEND and FESC escaped. KISS has no check:
a changed byte reaches the decoder, whose own check drops the frame, and the next FEND ends any confusion.
"""

from __future__ import annotations

FEND, FESC = b"\xc0", b"\xdb"
MAX_PACKET = 1 << 17  # bytes

_ESCAPED_FEND, _ESCAPED_FESC = b"\xdb\xdc", b"\xdb\xdd"
_DESTINATION = "STRFEC"  # in an AX.25 header; it tells our frames from the other traffic on a channel
_UI_FRAME = b"\x03\xf0"  # AX.25's control field for unnumbered information, and "no layer 3"
_FIELD = 7  # bytes of an AX.25 address


def _ax25_address(station: str, flags: int) -> bytes:
    call, _, ssid = station.upper().partition("-")
    return bytes(ord(letter) << 1 for letter in call.ljust(6)) + bytes([0x60 | int(ssid or 0) << 1 | flags])


class Kiss:
    """One end's framing, for one `channel` of a TNC. With a `call` sign, packets are AX.25 UI frames."""

    def __init__(self, channel: int = 0, call: str = "") -> None:
        self.malformed = 0
        self._command = bytes([channel << 4])
        self._header = _ax25_address(_DESTINATION, 0x80) + _ax25_address(call, 1) + _UI_FRAME if call else b""
        self._partial = bytearray()
        self._skipping = False  # the rest of a frame that is too long

    def pack(self, packet: bytes) -> bytes:
        body = self._command + self._header + packet
        return FEND + body.replace(FESC, _ESCAPED_FESC).replace(FEND, _ESCAPED_FEND) + FEND

    def unpack(self, data: bytes) -> list[bytes]:
        """The packets that these bytes complete."""
        *ended, rest = data.split(FEND)
        if ended:
            ended[0] = b"" if self._skipping else bytes(self._partial) + ended[0]
            self.reset()
        self._partial += rest
        if len(self._partial) > 2 * MAX_PACKET:
            self.malformed += not self._skipping
            self._partial, self._skipping = bytearray(), True
        return [packet for frame in ended if frame and (packet := self._packet(frame)) is not None]

    def reset(self) -> None:
        """Forget a frame that was cut off."""
        self._partial, self._skipping = bytearray(), False

    def _packet(self, frame: bytes) -> bytes | None:
        if frame.count(FESC) != frame.count(_ESCAPED_FEND) + frame.count(_ESCAPED_FESC):
            self.malformed += 1  # yet passed on, since an inner code may correct it
        frame = frame.replace(_ESCAPED_FEND, FEND).replace(_ESCAPED_FESC, FESC)
        if frame[:1] != self._command:  # a setting for a TNC, or another channel's data
            return None
        return self._information(frame[1:]) if self._header else frame[1:]

    def _information(self, frame: bytes) -> bytes | None:
        if frame[:6] != self._header[:6]:
            return None
        for end in range(2 * _FIELD, min(len(frame), 10 * _FIELD + 1), _FIELD):  # past any digipeaters
            if frame[end - 1] & 1:
                return frame[end + 2 :] if frame[end : end + 2] == _UI_FRAME else None
        return None
