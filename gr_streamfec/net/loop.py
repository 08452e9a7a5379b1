"""The one loop under every command that has sockets: wait, read, keep time, and stop in good order."""

from __future__ import annotations

import abc
import math
import select
import selectors
import time
from collections.abc import Callable
from typing import Any

from gr_streamfec.net.endpoint import Arrival, Source

Handler = Callable[[list[Arrival], Source], None]

_TICK = 0.05  # seconds between looks at whether to stop
SLOW_PERIOD = 0.2  # seconds between chores, where all endpoints are UDP and so need no mending
_RETRY = 0.001  # seconds between tries of an output that is full
_GRACE = 1.0  # seconds that each step of a stop may take
_BURST = 64  # packets read from one input between looks at the timers
_FEW = 16  # inputs, up to which select() is the cheapest way to wait
_SELECT_LIMIT = 1024  # select() takes only descriptors below this


class Loop(abc.ABC):
    """A subclass watches inputs, says when it is `due`, and sends what comes of both.

    `clock` is the latest time that its ends have been given, and never goes back. While an input has a
    backlog the clock stays with the arrival times, so that no timer gives up on what is waiting to be read.
    The input of one stream among several does not hold the clock, or its flood would make the others late.
    """

    patience = 0.1  # seconds of silence that a stop waits for, so that a tail on its way still gets through
    period = _TICK  # seconds between chores

    def __init__(self) -> None:
        self.clock = -math.inf
        self.backed_up = False  # an output has not taken all that was made for it
        self.holding = False  # and until it has, no input is read
        self._inputs: dict[int, tuple[Source, Handler]] = {}
        self._buffered: dict[Source, Handler] = {}
        self._plain: list[int] = []  # the inputs' descriptors, while select() alone can wait for them
        self._selector: selectors.BaseSelector | None = None
        self._stopped = -math.inf  # when `stop` was last called

    @property
    @abc.abstractmethod
    def due(self) -> float:
        """When `tick` is next to be called."""

    @property
    @abc.abstractmethod
    def stats(self) -> dict[str, Any]: ...

    @property
    @abc.abstractmethod
    def route(self) -> str:
        """From where to where, for people to read."""

    @abc.abstractmethod
    def close(self) -> None:
        """After `run`, close the outputs. One may wait a moment for its peer."""

    @abc.abstractmethod
    def tick(self, now: float) -> None: ...

    @abc.abstractmethod
    def finish(self, now: float) -> None:
        """The input has ended. Ticks go on until none is due."""

    def retry(self) -> None:  # noqa: B027
        """Try the outputs again, and update `backed_up` and `holding`."""

    def upkeep(self, now: float) -> None:  # noqa: B027
        """Called about once a `period`."""

    def watch(self, source: Source, handler: Handler) -> None:
        if source.buffered:
            self._buffered[source] = handler
        else:
            self._inputs[source.fileno()] = source, handler
            if self._selector:
                self._selector.register(source.fileno(), selectors.EVENT_READ)
        self._list_plain()

    def unwatch(self, source: Source) -> None:
        """Call this before closing a source that is not `buffered`."""
        del self._inputs[source.fileno()]
        if self._selector:
            self._selector.unregister(source.fileno())
        self._list_plain()

    def _list_plain(self) -> None:
        plain = (
            len(self._inputs) <= _FEW and not self._buffered and max(self._inputs, default=0) < _SELECT_LIMIT
        )
        self._plain = [*self._inputs] if plain else []

    def arrival(self, arrived: float) -> float:
        """Move the clock on to when a packet arrived, and return it."""
        if arrived > self.clock:
            self.clock = arrived
        return self.clock

    def stop(self) -> None:
        """Make `run` finish, and if that takes long, give up. Safe from a thread or a signal handler."""
        self._stopped = time.monotonic()

    def run(self, chores: Callable[[float], object] = lambda now: None) -> None:
        """Run until stopped, then pass on what has arrived and finish, in bounded time.

        `chores` is called with the time about once a `period`.
        """
        try:
            chores_due = -math.inf
            while self._stopped == -math.inf:
                now = time.monotonic()
                if now >= chores_due:
                    chores_due = now + self.period
                    self.upkeep(now)
                    chores(now)
                self._turn(now, _TICK)
            end = time.monotonic() + _GRACE
            while (now := time.monotonic()) < end and self._turn(now, self.patience):
                pass
        finally:
            if self._selector:
                self._selector.close()
                self._selector = None
        self.finish(finished := time.monotonic())
        while self._drain() and self.due < math.inf and self._stopped < finished + _GRACE:
            time.sleep(min(max(0, self.due - time.monotonic()), _GRACE))
            if (now := time.monotonic()) >= self.due:
                self.tick(now)

    def _turn(self, now: float, longest: float) -> bool:
        """Wait for something to do, and do it. False if `longest` passed with nothing."""
        wait = self.due - now
        wait = longest if wait > longest else wait if wait > 0 else 0
        if self.backed_up:
            if self.holding:
                time.sleep(_RETRY)
                wait = 0
            self.retry()
            wait = min(wait, _RETRY)
        if self.holding:
            ready = []
        elif self._plain:
            ready = [*map(self._inputs.__getitem__, select.select(self._plain, (), (), wait)[0])]
        else:
            ready = self._wait(wait)
        backlog = False
        for source, handler in ready:
            left = _BURST
            while not self.holding and (arrivals := source.receive()):
                handler(arrivals, source)
                if len(arrivals) < source.batch:
                    break
                if (left := left - source.batch) <= 0:
                    backlog = backlog or source.holds_clock
                    break
        if not backlog:
            self.clock = time.monotonic()
        if self.clock >= self.due:  # after reading: what waited in the input may have made the tick needless
            self.tick(self.clock)
        return bool(ready) or wait < longest or self.backed_up

    def _wait(self, seconds: float) -> list[tuple[Source, Handler]]:
        """The inputs that have something, as soon as any has."""
        inputs = self._inputs
        if any(source.pending() for source in self._buffered):
            seconds = 0
        others = [number for source in self._buffered for number in source.descriptors()]
        ready = [inputs[each] for each in self._readable(seconds, others) if each in inputs]
        return ready + [each for each in self._buffered.items() if each[0].pending()]

    def _readable(self, seconds: float, others: list[int]) -> list[int]:
        """Only select() times a wait finer than a millisecond, so it also waits for the selector."""
        if self._selector is None:
            if not (numbers := [*self._inputs, *others]):  # Windows cannot select nothing
                time.sleep(seconds)
                return []
            try:
                if len(numbers) <= _FEW:
                    return select.select(numbers, (), (), seconds)[0]
            except ValueError:  # a descriptor is past select()'s limit
                pass
            self._selector = selectors.DefaultSelector()
            for number in self._inputs:
                self._selector.register(number, selectors.EVENT_READ)
        waited = [getattr(self._selector, "fileno", lambda: _SELECT_LIMIT)(), *others]
        if max(waited) < _SELECT_LIMIT:
            select.select(waited, (), (), seconds)
            seconds = 0
        return [key.fd for key, _ in self._selector.select(min(seconds, _RETRY) if others else seconds)]

    def _drain(self) -> bool:
        end = time.monotonic() + _GRACE
        self.retry()
        while self.backed_up and time.monotonic() < end:
            time.sleep(_RETRY)
            self.retry()
        return not self.backed_up
