"""`streamfec channel`: a lossy link between two sockets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from gr_streamfec.cli.loss_options import loss_options
from gr_streamfec.cli.serve import ADDRESSES, report_options, serve

if TYPE_CHECKING:
    from gr_streamfec.loss import LossModel


@click.command("channel", epilog=ADDRESSES)
@click.option("--listen", default="tcp://127.0.0.1:5555", metavar="ADDRESS", help="Where messages come from.")
@click.option("--to", default="tcp://127.0.0.1:5556", metavar="ADDRESS", help="Where the survivors go.")
@loss_options
@report_options
def command(listen: str, to: str, loss: LossModel | None, interval: float, as_json: bool) -> None:
    """Relay UDP or ZeroMQ messages, dropping some.

    Each message takes one slot of the loss model or trace.
    """
    from gr_streamfec.net.pump import Pump, open_sink, open_source
    from gr_streamfec.net.relay import Dropper, relay_addresses

    ends = relay_addresses(listen, to)
    with open_source(ends[0]) as source, open_sink(ends[1]) as sink:
        pump = Pump(source, Dropper(loss), sink)
        serve(pump, f"loss: {loss or 'none'}", ("received", "dropped", "forwarded"), interval, as_json)
