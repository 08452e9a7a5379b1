"""From an address to an open endpoint. A library is imported only when an address needs it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Sink, Source
from gr_streamfec.net.udp import Udp


def open_source(address: Address) -> Source:
    with _naming(address):
        if address.scheme == "udp":
            return Udp(address)
        from gr_streamfec.net.zeromq import ZmqSource

        return ZmqSource(address)


def open_sink(address: Address) -> Sink:
    with _naming(address):
        if address.scheme == "udp":
            return Udp(address)
        from gr_streamfec.net.zeromq import ZmqSink

        return ZmqSink(address)


def open_udp(address: Address) -> Udp:
    with _naming(address):
        return Udp(address)


@contextlib.contextmanager
def _naming(address: Address) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(address)) from None
