"""From an address to an open endpoint. A library is imported only when an address needs it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import socket
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Endpoint, Sink, Source
from gr_streamfec.net.udp import Udp, resolve

if TYPE_CHECKING:
    from gr_streamfec.net.kiss_server import KissServer
    from gr_streamfec.net.streams import KissSerial, KissTcp


def open_source(address: Address, heartbeat: bool = False) -> Source:
    """`heartbeat` is for an input that will always be read; see `ZmqSource`."""
    with _naming(address):
        if not address.zeromq:
            return _two_way(address, incoming=True)
        from gr_streamfec.net.zeromq import ZmqSource

        return ZmqSource(address, heartbeat)


def open_sink(address: Address) -> Sink:
    with _naming(address):
        if not address.zeromq:
            return _two_way(address, incoming=False)
        from gr_streamfec.net.zeromq import ZmqSink

        return ZmqSink(address)


def open_ends(
    opened: contextlib.ExitStack, inputs: Sequence[Address], outputs: Sequence[Address]
) -> tuple[list[Source], list[Sink]]:
    """A pump's endpoints, which close with `opened`."""
    return open_sources(opened, inputs, outputs), open_sinks(opened, outputs)


def open_sources(
    opened: contextlib.ExitStack, inputs: Sequence[Address], outputs: Sequence[Address]
) -> list[Source]:
    never_held_up = any(each.scheme == "udp" for each in outputs)
    return [opened.enter_context(open_source(each, never_held_up)) for each in inputs]


def open_sinks(opened: contextlib.ExitStack, outputs: Sequence[Address]) -> list[Sink]:
    return [opened.enter_context(open_sink(each)) for each in outputs]


def mark(endpoints: Sequence[Endpoint], dscp: int | None) -> None:
    """Have those that are UDP send with this code point, if one is given."""
    if dscp is None:
        return
    if not (sockets := [each for each in endpoints if isinstance(each, Udp)]):
        raise ValueError(f"dscp must go with a UDP link, and {endpoints[0].address} is not one")
    for each in sockets:
        each.mark(dscp)


def dialler(address: Address) -> Callable[[], Udp]:
    """Opens any number of UDP outputs. A name is looked up now and only now, since that may block."""
    with _naming(address):
        host = socket.getnameinfo(resolve(address)[1], socket.NI_NUMERICHOST | socket.NI_NUMERICSERV)[0]
    return functools.partial(Udp, dataclasses.replace(address, host=host))


def _two_way(address: Address, incoming: bool) -> Udp | KissSerial | KissTcp | KissServer:
    if address.scheme == "udp":
        return Udp(address)
    from gr_streamfec.net.kiss_server import KissServer
    from gr_streamfec.net.streams import KissSerial, KissTcp

    if address.bind:
        return KissServer(address, incoming)
    return (KissTcp if address.scheme == "kiss+tcp" else KissSerial)(address, incoming)


@contextlib.contextmanager
def _naming(address: Address) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(address)) from None
