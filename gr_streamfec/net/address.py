"""The text that names an endpoint."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

_FORMS = (
    "udp://HOST:PORT; for ZeroMQ tcp://HOST:PORT or ipc://PATH; or for KISS kiss+tcp://HOST:PORT or "
    "kiss+serial://DEVICE"
)
_HOST_PORT = re.compile(r"(?:\[(?P<six>[\w:.%-]+)\]|(?P<host>[\w.*-]*)):(?P<port>[0-9]{1,5}|\*)/?")

# The settings that may follow a question mark, with the pattern of each and how to say it.
_KISS = {
    "channel": (r"[0-9]|1[0-5]", "from 0 to 15"),
    "ax25": (r"[A-Za-z0-9]{1,6}(-([0-9]|1[0-5]))?", "a call sign, such as N0CALL-7"),
    "wait": (r"yes|no", "yes or no"),
}
_SETTINGS = {
    "udp": {
        "interface": (r"[\w.:-]{1,45}", "the name or the address of a network interface"),
        "source": (r"[\w.:]+(,[\w.:]+)*", "the address of a sender, or several with commas"),
        "ttl": (r"1?[0-9]{1,2}|2[0-4][0-9]|25[0-5]", "from 0 to 255"),
    },
    "kiss+tcp": _KISS,
    "kiss+serial": {"baud": (r"[1-9][0-9]{1,7}", "a whole number, such as 57600"), **_KISS},
}
_ALIASES = {"localaddr": "interface", "sources": "source"}  # as ffmpeg has them


@dataclass(frozen=True)
class Address:
    """An endpoint, as `docs/commands.md` describes them. No host is loopback.

    ZeroMQ behaves as the gr-zeromq message blocks do: an input connects a PULL socket, an output binds a PUSH
    socket, and messages are PDUs. Prefixes change that, as in `sub+bind+tcp://...`: `sub+` or `pub+`,
    `bind+` or `connect+`, and `raw+` for messages of bare bytes. KISS over TCP connects, unless `bind+`.
    """

    scheme: str  # udp, tcp, ipc, kiss+tcp or kiss+serial
    host: str  # or the path, for ipc and serial
    port: int
    bind: bool
    broadcast: bool = False  # PUB/SUB
    raw: bool = False
    settings: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, text: str, *, incoming: bool) -> Address:
        role = "an input" if incoming else "an output"
        if not isinstance(text, str):
            raise TypeError(f"the address of {role} must be a string, not {text!r}")
        head, found, rest = text.strip().partition("://")
        *prefixes, scheme = head.lower().split("+")
        given, query = set(prefixes), ""
        if "kiss" in given:
            given, scheme = given - {"kiss"}, f"kiss+{scheme}"
        if scheme in _SETTINGS:
            rest, _, query = rest.partition("?")
        if scheme == "udp" and "@" in rest:  # as VLC writes it: any source, then where to listen
            source, _, rest = rest.partition("@")
            query += f"&source={source.strip('[]')}" if source else ""
            rest = "0.0.0.0" + rest if incoming and rest.startswith(":") else rest
        where, is_path = _HOST_PORT.fullmatch(rest), scheme in ("ipc", "kiss+serial")
        if not (found and rest and (is_path or (scheme in ("udp", "tcp", "kiss+tcp") and where))):
            raise ValueError(f"the address of {role} must be {_FORMS}, not {text!r}")
        patterns, ways = ("pull", "sub") if incoming else ("push", "pub"), ("bind", "connect")
        if scheme in ("udp", "kiss+serial") and given:
            raise ValueError(f"a {scheme} address takes no prefix, but {text!r} has one")
        if scheme == "kiss+tcp" and (given - set(ways) or len(given) > 1):
            raise ValueError(f"KISS over TCP takes only the prefix bind+ or connect+, not those of {text!r}")
        if given - {*patterns, *ways, "raw"} or given >= set(patterns) or given >= set(ways):
            valid = f"{patterns[0]}+ or {patterns[1]}+, bind+ or connect+, and raw+"
            raise ValueError(f"the prefixes of {role} are {valid}, not those of {text!r}")
        binds_unasked = incoming if scheme == "udp" else scheme in ("tcp", "ipc") and not incoming
        bind = "bind" in given or (binds_unasked and "connect" not in given)
        host, port = rest, 0
        if not is_path and where:
            host, port = where["six"] or where["host"] or "127.0.0.1", int(where["port"].replace("*", "0"))
            if port > 65535 or not (bind or (port and host != "*")):
                raise ValueError(f"{text!r} must name one host, and a port from 1 to 65535")
        settings = _settings(scheme, query, f"the address of {role}", text)
        if not incoming and "source" in dict(settings):
            raise ValueError(f"a source is for an input, but the output {text!r} has one")
        return cls(scheme, host, port, bind, patterns[1] in given, "raw" in given, settings)

    @property
    def zeromq(self) -> bool:
        return self.scheme in ("tcp", "ipc")

    def is_at(self, other: Address) -> bool:
        """Whether the two are plainly the same port or path."""
        hosts = {"127.0.0.1" if end.host == "localhost" else end.host for end in (self, other)}
        same_host = len(hosts) == 1 or ("127.0.0.1" in hosts and hosts & {"*", "0.0.0.0"})
        same_port = self.port == other.port and (self.port or self.scheme in ("ipc", "kiss+serial"))
        return bool(self.scheme == other.scheme and same_host and same_port)

    def setting(self, name: str, default: str = "") -> str:
        return dict(self.settings).get(name, default)

    def __str__(self) -> str:
        if self.scheme in ("ipc", "kiss+serial"):
            return f"{self.scheme}://{self.host}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def _settings(scheme: str, query: str, what: str, text: str) -> tuple[tuple[str, str], ...]:
    known, found = _SETTINGS.get(scheme, {}), {}
    for item in filter(None, query.split("&")):
        name, _, value = item.partition("=")
        name = _ALIASES.get(name, name)
        if name not in known or name in found:
            names = ", ".join(f"{each}=" for each in known)
            raise ValueError(f"{what} must be followed only by {names}, each once, not as in {text!r}")
        if not re.fullmatch(known[name][0], value):
            raise ValueError(f"{name} must be {known[name][1]}, not {value!r}")
        found[name] = value
    return tuple(found.items())


def parse_ends(listen: Sequence[str], to: Sequence[str]) -> tuple[list[Address], list[Address]]:
    """Inputs and outputs that plainly do not feed each other, since packets would circle for ever."""
    sources = [Address.parse(each, incoming=True) for each in listen]
    sinks = [Address.parse(each, incoming=False) for each in to]
    for source, sink in itertools.product(sources, sinks):
        if source.is_at(sink):
            raise ValueError(f"the input and the output must differ, but both are {source}")
    return sources, list(dict.fromkeys(sinks))
