"""`streamfec tunnel`: the timed link in both directions."""

from __future__ import annotations

import contextlib
import logging
from functools import partial
from typing import Any

import click

from gr_streamfec.cli.options.serving import (
    Reporting,
    dscp_option,
    key_option,
    ordered_option,
    report_options,
)
from gr_streamfec.cli.options.streams import SENDING_HELP, chosen_streams, stream_ends, stream_settings
from gr_streamfec.cli.options.timed import (
    frame_size_option,
    is_timed,
    latency_ms,
    playout_option,
    sending_options,
    timed_settings,
)
from gr_streamfec.cli.options.topics import Topics, heading
from gr_streamfec.cli.serve import serve
from gr_streamfec.link.spec import TimedSpec

_ADDRESSES = """An ADDRESS is udp://HOST:PORT. For --serve and --peer it can also be a TNC or a serial radio:
kiss+tcp://HOST:PORT or kiss+serial:///dev/ttyUSB0?baud=57600."""
_STREAMS = (
    SENDING_HELP.format("listen (for the client) or to (for the server)") + " Replies use the same stream."
)
_FORMS = "a server takes --serve and --to, and a client takes --listen and --peer"
_COUNTERS = ("sent_packets", "delivered", "recovered", "unrecovered")
_OPEN_TO_ALL = (
    "warning: there is no --key, so anyone who can reach %s can send to %s through it, and anyone on the "
    "path can read and change the traffic. `streamfec keygen` makes a key."
)


_address_option = partial(click.option, metavar="ADDRESS")


@click.command("tunnel", cls=Topics, epilog=f"{_ADDRESSES}\n\n{_STREAMS}")
@heading("Addresses")
@_address_option("--serve", help="Be a server: where clients reach it. Say udp://0.0.0.0:PORT for anywhere.")
@_address_option("--to", help="With --serve: the service that clients' packets go to.")
@_address_option("--listen", help="Be a client: where applications send their packets.")
@_address_option("--peer", help="With --listen: the server.")
@heading("The timed link")
@click.option(
    "--latency-ms",
    type=latency_ms,
    default=120,
    metavar="MS",
    help="The most that this end's sending may add to the path's delay.",
)
@sending_options
@click.option(
    "--mtu",
    "max_frame",
    type=click.IntRange(1, 65507),
    default=1472,
    metavar="BYTES",
    help="Largest frame to send. A packet too large for one is split, and the other end rejoins it.",
)
@frame_size_option
@key_option
@dscp_option
@ordered_option
@playout_option
@click.option(
    "--max-flows",
    type=click.IntRange(1, 1_000_000),
    default=8192,
    metavar="N",
    help="Application sockets that a client may have at once. Give both ends the same.",
)
@heading("A server's limits")
@click.option(
    "--max-clients",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="More at once are refused.  [default: 64]",
)
@click.option(
    "--forget-after",
    type=click.IntRange(1, 1_000_000),
    metavar="SECONDS",
    help="When to forget a silent client or application.  [default: 120]",
)
@report_options
def command(
    listen: str | None,
    peer: str | None,
    to: str | None,
    dscp: int | None,
    reporting: Reporting,
    **options: Any,
) -> None:
    """Carry UDP both ways over one port, with a deadline.

    \b
      streamfec tunnel --serve udp://0.0.0.0:7002 --to udp://:51820 --key link.key
      streamfec tunnel --listen udp://:7000 --peer udp://192.0.2.2:7002 --key link.key

    What an application sends to a client's --listen comes out of the server towards --to, and replies go back
    to that application. Each end's options are for what it sends, so give both the same.
    """
    from gr_streamfec.net.opening import dialler, mark, open_sink, open_sources
    from gr_streamfec.net.tunnel import Tunnel
    from gr_streamfec.net.tunnel_client import TunnelClient
    from gr_streamfec.net.tunnel_server import TunnelServer
    from gr_streamfec.net.udp import Udp

    served, max_flows = options.pop("serve"), options.pop("max_flows")
    limits = {name: value for name, value in options.items() if value and not is_timed(name)}
    streams = chosen_streams() if served or peer else []
    far, *others = (served, listen, peer) if served else (peer, to, *limits)
    if not (far and streams[0].given) or any(others):
        raise click.UsageError(_FORMS + ". --max-clients and --forget-after are the server's" * bool(limits))
    ends, (link,) = stream_ends(streams, [far], incoming=not served)
    applications = [each for (each,) in ends]
    if link.zeromq:
        raise click.UsageError(f"a tunnel cannot use {link}. {_ADDRESSES}")
    for stream, address in zip(streams, applications, strict=True):
        if address.scheme != "udp":
            raise click.UsageError(f"{stream.where or 'a tunnel '}cannot use {address}. {_ADDRESSES}")

    spec = TimedSpec(**timed_settings(options) | stream_settings(streams))
    tunnel: Tunnel
    with contextlib.ExitStack() as opened:
        inlet, *inlets = open_sources(opened, [link] if served else applications, ())
        if served:
            _allow_more_sockets()
            mark([inlet], dscp)
            dial, *dials = map(dialler, applications)
            tunnel = TunnelServer(inlet, dial, spec, max_flows=max_flows, more=dials, **limits)
        else:
            mark([outlet := opened.enter_context(open_sink(link))], dscp)
            tunnel = TunnelClient(inlet, outlet, spec, max_flows, inlets)
        addresses = [*map(str, applications)] if served else [each.address for each in (inlet, *inlets)]
        if served and not spec.key and isinstance(inlet, Udp) and not inlet.host.is_loopback:
            logging.getLogger("gr_streamfec").warning(_OPEN_TO_ALL, inlet.address, " and ".join(addresses))
        about = f"{'server' if served else 'client'}, {spec}"
        serve(
            tunnel,
            about,
            ("clients" if served else "connected", *_COUNTERS),
            reporting,
            sender=tunnel,
            streams=[f"{address}, {stream}" for address, stream in zip(addresses, streams, strict=True)],
        )


def _allow_more_sockets() -> None:
    """Each flow has one, and the usual limit of 1,024 is only a default."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
