"""`streamfec receive`: the receiving end of a protected tunnel."""

from __future__ import annotations

import contextlib
import logging
from typing import Any

import click

from gr_streamfec.cli.options.codes import (
    CODE_FILE,
    check_mode,
    check_option,
    chosen_code,
    family_option,
    promise_options,
    shift_option,
)
from gr_streamfec.cli.options.common import refuse_given
from gr_streamfec.cli.options.serving import (
    ADDRESSES,
    Reporting,
    address_options,
    direction_option,
    dscp_option,
    duration,
    key_option,
    ordered_option,
    report_options,
)
from gr_streamfec.cli.options.streams import chosen_streams, stream_ends
from gr_streamfec.cli.options.timed import inner_option, is_timed, playout_option, timed_settings
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.cli.serve import serve
from gr_streamfec.codes.promise import DEFAULT_CODE
from gr_streamfec.link.slots.timers import REORDER_WAIT
from gr_streamfec.link.spec import SlotSpec, TimedSpec

_NOT_RECORDED = "--record does not record timed frames. `streamfec probe` measures a link in time"
_STREAMS = """For a sender with several streams, give each a [[stream]] table with its own `to` in the
--config file, in the sender's order."""


@click.command("receive", cls=Topics, epilog=f"{ADDRESSES}\n\n{_STREAMS}")
@heading("Addresses")
@address_options("Where frames come from.", "Where packets go.", tabled="--to")
@click.option(
    "--feedback",
    metavar="ADDRESS",
    help="Where reports for the sender go: for --adaptive, or a timed link whose --listen has no way back.",
)
@heading("The timed link")
@click.option(
    "--reports/--no-reports", "answer", default=True, help="Answer a timed sender, so that it can resend."
)
@playout_option
@inner_option
@heading("Either link")
@ordered_option
@key_option
@direction_option
@dscp_option
@heading("A slot link")
@promise_options
@family_option
@shift_option
@click.option(
    "--code",
    "code_files",
    type=CODE_FILE,
    multiple=True,
    help="A code file, in place of the options above. Repeat it for each code that the sender may use.",
)
@click.option(
    "--release",
    type=duration,
    metavar="MS",
    help="Time without a frame before giving up on what is missing; 0 for never.  "
    "[default: 75 for each slot of the deadline, and at least 1000]",
)
@click.option(
    "--reorder-wait",
    type=duration,
    default=1000 * REORDER_WAIT,
    metavar="MS",
    help="Time to wait for a frame that others have overtaken, however many.",
)
@check_option
@click.option(
    "--record",
    type=click.Path(dir_okay=False),
    help="Write the link's raw loss trace to this file. An earlier one is renamed.",
)
@click.option("--adaptive", is_flag=True, help="Follow an adaptive sender with the same --deadline.")
@report_options
def command(
    listen: tuple[str, ...],
    to: tuple[str, ...],
    feedback: str | None,
    answer: bool,
    dscp: int | None,
    record: str | None,
    reporting: Reporting,
    **options: Any,
) -> None:
    """Restore packets from frames and pass them on.

    \b
      streamfec receive --listen udp://0.0.0.0:7001 --to udp://:7002

    The frames come from `streamfec send`, or from an encoder block. Without --key, they are neither
    authenticated nor encrypted. On SIGINT or SIGTERM, the packets that are held are delivered first.

    A timed link's frames need no option. For a slot link, name its code; with none named, it is
    --deadline 12 --burst 5 --isolated 2.
    """
    from gr_streamfec.loss.recorder import Recorder
    from gr_streamfec.net.address import Address
    from gr_streamfec.net.endpoint import listed
    from gr_streamfec.net.opening import mark, open_sink, open_sinks, open_sources
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.stages import ReceivingStage

    if not answer:
        refuse_given(["feedback"], "does not go with --no-reports")
    outputs, inputs = stream_ends(chosen_streams(), listen, incoming=False)
    back = None if feedback is None else Address.parse(feedback, incoming=False)
    timed, recorder = TimedSpec(**timed_settings(options)), Recorder()
    slot_options = {name: value for name, value in options.items() if not is_timed(name)}
    if timed.inner or outputs[1:]:
        slot_only = {*slot_options, "record"} - {"check", "release", "reorder_wait"}
        why = (
            "whose inner code is in its code file and not in --inner"
            if timed.inner
            else "which has no streams"
        )
        refuse_given(slot_only, f"is for a slot link, {why}")
        end, about = timed.receiving_end(), f"timed, inner code {timed.inner}" if timed.inner else "timed"
    else:
        slots = _slot_spec(timed, **slot_options)
        end = slots.receiving_end(slots.decoder(recorder.write if record else None), or_timed=timed)
        if codes := "; ".join(f"deadline {code.deadline}, rate {code.rate}" for code in slots.codes):
            about = f"for any timed sender, or a slot sender with {codes}"
        else:
            about = "adaptive" if back else "adaptive, with no --feedback for the sender"
    about += f", {timed.key}" if timed.key else ""

    def keep_recording(now: float = 0.0) -> None:
        nonlocal record
        recorder.keep_up(sum(source.overflow for source in sources))
        if record and end.timed and end.timed.latency:
            record = None
            logging.getLogger("gr_streamfec").warning(_NOT_RECORDED)

    with contextlib.ExitStack() as opened:
        reports = opened.enter_context(open_sink(back)) if back else None
        about += f", with reports to {reports.address}" if reports else ""
        sources = open_sources(opened, inputs, outputs[0])
        sinks = [open_sinks(opened, each) for each in outputs]
        mark([reports] if reports else sources, dscp)
        if record:  # last, so that a start that fails leaves an earlier recording as it was
            recorder.open(record)
            opened.callback(recorder.close)
        opened.callback(keep_recording)
        pump = Pump(sources, ReceivingStage(end, reports, answer), sinks[0], more_sinks=sinks[1:])
        serve(
            pump,
            about,
            ("delivered", "recovered", "unrecovered"),
            reporting,
            keep_recording,
            streams=[*map(listed, sinks)],
        )


def _slot_spec(
    timed: TimedSpec,
    *,
    deadline: int | None,
    code_files: tuple[str, ...],
    adaptive: bool,
    release: float | None,
    reorder_wait: float,
    check: bool,
    **naming: Any,
) -> SlotSpec:
    """With the key and the order of `timed`."""
    check_mode(adaptive, needed={"deadline": deadline}, only={}, never={**naming, "code": code_files or None})
    files = () if adaptive else code_files or (None,)
    return SlotSpec(
        codes=[
            chosen_code(deadline=deadline, code_file=file, **naming, default=DEFAULT_CODE) for file in files
        ],
        deadline=deadline or 0,
        timeout=release and release / 1000,
        reorder_wait=reorder_wait / 1000,
        check=check,
        ordered=timed.ordered,
        key=timed.key,
    )
