"""`streamfec channel`: a lossy link between two sockets."""

from __future__ import annotations

import contextlib

import click

from gr_streamfec.cli.options.link import link_options
from gr_streamfec.cli.options.serving import ADDRESSES, Reporting, address_options, report_options
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.cli.serve import serve
from gr_streamfec.loss import Link


@click.command("channel", cls=Topics, epilog=ADDRESSES)
@heading("Addresses")
@address_options(
    "Where messages come from.", "Where the survivors go.", ("tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556")
)
@click.option(
    "--replies/--no-replies",
    default=True,
    help="Carry what comes back from --to over the same link, to the latest sender. Not for ZeroMQ.",
)
@link_options()
@report_options
def command(
    listen: tuple[str, ...], to: tuple[str, ...], link: Link, replies: bool, reporting: Reporting
) -> None:
    """Relay UDP or ZeroMQ messages over an emulated link.

    \b
      streamfec channel --listen udp://:7001 --to udp://:7003 --outages fades:30,80,1000

    Each message takes one slot of --loss or --trace. Outages go by the clock, from the first message.
    """
    from gr_streamfec.net.opening import open_ends
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.relay import channel_between, relay_addresses

    ends = relay_addresses(listen, to)
    with contextlib.ExitStack() as opened:
        sources, sinks = open_ends(opened, *ends)
        pump = Pump(sources, channel_between(*ends, link, replies), sinks)
        serve(pump, str(link), ("received", "dropped", "forwarded"), reporting)
