"""Blocks that lose or damage frames. Each takes a loss model, or its text as `--loss` takes it."""

from __future__ import annotations

import dataclasses
import itertools
import math
import time
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gr_streamfec._checks import real, whole
from gr_streamfec.link.packet import annotate, metadata_of
from gr_streamfec.loss import Damage, Emulator, Link, LossModel, parse_model
from gr_streamfec.net import Relay
from gr_streamfec.net.relay import LISTEN, TO

from . import _pdu
from ._block import IN, MAX_QUEUE, OUT, Block, Buffers, HierBlock
from ._clocked import ClockedBlock
from ._pdu import Pmt
from ._sync import vectors

Loss = LossModel | str

_REPLY_IN, _REPLY_OUT = "reply_in", pmt.intern("reply_out")
_TAIL = 5.0  # seconds that the end of the input waits for the frames in flight; then they all arrive


def _model(loss: Loss) -> LossModel:
    if isinstance(loss, str):
        return parse_model(loss)
    if not isinstance(loss, LossModel):
        raise TypeError(f"loss must be a loss model, or text such as 'independent:0.05', not {loss!r}")
    return loss


def link_ms(
    outages: Loss = "none",
    interval_ms: float = 0,
    delay_ms: float = 0,
    jitter_ms: float = 0,
    bit_rate: float = 0,
    queue_ms: float = 1000,
    frame_cost: int = 28,
    mtu: int = 0,
    seed: int = 0,
) -> Link:
    """A `Link` as Companion's block gives it: times are in milliseconds, and 0 means no limit.

    An interval of 0 is a trace's own, or else 1 ms.
    """
    model = parse_model(outages or "none", seed) if isinstance(outages, str) else outages
    return Link(
        outages=None if str(model) == "none" else model,
        interval=real("interval_ms", interval_ms) / 1000 or math.nan,
        delay=real("delay_ms", delay_ms) / 1000,
        jitter=real("jitter_ms", jitter_ms) / 1000,
        bit_rate=bit_rate or None,
        queue=real("queue_ms", queue_ms) / 1000,
        frame_cost=frame_cost,
        mtu=mtu or None,
        seed=seed,
    )


def _link(loss: Loss, link: Link | None) -> Link:
    """The link with this loss model, unless that is "none" and the link has its own."""
    if not isinstance(link, Link | None):
        raise TypeError(f"link must be a gr_streamfec.loss.Link or None, not {link!r}")
    if link is not None and link.loss is not None and str(_model(loss)) == "none":
        return link
    return dataclasses.replace(link or Link(), loss=_model(loss))


class pdu_loss(ClockedBlock):
    """PDUs on `in`; on `out`, those that the model does not lose, with any damage that it does.

    `link` adds outages, delay and the like. PDUs on `reply_in` cross the same link the other way, to
    `reply_out`. With `clock="samples"`, time is a PDU's `rx_time`, or the seconds on `time`, and PDUs leave
    with the `rx_time` of their arrival.
    """

    def __init__(
        self, loss: Loss, *, max_queue: int = MAX_QUEUE, link: Link | None = None, clock: str = "computer"
    ) -> None:
        self._emulator, self._loss = Emulator(_link(loss, link)), loss
        super().__init__("pdu_loss")
        self._add_pdu_ports(max_queue)
        self._set_clock(clock)
        self.add_side_port(_REPLY_IN, self._on_reply)
        self.gateway.message_port_register_out(_REPLY_OUT)

    def set_loss(self, loss: Loss) -> None:
        """Follow another model, from its first slot."""
        with self._lock:
            self._emulator.set_loss(_model(loss))
            self._loss = loss

    def set_link(self, link: Link | None) -> None:
        """Become another link. The frames in flight go on."""
        with self._lock:
            self._emulator.change(_link(self._loss, link))

    def _on_pdu(self, metadata: Pmt, data: bytes, reply: bool = False) -> None:
        now = self._now()
        self._emulator.send(annotate(data, metadata), now, reply)
        self._tick_by(self._tick(now))

    def _on_reply(self, message: Pmt) -> None:
        if (parsed := _pdu.parse(message)) is None:
            self.refuse("malformed", "ignored a reply that is not a PDU of bytes")
            return
        with self._lock:
            self._on_pdu(*parsed, reply=True)

    def _tick(self, now: float) -> float:
        for port, frames in zip((OUT, _REPLY_OUT), self._emulator.arrivals(now), strict=True):
            for frame in frames:
                self._publish(port, _pdu.build(self._stamped(metadata_of(frame)), frame))
        return self._emulator.due

    def _on_done(self) -> None:
        with self._lock:
            self._emulator.hurry(self._now() + _TAIL)
            if self._on_samples:
                self._tick_by(self._emulator.due)
                self._run_out()
                return
        while True:
            with self._lock:
                due = self._tick(time.monotonic())
            if due == math.inf:
                return
            time.sleep(max(0, due - time.monotonic()))

    def _counters(self) -> dict[str, Any]:
        return self._emulator.stats


class sync_loss(Block):
    """Vectors of `frame_size` bytes in and out. One that the model loses becomes zeros: an erasure.

    So does one that falls in an outage of `link`, when `frame_rate` of them make a second. A stream has no
    delay or queue, so a link with those is refused.
    """

    def __init__(
        self, loss: Loss, frame_size: int, *, link: Link | None = None, frame_rate: float = 100.0
    ) -> None:
        signature = vectors(whole("frame_size", frame_size, 1))
        link = _link(loss, link)
        if link.delay or link.jitter or link.bit_rate or link.mtu:
            raise ValueError(f"sync_loss takes only a link's outages and loss, but this one has {link}")
        self._period = 1 / real("frame_rate", frame_rate, positive=True)
        super().__init__("sync_loss", signature, signature)
        self._outages = Emulator(link, start=0)
        self._counts.update(received=0, dropped=0)
        self.set_loss(link.loss or loss)

    def set_loss(self, loss: Loss) -> None:
        """Follow another model, from its first slot."""
        model = _model(loss)
        with self._lock:
            self._damage, self._slot = model if isinstance(model, Damage) else None, 0
            self._lost = itertools.repeat(False) if self._damage else iter(model)

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        lost = np.fromiter(self._lost, np.bool_, len(outputs[0]))
        if self._outages.link.outages:
            first = self._counts["received"]
            lost |= [self._outages.down(n * self._period) for n in range(first, first + len(lost))]
        outputs[0][:] = inputs[0]
        with self._lock:
            if self._damage:
                self._apply(self._damage, outputs[0], lost)
            outputs[0][lost] = 0
            self._counts.update(received=len(lost), dropped=int(lost.sum()))
        return len(lost)

    def _apply(self, damage: Damage, frames: NDArray[np.uint8], lost: NDArray[np.bool_]) -> None:
        self._counts.update(damaged=0)
        for index in np.flatnonzero(~lost).tolist():
            errors = damage.errors(self._slot + index, frames[index].size)
            lost[index] = errors is None
            if errors:
                frames[index : index + 1] ^= np.frombuffer(errors, np.uint8)
                self._counts["damaged"] += 1
        self._slot += len(frames)


class _Relaying(Block):
    def __init__(self, relay: Relay) -> None:
        super().__init__("zmq_loss")
        self.gateway.message_port_register_in(IN)
        self.gateway.message_port_register_out(OUT)
        self._relay = relay
        relay.start()  # now, so that an address in use is an error where it can be caught
        self._open = True

    def start(self) -> bool:
        try:
            if not self._open:
                self._relay.start()
                self._open = True
        except OSError as error:
            self._log.warn(f"{self._label}: cannot start again: {error}")
        return super().start()

    def stop(self) -> bool:
        self._relay.stop()
        self._open = False
        return super().stop()

    def _counters(self) -> dict[str, Any]:
        return dict(self._relay.stats)


class zmq_loss(HierBlock):
    """A lossy relay from a ZeroMQ message sink to a source, as `streamfec channel` is.

    `listen` connects a PULL socket and `to` binds a PUSH socket; `sub+tcp://...` and `pub+tcp://...` choose
    PUB/SUB. `link` adds outages, delay and the like. Add it to a flowgraph with `flowgraph.connect(block)`.
    """

    def __init__(
        self,
        loss: Loss,
        listen: str = LISTEN,
        to: str = TO,
        *,
        verbose: bool = False,
        link: Link | None = None,
    ) -> None:
        self._relay, self._loss = Relay(listen, to, link=_link(loss, link)), loss
        core = _Relaying(self._relay)
        core.verbose = verbose
        super().__init__(core, 0, 0)
        self.msg_connect(core, "out", core, "in")  # carries nothing: GNU Radio runs only connected blocks

    def addresses(self) -> tuple[str, str]:
        """Where it listens and where it sends, with the port filled in where that was given as 0."""
        return self._relay.addresses

    def set_loss(self, loss: Loss) -> None:
        """Follow another model, from its first slot."""
        self._relay.set_loss(_model(loss))
        self._loss = loss

    def set_link(self, link: Link | None) -> None:
        """Become another link. The frames in flight go on."""
        self._relay.set_link(_link(self._loss, link))
