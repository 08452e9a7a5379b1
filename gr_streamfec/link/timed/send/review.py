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

FILLING = 1 / 8  # of the latency, that a packet may wait for others to fill a fixed frame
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
RIDER = 12  # frames' costs, in width. A wider repair would save less than 8% by riding with a packet
_RIDE_EARLY, _BATCH = 0.4, 1 / 64  # of the span, that a repair may leave early: to ride; to spare the timer


class Means(NamedTuple):
    load: float  # bytes a second that the packets' own frames take
    earnings: float  # that the overhead leaves beyond that
    spare: float  # that the link does
    savings: float  # bytes
    reserve: float  # of savings, that resending likes to have in hand
    path_limits: bool  # whether what is spare rests on the path's estimate, and not on the bit rate


def review(
    last: Terms, wants: Wants, load: Load, path: Estimate, polls: Polls, savings: float, now: float
) -> Terms:
    terms, silence = _timing(last, wants, load, path), polls.silence(now)
    means = _means(terms, wants, load, savings, silence)
    if wants.bit_rate and not last.gap:  # one packet tells nothing of the rate, so it gets one repair
        means = means._replace(spare=min(means.spare, load.rate * (terms.longest + wire.REPAIR_HEAD)))
    timely, resending, leaves_loss = _by_reports(terms, wants, means, polls, silence)
    interval, longest_interval = polls.intervals(means.earnings, terms, resending)
    asking = polls.cost / interval if path.round_trip < math.inf else 0.0
    wanted = _wanted(terms, means, asking, timely, resending) if leaves_loss or not resending else 0.0
    funds, (fade, scatter) = max(0.0, min(wanted, means.spare)), _loss(wants, path, load)

    # Riding saves a frame, but the repair is then lost with a packet. That tells if stray loss is all.
    rider = min(RIDER, 2 * load.cost / (funds or 1)) if fade == 0 and not resending else RIDER
    short_of_air = means.spare < max(0.0, min(wanted, means.earnings)) and means.path_limits
    is_rich = savings > means.reserve
    can_spare = not resending or wants.overhead == FILL or (is_rich and path.loss > 0)
    return terms._replace(
        earnings=means.earnings,
        wanted=max(0.0, wanted),
        funds=funds,
        ample=means.reserve + terms.horizon * means.earnings,
        widest_rider=rider * last.frame,
        riding=min(terms.gap, _RIDE_EARLY * terms.span) if load.narrowest <= rider * last.frame else 0.0,
        batch=0.0 if wants.bit_rate else _BATCH * terms.span,
        filling=wants.byte_time > 0 and can_spare and not short_of_air,
        short_of_air=short_of_air,
        fade=0.0 if resending else fade,
        scatter=scatter,
        resending=resending,
        poll_interval=interval,
        longest_poll_interval=longest_interval,
        early_call=_early_call(terms, interval, silence) if path.fade and is_rich else math.inf,
        wealth=savings / means.reserve,
    )


def _timing(last: Terms, wants: Wants, load: Load, path: Estimate) -> Terms:
    """A repair must leave sooner by its air time beyond the shortest frame's, and by the jitter."""
    if last.is_fixed:
        longest, beyond = float(last.room + last.frame), 0.0
    else:
        longest = load.widest + wire.REPAIR_HEAD + last.frame
        beyond = max(0.0, longest - min(last.shortest, load.shortest)) + last.header
    jitter = 0.0 if path.fade == 0 else path.jitter  # a sliding repair is of use even if it is late for some
    blocking = wants.share.blocking * wants.byte_time
    span = wire.span(last.latency, jitter, beyond * wants.byte_time + blocking)
    return last._replace(
        span=span,
        horizon=max(_HORIZON_SPANS * span, _HORIZON_SYMBOLS / load.rate),
        hold=blocking + 2 * FILLING * last.latency * last.is_fixed,
        others_queue=wants.share.queue,
        longest=longest,
        byte_time=wants.byte_time,
        gap=1 / load.rate,
        in_bunches=load.in_bunches,
        path=path,
    )


def _means(terms: Terms, wants: Wants, load: Load, savings: float, silence: float) -> Means:
    path, span, share = terms.path, terms.span, wants.share
    earnings = (1 + wants.most_overhead) * load.bare - load.cost + share.gift
    is_blind = path.round_trip == math.inf or silence > path.slow_trip + span
    capacity = min(path.capacity, path.suspected) if is_blind else path.capacity
    # Uneven traffic builds a queue before it fills the path, so the usual queue takes from the capacity.
    usable = capacity * max(0.5, _LOAD - path.jitter / terms.latency / 2)
    spare = _SPARE * (min(wants.bytes_a_second, usable) - share.taken - load.cost)
    spare = max(share.part * spare, spare - share.rivals)
    reserve = min(_RESERVE[path.fade != 0] * span * load.cost, earnings * max(_RESERVE_SECONDS, span))
    return Means(load.cost, earnings, spare, savings, max(1.0, reserve), usable < wants.bytes_a_second)


def _wanted(terms: Terms, means: Means, asking: float, timely: bool, resending: bool) -> float:
    """The bytes a second for repair ahead of time, if the link has room. Polls take `asking`."""
    path, horizon = terms.path, terms.horizon
    if resending:  # only a surplus
        wanted = min(means.earnings, (means.savings - means.reserve) / horizon)
    else:  # savings are kept if resends could use them
        bonus = min(
            means.savings / horizon, 0.0 if timely or terms.is_fixed else _MOST_BONUS * means.earnings
        )
        wanted = means.earnings - asking + bonus
    if path.round_trip < math.inf and path.is_tight:
        return min(wanted, _REPAIR_FOR_LOSS * path.loss * max(means.load, means.spare))
    return wanted


def _early_call(terms: Terms, poll_interval: float, silence: float) -> float:
    """The age at which a symbol's report is overdue, if a call then would be of use."""
    earliest, latest = (each * terms.span for each in _EARLY_CALL)
    age = max(earliest, terms.path.slow_trip + poll_interval + terms.gap)
    return age if age < latest and silence - terms.path.round_trip < earliest else math.inf


def _by_reports(
    terms: Terms, wants: Wants, means: Means, polls: Polls, silence: float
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
    falters = missed > _FALTERS and leaves_loss
    outdone = path.fade == 0 and falters and means.earnings * span > 3 * terms.longest
    bound = span * min(1.0, min(means.earnings, means.spare) / means.load)
    polling = polls.intervals(means.earnings, terms, True)[1]
    breaks_promise = wants.fade and reach(terms._replace(longest_poll_interval=polling)) < wants.fade < bound
    is_silent = silence - path.round_trip > _LONG_SILENCE * span
    return True, affordable and not (outdone or breaks_promise or is_silent), leaves_loss


def _loss(wants: Wants, path: Estimate, load: Load) -> tuple[float | None, float]:
    """The fade in seconds and the scatter: as told, or else as learned, or else as `protect` implies."""
    scatter = wants.scatter if wants.scatter is not None else path.scatter or 0.0
    if wants.fade is not None:
        return wants.fade, scatter
    if wants.protect == "scattered":
        return 0.0, scatter
    if path.fade:
        return path.fade / (wants.share.lead_rate or load.rate), scatter
    if wants.protect != "auto" or (wants.scatter == 0 and path.fade is None):
        return math.inf, scatter
    return 0.0 if scatter or path.fade == 0 else None, scatter
