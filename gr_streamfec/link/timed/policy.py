"""From the user's `protect`, the traffic and the reports to a plan for the schedule."""

from __future__ import annotations

from gr_streamfec.link.timed.budget import Budget
from gr_streamfec.link.timed.polling import Polling
from gr_streamfec.link.timed.rhythm import Rhythm
from gr_streamfec.link.timed.schedule import Plan
from gr_streamfec.link.timed.wire import guard

PROTECTIONS = ("auto", "bursts", "scattered", "video")

# Of each share that goes against bursts, while nothing is known of the link. It is small because the wrong
# kind of repair costs far more on scattered loss than on bursts. With many symbols in time that are not in
# bunches, so little is not worth the computer's time.
_COMPROMISE, _FEW_SYMBOLS = 0.2, 64
_USUAL_FADE = 0.09  # seconds
_LONG_BURSTS = 0.2  # of the span, as a mean that single losses count towards
_MARGIN_SECONDS, _MARGIN_PART, _MOST_MARGIN = 0.003, 0.035, 0.15  # for timers and jitter
_MOST_LEAD = 0.5  # of the span, given up to jitter that is known, and to a slow link
# While reports are missing, one repair may take this part of the savings. In a long fade it would be wasted.
_FADE_ALLOWANCE, _LONG_FADE = 0.1, 0.6  # seconds


def longest_span(latency: float) -> float:
    """How long after its packet a repair may leave, on a link that adds no delay of its own."""
    return latency - guard(latency) - min(_MOST_MARGIN * latency, _MARGIN_SECONDS + _MARGIN_PART * latency)


def choose_span(latency: float, jitter: float, lead: float) -> float:
    """`lead` is how long a repair takes to leave. The margin's part for jitter counts towards `jitter`."""
    longest = longest_span(latency)
    return longest - min(_MOST_LEAD * longest, lead + max(0.0, jitter - _MARGIN_PART * latency))


def choose_plan(
    protect: str, rhythm: Rhythm, polling: Polling, budget: Budget, symbols: int, now: float
) -> Plan:
    """`symbols` is how many are in time."""
    if polling.resending:
        patient = now - polling.unanswered_since < _LONG_FADE
        return Plan(1.0, resending=True, pooled=polling.is_scattered, allowance=_FADE_ALLOWANCE * patient)
    if protect == "scattered" or (protect == "auto" and polling.bursty is False):
        return Plan(0.0)
    long_bursts = polling.bursty and polling.burst > _LONG_BURSTS * symbols
    sparse = 1.0 if long_bursts else _against_bursts(budget.earned / (budget.bare or 1), polling.span)
    if protect != "auto":
        return Plan(sparse, protect == "video" and rhythm.has_bunches)
    if not polling.bursty:
        sparse = min(sparse, _COMPROMISE) if rhythm.is_video or symbols <= _FEW_SYMBOLS else 0.0
    return Plan(sparse, rhythm.is_video)


def _against_bursts(repair: float, span: float) -> float:
    """The sparse layer's part of `repair` bytes for each of the packets', if the bursts are not known.

    Sparse repair alone bridges the longest burst, but one more loss undoes it. So once that is longer than
    most fades, dense repair gets a part. It gets all if it can then bridge them by itself, and what would be
    left is too little for sparse repair to bridge any more.
    """
    bridged = repair * span
    if bridged <= _USUAL_FADE:
        return 1.0
    if not 1.8 * _USUAL_FADE < bridged < 10 * _USUAL_FADE:
        return 0.75
    return 0.5 if repair >= 2 / 3 else 0.0
