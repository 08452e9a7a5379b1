"""`streamfec send`: the sending end of a protected tunnel."""

from __future__ import annotations

import contextlib
from typing import Any

import click

from gr_streamfec import AdaptiveEncoder, Encoder
from gr_streamfec._checks import code_rate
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
from gr_streamfec.cli.timed_options import LATENCY_MS, SENDING_NAMES, refuse_given, sending_options
from gr_streamfec.link.ends import Sender, SendingEnd
from gr_streamfec.link.keyed import Keying
from gr_streamfec.link.slots import timers


@click.command("send", epilog=ADDRESSES)
@address_options("Where packets come from.", "Where frames go.")
@click.option(
    "--latency-ms",
    type=LATENCY_MS,
    metavar="MS",
    help="Use the timed link, which needs no code: the most that it may add to the path's delay.",
)
@sending_options
@code_options
@click.option(
    "--mtu",
    type=click.IntRange(min=1),
    metavar="BYTES",
    help="Largest frame to send. A packet too large for one is split, and the receiver rejoins it. "
    "[default with --latency-ms: 1472]",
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
    "--feedback",
    metavar="ADDRESS",
    help="Where reports come from: for --adaptive, or a timed link whose --to has no way back.",
)
@report_options
def command(
    listen: tuple[str, ...],
    to: tuple[str, ...],
    latency_ms: float | None,
    mtu: int | None,
    key: str | None,
    feedback: str | None,
    reporting: Reporting,
    **options: Any,
) -> None:
    """Protect UDP or ZeroMQ packets and send them as frames.

    `streamfec receive`, or a decoder block, restores them. Without --key, frames are neither authenticated
    nor encrypted. On SIGINT or SIGTERM, the last packets are protected before the command ends.

    --latency-ms gives the timed link, for any traffic. Otherwise it is a slot link, and with no code named
    that is --deadline 12 --burst 5 --isolated 2.
    """
    from gr_streamfec.link.timed.settings import TimedSettings
    from gr_streamfec.net.address import Address, parse_ends
    from gr_streamfec.net.opening import open_ends, open_source
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.stages import TAIL, SendingStage
    from gr_streamfec.net.udp import MAX_DATAGRAM

    timed = {name: options.pop(name) for name in SENDING_NAMES}
    if latency_ms:
        refuse_given(options, "is for a slot link, and does not go with --latency-ms")
    else:
        refuse_given(timed, "needs --latency-ms")
    ends = parse_ends(listen, to)
    back = None if feedback is None else Address.parse(feedback, incoming=True)
    mtu = mtu or (TimedSettings._field_defaults["max_frame"] if latency_ms else None)
    if any(end.scheme == "udp" for end in ends[1]):
        mtu = min(mtu or MAX_DATAGRAM, MAX_DATAGRAM)

    keying = Keying(key, options["frame_size"], timed["inner"])
    encoder: Sender
    if latency_ms and mtu:
        settings = TimedSettings(latency_ms / 1000, max_frame=mtu, **timed)
        encoder, about, repairs = settings.encoder(keying), str(settings), "repairs"
    else:
        (encoder, about), repairs = _slot_encoder(keying, mtu, feedback, **options), "fillers"
    with contextlib.ExitStack() as opened:
        reports = opened.enter_context(open_source(back)) if back else None
        about += f", with reports from {reports.address}" if reports else ""
        sources, sinks = open_ends(opened, *ends)
        stage = SendingStage(SendingEnd(keying.sender(encoder), TAIL), latency_ms and latency_ms / 1000)
        pump = Pump(sources, stage, sinks, reports)
        serve(pump, f"{about}{keying}", ("packets", "frames", repairs), reporting)


def _slot_encoder(
    keying: Keying,
    mtu: int | None,
    feedback: str | None,
    *,
    deadline: int | None,
    frame_size: int | None,
    idle: timers.Idle,
    check: bool,
    adaptive: bool,
    rate: str | None,
    min_rate: str | None,
    **naming: Any,
) -> tuple[Sender, str]:
    """The encoder, and what to say of it."""
    check_mode(
        adaptive,
        needed={"deadline": deadline, "rate": rate},
        only={"rate": rate, "min_rate": min_rate, "feedback": feedback},
        never={**naming, "frame_size": frame_size},
    )
    encoder: Encoder | AdaptiveEncoder
    if adaptive:
        assert deadline is not None and rate is not None
        budget, lowest = code_rate("--rate", rate), code_rate("--min-rate", min_rate) if min_rate else None
        encoder = AdaptiveEncoder(deadline, budget, min_rate=lowest, max_frame=keying.limit(mtu), check=check)
        about = f"adaptive at rate {rate}" + ", with no --feedback and so with one code" * (feedback is None)
    else:
        code = chosen_code(deadline=deadline, **naming, default=DEFAULT_CODE)
        (code,) = keying.codes([code])
        encoder = Encoder(code, max_frame=keying.limit(mtu), frame_size=keying.limit(frame_size), check=check)
        about = f"deadline {code.deadline}, rate {code.rate}"
    return timers.ClockedEncoder(encoder, idle if idle == "auto" else idle / 1000), about
