"""A lossy channel between two endpoints."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from gr_streamfec.loss import Damage, Emulator, Link, LossModel
from gr_streamfec.net import pdu
from gr_streamfec.net.address import Address, parse_ends
from gr_streamfec.net.opening import open_ends
from gr_streamfec.net.pump import Pump, Stage

LISTEN = "tcp://127.0.0.1:5555"
TO = "tcp://127.0.0.1:5556"

_TAIL = 1.0  # seconds that a stop waits for the frames in flight; then they all arrive


class Channel(Stage):
    """An emulated link, with a way back if it `takes_replies`.

    With `serialised`, its messages are PDUs as ZeroMQ carries them, of which only the bytes can be damaged.
    """

    def __init__(self, link: Link, takes_replies: bool = True, serialised: bool = False) -> None:
        super().__init__()
        self._serialised = serialised
        self.takes_replies = takes_replies
        self.latency = math.inf  # nothing is ever stale, and a delay counts from a frame's arrival
        self.changes: deque[Callable[[Emulator], None]] = deque()  # from other threads
        self._emulator = Emulator(link)

    @property
    def due(self) -> float:
        return self._emulator.due

    @property
    def stats(self) -> dict[str, Any]:
        return self._emulator.stats

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        while self.changes:
            self.changes.popleft()(self._emulator)
        skip = 0
        if self._serialised and isinstance(self._emulator.link.loss, Damage):
            with contextlib.suppress(ValueError):  # what is not a PDU is all bytes
                skip = len(packet) - len(pdu.unpack(packet))
        self._emulator.send(packet, now, skip=skip)
        return self.tick(now)

    def feed_back(self, reply: bytes, now: float) -> None:
        self._emulator.send(reply, now, reply=True)

    def tick(self, now: float) -> list[bytes]:
        frames, replies = self._emulator.arrivals(now)
        self.replies += replies
        return frames

    def finish(self, now: float) -> list[bytes]:
        self._emulator.hurry(now + _TAIL)
        return []


def relay_addresses(listen: Sequence[str], to: Sequence[str]) -> tuple[list[Address], list[Address]]:
    """The ends of a relay. Where all speak PDUs, messages pass unread, metadata and all."""
    sources, sinks = parse_ends(listen, to)
    if all(end.zeromq and not end.raw for end in sources + sinks):
        sources, sinks = ([dataclasses.replace(end, raw=True) for end in ends] for ends in (sources, sinks))
    return sources, sinks


def channel_between(
    sources: Sequence[Address], sinks: Sequence[Address], link: Link, replies: bool = True
) -> Channel:
    """The stage for ends from `relay_addresses`. Replies have no way back through ZeroMQ."""
    ends = [*sources, *sinks]
    serialised = all(end.zeromq and end.raw for end in ends)
    return Channel(link, replies and not any(end.zeromq for end in ends), serialised)


class Relay:
    """Passes messages from `listen` to `to` on a thread of its own, and drops only those that `loss` says.

    An address is `udp://HOST:PORT`, or for ZeroMQ `tcp://HOST:PORT` or `ipc://PATH`. As with the gr-zeromq
    message blocks, `listen` connects a PULL socket and `to` binds a PUSH socket. Prefixes change that:
    `sub+tcp://...` and `pub+tcp://...` for PUB/SUB, and `bind+` or `connect+`.

    `link` adds outages, delay and the like. Between UDP ends, replies travel back over the same link.

    Use it in a `with` statement, or call `start` and `stop`. Each start begins the model and `stats` anew.
    `set_loss` and `set_link` change the link while it runs.
    """

    def __init__(
        self, listen: str = LISTEN, to: str = TO, loss: LossModel | None = None, *, link: Link | None = None
    ) -> None:
        if not isinstance(link, Link | None):
            raise TypeError(f"link must be a Link or None, not {link!r}")
        self._ends = relay_addresses([listen], [to])
        link = link or Link()
        self._link = link if loss is None else dataclasses.replace(link, loss=loss)
        self._channel = Channel(self._link)
        self._pump: Pump | None = None
        self._thread: threading.Thread | None = None

    @property
    def addresses(self) -> tuple[str, str]:
        """Of the input and the output. Once started, a port given as 0 is the one that was chosen."""
        if self._pump is None:
            return str(self._ends[0][0]), str(self._ends[1][0])
        return self._pump.sources[0].address, self._pump.sinks[0].address

    @property
    def stats(self) -> dict[str, int]:
        """Counts of messages.

        Of those `received`, each is `dropped` by the model, `forwarded`, or `unsent`: refused by the system,
        or still without a taker. Those that were `malformed`, or lost to a UDP `overflow`, take no slot.
        """
        idle = dict.fromkeys(("received", "dropped", "forwarded", "unsent", "malformed", "overflow"), 0)
        return self._pump.stats if self._pump else idle

    def set_loss(self, loss: LossModel | None) -> None:
        """Follow another model, from its first slot. Safe while the relay runs."""
        self._link = dataclasses.replace(self._link, loss=loss)
        self._channel.changes.append(lambda emulator: emulator.set_loss(loss))

    def set_link(self, link: Link) -> None:
        """Become another link, with its loss model. Safe while the relay runs."""
        if not isinstance(link, Link):
            raise TypeError(f"link must be a Link, not {link!r}")
        self._link = link
        self._channel.changes.append(lambda emulator: emulator.change(link))

    def start(self) -> None:
        """Open both ends and start, with the counts at zero. Raises OSError if an end cannot be opened."""
        if self._thread is not None:
            raise RuntimeError("the relay is already running")
        with contextlib.ExitStack() as opened:
            sources, sinks = open_ends(opened, *self._ends)
            self._channel = channel_between(*self._ends, self._link)
            self._pump = Pump(sources, self._channel, sinks)
            arguments = (self._pump, opened.pop_all())
        self._thread = threading.Thread(target=_run, args=arguments, name="streamfec relay", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Pass on what has arrived and close both ends. Takes about four seconds at worst."""
        thread, self._thread = self._thread, None
        if thread is not None and self._pump is not None:
            self._pump.stop()
            thread.join()

    def __enter__(self) -> Relay:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def _run(pump: Pump, opened: contextlib.ExitStack) -> None:
    with opened:
        pump.run()
