"""`streamfec send`: the sending end of a protected tunnel."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import click

from gr_streamfec._checks import code_rate
from gr_streamfec.cli.options.codes import (
    adaptive_options,
    check_mode,
    check_option,
    chosen_code,
    code_options,
)
from gr_streamfec.cli.options.common import refuse_given
from gr_streamfec.cli.options.serving import (
    ADDRESSES,
    Reporting,
    address_options,
    direction_option,
    dscp_option,
    duration_or_auto,
    key_option,
    report_options,
)
from gr_streamfec.cli.options.streams import SENDING_HELP, chosen_streams, stream_ends, stream_settings
from gr_streamfec.cli.options.timed import (
    frame_size_option,
    is_timed,
    latency_ms,
    sending_options,
    timed_settings,
)
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.cli.render.advice import Headers, Promises
from gr_streamfec.cli.serve import Chore, serve
from gr_streamfec.codes.promise import DEFAULT_CODE
from gr_streamfec.link.slots import timers
from gr_streamfec.link.spec import TAIL, SlotSpec, TimedSpec, load_key

_OF_BOTH_LINKS = ("max_frame", "frame_size", "key", "direction")


@click.command("send", cls=Topics, epilog=f"{ADDRESSES}\n\n{SENDING_HELP.format('listen')}")
@heading("Addresses")
@address_options("Where packets come from.", "Where frames go.", tabled="--listen")
@click.option(
    "--feedback",
    metavar="ADDRESS",
    help="Where reports come from: for --adaptive, or a timed link whose --to has no way back.",
)
@heading("The timed link")
@click.option(
    "--latency-ms",
    type=latency_ms,
    metavar="MS",
    help="Use the timed link, which needs no code: the most that it may add to the path's delay.",
)
@sending_options
@heading("Frames of either link")
@click.option(
    "--mtu",
    "max_frame",
    type=click.IntRange(min=1),
    metavar="BYTES",
    help="Largest frame to send. A packet too large for one is split, and the receiver rejoins it. "
    "[default with --latency-ms: 1472]",
)
@frame_size_option
@key_option
@direction_option
@dscp_option
@heading("A slot link")
@code_options
@click.option(
    "--idle",
    type=duration_or_auto,
    default=1000 * timers.IDLE,
    metavar="MS|auto",
    help="Time without a packet before each filler. auto follows the traffic; 0 sends none until the end.",
)
@check_option
@adaptive_options
@report_options
def command(
    listen: tuple[str, ...],
    to: tuple[str, ...],
    feedback: str | None,
    dscp: int | None,
    reporting: Reporting,
    **options: Any,
) -> None:
    """Protect UDP or ZeroMQ packets and send them as frames.

    \b
      streamfec send --latency-ms 120 --listen udp://:7000 --to udp://192.0.2.2:7001

    `streamfec receive`, or a decoder block, restores them. Without --key, frames are neither authenticated
    nor encrypted. On SIGINT or SIGTERM, the last packets are protected before the command ends.

    --latency-ms gives the timed link, for any traffic. Otherwise it is a slot link, and with no code named
    that is --deadline 12 --burst 5 --isolated 2.
    """
    from gr_streamfec.net.address import Address
    from gr_streamfec.net.endpoint import listed
    from gr_streamfec.net.opening import mark, open_sinks, open_source, open_sources
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.stages import SendingStage
    from gr_streamfec.net.udp import MAX_DATAGRAM

    streams = chosen_streams()
    inputs, outputs = stream_ends(streams, to, incoming=True)
    back = None if feedback is None else Address.parse(feedback, incoming=True)
    timed = bool(streams[0].values["latency_ms"])
    if any(end.scheme == "udp" for end in outputs):
        longest = options["max_frame"] or (TimedSpec.max_frame if timed else MAX_DATAGRAM)
        options["max_frame"] = min(longest, MAX_DATAGRAM)
    slot_options = {
        name: value for name, value in options.items() if name in _OF_BOTH_LINKS or not is_timed(name)
    }
    chores: list[Chore] = []
    end = None
    if timed:
        refuse_given(
            slot_options.keys() - _OF_BOTH_LINKS, "is for a slot link, and does not go with --latency-ms"
        )
        end = TimedSpec(**timed_settings(options) | stream_settings(streams)).sending_end()
        stage, about, repairs = SendingStage(end, end.spec.highest_latency), str(end.spec), "repairs"
        promises, headers = Promises(len(streams)), Headers()
        chores = [
            lambda now: promises.news(end.stats, now),
            lambda now: headers.news(end.stats, end.spec, now),
        ]
    else:
        refuse_given(options.keys() - slot_options.keys(), "needs --latency-ms")
        slots, about = _slot_spec(feedback, **slot_options)
        stage, repairs = SendingStage(slots.sending_end(TAIL)), "fillers"
        about += f", {slots.key}" if slots.key else ""
    with contextlib.ExitStack() as opened:
        reports = opened.enter_context(open_source(back)) if back else None
        about += f", with reports from {reports.address}" if reports else ""
        sources, sinks = [open_sources(opened, each, outputs) for each in inputs], open_sinks(opened, outputs)
        mark(sinks, dscp)
        pump, lines = Pump([] if sources[1:] else sources[0], stage, sinks, reports), []
        if end and sources[1:]:
            for number, each in enumerate(end.spec.all_streams):
                pump.add_stream(sources[number], SendingStage(end, each.latency, number))
                lines.append(f"{listed(sources[number])}, {streams[number]}")
        serve(pump, about, ("packets", "frames", repairs), reporting, *chores, sender=end, streams=lines)


def _slot_spec(
    feedback: str | None,
    *,
    max_frame: int | None,
    key: str | None,
    direction: str | None,
    deadline: int | None,
    frame_size: int | None,
    idle: timers.Idle,
    check: bool,
    adaptive: bool,
    rate: str | None,
    min_rate: str | None,
    **naming: Any,
) -> tuple[SlotSpec, str]:
    """The link, and what to say of it."""
    check_mode(
        adaptive,
        needed={"deadline": deadline, "rate": rate},
        only={"rate": rate, "min_rate": min_rate, "feedback": feedback},
        never={**naming, "frame_size": frame_size},
    )
    idle = idle if idle == "auto" else idle / 1000
    spec = SlotSpec(
        max_frame=max_frame, frame_size=frame_size, idle=idle, check=check, key=load_key(key, direction)
    )
    if not adaptive:
        code = chosen_code(deadline=deadline, **naming, default=DEFAULT_CODE)
        return replace(spec, codes=[code]), f"deadline {code.deadline}, rate {code.rate}"
    assert deadline is not None
    budget, lowest = code_rate("--rate", rate), code_rate("--min-rate", min_rate) if min_rate else None
    about = f"adaptive at rate {rate}" + ", with no --feedback and so with one code" * (feedback is None)
    return replace(spec, deadline=deadline, rate=budget, min_rate=lowest), about
