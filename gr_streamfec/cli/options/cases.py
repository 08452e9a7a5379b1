"""The options that give `simulate` and `plan` a timed link to run."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from gr_streamfec.cli.options.common import is_given, refuse_given, together
from gr_streamfec.cli.options.config import config_of
from gr_streamfec.cli.options.streams import Stream, chosen_streams, stream_settings
from gr_streamfec.cli.options.timed import (
    fade_options,
    frame_size_option,
    inner_option,
    is_timed,
    latency_ms,
    timed_settings,
)
from gr_streamfec.link.keys import Key
from gr_streamfec.loss import Link, Replay

if TYPE_CHECKING:
    from gr_streamfec.analysis.timed.run import Case
    from gr_streamfec.analysis.timed.traffic import Traffic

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
_TRIAL = 2  # seconds of it, that show its rate
_LONGEST = 1200  # seconds of it, unless the latency is long


def for_slots(options: dict[str, Any], timed_only: Sequence[str] = ()) -> dict[str, Any]:
    """A command's arguments without those of the timed link, which are refused if they were given."""
    timed = {*_CASE_NAMES, *filter(is_timed, options), *timed_only} - {"max_frame"}
    refuse_given([*timed, *_LINK_NAMES], "is for the timed link, and needs --latency-ms")
    return {name: value for name, value in options.items() if name not in timed}


def chosen_case(link: Link, options: dict[str, Any]) -> tuple[Case, dict[str, Any]]:
    """The case, and the encoder's settings that were given. Any option of slot codes is refused."""
    from gr_streamfec.analysis.timed.planner import timed_case

    slot_only = [name for name in options if name not in _CASE_NAMES and not is_timed(name)]
    refuse_given(slot_only, "is for slot codes, and does not go with --latency-ms")
    settings = timed_settings({each: value for each, value in options.items() if is_given(each)})
    streams = [Stream("", options["traffic"], options)]
    if config := config_of(click.get_current_context()):
        settings |= stream_settings(streams := chosen_streams())
        if "key" in config.ignored:  # any key costs the same
            settings["key"] = Key.generate()
    latency = settings.pop("latency")
    if streams[0].given is None:
        raise click.UsageError("--latency-ms needs --traffic: voice, video, telemetry, or a file")
    if isinstance(link.loss, Replay):
        if link.outages or not link.loss.interval:
            raise click.UsageError("on a timed link a trace is played in time: give its --interval-ms")
        link = dataclasses.replace(link, loss=None, outages=link.loss, interval=link.loss.interval)
    if not (link.loss or link.in_time):
        raise click.UsageError("name a link: --outages MODEL, --loss MODEL, --trace FILE or --capacity")
    traffic, *others = _traffics(streams, link, options["seconds"])
    round_trip = None if options["round_trip_ms"] is None else options["round_trip_ms"] / 1000
    return timed_case(link, traffic, latency, round_trip, others, **settings), settings


def _traffics(streams: Sequence[Stream], link: Link, seconds: float | None) -> list[Traffic]:
    """Unless `seconds` are given, named traffic lasts as long as any file does, or else long enough."""
    from gr_streamfec.analysis.timed.traffic import NAMED, make_traffic

    def made(number: int, seconds: float | None) -> Traffic:
        where, name, values = streams[number]
        is_file = os.path.exists(name) and name not in NAMED  # which is read whole, and only once
        try:
            length = seconds or (None if is_file else _TRIAL)
            traffic = make_traffic(name, length, link.seed + number, columns=values["traffic_columns"])
        except ValueError as error:
            raise ValueError(f"{where}has bad traffic: {error}" if where else error) from None
        return dataclasses.replace(traffic, pictures=values["pictures"] or traffic.pictures)

    traffics = [made(number, seconds) for number in range(len(streams))]
    if seconds:
        return traffics
    if not (seconds := max((each.seconds for each in traffics if each.from_file), default=0)):
        whole = len(link.outages.lost) * link.interval if isinstance(link.outages, Replay) else None
        longest = max(_LONGEST, *(each.values["latency_ms"] for each in streams))  # 1,000 latencies
        seconds = min(_PACKETS * _TRIAL / sum(len(each.times) for each in traffics), whole or longest)
    return [each if each.from_file else made(number, seconds) for number, each in enumerate(traffics)]
