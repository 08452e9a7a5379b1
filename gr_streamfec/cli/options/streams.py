"""The streams that a command's flags and its file's [[stream]] tables give.

Streams are numbered from 0 in the order in which they are written. The top level, flags included, is the
first if it has an address of its own. Either way, it gives the settings that a table leaves out.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gr_streamfec.cli.options.config import STREAM_KEYS, Config, config_of
from gr_streamfec.link.spec import StreamSpec
from gr_streamfec.link.timed.bundles import MAX_STREAMS
from gr_streamfec.link.timed.send.wants import FILL

if TYPE_CHECKING:
    from gr_streamfec.net.address import Address

_INHERITED = ("latency_ms", "overhead")

SENDING_HELP = """Several streams, such as commands beside video, can share a timed link. In the --config
file, give each a [[stream]] table with its own {}, latency-ms, overhead and priority. Higher priorities go
first, and the default is 0."""


class Stream(NamedTuple):
    where: str  # how an error about it begins
    given: Any  # its addresses; or in a simulation, its traffic
    values: dict[str, Any]  # of all that a table may set, by the names of the command's parameters

    def __str__(self) -> str:
        overhead = self.values["overhead"]
        spending = overhead if overhead == FILL else f"{100 * overhead:g}%"
        return f"latency {self.values['latency_ms']:g} ms, overhead {spending}, priority {self.priority}"

    @property
    def priority(self) -> int:
        return int(self.values.get("priority") or 0)


def chosen_streams(config: Config | None = None) -> list[Stream]:
    """Those of the running command; or those that it would have with this file."""
    ctx = click.get_current_context()
    config, command = config or config_of(ctx), ctx.command.name or ""
    if command not in STREAM_KEYS:
        return []
    top = {name: config.value(name) for name in ctx.params} if config else ctx.params
    names = [key.replace("-", "_") for key in STREAM_KEYS[command]]
    own = "to" if top.get("serve") else names[0]
    first = Stream("", top[own], {name: top.get(name) for name in names})
    if not (config and config.tables):
        return [first]
    is_stream = first.given or "listen" in config.ignored or {"serve", "to"} <= config.ignored
    streams = [first._replace(where=f"{config.path}: the top level ")] if is_stream else []
    inherited = {name: top.get(name) if name in _INHERITED else None for name in names}
    for table in config.tables:
        streams.append(
            Stream(f"{config.path}: {table.title} ", table.values.get(own), inherited | table.values)
        )
    if len(streams) > MAX_STREAMS:
        raise ValueError(
            f"{config.path}: that is {len(streams)} streams, and a link has at most {MAX_STREAMS}"
        )
    for stream in streams:
        if not stream.given:
            raise ValueError(f"{stream.where}needs `{own}`, since each stream has its own")
        if not stream.values.get("latency_ms", True):
            raise ValueError(f"{stream.where}needs `latency-ms`, since only the timed link has streams")
        if stream.values.get("overhead") == FILL and not top["bit_rate"]:
            raise ValueError(f'{stream.where}has an overhead of "fill", which needs `bit-rate` at the top')
    for name in () if is_stream else (*_INHERITED, "traffic_columns", "pictures"):
        is_used = name in _INHERITED and any(name not in table.values for table in config.tables)
        if config.is_overridden(name) and not is_used:
            raise ValueError(
                f"{config.path}: each table sets its own `{config.key_of(name)}`, so no flag can"
            )
    return streams


def stream_settings(streams: Sequence[Stream]) -> dict[str, Any]:
    """As arguments of `TimedSpec`. There stream 0 has priority 0, so only the priorities' order is kept."""
    rank = sorted({each.priority for each in streams}).index
    first, *others = (
        StreamSpec(
            each.values["latency_ms"] / 1000,
            each.values["overhead"],
            rank(each.priority) - rank(streams[0].priority),
        )
        for each in streams
    )
    return {"latency": first.latency, "overhead": first.overhead, "streams": tuple(others)}


def stream_ends(
    streams: Sequence[Stream], link: Sequence[str], incoming: bool
) -> tuple[list[list[Address]], list[Address]]:
    """The addresses of each stream, which are inputs if `incoming`, and those of the link."""
    from gr_streamfec.net.address import parse_ends

    def parsed(own: Sequence[str]) -> tuple[list[Address], ...]:
        return parse_ends(own, link) if incoming else parse_ends(link, own)[::-1]

    if not streams[0].given:
        raise click.MissingParameter(param_hint="'--listen'" if incoming else "'--to'", param_type="option")
    far, ends = parsed(())[1], []
    for where, given, _ in streams:
        try:
            ends.append(parsed([given] if isinstance(given, str) else given)[0])
        except ValueError as error:
            key = f"has a bad `{'listen' if incoming else 'to'}`: " if where else ""
            raise ValueError(f"{where}{key}{error}") from None
    for (number, earlier), (later, own) in itertools.combinations(enumerate(ends), 2):
        for one, other in itertools.product(earlier, own):
            is_exclusive = one.bind or one.scheme == "kiss+serial"
            is_alike = one.settings == other.settings or one.scheme == "kiss+serial"
            if one.is_at(other) and is_alike and (incoming or is_exclusive):
                raise ValueError(
                    f"{streams[later].where}has {other}, and so has stream {number}. Give each its own"
                )
    return ends, far
