"""The options that give `simulate` and `plan` a timed link to run."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec.cli.options.common import is_given, refuse_given, together
from gr_streamfec.cli.options.timed import (
    fade_options,
    frame_size_option,
    inner_option,
    is_timed,
    latency_ms,
    timed_settings,
)
from gr_streamfec.loss import Link, Replay

if TYPE_CHECKING:
    from gr_streamfec.analysis.timed.run import Case

case_options = together(
    click.option(
        "--latency-ms",
        type=latency_ms,
        metavar="MS",
        help="Run the timed link, with this latency, in place of a slot code.",
    ),
    click.option(
        "--traffic",
        metavar="NAME|FILE",
        help="voice, video, telemetry, steady, mixed, video:BIT_RATE, BYTESxRATE, a "
        "capture, or a table of times and sizes.",
    ),
    click.option(
        "--traffic-columns",
        metavar="NAMES",
        help="What a table's columns hold, if their names do not say: in order, as time,bits,- or singly, as "
        "udp.length=bytes. A name is time, gap or 'gap to next', and a unit as in 'gap ms'; "
        "or bytes, bits or kB.",
    ),
    click.option("--pictures", is_flag=True, help="Count a file's bunches of packets, as for video."),
    click.option(
        "--round-trip-ms",
        type=click.FloatRange(0, 3_600_000),
        metavar="MS",
        help="The link carries reports back, with this round trip.  [default: no back channel]",
    ),
    click.option(
        "--seconds",
        type=click.FloatRange(0, 1e6, min_open=True),
        metavar="S",
        help="Of traffic.  [default: all of a file; else enough for the link, or for 60,000 packets]",
    ),
    fade_options,
    frame_size_option,
    inner_option,
)
_CASE_NAMES = ("traffic", "traffic_columns", "pictures", "round_trip_ms", "seconds")
_LINK_NAMES = (
    "outages",
    "interval_ms",
    "jitter_ms",
    "bit_rate",
    "capacity",
    "turns",
    "queue_ms",
    "frame_cost",
)

_PACKETS = 60_000  # of named traffic, by default
_LONGEST = 1200  # seconds of it, unless the latency is long


def for_slots(options: dict[str, Any], timed_only: Sequence[str] = ()) -> dict[str, Any]:
    """A command's arguments without those of the timed link, which are refused if they were given."""
    timed = {*_CASE_NAMES, *filter(is_timed, options), *timed_only} - {"max_frame"}
    refuse_given([*timed, *_LINK_NAMES], "is for the timed link, and needs --latency-ms")
    return {name: value for name, value in options.items() if name not in timed}


def chosen_case(link: Link, options: dict[str, Any]) -> tuple[Case, dict[str, Any]]:
    """The case, and the encoder's settings that were given. Any option of slot codes is refused."""
    from gr_streamfec.analysis.timed.planner import timed_case
    from gr_streamfec.analysis.timed.traffic import NAMED, make_traffic

    slot_only = [name for name in options if name not in _CASE_NAMES and not is_timed(name)]
    refuse_given(slot_only, "is for slot codes, and does not go with --latency-ms")
    name, columns, pictures, round_trip_ms, seconds = (options[each] for each in _CASE_NAMES)
    settings = timed_settings({each: value for each, value in options.items() if is_given(each)})
    latency = settings.pop("latency")
    if name is None:
        raise click.UsageError("--latency-ms needs --traffic: voice, video, telemetry, or a file")
    if isinstance(link.loss, Replay):
        if link.outages or not link.loss.interval:
            raise click.UsageError("on a timed link a trace is played in time: give its --interval-ms")
        link = dataclasses.replace(link, loss=None, outages=link.loss, interval=link.loss.interval)
    if not (link.loss or link.in_time):
        raise click.UsageError("name a link: --outages MODEL, --loss MODEL, --trace FILE or --capacity")
    trial = None if os.path.exists(name) and name not in NAMED else 2  # a file is read whole, and only once
    traffic = make_traffic(name, seconds or trial, link.seed, columns=columns)
    if seconds is None and not traffic.from_file:
        whole = len(link.outages.lost) * link.interval if isinstance(link.outages, Replay) else None
        enough = min(_PACKETS * 2 / len(traffic.times), whole or max(_LONGEST, 1000 * latency))
        traffic = make_traffic(name, enough, link.seed)
    traffic = dataclasses.replace(traffic, pictures=pictures or traffic.pictures)
    round_trip = None if round_trip_ms is None else round_trip_ms / 1000
    return timed_case(link, traffic, latency, round_trip, **settings), settings
