"""From the user's `protect`, the traffic and the reports to a plan for the schedule."""

from __future__ import annotations

from gr_streamfec.link.timed.polling import Polling
from gr_streamfec.link.timed.schedule import Plan
from gr_streamfec.link.timed.traffic import Traffic
from gr_streamfec.link.timed.wire import guard

PROTECTIONS = ("auto", "bursts", "scattered", "video")

_COMPROMISE = 0.75  # of each share that goes against bursts, while nothing is known of the link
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


def choose_plan(protect: str, traffic: Traffic, polling: Polling, now: float) -> Plan:
    if polling.resending:
        patient = now - polling.unanswered_since < _LONG_FADE
        return Plan(1.0, resending=True, allowance=_FADE_ALLOWANCE * patient)
    if protect != "auto":
        return Plan(float(protect != "scattered"), protect == "video" and traffic.has_bunches)
    if polling.bursty is None:
        return Plan(_COMPROMISE, traffic.is_video)
    return Plan(1.0, traffic.is_video) if polling.bursty else Plan(0.0)
