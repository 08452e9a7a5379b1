"""Tunnels on threads, and what tests put around them."""

import contextlib
import select
import threading

from net.sockets import ANY, Udp, port

from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.net.address import Address
from gr_streamfec.net.opening import dialler, open_sink, open_source
from gr_streamfec.net.tunnel_client import TunnelClient
from gr_streamfec.net.tunnel_server import TunnelServer

LATENCY = 0.2


def settings(key, latency, inner):
    return TimedSpec(latency, inner=inner, key=key)


class Threaded:
    """A loop on a thread. Its counters are read between packets."""

    def __init__(self, loop, *endpoints):
        self.loop, self._endpoints, self.address = loop, endpoints, endpoints[0].address
        self.stats = loop.stats
        self._thread = threading.Thread(target=loop.run, args=[self._count], daemon=True)
        self._thread.start()

    def _count(self, now):
        self.stats = self.loop.stats

    def stop(self, goodbye=True):
        if self._thread.is_alive():
            self.loop.stop()
            self._thread.join()
            if goodbye or isinstance(self.loop, TunnelServer):
                self.loop.close()
            self.stats = self.loop.stats
            for each in self._endpoints:
                each.close()
        return self.stats


class Tunnels(contextlib.ExitStack):
    def server(self, to, key=None, at=ANY, latency=LATENCY, inner=0, **limits):
        link = open_source(Address.parse(at, incoming=True))
        dial = dialler(Address.parse(to, incoming=False))
        return self._started(TunnelServer(link, dial, settings(key, latency, inner), **limits), link)

    def client(self, peer, key=None, latency=LATENCY, inner=0, **limits):
        listen = open_source(Address.parse(ANY, incoming=True))
        link = open_sink(Address.parse(peer, incoming=False))
        return self._started(
            TunnelClient(listen, link, settings(key, latency, inner), **limits), listen, link
        )

    def udp(self):
        return self.enter_context(Udp())

    def tap(self, to):
        return self.enter_context(Tap(to))

    def _started(self, loop, *endpoints):
        started = Threaded(loop, *endpoints)
        self.callback(started.stop)
        return started


class Tap:
    """Passes datagrams between one client and a server, and keeps them. It loses those that `drops` says."""

    def __init__(self, to):
        self.up, self.down, self.drops = [], [], lambda datagram: False
        self.dead = set()  # addresses from which nothing passes
        self.changes = lambda datagram: datagram
        self.inside, self.outside, self.client = Udp(), Udp(), None
        self.address, self._to = self.inside.address, to
        self._spent, self._open = [], True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def move(self):
        """As a NAT does that has forgotten its mapping."""
        self._spent.append(self.outside)
        self.outside = Udp()

    def _run(self):
        while self._open:
            for ready in select.select([self.inside, self.outside], [], [], 0.02)[0]:
                data, sender = ready.recvfrom(1 << 16)
                if sender in self.dead or self.drops(data):
                    continue
                data = self.changes(data)
                if ready is self.inside:
                    self.client = sender
                    self.up.append(data)
                    self.outside.sendto(data, ("127.0.0.1", port(self._to)))
                else:
                    self.down.append(data)
                    self.inside.sendto(data, self.client)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        for each in (self.inside, self.outside, *self._spent):
            each.close()


def exchange(application, client, service, request=b"request", reply=b"reply"):
    """One request and its reply. Returns the address that the service saw."""
    application.put(request, client)
    got, sender = service.recvfrom(1 << 16)
    assert got == request
    service.sendto(reply, sender)
    assert application.get() == reply
    return sender


def unread(udp):
    found = []
    while select.select([udp], [], [], 0)[0]:
        found.append(udp.get())
    return found
