"""The soft link's sender."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gr_streamfec._checks import as_bytes

from .code import SoftCode

if TYPE_CHECKING:
    from typing_extensions import Buffer


class SoftEncoder:
    """Makes a frame of `frame_size` bytes from each packet of `packet_size`.

    A frame is the packet as it is, its CRC, and parity for it and the `deadline` packets before it. Frames
    have no numbers, so the receiver must be able to count those that it misses.
    """

    def __init__(self, packet_size: int = 200, frame_size: int = 320, deadline: int = 11) -> None:
        self._code = SoftCode(packet_size, frame_size, deadline)
        self._parity = np.zeros((self._code.deadline + 1, self._code.checks), np.uint8)
        self._frames = 0
        self._owed = 0  # frames that the last packet's parity is still to go in

    def encode(self, packet: Buffer | None) -> bytes:
        """The next frame. For None it is a filler, which carries parity and delivers nothing."""
        code = self._code
        if packet is None:
            word, self._owed = code.filler, max(0, self._owed - 1)
        elif len(data := as_bytes("packet", packet)) == code.packet_size:
            word, self._owed = code.word(data), code.deadline
        else:
            raise ValueError(f"packet must be exactly {code.packet_size} bytes, not {len(data)}")
        code.spread(word, self._parity, self._frames)
        parity = self._parity[self._frames % len(self._parity)]
        frame = word + np.packbits(parity).tobytes()
        parity[:] = 0
        self._frames += 1
        return frame

    def flush(self) -> list[bytes]:
        """The fillers that carry the rest of the last packets' parity."""
        return [self.encode(None) for _ in range(self._owed)]
