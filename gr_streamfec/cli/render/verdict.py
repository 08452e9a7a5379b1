"""A plan in words: what to use, what it will lose, and what to do next."""

from __future__ import annotations

import contextlib
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import click

from gr_streamfec.analysis import Plan
from gr_streamfec.analysis.planner import Candidate
from gr_streamfec.analysis.selection import BLOCK_RS, NO_PARITY
from gr_streamfec.cli.render.text import fade_and_scatter, percent, print_table, span, wrapped
from gr_streamfec.codes import Code
from gr_streamfec.link.slots.timers import IDLE
from gr_streamfec.link.slots.wire import TRAILER, bare_size

_RUNNERS_UP = 2
_USUAL_MTU = 1472  # bytes of UDP over IPv4 on Ethernet


@dataclass(frozen=True)
class Request:
    """What the user asked for, as far as the verdict speaks of it."""

    rate: Fraction | None
    payload: int
    max_frame: int | None
    packet_rate: float | None
    deadline_ms: float | None


@contextlib.contextmanager
def saving(code: Code, output: str | None) -> Iterator[str | None]:
    """Gives the file that now holds the code, if one does. The result is worth seeing even if it cannot be
    saved, so that error is raised afterwards."""
    try:
        if output:
            code.save(output)
    except OSError:
        yield None
        raise
    yield output


def show(result: Plan, request: Request, saved: str | None, show_all: bool) -> None:
    """`saved` is the file that holds the winner, if one does."""
    click.echo(_verdict(result))
    for paragraph in [*advice(result, request), *result.notes]:
        click.echo(paragraph if "\n" in paragraph else wrapped(paragraph))
    if result.ranking[0].kind != NO_PARITY:
        click.echo(f"\n{_next_step(request, saved)}")
    click.echo()
    _print_codes(result, request, show_all)
    click.echo(f"\n{_link(result, request)}")


def advice(result: Plan, request: Request) -> list[str]:
    """What the user should know about the size of the frames."""
    winner, limit = result.ranking[0], request.max_frame
    if limit is None:
        if not request.payload <= _USUAL_MTU < winner.largest_frame:
            return []
        return [
            f"Its frames reach {winner.largest_frame:,} bytes, and most networks carry {_USUAL_MTU:,} whole. "
            "If yours has such a limit, give --mtu."
        ]
    room, block = limit - bare_size(request.payload, True), request.payload + TRAILER
    if request.rate is None or Fraction(block, block + room) <= request.rate:
        return []
    latency = _latency_ms(result, request)
    explanation = (
        f"The rate is {winner.code.rate}, not the {request.rate} that you allow: a frame of {limit:,} bytes "
        f"has room for only {room:,} of parity beside a packet of {request.payload:,}. The timed link sends "
        "repair in frames of its own, so it can use the whole budget:"
    )
    timed = f"--latency-ms {f'{latency:g}' if latency else 'MS'} --overhead {float(1 / request.rate - 1):.0%}"
    return [f"{wrapped(explanation)}\n  {_send(f'{timed} --mtu {limit}')}"]


def _verdict(result: Plan) -> str:
    winner, bare = result.ranking[0], percent(result.held_lost / result.held_packets)
    if winner.kind == NO_PARITY:
        return f"Use no code: expect to lose {bare} of packets."
    block = next((each for each in result.ranking[1:] if each.kind == BLOCK_RS), None)
    rival = f" and {percent(block.residual_loss)} with block Reed-Solomon" if block else ""
    if block and not block.allowed:
        rival += ", which breaks your limits"
    return (
        f"Use {winner.code.name}, at rate {winner.code.rate}: expect to lose {percent(winner.residual_loss)} "
        f"of packets, against {bare} with no FEC{rival}."
    )


def _next_step(request: Request, saved: str | None) -> str:
    path = click.format_filename(saved) if saved else "code.json"
    code = f"--code {shlex.quote(path)}"
    sender = code + (f" --mtu {request.max_frame}" if request.max_frame else "")
    if request.packet_rate and 1.5 / request.packet_rate > IDLE:  # or fillers would go between the packets
        sender += f" --idle {1500 / request.packet_rate:.0f}"
    receiver, delivery = code, ""
    if request.deadline_ms:  # a held packet waits for later frames, and a burst can take those too
        receiver += " --unordered"
        delivery = (
            "\nThere, set the decoder's Delivery to At once. "
            "In order, some packets that wait behind a loss come late."
        )
    return (
        f"{f'Wrote {path}. Next' if saved else f'Next, add --output {path} to this command. Then'}, "
        "at the two ends of the link:\n"
        f"  {_send(sender)}\n"
        f"  streamfec receive {receiver} --listen udp://0.0.0.0:7001 --to udp://127.0.0.1:7002\n"
        f"In Companion, put {path} in the Code File field of a StreamFEC Code block.{delivery}"
    )


def _send(options: str) -> str:
    return f"streamfec send {options} --listen udp://127.0.0.1:7000 --to udp://FAR_END:7001"


def _print_codes(result: Plan, request: Request, show_all: bool) -> None:
    winner, *others = result.ranking
    blocks = [each for each in others if each.kind == BLOCK_RS]
    rest = sorted((each for each in others if each.kind != BLOCK_RS), key=lambda each: each.unrecovered)
    listed = [(winner, "chosen"), *((each, "") for each in (rest if show_all else rest[:_RUNNERS_UP]))]
    listed += [(each, "block RS") for each in blocks]
    listed += [(result.default, "default")] if result.default else []
    listed.sort(key=lambda pair: pair[0].unrecovered)
    rows = [
        (
            role,
            each.code.name,
            f"{float(each.code.rate):.3f}",
            percent(each.residual_loss),
            span(each.interval),
            f"{each.largest_frame:,}",
            _promise(each) if each.allowed else "(breaks your limits)",
        )
        for each, role in listed
    ]
    print_table(("", "code", "rate", "loss", "95% interval", "frame", "always recovers"), rows)
    legend = (
        f"A name's K+R is R parities for K packets. The frame is the largest, for {request.payload:,} bytes."
    )
    if any(each.allowed and each.unrecovered < winner.unrecovered for each in others):
        legend += " The choice never saw the held-out packets that these losses are of, so it need not lead."
    if not show_all and len(rest) > _RUNNERS_UP:
        legend += f" --all lists {len(rest) - _RUNNERS_UP} more."
    click.echo(wrapped(legend))


def _link(result: Plan, request: Request) -> str:
    link, deadline = result.link, f"{result.code.deadline} packets"
    if request.packet_rate:
        taken = 1000 * result.code.deadline / request.packet_rate
        deadline += f", {taken:.4g} ms at {request.packet_rate:.4g} a second"
        if request.deadline_ms:
            deadline += f", with {max(0, request.deadline_ms - taken):.3g} ms to spare"
    fade, unit = float(link.fade), "packets"
    if request.packet_rate:
        fade, unit = round(1000 * fade / request.packet_rate, 1), "ms"
    return (
        f"Link:        {link.packets:,} packets, {link.lost:,} lost ({percent(link.lost / link.packets)})\n"
        f"Bursts:      {link.bursts:,}; mean {link.mean_burst:.1f}, median {link.median_burst}, "
        f"95% within {link.burst_95}, longest {link.longest_burst:,}\n"
        f"In short:    {fade_and_scatter(fade, unit, link.scatter)}\n"
        f"Deadline:    {deadline}\n"
        f"Unavoidable: {percent(link.unavoidable / link.packets)} with any code at that deadline\n"
        f"Held out:    {result.held_packets:,} packets, "
        f"{result.held_lost:,} lost ({percent(result.held_lost / result.held_packets)})"
    )


def _latency_ms(result: Plan, request: Request) -> float | None:
    if request.deadline_ms or not request.packet_rate:
        return request.deadline_ms
    return 1000 * result.code.deadline / request.packet_rate


def _promise(candidate: Candidate) -> str:
    promise = candidate.code.promise
    if not promise:
        return "-"
    return f"burst {promise.burst} or {promise.isolated} isolated{'' if promise.proven else ' (statistical)'}"
