"""The timed link's blocks for PDUs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pmt

from gr_streamfec.link.spec import CHANGEABLE, StreamSpec, TimedSendingEnd, TimedSpec, load_key
from gr_streamfec.link.timed.send.wants import Overhead

from . import _pdu
from ._block import MAX_QUEUE
from ._clocked import on_samples
from ._ends import EndBlock, FilePath
from ._pdu import Pmt
from ._streams import StreamsIn, StreamsOut


def timed_spec(*, key: FilePath, direction: str, bit_rate: float = 0, **settings: Any) -> TimedSpec:
    return TimedSpec(**settings, bit_rate=bit_rate or None, key=load_key(key, direction))


def sending_end(*, clock: str, repeatable: bool, **settings: Any) -> TimedSendingEnd:
    return timed_spec(**settings).sending_end(run=0 if on_samples(clock) and repeatable else None)


class Controls:
    """What changes a timed encoder block while it runs: two methods, and its `command` port."""

    def _add_controls(self, block: EndBlock, end: TimedSendingEnd) -> None:
        self._controlled, self._sending = block, end
        block.add_side_port("command", self._on_command)

    def configure(self, *, stream: int = 0, **changes: Any) -> None:
        """Change `bit_rate`, `fade`, `scatter`, or the `overhead` of `stream`. A wrong value raises, and
        changes nothing."""
        if not changes or changes.keys() - CHANGEABLE:
            raise ValueError(f"only {', '.join(CHANGEABLE)} can be changed, not {sorted(changes)!r:.80}")
        if changes.get("bit_rate") == 0:
            changes["bit_rate"] = None
        with self._controlled._lock:
            self._sending.configure(self._controlled._now(), stream, **changes)
            self._controlled._tick_by(self._sending.due)

    def command(self, changes: dict[str, Any]) -> None:
        """As `configure`, but a wrong value is logged and counted, so that a slider cannot end the link."""
        try:
            self.configure(**changes)
        except (TypeError, ValueError) as error:
            self._controlled.refuse("malformed", f"ignored a command: {error}")

    def _on_command(self, message: Pmt) -> None:
        if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):  # as a GUI widget sends one setting
            message = pmt.cons(message, pmt.PMT_NIL)
        self.command({name: _value(value) for name, value in _pdu.entries(message).items()})


def _value(value: Pmt) -> float | str | None:
    if (number := _pdu.to_number(value)) is not None or pmt.is_null(value):
        return number
    return _pdu.name(value)


def _streams(given: Sequence[Sequence[Any]]) -> tuple[StreamSpec, ...]:
    try:
        return tuple(StreamSpec(*each) for each in given)
    except TypeError:
        raise TypeError(f"more_streams must list (latency, overhead, priority), not {given!r:.80}") from None


class timed_encoder(StreamsIn, Controls):
    """PDUs on `in`, frames on `out`, for any traffic. A decoder's reports may come on `feedback`.

    The arguments are those of `gr_streamfec.TimedEncoder`: `latency` is in seconds, and an `overhead` of 0.5
    is 50%. A `bit_rate` of 0 is not known. `key` is the path of a key file. With a `frame_size` and a
    `bit_rate`, one frame of that length leaves on every beat.

    `more_streams` lists the (latency, overhead, priority) of each stream after the first, whose priority
    is 0. The inputs are then `in0`, `in1` and so on, and each further one adds one to `feeders`.

    `command` takes what `configure` does, as a dictionary or as a pair (name . value).

    With `clock="samples"`, time is a PDU's `rx_time`, or the seconds on `time`. Frames then have the
    `rx_time` at which they leave. If it is `repeatable`, their run number is fixed. On the air it should not
    be, so that a receiver can tell a restart from a copy.
    """

    def __init__(
        self,
        latency: float = 0.12,
        overhead: Overhead = 0.5,
        *,
        max_frame: int = 1472,
        frame_cost: int = 28,
        protect: str = "auto",
        bit_rate: float = 0,
        fade: float | None = None,
        scatter: float | None = None,
        inner: int = 0,
        key: FilePath = "",
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        direction: str = "",
        clock: str = "computer",
        repeatable: bool = True,
        frame_size: int = 0,
        more_streams: Sequence[Sequence[Any]] = (),
    ) -> None:
        end = sending_end(
            latency=latency,
            overhead=overhead,
            max_frame=max_frame,
            frame_cost=frame_cost,
            protect=protect,
            bit_rate=bit_rate,
            fade=fade,
            scatter=scatter,
            inner=inner,
            key=key,
            direction=direction,
            clock=clock,
            repeatable=repeatable,
            frame_size=frame_size or None,
            streams=_streams(more_streams),
        )
        super().__init__("timed_encoder", end, max_queue, feeders)
        self._add_controls(self, end)
        self._set_clock(clock)
        self.add_feedback_port()


class timed_decoder(StreamsOut):
    """A timed encoder's frames on `in`, packets on `out`, and reports for the encoder on `feedback`.

    A packet's metadata has `seq`, `recovered`, and `delay` in milliseconds. `inner` and `key` must be as at
    the encoder, and all else is in the frames. With `playout`, each packet comes out at its latency.

    With several `streams`, the outputs are `out0`, `out1` and so on, and packets and messages of loss say
    their `stream`. Packets of a stream that has no output count as `unrouted`.

    With `clock="samples"`, time is a frame's `rx_time`, or the seconds on `time`. Packets then have the
    `rx_time` at which they come out.
    """

    def __init__(
        self,
        *,
        ordered: bool = True,
        inner: int = 0,
        key: FilePath = "",
        verbose: bool = False,
        max_queue: int = MAX_QUEUE,
        feeders: int = 1,
        direction: str = "",
        clock: str = "computer",
        playout: bool = False,
        streams: int = 1,
    ) -> None:
        spec = timed_spec(ordered=ordered, playout=playout, inner=inner, key=key, direction=direction)
        super().__init__("timed_decoder", spec.receiving_end(), max_queue, feeders, streams)
        self._set_clock(clock)
        self.add_feedback_port()
        self.verbose, self.plays_out = verbose, playout
