"""A link's settings as one value, and the only place where its ends, its key and its inner code are joined.

The commands, the blocks, the tunnel and the simulator all start here. A new setting of the timed link is a
field of `TimedSpec`, with the name that the encoder or the decoder has for it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from gr_streamfec.link.either import EitherDecoder
from gr_streamfec.link.ends import ReceivingEnd, SendingEnd
from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.keyed import Keying, KeySource
from gr_streamfec.link.keys import Key
from gr_streamfec.link.slots.adaptive import AdaptiveDecoder, AdaptiveEncoder
from gr_streamfec.link.slots.decoder import Decoder
from gr_streamfec.link.slots.encoder import Encoder
from gr_streamfec.link.slots.timers import IDLE, REORDER_WAIT, ClockedDecoder, ClockedEncoder, Idle
from gr_streamfec.link.timed.receive.decoder import TimedDecoder
from gr_streamfec.link.timed.send.encoder import TimedEncoder
from gr_streamfec.link.timed.send.wants import FILL, Overhead
from gr_streamfec.link.timed.wire import FRAMING

if TYPE_CHECKING:
    from gr_streamfec.codes import Code

TAIL = 0.5  # seconds that a stop may take to protect the last packets
CHANGEABLE = ("overhead", "bit_rate", "fade", "scatter")  # while a timed link runs

# The fields that go to the decoder. The others, but for the key, go to the encoder.
_DECODING = ("ordered", "playout")


def load_key(source: KeySource, direction: str | None = None) -> Key | None:
    key = Keying(source).key
    if direction and not key:
        raise ValueError("direction needs a key: without one, nothing is authenticated")
    return replace(key, direction=direction) if key and direction else key


class StreamSpec(NamedTuple):
    """The arguments of `TimedEncoder.add_stream`."""

    latency: float
    overhead: Overhead = 0.5
    priority: int = 0


@dataclass(frozen=True)
class TimedSpec:
    """The arguments of `TimedEncoder` and `TimedDecoder`, and a key. A wrong one raises here."""

    latency: float = 0.12
    overhead: Overhead = 0.5
    max_frame: int = 1472
    frame_cost: int = 28
    protect: str = "auto"
    bit_rate: float | None = None
    inner: int = 0
    fade: float | None = None
    scatter: float | None = None
    frame_size: int | None = None
    ordered: bool = True
    playout: bool = False
    key: Key | None = None
    streams: tuple[StreamSpec, ...] = ()  # those after stream 0

    def __post_init__(self) -> None:
        self.encoder(run=0)

    @property
    def all_streams(self) -> tuple[StreamSpec, ...]:
        return StreamSpec(self.latency, self.overhead), *self.streams

    @property
    def longest_latency(self) -> float:
        return max(each.latency for each in self.all_streams)

    @property
    def highest_latency(self) -> float:
        """That of the highest stream. No frame may wait longer in a queue that all streams share."""
        return max((each.priority, each.latency) for each in self.all_streams)[1]

    @property
    def header_bytes(self) -> int:
        """That a short packet's frame has beyond the packet."""
        return Envelope(self.inner).size(FRAMING + self.keying().overhead)

    @property
    def fixed_room(self) -> int:
        """The bytes of a fixed frame inside its key and its inner code; 0 if frames are not fixed."""
        size = self.frame_size
        return Envelope(self.inner, size).room(size) - self.keying().overhead if size else 0

    def encoder(self, run: int | None = None) -> TimedEncoder:
        """With a key, it only pays for the key and the inner code, and its end applies them."""
        return self._encoder(run=run, wrapping=self.keying().overhead)

    def decoder(self, unwrapped: bool = False) -> TimedDecoder:
        """`unwrapped` says that the inner code is undone before the decoder, as it always is with a key."""
        settings = {name: getattr(self, name) for name in _DECODING}
        return TimedDecoder(**settings, inner=0 if unwrapped or self.key else self.inner)

    def tunnel_encoder(self) -> TimedEncoder:
        """It pays for the key, the inner code and a packet's label, and the tunnel applies them.

        A label is in the packet, and so would earn overhead. Calling a byte of the frame's cost wrapping
        takes that back, and the frame's limit moves with it. Fixed frames earn nothing, and are only shorter.
        """
        envelope = Envelope(self.inner)
        if self.frame_size and (room := self.fixed_room):
            return self._encoder(
                frame_size=room, frame_cost=self.frame_cost + self.frame_size - room, inner=0
            )
        return self._encoder(
            frame_cost=max(0, self.frame_cost - 1),
            max_frame=envelope.size(envelope.room(self.max_frame) + 1),
            wrapping=self.keying().overhead + 1,
        )

    def changed(self, stream: int = 0, **changes: Any) -> TimedSpec:
        """As after `TimedEncoder.configure`."""
        if stream and "overhead" in changes:
            streams = list(self.streams)
            streams[stream - 1] = streams[stream - 1]._replace(overhead=changes.pop("overhead"))
            changes["streams"] = tuple(streams)
        return replace(self, **changes)

    def sending_end(self, run: int | None = None) -> TimedSendingEnd:
        return TimedSendingEnd(self, run)

    def receiving_end(self) -> ReceivingEnd:
        decoder = self.decoder()
        return ReceivingEnd(self.keying().receiver(decoder), decoder)

    def keying(self) -> Keying:
        return Keying(self.key, self.frame_size, self.inner)

    def _encoder(self, **more: Any) -> TimedEncoder:
        settings = {name: value for name, value in vars(self).items() if name not in (*_DECODING, "key")}
        streams = settings.pop("streams")
        encoder = TimedEncoder(**settings | more)
        for each in streams:
            encoder.add_stream(*each)
        return encoder

    def __str__(self) -> str:
        spending = "filling the link" if self.overhead == FILL else f"overhead {100 * self.overhead:g}%"
        if self.frame_size and self.bit_rate:
            beats = self.bit_rate / 8 / (self.frame_size + self.frame_cost)
            spending = f"{beats:,.6g} frames of {self.frame_size} bytes a second"
        parts = [
            f"latency {1000 * self.latency:g} ms",
            spending,
            self.protect != "auto" and f"against {self.protect}".replace("against video", "for video"),
            self.bit_rate and f"within {self.bit_rate:,.0f} bit/s",
            self.fade is not None and f"fade {1000 * self.fade:g} ms",
            self.scatter is not None and f"scatter {100 * self.scatter:g}%",
            self.streams and f"{1 + len(self.streams)} streams",
            self.inner and f"inner code {self.inner}",
            self.playout and "playout",
            self.key,
        ]
        return ", ".join(str(part) for part in parts if part)


class TimedSendingEnd(SendingEnd):
    def __init__(self, spec: TimedSpec, run: int | None) -> None:
        self.spec, self._timed = spec, spec.encoder(run)
        self._keyed: Any = spec.keying().sender(self._timed)
        self._fed = [Counter(packets=0, payload_bytes=0) for _ in spec.streams]
        super().__init__(self._keyed, TAIL)

    @property
    def stats(self) -> dict[str, Any]:
        stats = super().stats
        if self._fed:
            first = {name: stats[name] - sum(each[name] for each in self._fed) for name in self._fed[0]}
            pairs = zip((first, *self._fed), stats["streams"], strict=True)
            stats["streams"] = [{**fed, **own} for fed, own in pairs]
        return stats

    def configure(self, now: float, stream: int = 0, **changes: Any) -> None:
        """Change some of the CHANGEABLE settings. A wrong value raises, and changes nothing."""
        self._timed.configure(now, stream=stream, **changes)
        self.spec = self.spec.changed(stream, **changes)

    def _encode(self, packet: bytes, now: float, stream: int) -> list[bytes]:
        frames: list[bytes] = self._keyed.encode(packet, now, stream)
        self._fed[stream - 1].update(packets=1, payload_bytes=len(packet))
        return frames


@dataclass(frozen=True, kw_only=True)
class SlotSpec:
    """A slot link with these `codes`, of which a sender starts with the first; or with none, the adaptive
    link at this `deadline`. The rest are the arguments of its ends and their timers, which check them."""

    codes: Sequence[Code] = ()
    deadline: int = 0
    rate: float | Fraction = 0
    min_rate: float | Fraction | None = None
    max_frame: int | None = None
    frame_size: int | None = None
    idle: Idle = IDLE
    check: bool = True
    ordered: bool = True
    from_start: bool = False
    timeout: float | None = None
    reorder_wait: float = REORDER_WAIT
    key: Key | None = None

    def sending_end(self, tail: float = 0.0) -> SlotSendingEnd:
        return SlotSendingEnd(self, tail)

    def decoder(self, on_slots: Callable[..., object] | None = None) -> Decoder:
        settings: dict[str, Any] = {"check": self.check, "from_start": self.from_start, "on_slots": on_slots}
        if not self.codes:
            return AdaptiveDecoder(self.deadline, self.ordered, **settings)
        return Decoder(self._keying().codes(self.codes), self.ordered, **settings)

    def receiving_end(self, decoder: Decoder, or_timed: TimedSpec | None = None) -> ReceivingEnd:
        """Around what `decoder` returned. With `or_timed`, it also follows a timed sender."""
        clocked = ClockedDecoder(decoder, self.timeout, self.reorder_wait)
        either = EitherDecoder(clocked, or_timed.decoder()) if or_timed else None
        return ReceivingEnd(self._keying().receiver(either or clocked), either)

    def _keying(self) -> Keying:
        keying = Keying(self.key, self.frame_size)
        if self.codes:
            keying.codes(self.codes)  # which gives it their inner code
        return keying


class SlotSendingEnd(SendingEnd):
    def __init__(self, spec: SlotSpec, tail: float) -> None:
        self._keying = keying = spec._keying()
        settings: dict[str, Any] = {"max_frame": keying.limit(spec.max_frame), "check": spec.check}
        self._slots: Encoder | AdaptiveEncoder
        if spec.codes:
            first = keying.codes(spec.codes)[0]
            self._slots = Encoder(first, frame_size=keying.limit(spec.frame_size), **settings)
        else:
            self._slots = AdaptiveEncoder(spec.deadline, spec.rate, min_rate=spec.min_rate, **settings)
        super().__init__(keying.sender(ClockedEncoder(self._slots, spec.idle)), tail)

    def set_code(self, codes: Sequence[Code]) -> None:
        """Send under the first of these, from the next packet on."""
        assert isinstance(self._slots, Encoder)
        self._slots.set_code(self._keying.codes(codes)[0])
