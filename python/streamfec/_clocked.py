"""Blocks that keep the computer's time, or the samples'.

On sample time nothing depends on when a message is handled, so a run repeats at any speed:

- Time comes from a PDU's `rx_time`, and from *marks*: bare times, on `time` or among the PDUs on `in`. A mark
  says that everything earlier has been sent. So the two ports are merged by time.
- Before time moves on, each tick on the way runs at the very moment for which it was due.
- What goes out has its own `rx_time`, and marks are passed on, so the next block can do the same.
"""

from __future__ import annotations

import logging
import math
import sys
import time
from collections import deque

import pmt

from . import _pdu
from ._block import IN, Block
from ._pdu import Pmt
from ._rx_time import RX_TIME, TIME, rx_time_of, seconds_of, stamp

CLOCKS = ("computer", "samples")

SKEW = 1.0  # seconds. Time that goes back by less is waited for, since two receivers may differ by that
_ROUNDING = 1e-6  # seconds; a float holds a date to a quarter of this
_JUMP, _JUMP_STEPS, _KNOWN_STEPS = 1.0, 50, 8  # seconds, and longest steps, in a jump; steps seen before one
RESET = 3600.0  # seconds. A longer step is no wait, but a clock that was set
_LONGEST_WAIT = 120.0  # seconds of one step in which every tick runs: twice the longest latency
_PATIENCE = 2.0  # seconds of the computer's, for the first time to come

_log = logging.getLogger("gr_streamfec")


def on_samples(clock: str) -> bool:
    if clock not in CLOCKS:
        raise ValueError(f'clock must be "computer" or "samples", not {clock!r:.60}')
    return clock == "samples"


class ClockedBlock(Block):
    """Its `_tick` follows either clock, and `_now` reads it. Until `_set_clock`, that is the computer's."""

    _on_samples = False
    _no_time = (
        'it has clock="samples", but its packets have no rx_time and nothing comes on its time port. So its '
        "time stands still"
    )

    def _set_clock(self, clock: str) -> None:
        """Add the `time` ports. It follows `_listen`."""
        self._on_samples = on_samples(clock)
        self.gateway.message_port_register_in(TIME)
        self.gateway.message_port_register_out(TIME)
        self.set_msg_handler(TIME, self._on_time)
        self._time = self._shift = 0.0  # the block's, which never goes back; and that less the time given
        self._given: float | None = None  # the latest since time last went back
        self._due = -math.inf
        self._marks: deque[float] = deque()  # from `time`, that PDUs may yet have to go before
        self._marked = False
        self._steps, self._longest_step = 0, 0.0
        self._untimed_since = math.inf  # on the computer's clock
        self._warned_of: set[str] = set()
        if self._on_samples:
            self._max_queue = sys.maxsize  # what is dropped would depend on the computer's speed
            self._counts.update(time_faults=0)

    def _now(self) -> float:
        return self._time if self._on_samples else time.monotonic()

    def _outer_time(self) -> float:
        """The block's time, on the clock that it is given."""
        return max(0.0, self._time - self._shift)

    def _stamped(self, metadata: Pmt) -> Pmt:
        """The metadata for a PDU that goes out now."""
        if not self._on_samples:
            return metadata
        return _pdu.to_dict(_pdu.entries(metadata) | {str(RX_TIME): stamp(self._outer_time())})

    def _emit(self, metadata: Pmt, data: bytes) -> None:
        super()._emit(self._stamped(metadata), data)

    def _tick_by(self, due: float) -> None:
        if self._on_samples:
            self._due = min(self._due, due)
        else:
            super()._tick_by(due)

    def _on_timer(self, now: float) -> float:
        if not self._on_samples:
            return self._tick(now)
        self._check_for_time(now - _PATIENCE)
        return math.inf

    def _run_out(self) -> None:
        """On sample time, when no more will come: do all that is due."""
        self._tick_until(self._time + _LONGEST_WAIT)

    def stop(self) -> bool:
        if self._on_samples:
            with self._lock:
                self._check_for_time(math.inf)
        return super().stop()

    def _on_time(self, message: Pmt) -> None:
        with self._lock:
            self._queue_mark(message)
            self._follow_marks()

    def _follow_marks(self) -> None:
        """Take the marks that have come, each after the PDUs that were sent before it."""
        self._drain(TIME, self._queue_mark)
        while self._marks:
            for _ in range(self.gateway.nmsgs(IN)):
                self._take(self.gateway.delete_head_nowait(IN))
            if self.gateway.empty_p(IN):  # or else a mark that came meanwhile might overtake them
                self._take_marks()

    def _take_marks(self) -> None:
        while self._marks:
            self._move_to(self._marks.popleft(), is_mark=True)

    def _queue_mark(self, message: Pmt) -> None:
        if not self._on_samples:
            self._warn_once("clock", "ignoring its time port, since it is not on sample time")
        elif (seconds := seconds_of(message)) is None:
            self.refuse("malformed", "ignored a message on `time` that is neither seconds nor an rx_time")
        else:
            self._marks.append(seconds)

    def _on_in(self, message: Pmt, stream: int = 0) -> None:
        super()._on_in(message, stream)
        if self._on_samples and self._marks:
            with self._lock:
                self._follow_marks()

    def _drain_input(self) -> None:
        super()._drain_input()
        if self._on_samples:
            with self._lock:
                self._follow_marks()

    def _take(self, message: Pmt, stream: int = 0) -> None:
        if self._on_samples and not pmt.is_pair(message) and (seconds := seconds_of(message)) is not None:
            with self._lock:
                self._on_mark(seconds)
        else:
            super()._take(message, stream)

    def _on_mark(self, seconds: float) -> None:
        """Take one that came among the PDUs."""
        self._move_to(seconds, is_mark=True)

    def _receive(self, metadata: Pmt, data: bytes, stream: int = 0) -> None:
        if self._on_samples:
            self._drain(TIME, self._queue_mark)
            if (seconds := rx_time_of(metadata)) is not None:
                self._take_marks_before(seconds)
                self._move_to(seconds, is_mark=False)
            else:
                self._take_marks()
                self._expect_time()
        self._on_pdu(metadata, data)

    def _take_marks_before(self, seconds: float) -> None:
        """If time has gone back, those include all up to the mark that went back."""
        marks = self._marks
        while marks:
            given = -math.inf if self._given is None else self._given
            if not (seconds < given - SKEW or given - SKEW <= marks[0] <= seconds):
                return
            self._move_to(marks.popleft(), is_mark=True)

    def _move_to(self, seconds: float, is_mark: bool) -> None:
        if self._given is None:
            self._given = seconds
            if self._untimed_since < math.inf:  # PDUs have been taken, at time 0
                self._shift = self._time - seconds
            self._time = seconds + self._shift
        if is_mark or not self._marked:
            self._untimed_since = math.inf
        step, may_reset = seconds - self._given, is_mark or not self._marked
        self._marked |= is_mark
        self._check_step(step)
        if step > RESET or (step < -SKEW and may_reset):
            self._shift = self._time - seconds
        elif step < 0:
            return
        self._given = seconds
        self._tick_until(min(seconds + self._shift, self._time + _LONGEST_WAIT))
        self._time = max(self._time, seconds + self._shift)
        if is_mark or step:
            self._pass_time_on()

    def _pass_time_on(self) -> None:
        self._publish(TIME, pmt.from_double(self._outer_time()))

    def _tick_until(self, moment: float) -> None:
        while self._due < moment:
            self._time = max(self._time, self._due)
            self._due = max(self._tick(self._time), self._time + _ROUNDING)

    def _check_step(self, step: float) -> None:
        usual = _JUMP_STEPS * self._longest_step if self._steps >= _KNOWN_STEPS else RESET
        if step < -_ROUNDING:
            self._fault(
                "back",
                f"time went back by {-step:.6g} s, and the block's own time does not. A clock was set, or "
                "a recording started again, or the time port takes a shorter way than the PDUs",
            )
        elif step > min(max(_JUMP, usual), RESET):
            self._fault(
                "jump",
                f"time jumped ahead by {step:.6g} s. Samples were lost, or a clock was set, or nothing on "
                "the time port kept time moving through a silence",
            )
        elif step > 0:
            self._steps, self._longest_step = self._steps + 1, max(self._longest_step, step)

    def _expect_time(self) -> None:
        if not self._marked:
            self._untimed_since = min(self._untimed_since, time.monotonic())

    def _check_for_time(self, before: float) -> None:
        if self._untimed_since < before and "missing" not in self._warned_of:
            self._fault("missing", self._no_time)

    def _fault(self, kind: str, text: str) -> None:
        self._counts["time_faults"] += 1
        self._warn_once(kind, text)

    def _warn_once(self, kind: str, text: str) -> None:
        if kind not in self._warned_of:
            self._warned_of.add(kind)
            _log.warning("%s: %s.", self._label, text)
