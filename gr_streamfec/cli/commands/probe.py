"""`streamfec probe`: measure a link, for `plan`."""

from __future__ import annotations

import math
import shlex
import time
from typing import Any

import click

from gr_streamfec.cli.options.common import OUTPUT_FILE, refuse_overwriting
from gr_streamfec.cli.options.serving import ADDRESSES, Reporting, dscp_option, report_options
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.cli.render.text import duration, percent
from gr_streamfec.cli.serve import serve
from gr_streamfec.link.probe import MIN_SIZE

_PACKET_RATE, _PAYLOAD, _SECONDS = 50, 200, 600
_POSITIVE = click.FloatRange(0, 1e12, min_open=True)


@click.command("probe", cls=Topics, epilog=ADDRESSES)
@heading("The end that records")
@click.option("--listen", metavar="ADDRESS", help="Record the packets that come here. Start this end first.")
@click.option("--output", "--record", "output", type=OUTPUT_FILE, help="With --listen: the trace to write.")
@heading("The end that sends")
@click.option("--to", metavar="ADDRESS", help="Send packets there.")
@click.option(
    "--packet-rate", type=_POSITIVE, metavar="N", help=f"Packets a second.  [default: {_PACKET_RATE}]"
)
@click.option(
    "--payload",
    type=click.IntRange(MIN_SIZE, 65_507),
    metavar="BYTES",
    help=f"Size of each.  [default: {_PAYLOAD}]",
)
@click.option("--seconds", type=_POSITIVE, metavar="S", help=f"How long to send.  [default: {_SECONDS}]")
@click.option(
    "--packets", type=click.IntRange(min=1), metavar="N", help="In place of --seconds: how many to send."
)
@dscp_option
@report_options
def command(
    listen: str | None, output: str | None, to: str | None, reporting: Reporting, **traffic: Any
) -> None:
    """Measure a link: one end sends numbered packets at an exact rate, and the other records their fate.

    \b
      streamfec probe --listen udp://0.0.0.0:7001 --output link.txt
      streamfec probe --to udp://192.0.2.2:7001 --seconds 600

    Use the size and the rate of your own traffic. The trace holds its interval and each packet's delay, and
    the round trip if there is a way back. Both ends stop by themselves, or on Ctrl-C at the sender.

    Packets sent before the recording starts are left out. One that is overtaken by more than 2 s stays lost.
    The trace carries a warning if either computer dropped packets or the sender was slow. Probes are not
    authenticated.
    """
    if (listen is None) == (to is None):
        raise click.UsageError(
            "give --listen ADDRESS --output FILE at one end, and --to ADDRESS at the other"
        )
    if to is not None:
        if output is not None:
            raise click.UsageError("--output goes with --listen: the far end makes the recording")
        _send(to, reporting, **traffic)
        return
    if given := [name for name, value in traffic.items() if value is not None]:
        raise click.UsageError(f"--{given[0].replace('_', '-')} goes with --to: the packets carry it")
    if output is None:
        raise click.UsageError("--listen needs --output FILE")
    assert listen is not None
    _record(listen, output, reporting)


def _send(
    to: str,
    reporting: Reporting,
    packet_rate: float | None,
    payload: int | None,
    seconds: float | None,
    packets: int | None,
    dscp: int | None,
) -> None:
    from gr_streamfec.loss.probing import ProbeSender
    from gr_streamfec.net.address import Address
    from gr_streamfec.net.opening import mark, open_sink
    from gr_streamfec.net.probe import SendingProbe

    if seconds and packets:
        raise click.UsageError("give --seconds or --packets, not both")
    if math.isnan((packet_rate or 0) + (seconds or 0)):
        raise click.UsageError("--packet-rate and --seconds must be numbers")
    rate, size = packet_rate or _PACKET_RATE, payload or _PAYLOAD
    total = packets or max(1, round((seconds or _SECONDS) * rate))
    address = Address.parse(to, incoming=False)
    with open_sink(address) as sink:
        mark([sink], dscp)
        connecting = 0.05 if address.scheme == "udp" else 1.0  # seconds
        sender = ProbeSender(size, 1 / rate, total, time.monotonic() + connecting)
        about = f"{total:,} packets of {size:,} bytes in {duration(total / rate)}"
        about += f", {8 * size * rate / 1000:,.6g} kbit/s"
        serve(SendingProbe(sender, sink), about, ("sent",), reporting)
    if (trip := sender.stats["round_trip_ms"]) is None:
        click.echo("Nothing came back: the link runs one way, or the far end is not listening.", err=True)
    else:
        click.echo(f"The round trip takes {trip:.3g} ms. The recording is at the far end.", err=True)


def _record(listen: str, output: str, reporting: Reporting) -> None:
    from gr_streamfec.loss.recorder import Recorder
    from gr_streamfec.loss.writer import TimedTraceWriter
    from gr_streamfec.net.address import Address
    from gr_streamfec.net.opening import open_source
    from gr_streamfec.net.probe import RecordingProbe

    refuse_overwriting(output, reporting.json_lines if reporting.json_lines != "-" else None)
    name, recorder = click.format_filename(output), Recorder()
    with open_source(Address.parse(listen, incoming=True)) as source:
        recorder.open(output, TimedTraceWriter)
        loop = RecordingProbe(source, recorder, name)
        try:
            serve(loop, "recording a probe", ("received", "lost"), reporting)
        finally:
            recorder.close()
    stats = loop.stats
    if not stats["received"]:
        heard = "Only the sender's last word came, so its packets may be too large for the link"
        raise click.ClickException(heard if stats["lost"] else "No probe packet came, so nothing is recorded")
    trip = f", and the round trip takes {stats['round_trip_ms']:.3g} ms" if stats["round_trip_ms"] else ""
    click.echo(
        f"The link lost {percent(stats['lost'] / (stats['lost'] + stats['received']))}{trip}. "
        "Next, with your own latency and traffic:\n"
        f"  streamfec plan --trace {shlex.quote(name)} --latency-ms 200 --traffic voice --output link.toml\n"
        "Or for a slot code, with your own deadline and rate:\n"
        f"  streamfec plan --trace {shlex.quote(name)} --deadline-ms 200 --rate 2/3 "
        f"--payload {loop.recording.payload} --output code.json",
        err=True,
    )
