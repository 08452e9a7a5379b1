"""`streamfec tunnel`: the timed link in both directions."""

from __future__ import annotations

import contextlib
import logging
from functools import partial
from typing import Any

import click

from gr_streamfec.cli.serve import Reporting, key_option, report_options, serve
from gr_streamfec.cli.timed_options import LATENCY_MS, SENDING_NAMES, sending_options

_ADDRESSES = """An ADDRESS is udp://HOST:PORT. For --serve and --peer it can also be a TNC or a serial radio:
kiss+tcp://HOST:PORT or kiss+serial:///dev/ttyUSB0?baud=57600."""
_FORMS = "a server takes --serve and --to, and a client takes --listen and --peer"
_COUNTERS = ("sent_packets", "delivered", "recovered", "unrecovered")
_OPEN_TO_ALL = (
    "warning: there is no --key, so anyone who can reach %s can send to %s through it, and anyone on the "
    "path can read and change the traffic. `streamfec keygen` makes a key."
)


def _once(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(given) > 1:
        raise click.UsageError(f"a tunnel takes --{param.name} once; run one tunnel for each")
    return given[0] if given else None


_address_option = partial(click.option, multiple=True, callback=_once, metavar="ADDRESS")


@click.command("tunnel", epilog=_ADDRESSES)
@_address_option("--serve", help="Be a server: where clients reach it. Say udp://0.0.0.0:PORT for anywhere.")
@_address_option("--to", help="With --serve: the service that clients' packets go to.")
@_address_option("--listen", help="Be a client: where applications send their packets.")
@_address_option("--peer", help="With --listen: the server.")
@click.option(
    "--latency-ms",
    type=LATENCY_MS,
    default=120,
    metavar="MS",
    help="The most that this end's sending may add to the path's delay.",
)
@sending_options
@click.option(
    "--mtu",
    type=click.IntRange(1, 65507),
    default=1472,
    metavar="BYTES",
    help="Largest frame to send. A packet too large for one is split, and the other end rejoins it.",
)
@key_option
@click.option(
    "--ordered/--unordered", default=True, help="Hold packets behind one that may yet be recovered."
)
@click.option(
    "--max-clients",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="With --serve: more at once are refused.  [default: 64]",
)
@click.option(
    "--forget-after",
    type=click.IntRange(1, 1_000_000),
    metavar="SECONDS",
    help="With --serve: when to forget a silent client or application.  [default: 120]",
)
@report_options
def command(
    listen: str | None,
    peer: str | None,
    to: str | None,
    latency_ms: float,
    mtu: int,
    key: str | None,
    ordered: bool,
    reporting: Reporting,
    **options: Any,
) -> None:
    """Carry UDP both ways over one port, with a deadline.

    What an application sends to a client's --listen comes out of the server towards --to, and replies go back
    to that application. Each end's options are for what it sends, so give both the same.

    \b
      streamfec tunnel --serve udp://0.0.0.0:7002 --to udp://:51820 --key link.key
      streamfec tunnel --listen udp://:7000 --peer udp://192.0.2.2:7002 --key link.key
    """
    from gr_streamfec.link.keys import Key
    from gr_streamfec.link.timed.settings import TimedSettings
    from gr_streamfec.link.tunnel.duplex import Settings
    from gr_streamfec.net.address import parse_ends
    from gr_streamfec.net.opening import dialler, open_sink, open_source
    from gr_streamfec.net.tunnel import Tunnel
    from gr_streamfec.net.tunnel_client import TunnelClient
    from gr_streamfec.net.tunnel_server import TunnelServer
    from gr_streamfec.net.udp import Udp

    timed = {name: options.pop(name) for name in SENDING_NAMES}
    served, limits = options.pop("serve"), {name: value for name, value in options.items() if value}
    near, far, *others = (served, to, listen, peer) if served else (listen, peer, to, *limits)
    if not (near and far) or any(others):
        raise click.UsageError(_FORMS + ". --max-clients and --forget-after are the server's" * bool(limits))
    (source,), (sink,) = parse_ends([near], [far])
    link, application = (source, sink) if served else (sink, source)
    if application.scheme != "udp" or link.zeromq:
        raise click.UsageError(f"a tunnel cannot use {link if link.zeromq else application}. {_ADDRESSES}")

    sending = TimedSettings(latency_ms / 1000, max_frame=mtu, **timed)
    settings = Settings(sending, ordered, Key.load(key) if key else None)
    settings.encoder()  # so that a wrong setting is an error now, and not when a client comes
    tunnel: Tunnel
    with contextlib.ExitStack() as opened:
        inlet = opened.enter_context(open_source(source))
        if served:
            _allow_more_sockets()
            tunnel = TunnelServer(inlet, dialler(sink), settings, **limits)
        else:
            tunnel = TunnelClient(inlet, opened.enter_context(open_sink(sink)), settings)
        if served and not key and isinstance(inlet, Udp) and not inlet.host.is_loopback:
            logging.getLogger("gr_streamfec").warning(_OPEN_TO_ALL, inlet.address, sink)
        about = f"{'server' if served else 'client'}, {sending}" + f", {settings.key}" * bool(key)
        serve(tunnel, about, ("clients" if served else "connected", *_COUNTERS), reporting)


def _allow_more_sockets() -> None:
    """Each flow has one, and the usual limit of 1,024 is only a default."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
