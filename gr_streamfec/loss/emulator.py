"""A link in time: outages, loss, delay, jitter, a capacity, turns and an MTU. Time is an argument."""

from __future__ import annotations

import heapq
import math
import random
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gr_streamfec._checks import real, whole
from gr_streamfec.link.packet import annotate, metadata_of
from gr_streamfec.loss.base import LossModel, Mask, Replay
from gr_streamfec.loss.capacity import Capacity
from gr_streamfec.loss.damage import Damage
from gr_streamfec.loss.damage_trace import DamageTrace

MAX_SECONDS = 3600  # of a delay, a jitter, a queue or an interval
MIN_INTERVAL = 1e-5  # seconds; following shorter slots would take more than the time that they stand for
MAX_IN_FLIGHT = 256 << 20  # bytes
REASONS = ("too_large", "queue_full", "outage", "loss")  # for a drop, in the order in which they are tried

_INTERVAL = 0.001
_BOOKKEEPING = 200  # bytes that a frame in flight takes besides its own
_ROUNDING = 1e-9  # slots, so that a time on a slot's edge falls in the slot that starts there


@dataclass(frozen=True, kw_only=True)
class Link:
    """An immutable description of a link, the same in both directions. Times are in seconds.

    loss: takes one slot for each frame, whenever it is sent. A probe's recording is played in time instead.
        A `Damage` also lets frames through with wrong bytes.
    outages: takes one slot for each `interval`. While its slot is lost, the link is down both ways.
        By default the interval is a trace's own, or else 1 ms.
    delay, jitter: a frame takes `delay` and an even share of `jitter`, so frames may overtake each other.
    bit_rate: frames go one at a time, each with `frame_cost` more bytes. One that would wait for longer than
        `queue` is dropped.
    capacity: bits a second or a `Capacity`, in place of `bit_rate` for frames, though not for replies. A
        simulated sender is told `bit_rate`, and never this.
    turns: for half duplex, how long frames may go and then how long replies may, over and over. Each waits
        for a turn that it fits in, and the other side's turn does not count against `queue`.
    mtu: a longer frame is dropped.
    seed: of the jitter. The models have their own.
    """

    loss: LossModel | None = None
    outages: LossModel | None = None
    interval: float = math.nan  # stands for the default
    delay: float = 0.0
    jitter: float = 0.0
    bit_rate: float | None = None
    capacity: float | Capacity | None = None
    turns: tuple[float, float] | None = None
    queue: float = 1.0
    frame_cost: int = 28
    mtu: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("loss", "outages"):
            if not isinstance(model := getattr(self, name), LossModel | None):
                raise TypeError(f"{name} must be a LossModel, as parse_model returns, or None, not {model!r}")
        if isinstance(self.outages, Damage):
            raise ValueError(f"{self.outages} damages bytes, so it can be a link's loss but not its outages")
        if self.interval is math.nan:
            own = self.outages.interval if isinstance(self.outages, Replay) else None
            object.__setattr__(self, "interval", own or _INTERVAL)
        for name in ("interval", "delay", "jitter", "queue"):
            if (seconds := real(name, getattr(self, name))) > MAX_SECONDS:
                raise ValueError(f"{name} must be at most {MAX_SECONDS} s, not {seconds:g}")
        if self.interval < MIN_INTERVAL:
            raise ValueError(f"interval must be at least {MIN_INTERVAL:g} s, not {self.interval:g}")
        if self.bit_rate is not None and real("bit_rate", self.bit_rate) < 1:
            raise ValueError(f"bit_rate must be at least 1, not {self.bit_rate}")
        if not isinstance(self.capacity, Capacity | None) and real("capacity", self.capacity) < 1:
            raise ValueError(f"capacity must be at least 1, not {self.capacity}")
        if self.turns is not None:
            if not isinstance(self.turns, tuple) or len(self.turns) != 2:
                raise TypeError(f"turns must be a pair of times in seconds, not {self.turns!r:.60}")
            if not all(MIN_INTERVAL <= real("turns", each) <= MAX_SECONDS for each in self.turns):
                raise ValueError(f"turns must be from {MIN_INTERVAL:g} to {MAX_SECONDS} s, not {self.turns}")
        if self.mtu is not None:
            whole("mtu", self.mtu, 1)
        whole("frame_cost", self.frame_cost, 0, 0xFFFF)
        whole("seed", self.seed, 0)

    @property
    def in_time(self) -> bool:
        """Whether it matters when a frame is sent."""
        return bool(self.outages or self.delay or self.jitter or self.mean_rate or self.turns)

    @property
    def mean_rate(self) -> float | None:
        """The bits a second at which frames leave, on average, if there is a limit."""
        return self.capacity.mean if isinstance(self.capacity, Capacity) else self.capacity or self.bit_rate

    def __str__(self) -> str:
        parts = [
            (self.loss or not self.outages)
            and f"loss: {self.loss or 'none'}" + ", played in time" * getattr(self.loss, "in_time", False),
            self.outages and f"outages: {self.outages}, {1000 * self.interval:g} ms a slot",
            self.delay and f"delay {1000 * self.delay:g} ms",
            self.jitter and f"jitter {1000 * self.jitter:g} ms",
            self.bit_rate and f"{self.bit_rate:,.0f} bit/s",
            isinstance(self.capacity, Capacity) and f"capacity {self.capacity}",
            isinstance(self.capacity, int | float) and f"capacity {self.capacity:,.0f} bit/s",
            self.turns and f"turns of {1000 * self.turns[0]:g} and {1000 * self.turns[1]:g} ms",
            self.mtu and f"MTU {self.mtu}",
        ]
        return "; ".join(str(part) for part in parts if part)


class _Spells:
    """A model's slots as spells that are lost or not. Quick unless the slots asked about go far back."""

    def __init__(self, model: LossModel) -> None:
        self._model = model
        self._rewind()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Spells, (self._model,)

    def _rewind(self) -> None:
        self._blocks: Iterator[Mask] = self._model._blocks()
        self._edges = [0]  # where each spell starts, and where the last one ends
        self._first_lost = False
        self._kept = np.zeros(0, np.bool_)
        self._start = self._end = 0  # of the spell last asked about
        self._lost = False

    def lost(self, slot: int) -> bool:
        if not self._start <= slot < self._end:
            if slot < self._edges[0]:
                self._rewind()
            if slot >= self._edges[-1]:
                self._load(slot)
            index = bisect_right(self._edges, slot)
            self._start, self._end = self._edges[index - 1 : index + 1]
            self._lost = self._first_lost == (index % 2 == 1)
        return self._lost

    def first(self, lost: bool, slot: int, last: float) -> int | None:
        """The first slot from `slot` to `last` that is lost, or that is not."""
        while slot <= last:
            if self.lost(slot) == lost:
                return slot
            slot = self._end
        return None

    def _load(self, slot: int) -> None:
        """Take the spells of the block that has this slot, and of the block before it."""
        end, before = self._edges[-1], self._kept
        while end <= slot:
            before, self._kept = self._kept, next(self._blocks)
            end += len(self._kept)
        slots = np.concatenate([before, self._kept])
        start = end - len(slots)
        self._edges = [start, *(np.flatnonzero(slots[1:] != slots[:-1]) + start + 1).tolist(), end]
        self._first_lost = bool(slots[0])


class _Direction:
    def __init__(self, link: Link, reply: bool) -> None:
        self.reply = reply
        self.random = random.Random(2 * link.seed + reply)
        self.outages = _Spells(link.outages) if link.outages else None
        self.free_at = -math.inf  # when all that is queued has been sent
        self.frames = self.damaged = 0
        self.drops = dict.fromkeys(REASONS, 0)
        self.set_loss(link.loss)

    def set_loss(self, loss: LossModel | None) -> None:
        if loss is not None and self.reply and not isinstance(loss, Replay | DamageTrace):
            loss = replace(loss, seed=loss.seed ^ (1 << 127))  # so that the two ways do not lose in step
        self.damage = loss if isinstance(loss, Damage) else None
        self.loss, self.slot = _Spells(loss) if loss and not self.damage else None, 0
        self.loss_interval = loss.interval if isinstance(loss, Replay) and loss.in_time else None
        self.loss_start: float | None = None

    def loses(self, time: float) -> bool:
        """Whether the loss model takes the latest frame, which leaves at this time."""
        slot = self.slot - 1
        if self.loss_interval:
            self.loss_start = time if self.loss_start is None else self.loss_start
            slot = round((time - self.loss_start) / self.loss_interval)
        return bool(self.loss and self.loss.lost(slot))


class Emulator:
    """A `Link` at work. Its outages, capacity and turns count from `start`, or else from its first use.

    `carry` and `transit` say what becomes of a frame, for a caller with its own queue of events. `send`,
    `due` and `arrivals` keep that queue here. In each direction, the time must not go back.
    """

    def __init__(self, link: Link, start: float | None = None) -> None:
        self.link, self._start = link, start
        self._ways = _Direction(link, False), _Direction(link, True)
        self._outages = _Spells(link.outages) if link.outages else None
        self._flying: list[tuple[float, int, Any, bool, int]] = []
        self._flying_bytes = self._sent = 0

    @property
    def stats(self) -> dict[str, int]:
        """Frames `received` and `dropped`, the drops by reason, and the same for replies once there are any.

        A link that has only a loss model has only one reason, which is then left out. One that
        damages bytes also counts the frames that it passed on `damaged`.
        """
        stats: dict[str, int] = {}
        for prefix, way in zip(("", "replies_"), self._ways, strict=True):
            if way.frames or not way.reply:
                stats |= {f"{prefix}received": way.frames, f"{prefix}dropped": sum(way.drops.values())}
                if way.damage or way.damaged:
                    stats[f"{prefix}damaged"] = way.damaged
                if self.link.in_time or self.link.mtu:
                    stats |= {f"{prefix}dropped_{reason}": count for reason, count in way.drops.items()}
        return stats

    def change(self, link: Link) -> None:
        """Become another link. A model that differs starts from its first slot; frames in flight go on."""
        if (link.outages, link.interval) != (self.link.outages, self.link.interval):
            self._start = None
            self._outages, self._ways[0].outages, self._ways[1].outages = (
                _Spells(link.outages) if link.outages else None for _ in range(3)
            )
        if link.loss != self.link.loss:
            self.set_loss(link.loss)
        self.link = link

    def set_loss(self, loss: LossModel | None) -> None:
        """Follow this model for each frame, from its first slot."""
        self.link = replace(self.link, loss=loss)
        for way in self._ways:
            way.set_loss(loss)

    def down(self, time: float, until: float | None = None) -> bool:
        """Whether the link is in an outage at `time`; or with `until`, all the way from `time` to then."""
        if self._outages is None:
            return False
        slot = self._slot(time)
        return self._outages.first(False, slot, slot if until is None else self._slot(until)) is None

    def transit(self, size: int, now: float, reply: bool = False) -> float | None:
        """When a frame of `size` bytes that is sent now arrives intact, or None if it never does."""
        arrival, way = self._arrival(size, now, reply), self._ways[reply]
        if arrival is not None and way.damage and way.damage.errors(way.slot - 1, size) != b"":
            way.drops["loss"] += 1
            return None
        return arrival

    def carry(
        self, frame: bytes, now: float, reply: bool = False, skip: int = 0
    ) -> tuple[float, bytes] | None:
        """When a frame that is sent now arrives, and as what. Its first `skip` bytes are never damaged."""
        arrival, way = self._arrival(len(frame), now, reply), self._ways[reply]
        if arrival is None or not way.damage:
            return None if arrival is None else (arrival, frame)
        sent = frame[skip:]
        arrived = way.damage.apply(way.slot - 1, sent)
        if arrived is None:
            way.drops["loss"] += 1
            return None
        if arrived is sent:
            return arrival, frame
        way.damaged += 1
        return arrival, annotate(frame[:skip] + arrived, metadata_of(frame))

    def _arrival(self, size: int, now: float, reply: bool) -> float | None:
        link, way = self.link, self._ways[reply]
        way.frames += 1
        if self._start is None:
            self._start = now
        if link.mtu and size > link.mtu:
            way.drops["too_large"] += 1
            return None
        begin = end = now
        if link.bit_rate or link.capacity or link.turns:
            begin, end = self._on_air(8 * (size + link.frame_cost), max(now, way.free_at), reply)
            if begin - now > link.queue + (link.turns[not reply] if link.turns else 0):
                way.drops["queue_full"] += 1
                return None
            way.free_at = end
        way.slot += 1
        if way.outages and way.outages.first(True, self._slot(begin), self._slot(end)) is not None:
            way.drops["outage"] += 1
            return None
        if way.loss and way.loses(begin):
            way.drops["loss"] += 1
            return None
        return end + link.delay + (link.jitter and link.jitter * way.random.random())

    def _on_air(self, bits: int, free: float, reply: bool) -> tuple[float, float]:
        """When a frame begins and ends, if its side is free from this time."""
        turns = self.link.turns
        if not turns:
            return free, self._sent_by(free, bits, reply)
        cycle, first = sum(turns), (self._start or 0.0) + turns[0] * reply
        opens = first + cycle * math.floor((free - first) / cycle + _ROUNDING)
        end = self._sent_by(free, bits, reply)
        if end < opens + turns[reply] or free <= opens:  # one that no turn can hold runs over
            return free, end
        return opens + cycle, self._sent_by(opens + cycle, bits, reply)

    def _sent_by(self, begin: float, bits: int, reply: bool) -> float:
        rate = (not reply and self.link.capacity) or self.link.bit_rate
        if isinstance(rate, Capacity):
            start = self._start or 0.0
            return start + rate.sent_by(begin - start, bits)
        return begin + bits / rate if rate else begin

    @property
    def due(self) -> float:
        """When the next frame in flight arrives."""
        return self._flying[0][0] if self._flying else math.inf

    def send(self, frame: bytes, now: float, reply: bool = False, skip: int = 0) -> None:
        """Put a frame on the link."""
        if (carried := self.carry(frame, now, reply, skip)) is None:
            return
        (arrival, frame), held = carried, len(frame) + _BOOKKEEPING
        if self._flying_bytes + held > MAX_IN_FLIGHT:
            self._ways[reply].drops["queue_full"] += 1
            return
        self._sent += 1
        self._flying_bytes += held
        heapq.heappush(self._flying, (arrival, self._sent, frame, reply, held))

    def arrivals(self, now: float) -> tuple[list[bytes], list[bytes]]:
        """The frames and the replies that have arrived by now."""
        arrived: tuple[list[bytes], list[bytes]] = [], []
        while self._flying and self._flying[0][0] <= now:
            _, _, frame, reply, held = heapq.heappop(self._flying)
            self._flying_bytes -= held
            arrived[reply].append(frame)
        return arrived

    def hurry(self, by: float) -> None:
        """Have all that is in flight arrive by this time, in the same order."""
        flying = enumerate(sorted(self._flying), -len(self._flying))
        self._flying = [(min(each[0], by), order, *each[2:]) for order, each in flying]

    def _slot(self, time: float) -> int:
        if self._start is None:
            self._start = time
        return max(0, int((time - self._start) / self.link.interval + _ROUNDING))
