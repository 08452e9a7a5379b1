"""What every block shares: a bounded message input, a timer, counters and an orderly finish.

The hooks `_on_pdu`, `_tick`, `_finish`, `_pause` and `_counters` all run under `_lock`, and so must `work`.
"""

from __future__ import annotations

import math
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pmt
from gnuradio import gr
from numpy.typing import NDArray

from gr_streamfec._checks import whole
from gr_streamfec._log import LimitedLog
from gr_streamfec.link.stats import FAULTS

from . import _pdu
from ._pdu import Pmt

Buffers = list[NDArray[Any]]

MAX_QUEUE = 8192
IN, OUT, STATS, _SYSTEM = (pmt.intern(port) for port in ("in", "out", "stats", "system"))
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_WAKE = pmt.intern("wake")
_STATS_PERIOD = 0.25
_BATCH = 32

# GNU Radio holds no reference to a Python block, and crashes if one is collected. Nor does it say when it has
# let go of one, since a flowgraph that has stopped may start again.
_ALIVE: list[Block] = []


def _rounded(value: float) -> float:
    return round(value, 2) if abs(value) >= 1 or isinstance(value, int) else float(f"{value:.3g}")


def ports(name: str, streams: int) -> list[Pmt]:
    """One for each stream, named as Companion names them: `in`, or `in0`, `in1` and so on."""
    return [pmt.intern(f"{name}{stream}" if streams > 1 else name) for stream in range(streams)]


class Block(gr.basic_block):  # type: ignore[misc]
    """With stream ports, it has a `work` that makes as many items as it takes, or a `general_work`."""

    _takes_frames = False  # on `in`
    # A summary has these counters, and any other that is not 0 and not a detail.
    _headline: tuple[str, ...] = ("received", "delivered", "dropped", "lost", "recovered", "unrecovered")
    _details: tuple[str, ...] = ("frames", *(f"corrupt_{reason}" for reason in FAULTS))

    def __init__(self, name: str, in_sig: object = None, out_sig: object = None) -> None:
        super().__init__(f"streamfec_{name}", in_sig, out_sig)
        self._label = name
        self._lock = threading.RLock()
        self._log = LimitedLog()
        self._counts: Counter[str] = Counter()
        self._publish: Callable[[Pmt, Pmt], None] = self.gateway.message_port_pub
        self._timer: threading.Thread | None = None
        self._timer_due = math.inf
        self._timer_changed = threading.Event()
        self._side_ports: list[tuple[Pmt, Callable[[Pmt], None]]] = []
        self._inputs, self._outputs = [IN], [OUT]
        self._feeders = self._feeders_left = 0
        self._max_queue = self._reserved = 0
        self.verbose = False
        self.gateway.message_port_register_out(STATS)
        self.set_msg_handler(_SYSTEM, self._on_system)
        _ALIVE.append(self)

    def stats(self) -> dict[str, Any]:
        """The block's counters by name, as its `stats` port publishes them."""
        with self._lock:
            return {**self._counters(), **self._counts}

    def start(self) -> bool:
        self._feeders_left = self._feeders
        if self._reserved:  # GNU Radio has just set a maximum, which a later run would put before the minimum
            self.gateway.set_max_output_buffer(0, -1)
        self._timer = threading.Thread(target=self._keep_time, name=self._label, daemon=True)
        self._timer.start()
        return True

    def stop(self) -> bool:
        """GNU Radio also calls this for `lock()`, so it must give nothing up."""
        timer, self._timer = self._timer, None
        if timer is not None:
            self._timer_changed.set()
            timer.join()
            with self._lock:
                self._pause()
                self._publish_stats()
            if self.verbose or self._counts["overflow"]:  # drops of our own would pass for the link's
                print("".join(f"{self._label}: {line}\n" for line in self._summary()), end="", flush=True)
        return True

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        if inputs and outputs:
            inputs = [each[: len(outputs[0])] for each in inputs]
        made: int = self.work(inputs, outputs)
        self.gateway.consume_each(made)
        return made

    def _summary(self) -> list[str]:
        stats = self.stats()
        streams = [f"stream {at}: {self._in_words(each)}" for at, each in enumerate(stats.get("streams", []))]
        return [self._in_words(stats), *streams]

    def _in_words(self, counters: Mapping[str, Any]) -> str:
        stats = {name: value for name, value in counters.items() if isinstance(value, int | float)}
        names = [name for name in self._headline if name in stats]
        names += [name for name, value in stats.items() if value and name not in (*names, *self._details)]
        return ", ".join(f"{name} {_rounded(stats[name])}" for name in names)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        """Take one PDU from the `in` port."""
        raise NotImplementedError

    def _emit(self, metadata: Pmt, data: bytes) -> None:
        self._publish(OUT, _pdu.build(metadata, data))

    def _backlog(self) -> bool:
        """Whether input is waiting, so that the silence that a timer sees is not the link's."""
        return not all(map(self.gateway.empty_p, self._inputs))

    def _tick(self, now: float) -> float:
        """Do what is due at `now`, and return when the next call is due."""
        return math.inf

    def _tick_by(self, due: float) -> None:
        """Have `_tick` called no later than this."""
        if due < self._timer_due:
            self._timer_due = due
            self._timer_changed.set()

    def _pause(self) -> None:
        """The flowgraph stops, and may start again."""

    def _finish(self) -> None:
        """Send on whatever is held, since no more input will come. It may be called more than once."""

    def _counters(self) -> dict[str, Any]:
        return {}

    def refuse(self, counter: str, reason: str, count: int = 1) -> None:
        """Count what the block cannot use, and log why at a limited rate."""
        with self._lock:
            self._counts[counter] += count
            self._log.warn(f"{self._label}: {reason}")

    def _unrouted(self, stream: int) -> None:
        """Count a packet of a stream that has no port."""
        self._counts["unrouted"] += 1
        if self._counts["unrouted"] == 1:
            LimitedLog().warn(
                f"{self._label}: dropping the packets of stream {stream}, and of any other that has no port "
                "here. A Timed Decoder has a port for each of its Streams"
            )

    def _listen(self, max_queue: int = MAX_QUEUE, feeders: int = 1, streams: int = 1) -> None:
        """Add the `in` port, or one for each stream. Each further one has a feeder of its own."""
        self._max_queue = whole("max_queue", max_queue, 0) or sys.maxsize
        self._feeders = whole("feeders", feeders, 1) + streams - 1
        self._counts.update(malformed=0, overflow=0)
        self._inputs = ports("in", streams)
        for stream, port in enumerate(self._inputs):
            self._add_input(port, partial(self._on_in, stream=stream))

    def _add_input(self, port: Pmt, handler: Callable[[Pmt], None]) -> None:
        named: Any = partial(handler)
        named.__name__ = f"_handler_of_{port}"
        setattr(self, named.__name__, named)  # GNU Radio looks a handler up on the block, by its name
        self.gateway.message_port_register_in(port)
        self.set_msg_handler(port, named)

    def _reserve_output(self, items: int) -> None:
        """Have the first output's buffer hold at least this many items."""
        self._reserved = items
        self.gateway.set_min_output_buffer(0, items)

    def _add_pdu_ports(
        self, max_queue: int = MAX_QUEUE, feeders: int = 1, inputs: int = 1, outputs: int = 1
    ) -> None:
        self._listen(max_queue, feeders, inputs)
        self._outputs = ports("out", outputs)
        for port in self._outputs:
            self.gateway.message_port_register_out(port)

    def add_side_port(self, name: str, handler: Callable[[Pmt], None]) -> None:
        self._add_input(port := pmt.intern(name), handler)
        self._side_ports.append((port, handler))

    def _on_in(self, message: Pmt, stream: int = 0) -> None:
        """The scheduler looks at no other port until this one is empty, so they all get their turn here."""
        for port, handler in self._side_ports:
            self._drain(port, handler)
        self._take_batch(message, stream)
        for other, port in enumerate(self._inputs):
            if other != stream and not self.gateway.empty_p(port):
                self._take_batch(self.gateway.delete_head_nowait(port), other)

    def _take_batch(self, message: Pmt, stream: int) -> None:
        """One call from the scheduler into Python costs more than coding a packet does."""
        port = self._inputs[stream]
        waiting, take = self.gateway.nmsgs(port), self.gateway.delete_head_nowait
        excess = max(0, waiting + 1 - self._max_queue)
        if excess:
            for _ in range(excess):
                message = take(port)
            self._overflow(excess)
        self._take(message, stream)
        for _ in range(min(waiting - excess, _BATCH)):
            self._take(take(port), stream)

    def _take(self, message: Pmt, stream: int = 0) -> None:
        parsed = _pdu.parse(message) or (_pdu.frame_in_symbol(message) if self._takes_frames else None)
        if parsed is None:
            self.refuse("malformed", f"ignored {_pdu.kind_of(message)} that is not a PDU of bytes")
            return
        with self._lock:
            self._receive(*parsed, stream)

    def _receive(self, metadata: Pmt, data: bytes, stream: int = 0) -> None:
        self._on_pdu(metadata, data)

    def _enqueue(self, queue: deque[Any], item: object) -> None:
        """Add to a queue of what waits for `work`. A full one loses its oldest."""
        queue.append(item)
        if len(queue) > self._max_queue:
            queue.popleft()
            self._overflow(1)

    def _overflow(self, count: int) -> None:
        reason = (
            "input comes faster than it can leave; dropping the oldest. "
            "Either the source is too fast for the link, or the computer cannot keep up"
        )
        self.refuse("overflow", reason, count)

    def _drain(self, port: Pmt, handler: Callable[[Pmt], None]) -> None:
        while not self.gateway.empty_p(port):
            handler(self.gateway.delete_head_nowait(port))

    def _on_system(self, message: Pmt) -> None:
        """Finish before the blocks downstream are told to: what `stop` publishes often comes too late."""
        if pmt.eq(message, _WAKE):
            return
        if self._feeders and pmt.equal(message, _DONE):
            self._feeders_left -= 1
            if self._feeders_left > 0:
                return
            self._drain_input()
            self._on_done()
            self._conclude()
        self.gateway.system_handler(message)

    def _drain_input(self) -> None:
        for stream, port in enumerate(self._inputs):
            self._drain(port, partial(self._on_in, stream=stream))

    def _on_done(self) -> None:
        """The input has come to its end, rather than being stopped."""

    def _conclude(self) -> None:
        with self._lock:
            self._finish()
            self._publish_stats()

    def _wake(self) -> None:
        """Have the scheduler call `work` again soon."""
        self.gateway._post(_SYSTEM, _WAKE)

    def _end(self) -> None:
        """End this block, and in turn the blocks that it feeds."""
        self._publish_stats()
        self.gateway._post(_SYSTEM, _DONE)

    def _publish_stats(self, event: str = "stats", **fields: int) -> None:
        if not pmt.is_null(self.gateway.message_subscribers(STATS)):
            self._publish(STATS, _pdu.to_dict({"event": event, **(fields or self.stats())}))

    def _on_timer(self, now: float) -> float:
        return self._tick(now)

    def _keep_time(self) -> None:
        stats_due = time.monotonic() + _STATS_PERIOD
        while self._timer is threading.current_thread():
            with self._lock:
                now = time.monotonic()
                if now >= stats_due:
                    stats_due = now + _STATS_PERIOD
                    self._publish_stats()
                self._timer_due = due = min(self._on_timer(now), stats_due)
                self._timer_changed.clear()
            if self._timer is not None:
                self._timer_changed.wait(max(0, due - time.monotonic()))


class HierBlock(gr.hier_block2):  # type: ignore[misc]
    """Stock blocks around one block of ours, whose counters it shows."""

    def __init__(self, core: Block, in_size: int, out_size: int) -> None:
        signatures = (gr.io_signature(bool(size), bool(size), size) for size in (in_size, out_size))
        super().__init__(f"streamfec_{core._label}", *signatures)
        self._core = core
        self._expose_output("stats")

    def stats(self) -> dict[str, Any]:
        """The block's counters by name, as its `stats` port publishes them."""
        return self._core.stats()

    def _expose_input(self, port: str) -> None:
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, self._core, port)

    def _expose_output(self, port: str) -> None:
        self.message_port_register_hier_out(port)
        self.msg_connect(self._core, port, self, port)
