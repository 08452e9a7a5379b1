"""`streamfec receive`: the receiving end of a protected tunnel."""

from __future__ import annotations

import contextlib
import logging
from typing import Any

import click

from gr_streamfec.cli.options import CODE_FILE, check_option, chosen_code, promise_options, shift_option
from gr_streamfec.cli.serve import (
    ADDRESSES,
    DEFAULT_CODE,
    DURATION,
    Reporting,
    address_options,
    check_mode,
    key_option,
    report_options,
    serve,
)
from gr_streamfec.cli.timed_options import inner_option, refuse_given
from gr_streamfec.link.ends import ReceivingEnd
from gr_streamfec.link.slots.timers import REORDER_WAIT, ClockedDecoder

_NOT_RECORDED = "--record does not record timed frames. `streamfec probe` measures a link in time"


@click.command("receive", epilog=ADDRESSES)
@address_options("Where frames come from.", "Where packets go.")
@promise_options
@click.option("--family", metavar="NAME", help="Code family; see `streamfec codes`.  [default: auto]")
@shift_option
@click.option(
    "--code",
    "code_files",
    type=CODE_FILE,
    multiple=True,
    help="A code file, in place of the options above. Repeat it for each code that the sender may use.",
)
@click.option(
    "--ordered/--unordered", default=True, help="Hold packets behind one that may yet be recovered."
)
@click.option(
    "--release",
    type=DURATION,
    metavar="MS",
    help="Time without a frame before giving up on what is missing; 0 for never.  "
    "[default: 75 for each slot of the deadline, and at least 1000]",
)
@click.option(
    "--reorder-wait",
    type=DURATION,
    default=1000 * REORDER_WAIT,
    metavar="MS",
    help="Time to wait for a frame that others have overtaken, however many.",
)
@check_option
@key_option
@click.option(
    "--record",
    type=click.Path(dir_okay=False),
    help="Write the link's raw loss trace to this file. An earlier one is renamed.",
)
@click.option("--adaptive", is_flag=True, help="Follow an adaptive sender with the same --deadline.")
@click.option(
    "--feedback",
    metavar="ADDRESS",
    help="Where reports for the sender go: for --adaptive, or a timed link whose --listen has no way back.",
)
@click.option(
    "--reports/--no-reports", "answer", default=True, help="Answer a timed sender, so that it can resend."
)
@inner_option
@report_options
def command(
    listen: tuple[str, ...],
    to: tuple[str, ...],
    deadline: int | None,
    code_files: tuple[str, ...],
    ordered: bool,
    release: float | None,
    reorder_wait: float,
    check: bool,
    key: str | None,
    record: str | None,
    adaptive: bool,
    feedback: str | None,
    answer: bool,
    inner: int,
    reporting: Reporting,
    **naming: Any,
) -> None:
    """Restore packets from frames and pass them on.

    The frames come from `streamfec send`, or from an encoder block. Without --key, they are neither
    authenticated nor encrypted. On SIGINT or SIGTERM, the packets that are held are delivered first.

    A timed link's frames need no option. For a slot link, name its code; with none named, it is
    --deadline 12 --burst 5 --isolated 2.
    """
    from gr_streamfec import AdaptiveDecoder, Decoder, TimedDecoder
    from gr_streamfec.link.either import EitherDecoder
    from gr_streamfec.link.keyed import Keying
    from gr_streamfec.loss.recorder import Recorder
    from gr_streamfec.net.address import Address, parse_ends
    from gr_streamfec.net.opening import open_ends, open_sink
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.stages import ReceivingStage

    never = {**naming, "code": code_files or None}
    check_mode(adaptive, needed={"deadline": deadline}, only={}, never=never)
    if inner:
        slot_only = *naming, "deadline", "code_files", "adaptive", "record"
        refuse_given(slot_only, "is for a slot link, whose inner code is in its code file and not in --inner")
    if not answer:
        refuse_given(["feedback"], "does not go with --no-reports")
    ends = parse_ends(listen, to)
    back = None if feedback is None else Address.parse(feedback, incoming=False)
    keying, recorder = Keying(key, inner=inner), Recorder()
    settings: dict[str, Any] = {"check": check, "on_slots": recorder.write if record else None}

    timed = TimedDecoder(ordered, inner=0 if key else inner)
    decoder: TimedDecoder | EitherDecoder = timed
    about = f"timed, inner code {inner}"
    if not inner:
        slots: Decoder | AdaptiveDecoder
        if adaptive:
            assert deadline is not None
            slots = AdaptiveDecoder(deadline, ordered, **settings)
            about = "adaptive" if back else "adaptive, with no --feedback for the sender"
        else:
            files: tuple[str | None, ...] = code_files or (None,)
            codes = [
                chosen_code(deadline=deadline, code_file=file, **naming, default=DEFAULT_CODE)
                for file in files
            ]
            slots = Decoder(keying.codes(codes), ordered, **settings)
            listed = "; ".join(f"deadline {code.deadline}, rate {code.rate}" for code in codes)
            about = f"for any timed sender, or a slot sender with {listed}"
        decoder = EitherDecoder(ClockedDecoder(slots, release and release / 1000, reorder_wait / 1000), timed)

    def keep_recording() -> None:
        nonlocal record
        recorder.keep_up(sum(source.overflow for source in sources))
        if record and decoder.latency:
            record = None
            logging.getLogger("gr_streamfec").warning(_NOT_RECORDED)

    with contextlib.ExitStack() as opened:
        reports = opened.enter_context(open_sink(back)) if back else None
        about += f", with reports to {reports.address}" if reports else ""
        sources, sinks = open_ends(opened, *ends)
        if record:  # last, so that a start that fails leaves an earlier recording as it was
            recorder.open(record)
            opened.callback(recorder.close)
        opened.callback(keep_recording)
        stage = ReceivingStage(ReceivingEnd(keying.receiver(decoder)), reports, decoder, answer)
        always = "delivered", "recovered", "unrecovered"
        serve(Pump(sources, stage, sinks), f"{about}{keying}", always, reporting, keep_recording)
