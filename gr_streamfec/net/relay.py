"""A lossy channel between two endpoints."""

from __future__ import annotations

import contextlib
import dataclasses
import threading
from typing import Any

from gr_streamfec.loss import Independent, LossModel
from gr_streamfec.net.address import Address, parse_ends
from gr_streamfec.net.pump import Pump, Stage, open_sink, open_source

LISTEN = "tcp://127.0.0.1:5555"
TO = "tcp://127.0.0.1:5556"


class Dropper(Stage):
    """Drops the packets that a loss model says, one slot for each."""

    def __init__(self, loss: LossModel | None) -> None:
        self.set_loss(loss)
        self._received = self._dropped = 0

    def set_loss(self, loss: LossModel | None) -> None:
        if loss is not None and not isinstance(loss, LossModel):
            raise TypeError(f"loss must be a LossModel, as parse_model returns, or None, not {loss!r}")
        self.loss, self._lost = loss, iter(loss or Independent(0))

    def feed(self, packet: bytes, now: float) -> list[bytes]:
        lost = next(self._lost)
        self._received += 1
        self._dropped += lost
        return [] if lost else [packet]

    @property
    def stats(self) -> dict[str, Any]:
        return {"received": self._received, "dropped": self._dropped}


def relay_addresses(listen: str, to: str) -> tuple[Address, Address]:
    """The two ends of a relay. Between two that speak PDUs, messages pass unread, metadata and all."""
    source, sink = parse_ends(listen, to)
    if all(end.scheme != "udp" and not end.raw for end in (source, sink)):
        return dataclasses.replace(source, raw=True), dataclasses.replace(sink, raw=True)
    return source, sink


class Relay:
    """Passes messages from `listen` to `to` on a thread of its own, and drops only those that `loss` says.

    An address is `udp://HOST:PORT`, or for ZeroMQ `tcp://HOST:PORT` or `ipc://PATH`. As with the gr-zeromq
    message blocks, `listen` connects a PULL socket and `to` binds a PUSH socket. Prefixes change that:
    `sub+tcp://...` and `pub+tcp://...` for PUB/SUB, and `bind+` or `connect+`.
    """

    def __init__(self, listen: str = LISTEN, to: str = TO, loss: LossModel | None = None) -> None:
        self._ends = relay_addresses(listen, to)
        self._dropper = Dropper(loss)
        self._pump: Pump | None = None
        self._thread: threading.Thread | None = None

    @property
    def addresses(self) -> tuple[str, str]:
        """Of the input and the output. Once started, a port given as 0 is the one that was chosen."""
        if self._pump is None:
            return str(self._ends[0]), str(self._ends[1])
        return self._pump.source.address, self._pump.sink.address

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
        self._dropper.set_loss(loss)

    def start(self) -> None:
        """Open both ends and start, with the counts at zero. Raises OSError if an end cannot be opened."""
        if self._thread is not None:
            raise RuntimeError("the relay is already running")
        with contextlib.ExitStack() as opened:
            source = opened.enter_context(open_source(self._ends[0]))
            sink = opened.enter_context(open_sink(self._ends[1]))
            self._dropper = Dropper(self._dropper.loss)
            self._pump = Pump(source, self._dropper, sink)
            arguments = (self._pump, opened.pop_all())
        self._thread = threading.Thread(target=_run, args=arguments, name="streamfec relay", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Pass on what has arrived and close both ends. Takes about three seconds at worst."""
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
