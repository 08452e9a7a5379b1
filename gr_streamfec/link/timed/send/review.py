"""From the settings, the traffic and the path to the terms that the policies go by."""

from __future__ import annotations

import math
from collections.abc import Collection

from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.send.path import Estimate
from gr_streamfec.link.timed.send.policy import Terms
from gr_streamfec.link.timed.send.policy.polls import Polls
from gr_streamfec.link.timed.send.wants import Wants
from gr_streamfec.link.timed.send.window import Traffic

_HORIZON_SPANS, _HORIZON_SYMBOLS = 4, 64  # over the longer of which savings are spent, or a debt made up
_MOST_BONUS = 0.5  # of the earnings, that savings may add
_RESERVE = 2, 12  # spans of traffic that resending keeps in hand: for stray loss, and for a spell of fades
_RESERVE_SECONDS = 10  # of earnings, at the most: a third of what can be saved
_LOAD, _SPARE = 0.97, 0.99  # of an estimated capacity; and of what any has spare. So a queue always drains
_REPAIR_FOR_LOSS = 10  # the most, on a link that has lately had a queue
_FALTERS = 0.03  # of the polls, that have no answer in time
_LEAST_SLACK, _LEAST_TRIES = 0.14, 1.3  # for resending: of the span after a round trip; and polls in it
_EASE = 1.2  # by which resending may fall short once it has begun, so that it does not come and go
_LONG_SILENCE = 5  # spans. In a fade so long, calls are wasted
_EARLY_CALL = 0.7, 0.9  # ages in spans: a fade that can be bridged may be over, and the last call is not near
_NEGLIGIBLE = 1e-5  # loss
_RIDER = 12  # frames' costs, in width. A wider repair would save less than 8% by riding with a packet


def review(
    last: Terms,
    wants: Wants,
    lanes: Collection[Traffic],
    path: Estimate,
    polls: Polls,
    savings: float,
    now: float,
) -> Terms:
    rate = bare = load = widest = 0.0  # symbols and bytes, in a second
    shortest = last.shortest
    for each in lanes:
        rate, bare, load = rate + each.rate, bare + each.rate * each.bare, load + each.rate * each.cost
        widest, shortest = max(widest, each.width), min(shortest, each.cost)
    earnings, longest = (1 + wants.most_overhead) * bare - load, widest + wire.REPAIR_HEAD + last.frame
    air = wants.byte_time * (max(0.0, longest - shortest) + last.header)  # beyond the path's own delay
    span = wire.span(
        last.latency, 0.0 if path.fade == 0 else path.jitter, air
    )  # a sliding repair may be late
    spare = _SPARE * (min(wants.bytes_a_second, _LOAD * path.capacity) - load)

    slack, silence = span - path.slow_trip, polls.silence(now) - path.round_trip
    scatter, ease = path.loss if path.scatter is None else path.scatter, _EASE if last.resending else 1.0
    reserve = max(1.0, min(_RESERVE[path.fade != 0] * span * load, earnings * max(_RESERVE_SECONDS, span)))
    tries, missed = polls.tries(earnings, slack), polls.missed(slack)
    timely = slack * ease > _LEAST_SLACK * span and tries * ease >= _LEAST_TRIES
    # A stray loss costs a resend and a last call, and a symbol that no report vouches for costs a last call.
    need = (2 * scatter + missed) * load
    affordable = (savings > reserve and spare > load) or need < ease * min(earnings, spare)
    # Against stray loss, a sliding code with some repairs in each span beats a back channel that falters.
    left = scatter ** (span // max(path.slow_trip, span / 8) + 2) + missed * scatter**2
    outdone = path.fade == 0 and missed > _FALTERS and left > _NEGLIGIBLE and earnings * span > 3 * longest
    resending = timely and affordable and not outdone and silence < _LONG_SILENCE * span
    asking = polls.plan(earnings, span, path, resending)

    horizon = max(_HORIZON_SPANS * span, _HORIZON_SYMBOLS / rate)
    if resending:  # repair ahead of time gets only a surplus, and only if each round leaves enough loss
        wanted = min(earnings, (savings - reserve) / horizon) * (left > _NEGLIGIBLE)
    else:
        wanted = earnings - asking + min(savings / horizon, 0.0 if timely else _MOST_BONUS * earnings)
    if path.round_trip < math.inf and path.is_tight:
        wanted = min(wanted, _REPAIR_FOR_LOSS * path.loss * max(load, spare))
    funds, (fade, stray) = max(0.0, min(wanted, spare)), _loss(wants, path, rate)

    early = max(_EARLY_CALL[0] * span, path.slow_trip + polls.interval + 1 / rate)
    may_call = path.fade and savings > reserve and silence < _EARLY_CALL[0] * span
    # Riding saves a frame, but the repair is then lost with a packet. That tells if stray loss is all.
    is_sliding = fade == 0 and not resending
    riders = min(_RIDER, 2 * load / (funds or 1)) if is_sliding else _RIDER
    return last._replace(
        span=span,
        longest=longest,
        byte_time=wants.byte_time,
        gap=1 / rate,
        funds=funds,
        widest_rider=riders * last.frame,
        short_of_air=spare < max(0.0, min(wanted, earnings)) and _LOAD * path.capacity < wants.bytes_a_second,
        fade=0.0 if resending else fade,
        scatter=stray,
        resending=resending,
        early_call=early if may_call and early < _EARLY_CALL[1] * span else math.inf,
        patience=min(span / 4, max(0.0, slack) / 2) if is_sliding and funds > 2 * scatter * load else 0.0,
        wealth=savings / reserve,
        path=path,
    )


def _loss(wants: Wants, path: Estimate, rate: float) -> tuple[float | None, float | None]:
    """The fade in seconds and the scatter: as told, or else as `protect` implies, or else as learned."""
    fade, scatter = wants.fade, wants.scatter
    if fade is None and (
        wants.protect == "scattered" or (scatter and wants.protect == "auto" and not path.fade)
    ):
        fade = 0.0
    if fade is None and path.fade is not None and (path.fade or wants.protect == "auto"):
        fade = path.fade / rate
    if scatter is None:
        scatter = (
            path.scatter if path.scatter is not None or (fade is None and wants.protect == "auto") else 0.0
        )
    return fade, scatter
