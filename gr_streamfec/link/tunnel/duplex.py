"""The timed link in both directions, with each one's reports riding in the other's frames."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from itertools import repeat
from typing import Any

from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.packet import Packet
from gr_streamfec.link.sealing import Sealer
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.stats import by_stream
from gr_streamfec.link.timed import reports
from gr_streamfec.link.tunnel import messages

Timed = tuple[bytes, float, Any]  # a packet or frame, when it arrived, and anything of the driver's
Output = tuple[list[bytes], list[Packet]]  # frames to send, and packets to deliver
Counted = tuple[int | None, str]  # a stream, or None for the whole link, and a counter's name

_LEVELS = ("mode", "queue_ms", "overhead", "round_trip_ms", "link_loss", "bridges_ms", "advised_rate")


class Duplex:
    """With a `sealer`, frames leave sealed to `context`. Those that come in are already unwrapped."""

    def __init__(self, spec: TimedSpec, sealer: Sealer | None) -> None:
        self.due = math.inf
        self.context = b""
        self._encoder, self._decoder = spec.tunnel_encoder(), spec.decoder(unwrapped=True)
        self._decoder.looks_back = True  # a client that was forgotten may lose its first request
        self._sealer, self._envelope = sealer, Envelope(spec.inner, spec.frame_size) or None
        self._fixed_room = spec.fixed_room
        self._packets: Counter[int] = Counter()  # by stream
        self._frames = self._frame_bytes = 0

    @property
    def counts(self) -> Counter[Counted]:
        """The encoder's have `sent_` in front, since the decoder has some of the same names."""
        sent, received = self._encoder.stats, self._decoder.stats
        own = {"packets": self._packets.total(), "frames": self._frames, "frame_bytes": self._frame_bytes}
        counts = _counts(None, sent | own, "sent_") | _counts(None, received)
        for stream, each in enumerate(by_stream(sent)):
            counts |= _counts(stream, {**each, "packets": self._packets[stream]}, "sent_")
        for stream, each in enumerate(by_stream(received)):
            counts |= _counts(stream, each)
        return Counter(counts)

    @property
    def levels(self) -> dict[str, Any]:
        """What is so now, and cannot be added to another link's."""
        sent = self._encoder.stats
        first, *streams = ({name: each[name] for name in _LEVELS} for each in (sent, *by_stream(sent)))
        return first | {"received_queue_ms": self._decoder.stats.queue_ms, "streams": streams}

    def configure(self, now: float, **changes: Any) -> None:
        self._encoder.configure(now, **changes)
        self.sealed([])

    def send(self, label: bytes, packets: list[Timed], stream: int = 0) -> list[bytes]:
        frames: list[bytes] = []
        for packet in packets:
            frames += self._encoder.encode(label + packet[0], packet[1], stream)
        self._packets[stream] += len(packets)
        return self.sealed(frames)

    def receive(self, frames: list[Timed]) -> Output:
        encoder, decoder = self._encoder, self._decoder
        answers: list[bytes] = []
        packets: list[Packet] = []
        now = None  # of the last that was not a bare report
        for frame, arrived, _ in frames:
            if frame and frame[0] == reports.FIRST_BYTE:
                encoder.feedback(frame, arrived)
                continue
            packets += decoder.decode(frame, now := arrived)
            while decoder.carried:
                encoder.feedback(decoder.carried.popleft(), now)
        if now is not None and (report := decoder.report(now)):
            answers = encoder.carry(report, now)
        return self.sealed(answers), packets

    def tick(self, now: float) -> Output:
        encoder, decoder = self._encoder, self._decoder
        frames: list[bytes] = []
        packets: list[Packet] = []
        if now >= decoder.due:
            packets = decoder.tick(now)
            if report := decoder.report(now):
                frames = encoder.carry(report, now)
        if now >= encoder.due:
            frames += encoder.tick(now)
        return self.sealed(frames), packets

    def finish(self, now: float, within: float) -> Output:
        """Deliver what is held, and protect the last packets within so many seconds."""
        self._encoder.finish(now, within)
        packets = self.flush()
        return self.sealed(self._encoder.tick(now)), packets

    def flush(self) -> list[Packet]:
        return self._decoder.flush()

    def greet(self, greeting: bytes) -> list[bytes]:
        return self.sealed([messages.padded(greeting, self._fixed_room)])

    def sealed(self, frames: list[bytes]) -> list[bytes]:
        """Frames or greetings as they go on the wire. Every step ends here, so this sets `due` too."""
        sending, receiving = self._encoder.due, self._decoder.due
        self.due = sending if sending < receiving else receiving
        if frames:
            if self._sealer:
                frames = [*map(self._sealer.seal, frames, repeat(self.context))]
            if self._envelope:
                frames = [*map(self._envelope.wrap, frames)]
            self._frames += len(frames)
            self._frame_bytes += sum(map(len, frames))
        return frames


def _counts(stream: int | None, stats: Mapping[str, Any], prefix: str = "") -> dict[Counted, int]:
    """Only counts can be added up, so levels and delays are left out."""
    names = [name for name, value in stats.items() if type(value) is int]
    return {(stream, prefix + name): stats[name] for name in names if name not in (*_LEVELS, "max_delay")}
