"""`streamfec loopback`: a file through the GNU Radio blocks and a lossy ZeroMQ link."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import Any

import click

from gr_streamfec import kernel
from gr_streamfec.cli.gnuradio.finding import require_gnuradio
from gr_streamfec.cli.options.codes import chosen_code, code_options
from gr_streamfec.cli.options.common import json_option
from gr_streamfec.cli.options.loss import chosen_loss, loss_flags
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.cli.render.text import print_json
from gr_streamfec.codes import Promise
from gr_streamfec.codes.promise import DEFAULT_CODE
from gr_streamfec.loss import SlidingWindow


@click.command(cls=Topics)
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True), required=False)
@heading("The file")
@click.option("--output", type=click.Path(dir_okay=False), help="Write the delivered packets here, in order.")
@click.option(
    "--packet-size", type=click.IntRange(1, 65535), default=1200, metavar="N", help="Bytes in each packet."
)
@json_option
@heading("The code")
@code_options
@loss_flags
def command(file: str | None, output: str | None, packet_size: int, as_json: bool, **options: Any) -> None:
    """Send FILE through a GNU Radio sender, a lossy ZeroMQ link and a GNU Radio receiver.

    With no options it sends GNU Radio's own Python extension, with deadline 12, burst 5 and isolated 2. By
    default the link loses the most that the code promises to recover. Lost packets leave the exit status 0.
    """
    loss = chosen_loss(options)
    if output == "-":
        raise click.UsageError("--output must be a file, since the report goes to standard output")
    require_gnuradio()
    from gnuradio import gr

    from gr_streamfec.cli.gnuradio.loopback import run

    given = click.get_current_context().params
    file = file or str(gr.gr_python.__file__)
    code = chosen_code(**options, default=DEFAULT_CODE)
    if loss is None:
        deadline, burst, isolated = DEFAULT_CODE
        promise = code.promise or Promise(burst, isolated, deadline, deadline + 1)
        loss = SlidingWindow(promise.isolated, promise.burst, promise.window, seed=given["seed"])
    with contextlib.ExitStack() as files:
        source = files.enter_context(click.open_file(file, "rb"))
        if output is not None and os.path.exists(output):
            inputs = [os.stat(path) for path in (given["trace"], given["code_file"]) if path]
            if any(os.path.samestat(os.stat(output), one) for one in [os.fstat(source.fileno()), *inputs]):
                raise click.UsageError(f"--output {output} is one of the inputs, and would be overwritten")
        sink = files.enter_context(open(output, "wb")) if output is not None else None
        result = run(source, sink, code, loss, packet_size)
    result = {"file": file, "code": code.name, "rate": float(code.rate), "kernel": kernel.NAME, **result}
    if as_json:
        print_json(result)
        return
    arrived = "intact" if result["intact"] else "NOT intact"
    lines = {
        "File": f"{click.format_filename(Path(file).name)}, {result['bytes']:,} bytes",
        "Code": f"{code.name}, deadline {code.deadline}, rate {code.rate}, on the {kernel.NAME} kernel",
        "Link": loss,
        "Sent": f"{result['sent']:,} packets",
        "Lost": f"{result['lost']:,}",
        **({"Damaged": f"{result['damaged']:,}"} if "damaged" in result else {}),
        "Recovered": f"{result['recovered']:,}",
        "Unrecovered": f"{result['unrecovered']:,}",
        "Worst delay": f"{result['max_delay']} slots",
        "Overhead": f"{result['overhead']:.1%}, with headers and fillers",
        "Result": f"interrupted; what was sent arrived {arrived}"
        if result["interrupted"]
        else f"the file arrived {arrived}",
    }
    for name, value in lines.items():
        click.echo(f"{name:<13}{value}")
