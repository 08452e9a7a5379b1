"""`streamfec channel`: a lossy link between two sockets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from gr_streamfec.cli.link_options import link_options
from gr_streamfec.cli.serve import ADDRESSES, report_options, serve

if TYPE_CHECKING:
    from gr_streamfec.loss import Link


@click.command("channel", epilog=ADDRESSES)
@click.option("--listen", default="tcp://127.0.0.1:5555", metavar="ADDRESS", help="Where messages come from.")
@click.option("--to", default="tcp://127.0.0.1:5556", metavar="ADDRESS", help="Where the survivors go.")
@link_options()
@click.option(
    "--replies/--no-replies",
    default=True,
    help="Between UDP ends, carry what comes back from --to over the same link, to the latest sender.",
)
@report_options
def command(listen: str, to: str, link: Link, replies: bool, interval: float, as_json: bool) -> None:
    """Relay UDP or ZeroMQ messages over an emulated link.

    Each message takes one slot of --loss or --trace. Outages go by the clock, from the first message.
    """
    from gr_streamfec.net.opening import open_sink, open_source
    from gr_streamfec.net.pump import Pump
    from gr_streamfec.net.relay import Channel, relay_addresses

    ends = relay_addresses(listen, to)
    stage = Channel(link, replies and all(end.scheme == "udp" for end in ends))
    with open_source(ends[0]) as source, open_sink(ends[1]) as sink:
        serve(
            Pump([source], stage, [sink]), str(link), ("received", "dropped", "forwarded"), interval, as_json
        )
