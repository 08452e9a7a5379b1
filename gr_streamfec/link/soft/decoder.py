"""The soft link's receiver.

A word is unknown until its check holds. It is then added to the known part of the parity, and takes no more
work. An unknown word is kept for two deadlines, since that long it shares parity with words that are in time.

Each try of a 32-bit check passes a wrong word once in 2^32. Every frame earns four tries, and no packet is
delivered without spending one. So fewer than one frame in 10^9 delivers a wrong packet, whatever the noise.
"""

from __future__ import annotations

import logging

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr_streamfec.kernel import soft_round
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.stats import Stats

from .code import SoftCode
from .values import SoftValues

_log = logging.getLogger("gr_streamfec")

_TRIES = 4
_PATIENCE = 100  # frames heard, and none understood, before the settings are doubted
_VISITS = 48  # to a frame's parity, over its deadline. More gained nothing that could be measured
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 16


class SoftDecoder:
    """Takes the soft values of a `SoftEncoder`'s frames, which had the same three settings.

    A packet comes out as soon as its check holds, and at most `deadline` frames late. With `ordered`, it
    also waits for those before it.

    >>> from gr_streamfec import SoftEncoder
    >>> encoder, decoder = SoftEncoder(5, 24, 3), SoftDecoder(5, 24, 3)
    >>> frames = [encoder.encode(b"radio"), *encoder.flush()]
    >>> soft = [np.unpackbits(np.frombuffer(frame, np.uint8)) - 0.5 for frame in frames]
    >>> [packet.payload for each in [None, *soft[1:]] for packet in decoder.decode(each)]
    [b'radio']
    """

    def __init__(
        self, packet_size: int = 200, frame_size: int = 320, deadline: int = 11, *, ordered: bool = False
    ) -> None:
        code = self._code = SoftCode(packet_size, frame_size, deadline)
        rows = self._rows = 2 * code.deadline + 1
        self._ordered = ordered
        self._rounds = min(max(_VISITS // (code.deadline + 1), _FEWEST_ROUNDS), _MOST_ROUNDS)
        self._values = SoftValues(8 * code.frame_size, memory=4 * (code.deadline + 1))
        self._beliefs = np.zeros((rows, code.bits), np.float32)
        self._messages = np.zeros((rows, len(code.taps)), np.float32)
        self._heard = np.zeros((rows, code.checks), np.float32)
        self._known = np.zeros((rows, code.checks), np.uint8)
        self._unknown = np.zeros(rows, np.uint8)
        self._newest = -1
        self._wanted: dict[int, bytes] = {}  # the unknown words in time, by frame, each as it was last tried
        self._found: list[Packet] = []
        self._tries = 0
        self._understood = False
        self._counts = dict.fromkeys(("frames", "missed", "delivered", "recovered", "unrecovered"), 0)

    @property
    def stats(self) -> Stats:
        return Stats(self._counts)

    def decode(self, soft: ArrayLike | None) -> list[Packet]:
        """Take the next frame: a log-likelihood ratio for each bit, positive for a 1, or None if it was
        missed. Any steady multiple of the ratios does as well. `seq` counts these calls from 0."""
        self._store(self._values.read(soft))
        while self._wanted:
            self._think()
            if not self._try_wanted():
                break
        if self._wanted.pop(self._newest - self._code.deadline, None) is not None:
            self._counts["unrecovered"] += 1
        return self._release()

    def flush(self) -> list[Packet]:
        """Give up on what is missing, and return what `ordered` held behind it."""
        self._counts["unrecovered"] += len(self._wanted)
        self._wanted.clear()
        return self._release()

    def _store(self, values: NDArray[np.float32]) -> None:
        code = self._code
        frame = self._newest = self._newest + 1
        row, heard = frame % self._rows, bool(values.any())
        self._counts["frames"] += 1
        self._counts["missed"] += not heard
        self._tries = min(self._tries + _TRIES, _TRIES * self._rows + _TRIES)
        self._known[(frame + code.deadline) % self._rows] = 0
        self._unknown[row] = 1
        self._wanted[frame] = b""
        clean = heard and self._try(frame, np.packbits(values[: code.bits] > 0).tobytes(), recovered=False)
        if heard and not self._understood and self._counts["frames"] - self._counts["missed"] == _PATIENCE:
            _log.warning(
                f"no packet came from {_PATIENCE} soft frames. Unless the signal is too weak, check that "
                "both ends have the same packet size, frame size and deadline, and that a 1 is positive"
            )
        values = -self._values.capped(values, clean)
        self._heard[row] = values[code.bits :]
        if not clean:
            self._beliefs[row], self._messages[row] = values[: code.bits], 0

    def _think(self) -> None:
        code, window = self._code, (self._beliefs, self._messages, self._heard, self._known, self._unknown)
        for _ in range(self._rounds):
            soft_round(code.taps, code.starts, *window, self._newest)

    def _try_wanted(self) -> bool:
        """Spend tries on the words whose weakest bit is surest, until one fails. A word at its deadline goes
        first. Returns whether any held."""
        frames = np.array(list(self._wanted))
        beliefs = self._beliefs[frames % self._rows]
        weakest = np.abs(beliefs).min(axis=1)
        last_chance = frames == self._newest - self._code.deadline
        progress = False
        for index in np.lexsort((-weakest, ~last_chance)):
            frame, word = int(frames[index]), np.packbits(beliefs[index] < 0).tobytes()
            if word == self._wanted[frame] or not (weakest[index] or last_chance[index]):
                continue
            if self._try(frame, word, recovered=True):
                progress = True
            elif not last_chance[index]:
                break
        return progress

    def _try(self, frame: int, word: bytes, recovered: bool) -> bool:
        code, delay = self._code, self._newest - frame
        if word != code.filler:
            if not self._tries:
                return False
            self._tries -= 1
            if not code.holds(word):
                self._wanted[frame] = word
                return False
            self._found.append(Packet(word[: code.packet_size], frame, recovered, delay))
            self._counts["recovered"] += recovered
        self._understood = True
        del self._wanted[frame]
        self._unknown[frame % self._rows] = 0
        code.spread(word, self._known, frame)
        return True

    def _release(self) -> list[Packet]:
        until = min(self._wanted) if self._ordered and self._wanted else self._newest + 1
        ready = sorted((each for each in self._found if each.seq < until), key=lambda each: each.seq)
        self._found = [each for each in self._found if each.seq >= until]
        self._counts["delivered"] += len(ready)
        return [each._replace(delay=self._newest - each.seq) for each in ready]
