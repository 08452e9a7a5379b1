"""The text that names an endpoint."""

from __future__ import annotations

import re
from dataclasses import dataclass

_FORMS = "udp://HOST:PORT, or for ZeroMQ tcp://HOST:PORT or ipc://PATH"
_HOST_PORT = re.compile(r"(?:\[(?P<six>[\w:.%]+)\]|(?P<host>[\w.*-]*)):(?P<port>[0-9]{1,5}|\*)/?")


@dataclass(frozen=True)
class Address:
    """An endpoint: `udp://HOST:PORT`, or for ZeroMQ `tcp://HOST:PORT` or `ipc://PATH`. No host is loopback.

    ZeroMQ behaves as the gr-zeromq message blocks do: an input connects a PULL socket, an output binds a PUSH
    socket, and messages are PDUs. Prefixes change that, as in `sub+bind+tcp://...`: `sub+` or `pub+`,
    `bind+` or `connect+`, and `raw+` for messages of bare bytes.
    """

    scheme: str
    host: str  # or the path, for ipc
    port: int
    bind: bool
    broadcast: bool = False  # PUB/SUB
    raw: bool = False

    @classmethod
    def parse(cls, text: str, *, incoming: bool) -> Address:
        role = "an input" if incoming else "an output"
        if not isinstance(text, str):
            raise TypeError(f"the address of {role} must be a string, not {text!r}")
        head, found, rest = text.strip().partition("://")
        *prefixes, scheme = head.lower().split("+")
        where = _HOST_PORT.fullmatch(rest)
        if not (found and rest and (scheme == "ipc" or (scheme in ("udp", "tcp") and where))):
            raise ValueError(f"the address of {role} must be {_FORMS}, not {text!r}")
        if scheme == "udp" and prefixes:
            raise ValueError(f"a UDP address takes no prefix, but {text!r} has one")
        patterns, ways = ("pull", "sub") if incoming else ("push", "pub"), ("bind", "connect")
        given = set(prefixes)
        if given - {*patterns, *ways, "raw"} or given >= set(patterns) or given >= set(ways):
            valid = f"{patterns[0]}+ or {patterns[1]}+, bind+ or connect+, and raw+"
            raise ValueError(f"the prefixes of {role} are {valid}, not those of {text!r}")
        bind = incoming if scheme == "udp" else "bind" in given or not (incoming or "connect" in given)
        host, port = rest, 0
        if scheme != "ipc" and where:
            host, port = where["six"] or where["host"] or "127.0.0.1", int(where["port"].replace("*", "0"))
            if port > 65535 or not (bind or (port and host != "*")):
                raise ValueError(f"{text!r} must name one host, and a port from 1 to 65535")
        return cls(scheme, host, port, bind, patterns[1] in given, "raw" in given)

    def __str__(self) -> str:
        if self.scheme == "ipc":
            return f"ipc://{self.host}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def parse_ends(listen: str, to: str) -> tuple[Address, Address]:
    """An input and an output that plainly do not feed each other, since packets would circle for ever."""
    source, sink = Address.parse(listen, incoming=True), Address.parse(to, incoming=False)
    hosts = {"127.0.0.1" if end.host == "localhost" else end.host for end in (source, sink)}
    same_host = len(hosts) == 1 or ("127.0.0.1" in hosts and hosts & {"*", "0.0.0.0"})
    same_port = source.port == sink.port and (source.port or source.scheme == "ipc")
    if source.scheme == sink.scheme and same_host and same_port:
        raise ValueError(f"the input and the output must differ, but both are {source}")
    return source, sink
