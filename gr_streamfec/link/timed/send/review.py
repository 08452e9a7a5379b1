"""From the settings, the traffic and the path to the terms that the policies go by. It changes nothing."""

from __future__ import annotations

import math
from typing import NamedTuple

from gr_streamfec.link.timed import wire
from gr_streamfec.link.timed.send.path import Estimate
from gr_streamfec.link.timed.send.policy import Terms
from gr_streamfec.link.timed.send.policy.polls import Polls
from gr_streamfec.link.timed.send.policy.request import reach
from gr_streamfec.link.timed.send.wants import FILL, Wants
from gr_streamfec.link.timed.send.window import Load

_HORIZON_SPANS, _HORIZON_SYMBOLS = 4, 64  # over the longer of which savings are spent, or a debt made up
_MOST_BONUS = 0.5  # of the earnings, that savings may add
_RESERVE = 2, 12  # spans of traffic that resending keeps in hand: for stray loss, and for a spell of fades
_RESERVE_SECONDS = 10  # of earnings, at the most: a third of what can be saved
_LOAD, _SPARE = 0.97, 0.99  # of an estimated capacity; and of what any has spare. So a queue always drains
_REPAIR_FOR_LOSS = 10  # the most, on a link that has lately had a queue
_FALTERS = 0.06  # of the polls, that have no answer in time
_LEAST_SLACK, _LEAST_TRIES = 0.14, 1.3  # for resending: of the span after a round trip; and polls in it
_EASE = 1.2  # by which resending may fall short once it has begun, so that it does not come and go
_LONG_SILENCE = 5  # spans. In a fade so long, repeats are wasted
_EARLY_CALL = 0.7, 0.9  # ages in spans: a fade that can be bridged may be over, and the last call is not near
_NEGLIGIBLE = 1e-5  # loss
_RIDER = 12  # frames' costs, in width. A wider repair would save less than 8% by riding with a packet
_RIDE_EARLY, _BATCH = 0.4, 1 / 64  # of the span, that a repair may leave early: to ride; to spare the timer


class Means(NamedTuple):
    """In bytes a second, but for the last two."""

    load: float  # that the packets' own frames take
    earnings: float  # that the overhead leaves beyond that
    spare: float  # that the link does
    savings: float
    reserve: float  # of savings, that resending likes to have in hand


def review(
    last: Terms, wants: Wants, load: Load, path: Estimate, polls: Polls, savings: float, now: float
) -> Terms:
    longest = (last.room if last.is_fixed else load.widest + wire.REPAIR_HEAD) + last.frame
    air = wants.byte_time * (max(0.0, longest - min(last.shortest, load.shortest)) + last.header)
    air = 0.0 if last.is_fixed else air  # beyond the path's own delay
    span = wire.span(last.latency, 0.0 if path.fade == 0 else path.jitter, air)
    earnings = (1 + wants.most_overhead) * load.bare - load.cost
    # Uneven traffic builds a queue before it fills the path, so the usual queue takes from its capacity.
    is_blind = path.round_trip == math.inf or polls.silence(now) > path.slow_trip + span
    capacity = min(path.capacity, path.suspected) if is_blind else path.capacity
    usable = capacity * max(0.5, _LOAD - path.jitter / last.latency / 2)
    spare = _SPARE * (min(wants.bytes_a_second, usable) - load.cost)
    if wants.bit_rate and not last.gap:  # one packet tells nothing of the rate, so it gets one repair
        spare = min(spare, load.rate * (longest + wire.REPAIR_HEAD))
    reserve = min(_RESERVE[path.fade != 0] * span * load.cost, earnings * max(_RESERVE_SECONDS, span))
    means = Means(load.cost, earnings, spare, savings, max(1.0, reserve))
    terms = last._replace(span=span, longest=longest, byte_time=wants.byte_time, gap=1 / load.rate, path=path)

    timely, resending, leaves_loss = _by_reports(terms, wants, means, polls, now)
    interval, longest_interval = polls.intervals(earnings, span, path, resending)
    horizon = max(_HORIZON_SPANS * span, _HORIZON_SYMBOLS / load.rate)
    if resending:  # repair ahead of time gets only a surplus
        wanted = min(earnings, (savings - means.reserve) / horizon) if leaves_loss else 0.0
    else:
        asking = polls.cost / interval if path.round_trip < math.inf else 0.0
        wanted = earnings - asking + min(savings / horizon, 0.0 if timely else _MOST_BONUS * earnings)
    if path.round_trip < math.inf and path.is_tight:
        wanted = min(wanted, _REPAIR_FOR_LOSS * path.loss * max(load.cost, spare))
    funds, (fade, scatter) = max(0.0, min(wanted, spare)), _loss(wants, path, load.rate)

    early = max(_EARLY_CALL[0] * span, path.slow_trip + interval + 1 / load.rate)
    may_call = (
        path.fade and savings > means.reserve and polls.silence(now) - path.round_trip < _EARLY_CALL[0] * span
    )
    # Riding saves a frame, but the repair is then lost with a packet. That tells if stray loss is all.
    is_sliding = fade == 0 and not resending
    widest_rider = last.frame * (min(_RIDER, 2 * load.cost / (funds or 1)) if is_sliding else _RIDER)
    short_of_air = spare < max(0.0, min(wanted, earnings)) and usable < wants.bytes_a_second
    can_spare = not resending or wants.overhead == FILL or (savings > means.reserve and path.loss > 0)
    return terms._replace(
        earnings=earnings,
        funds=funds,
        widest_rider=widest_rider,
        riding=min(terms.gap, _RIDE_EARLY * span) if load.narrowest <= widest_rider else 0.0,
        batch=0.0 if wants.byte_time else _BATCH * span,
        filling=wants.byte_time > 0 and can_spare and not short_of_air,
        short_of_air=short_of_air,
        fade=0.0 if resending else fade,
        scatter=scatter,
        resending=resending,
        poll_interval=interval,
        longest_poll_interval=longest_interval,
        early_call=early if may_call and early < _EARLY_CALL[1] * span else math.inf,
        wealth=savings / means.reserve,
    )


def _by_reports(
    terms: Terms, wants: Wants, means: Means, polls: Polls, now: float
) -> tuple[bool, bool, bool]:
    """Whether reports come in time for resending; whether that is to do most of the work; and whether it
    leaves enough loss for repair ahead of time to be of use too."""
    path, span, ease = terms.path, terms.span, _EASE if terms.resending else 1.0
    slack = span - path.slow_trip
    if slack * ease <= _LEAST_SLACK * span or polls.tries(means.earnings, slack) * ease < _LEAST_TRIES:
        return False, False, True
    scatter, missed = path.loss if path.scatter is None else path.scatter, polls.missed(slack)
    # A stray loss costs a resend and a last call, and a symbol that no report vouches for costs a last call.
    need = (2 * scatter + missed) * means.load
    is_rich = means.savings > means.reserve and means.spare > means.load
    affordable = is_rich or need < ease * min(means.earnings, means.spare)
    # Against stray loss, a sliding code with some repairs in each span beats a back channel that falters.
    leaves_loss = scatter ** (span // max(path.slow_trip, span / 8) + 2) + missed * scatter**2 > _NEGLIGIBLE
    outdone = (
        path.fade == 0 and missed > _FALTERS and leaves_loss and means.earnings * span > 3 * terms.longest
    )
    bound = span * min(1.0, min(means.earnings, means.spare) / means.load)
    polling = polls.intervals(means.earnings, span, path, True)[1]
    breaks_promise = wants.fade and reach(terms._replace(longest_poll_interval=polling)) < wants.fade < bound
    is_silent = polls.silence(now) - path.round_trip > _LONG_SILENCE * span
    return True, affordable and not (outdone or breaks_promise or is_silent), leaves_loss


def _loss(wants: Wants, path: Estimate, rate: float) -> tuple[float | None, float]:
    """The fade in seconds and the scatter: as told, or else as learned, or else as `protect` implies."""
    scatter = wants.scatter if wants.scatter is not None else path.scatter or 0.0
    if wants.fade is not None:
        return wants.fade, scatter
    if wants.protect == "scattered":
        return 0.0, scatter
    if path.fade:
        return path.fade / rate, scatter
    if wants.protect != "auto" or (wants.scatter == 0 and path.fade is None):
        return math.inf, scatter
    return 0.0 if scatter or path.fade == 0 else None, scatter
