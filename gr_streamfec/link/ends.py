"""The two ends of a link. The tunnel and the blocks are drivers of these, and add only input and output.

An end takes input and the time, and returns what came of it. Its driver calls `tick` once `due` has come and
no input is waiting. When the input ends, the driver calls `finish`, and ticks on until nothing is due.
Input may be `Annotated`: a packet's metadata goes to its frames, and a frame's to its packet.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from gr_streamfec._log import LimitedLog
from gr_streamfec.link.packet import Packet

if TYPE_CHECKING:
    from gr_streamfec.link.either import EitherDecoder
    from gr_streamfec.link.timed.receive.decoder import TimedDecoder


class Sender(Protocol):
    """An encoder that is told the time."""

    @property
    def due(self) -> float: ...
    @property
    def stats(self) -> Mapping[str, Any]: ...
    def encode(self, payload: bytes, now: float) -> list[bytes]: ...
    def tick(self, now: float) -> list[bytes]: ...
    def feedback(self, report: bytes, now: float) -> None: ...
    def finish(self, now: float, within: float) -> None: ...


class Receiver(Protocol):
    """A decoder that is told the time. It adds what it gives up on to `given_up`."""

    given_up: list[range]

    @property
    def due(self) -> float: ...
    @property
    def stats(self) -> Mapping[str, Any]: ...
    def decode(self, frame: bytes, now: float) -> list[Packet]: ...
    def tick(self, now: float) -> list[Packet]: ...
    def report(self, now: float) -> bytes | None: ...
    def flush(self) -> list[Packet]: ...
    def pause(self) -> None: ...
    def resume(self, now: float) -> None: ...


class SendingEnd:
    """Packets in, frames out. `tail` is the seconds that `finish` may take to protect the last packets."""

    def __init__(self, encoder: Sender, tail: float = 0.0) -> None:
        self.closed = False  # then packets are refused
        self._encoder = encoder
        self._tail = tail
        self._log = LimitedLog()
        self._packets = self._payload_bytes = self._frames = self._frame_bytes = 0
        self._refused = self._reports = 0

    @property
    def due(self) -> float:
        return self._encoder.due

    @property
    def stats(self) -> dict[str, Any]:
        return {
            "packets": self._packets,
            "payload_bytes": self._payload_bytes,
            "frames": self._frames,
            "frame_bytes": self._frame_bytes,
            **self._encoder.stats,
            "refused": self._refused,
            "reports": self._reports,
        }

    def feed(self, packet: bytes, now: float, stream: int = 0) -> list[bytes]:
        if self.closed:
            self._refused += 1
            return []
        try:
            frames = self._encode(packet, now, stream) if stream else self._encoder.encode(packet, now)
        except ValueError as error:
            self._refused += 1
            self._log.warn(f"dropped a packet: {error}", now)
            return []
        self._packets += 1
        self._payload_bytes += len(packet)
        return self._counted(frames)

    def feedback(self, report: bytes, now: float) -> None:
        self._reports += 1
        self._encoder.feedback(report, now)

    def tick(self, now: float) -> list[bytes]:
        return self._counted(self._encoder.tick(now))

    def finish(self, now: float) -> list[bytes]:
        self._encoder.finish(now, self._tail)
        return self.tick(now)

    def pause(self, now: float) -> list[bytes]:
        """The driver stops, and may start again. What can be sent at once to protect the tail is returned."""
        self._encoder.finish(now, 0)
        return self.tick(now)

    def resume(self, now: float) -> None:
        self.closed = False

    def _encode(self, packet: bytes, now: float, stream: int) -> list[bytes]:
        """For a stream other than 0."""
        raise ValueError("only a timed link has streams")

    def _counted(self, frames: list[bytes]) -> list[bytes]:
        self._frames += len(frames)
        self._frame_bytes += sum(map(len, frames))
        return frames


class ReceivingEnd:
    """Frames in, packets out. After each call, the driver may ask for `losses` and for a `report`.

    `timed` is the decoder under any key, if it takes timed frames.
    """

    def __init__(self, decoder: Receiver, timed: TimedDecoder | EitherDecoder | None = None) -> None:
        self.timed = timed
        self._decoder = decoder

    @property
    def due(self) -> float:
        return self._decoder.due

    @property
    def stats(self) -> dict[str, Any]:
        return dict(self._decoder.stats)

    def feed(self, frame: bytes, now: float) -> list[Packet]:
        self._decoder.given_up.clear()
        return self._decoder.decode(frame, now)

    def tick(self, now: float) -> list[Packet]:
        return self._decoder.tick(now)

    def finish(self, now: float) -> list[Packet]:
        return self._decoder.flush()

    def pause(self, now: float) -> list[Packet]:
        """The driver stops, and may start again. Nothing is given up, but a recorded trace is completed."""
        self._decoder.pause()
        return []

    def resume(self, now: float) -> None:
        self._decoder.resume(now)

    def report(self, now: float) -> bytes | None:
        """Bytes for the back channel, if any are due."""
        return self._decoder.report(now)

    def losses(self, given_up: list[range] | None = None) -> list[range]:
        """The numbers just given up on, with neighbours joined. Those of stream 0, or from another's list."""
        given_up, joined = self._decoder.given_up if given_up is None else given_up, list[range]()
        for each in given_up:
            start = joined.pop().start if joined and joined[-1].stop == each.start else each.start
            joined.append(range(start, each.stop))
        given_up.clear()
        return joined
