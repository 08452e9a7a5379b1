"""`streamfec send`: the sending end of a protected tunnel."""

from __future__ import annotations

import contextlib
from typing import Any

import click

from gr_streamfec.cli.options import check_option, chosen_code, code_options
from gr_streamfec.cli.serve import (
    ADDRESSES,
    DEFAULT_CODE,
    IDLE,
    Reporting,
    address_options,
    check_mode,
    key_option,
    report_options,
    serve,
)
from gr_streamfec.link.ends import SendingEnd
from gr_streamfec.link.slots import timers


@click.command("send", epilog=ADDRESSES)
@address_options("Where packets come from.", "Where frames go.")
@code_options
@click.option(
    "--mtu",
    type=click.IntRange(min=1),
    metavar="BYTES",
    help="Largest frame to send. A packet too large for one is split, and the receiver rejoins it.",
)
@click.option(
    "--frame-size",
    type=click.IntRange(1, 65507),
    metavar="BYTES",
    help="Make every frame exactly this long, for a link that would pad it. The receiver needs no option.",
)
@click.option(
    "--idle",
    type=IDLE,
    default=1000 * timers.IDLE,
    metavar="MS|auto",
    help="Time without a packet before each filler. auto follows the traffic; 0 sends none until the end.",
)
@check_option
@key_option
@click.option("--adaptive", is_flag=True, help="Choose the code as the link changes, within --rate.")
@click.option("--rate", metavar="R", help="With --adaptive: the long-run rate, as 0.8 or 2/3.")
@click.option("--min-rate", metavar="R", help="With --adaptive: the lowest rate at any moment.")
@click.option(
    "--feedback", metavar="ADDRESS", help="With --adaptive: where the receiver's reports come from."
)
@report_options
def command(
    listen: tuple[str, ...],
    to: tuple[str, ...],
    deadline: int | None,
    mtu: int | None,
    frame_size: int | None,
    idle: timers.Idle,
    check: bool,
    key: str | None,
    adaptive: bool,
    rate: str | None,
    min_rate: str | None,
    feedback: str | None,
    reporting: Reporting,
    **naming: Any,
) -> None:
    """Protect UDP or ZeroMQ packets and send them as frames.

    `streamfec receive`, or the PDU decoder block, restores them. Without --key, frames are neither
    authenticated nor encrypted. On SIGINT or SIGTERM, the last packets are protected before the command ends.

    With no code named, it is --deadline 12 --burst 5 --isolated 2.
    """
    from gr_streamfec import AdaptiveEncoder, Encoder
    from gr_streamfec._checks import code_rate
    from gr_streamfec.link.keyed import Keying
    from gr_streamfec.net.address import Address, parse_ends
    from gr_streamfec.net.opening import open_ends, open_source
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.stages import TAIL, SendingStage
    from gr_streamfec.net.udp import MAX_DATAGRAM

    only = {"rate": rate, "min_rate": min_rate, "feedback": feedback}
    check_mode(
        adaptive,
        needed={"deadline": deadline, "rate": rate},
        only=only,
        never={**naming, "frame_size": frame_size},
    )
    ends = parse_ends(listen, to)
    back = None if feedback is None else Address.parse(feedback, incoming=True)
    if any(end.scheme == "udp" for end in ends[1]):
        mtu = min(mtu or MAX_DATAGRAM, MAX_DATAGRAM)

    keying = Keying(key, frame_size)
    encoder: Encoder | AdaptiveEncoder
    with contextlib.ExitStack() as opened:
        reports = None
        if adaptive:
            assert deadline is not None and rate is not None
            budget, lowest = (
                code_rate("--rate", rate),
                code_rate("--min-rate", min_rate) if min_rate else None,
            )
            encoder = AdaptiveEncoder(
                deadline, budget, min_rate=lowest, max_frame=keying.limit(mtu), check=check
            )
            about = f"adaptive at rate {rate}, with no --feedback and so with one code"
            if back is not None:
                reports = opened.enter_context(open_source(back))
                about = f"adaptive at rate {rate}, with reports from {reports.address}"
        else:
            code = chosen_code(deadline=deadline, **naming, default=DEFAULT_CODE)
            (code,) = keying.codes([code])
            encoder = Encoder(
                code, max_frame=keying.limit(mtu), frame_size=keying.limit(frame_size), check=check
            )
            about = f"deadline {code.deadline}, rate {code.rate}"
        sources, sinks = open_ends(opened, *ends)
        end = SendingEnd(
            keying.sender(timers.ClockedEncoder(encoder, idle if idle == "auto" else idle / 1000)), TAIL
        )
        pump = Pump(sources, SendingStage(end), sinks, reports)
        serve(pump, f"{about}{keying}", ("packets", "frames", "fillers"), reporting)
