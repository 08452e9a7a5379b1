"""Each policy alone, on a window that the test fills, and the ledger."""

import math

import pytest

from gr_streamfec.link.envelope import Envelope
from gr_streamfec.link.timed.reports import Report
from gr_streamfec.link.timed.send.ledger import Ledger
from gr_streamfec.link.timed.send.path import Estimate, Heard
from gr_streamfec.link.timed.send.policy import Terms
from gr_streamfec.link.timed.send.policy.ahead import Ahead
from gr_streamfec.link.timed.send.policy.polls import Polls
from gr_streamfec.link.timed.send.policy.request import Call, Resend
from gr_streamfec.link.timed.send.window import Window
from gr_streamfec.link.timed.wire import GRANT, POLL

TERMS = Terms(latency=1.1, span=1.0, frame=40, header=12, room=1460, gap=0.1)
RESENDING = TERMS._replace(resending=True, wealth=0.5, path=Estimate(round_trip=0.2, loss=0.1))
ALL = 1000, math.inf


def filled(count, gap=0.1):
    window = Window(0, 1.0)
    for number in range(count):
        window.add(bytes(994), 0, 0, number * gap, number * gap, 1022, 1034)
    return window


def hear(window, resend, end, wanted, settled):
    window.vouch(end, wanted)
    resend.hear(Heard(end, settled, wanted), settled)


def wished_ahead(fade, repairs=0.5):
    """With 20 packets in a span: the covers, each with its time."""
    window, wishes = filled(1), []
    window.measure()
    window.add(bytes(994), 0, 0, 0.05, 0.05, 1022, 1034)
    window.measure()
    ahead = Ahead(window, TERMS)
    for _ in range(2):  # the first finds what naming a cover costs
        ahead.plan(TERMS._replace(gap=0.05, fade=fade, funds=repairs * 20 * 1047))
    for number in range(2, 200):
        now = number * 0.05
        window.expire(now - 1.01)
        wishes += [(now, cover) for cover in ahead.wishes(now, now + 1e-9, *ALL)]
        ahead.add(window.add(bytes(994), 0, 0, now, now, 1022, 1034), number, now)
    return wishes[20:]


def test_a_sliding_repair_covers_all_that_is_in_time():
    wishes = wished_ahead(fade=0.0)
    assert all(cover == list(range(round(now * 20) - 1, round(now * 20) - 21, -1)) for now, cover in wishes)
    assert len(wishes) / (wishes[-1][0] - wishes[0][0]) == pytest.approx(10, rel=0.05)


def test_a_late_packet_is_covered_once_at_its_deadline_with_early_ones():
    wishes = wished_ahead(fade=0.35)
    late = [cover[-1] for _, cover in wishes]
    assert [now - number / 20 for (now, _), number in zip(wishes, late, strict=True)] == pytest.approx(
        [1] * len(late)
    )
    assert not set(late) & {number for _, cover in wishes for number in cover[:-1]}
    assert all(len(cover) > 1 for _, cover in wishes)


def test_what_a_report_lacks_is_resent_once_until_that_copy_is_known_lost():
    window = filled(8)
    resend = Resend(window)
    hear(window, resend, 6, [range(1, 3), range(4, 5)], 0.5)
    assert resend.wishes(0.7, 0.7, *ALL) == [[1], [2], [4]] and resend.due == math.inf
    hear(window, resend, 7, [range(1, 3), range(4, 5)], 0.6)
    assert resend.due == math.inf
    hear(window, resend, 8, [range(2, 3)], 0.71)
    assert resend.wishes(0.9, 0.9, *ALL) == [[2]] and resend.resent == 4


def test_nothing_is_resent_once_it_has_come_or_its_time_is_up():
    window = filled(8)
    resend = Resend(window)
    hear(window, resend, 6, [range(0, 3)], 0.5)
    hear(window, resend, 6, [range(0, 2)], 0.55)
    window.expire(0.05)
    assert resend.wishes(1.1, 1.1, *ALL) == [[1]]


def called(terms, is_last=True):
    window, wishes = filled(6), []
    window.vouch(4, [range(1, 2)])
    call = Call(window, terms, is_last)
    call.update()
    while call.due < math.inf:
        wishes += [(round(now, 6), cover) for now in [call.due] for cover in call.wishes(now, now, *ALL)]
    return wishes


def test_the_last_call_repeats_at_its_deadline_what_no_report_has_vouched_for():
    assert called(RESENDING) == [(1.1, [1]), (1.4, [4]), (1.5, [5])]
    assert called(RESENDING._replace(resending=False)) == []


def test_with_no_savings_only_known_losses_are_called():
    assert called(RESENDING._replace(wealth=0.01)) == [(1.1, [1])]


def test_with_savings_a_last_call_has_a_spare_against_stray_loss():
    rich = RESENDING._replace(wealth=2, path=RESENDING.path._replace(scatter=0.05))
    assert called(rich) == [each for each in called(RESENDING) for _ in range(2)]


def test_an_early_call_is_for_symbols_whose_report_is_overdue():
    assert called(RESENDING._replace(early_call=0.7), is_last=False) == [(1.1, [4]), (1.2, [5])]
    assert called(RESENDING, is_last=False) == []


def test_the_tokens_of_polls_that_are_reported_lost_are_given_back():
    polls = Polls(50)
    for number in range(4):
        polls.asked(POLL, number, 1000, number / 10)
    report = Report(0, 4, 0, 2, 0, 0.5, 0, [(1, 2)])
    assert polls.hear(report, 17, Heard(4, 0.3, [range(1, 3)]), 0.5) == 2
    assert polls.hear(report, 17, Heard(4, 0.35, [range(1, 3)]), 0.6) == 0


def test_polls_grow_rare_while_nobody_answers():
    polls, intervals = Polls(50), []
    for number in range(12):
        polls.asked(POLL, number, 1000, number)
        intervals.append(polls.intervals(1000, TERMS, False)[0])
    assert intervals == sorted(intervals) and intervals[0] < 1 and intervals[-1] == pytest.approx(10)


def test_a_receiver_is_kept_in_tokens_for_reports_of_its_own():
    polls = Polls(50)
    polls.plan(RESENDING._replace(earnings=1000, poll_interval=0.5))
    polls.asked(POLL, 0, 1000, 0.0)
    polls.hear(Report(0, 1, 0, 0, 0, 0, 0, []), 15, Heard(1, 0.0, []), 0.2)
    asks = []
    while ask := polls.wish(0.3):
        asks.append(ask)
        polls.asked(ask, None, 1000, 0.3)
    assert asks == [GRANT] * 3 and polls.wish(0.5) == POLL


def test_the_ledger_pays_only_what_has_been_earned():
    ledger = Ledger(0.5, 28, 0, Envelope(), 0.1)
    ledger.earn(1000, 1012, 0.0)
    assert not ledger.pay(489) and ledger.pay(488) and ledger.extra == 500
    ledger.refund(100)
    ledger.set_overhead(0.1, promised=30)
    assert ledger.credit == 30
