"""The tunnel's parts that have no sockets."""

from collections import defaultdict
from itertools import pairwise

import pytest

from gr_streamfec.link.keys import Key
from gr_streamfec.link.sealing import Opener, Role, Sealer
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.link.tunnel import admission, messages
from gr_streamfec.link.tunnel.admission import Cookies, Lobby, Waiting
from gr_streamfec.link.tunnel.duplex import Duplex
from gr_streamfec.link.tunnel.greeter import Greeter
from gr_streamfec.link.tunnel.messages import Kind, greeting, parse_greeting

WELCOME = greeting(Kind.WELCOME, 120_000)


@pytest.mark.parametrize(
    ("kind", "fields", "wire"),
    [
        (Kind.HELLO, (b"identity", b"a cookie", 258), "b06964656e746974796120636f6f6b696500000102a5c4bc6e"),
        (Kind.CHALLENGE, (b"a cookie",), "b16120636f6f6b6965d6e8ef4c"),
        (Kind.WELCOME, (120_000,), "b20001d4c0dc2fb0af"),
        (Kind.FULL, (), "b3f338d26c"),
        (Kind.GOODBYE, (b"identity",), "b46964656e74697479a0940f9c"),
    ],
)
def test_the_bytes_of_greetings(kind, fields, wire):
    wire = bytes.fromhex(wire)
    assert (greeting(kind, *fields), parse_greeting(wire)) == (wire, (kind, fields))
    damaged = [wire[:at] + bytes([wire[at] ^ 1]) + wire[at + 1 :] for at in range(len(wire))]
    assert {parse_greeting(each) for each in damaged + [wire[:at] for at in range(len(wire))]} == {None}


@pytest.mark.parametrize(("flow", "wire"), [(0, "00"), (127, "7f"), (128, "800080"), (2**23 - 1, "ffffff")])
def test_the_bytes_of_labels(flow, wire):
    assert messages.label(flow) == bytes.fromhex(wire)


def test_a_cookie_is_for_one_subject_one_server_and_a_while():
    cookies = Cookies()
    cookie = cookies.make("here", 59)
    assert [cookies.is_good(cookie, "here", now) for now in (59, 119, 121)] == [True, True, False]
    assert not cookies.is_good(cookie, "there", 59)
    assert not Cookies().is_good(cookie, "here", 59)


def test_the_lobby_is_bounded_in_senders_bytes_and_time():
    lobby = Lobby(patience=3)
    for name in range(admission.MAX_STRANGERS + 1):
        lobby.add(name, Waiting(b"frame", 0, 0))
    assert (len(lobby.admit(0, 0)), len(lobby.admit(1, 0))) == (0, 1)
    lobby.expire(3.1)
    assert lobby.dropped == admission.MAX_STRANGERS
    for counter in range(1000):
        lobby.add("flood", Waiting(bytes(60_000), 4, counter))
    kept = lobby.admit("flood", 0)
    assert (kept[-1].counter, len(kept)) == (999, admission.MAX_WAITING // 60_200)


def hellos(seconds, *, answers=True, hears=lambda now: False, sends=False, active=True):
    """The times at which a client says hello."""
    greeter, times = Greeter(0.12, None), []
    for step in range(20 * seconds):
        now = step / 20
        if hears(now):
            greeter.heard = now
        if greeter.poll(now, len(times) + step * sends, active):
            times.append(now)
            if answers:
                greeter.hear(WELCOME, now)
                greeter.heard = now
    return times


def test_hellos_keep_a_nat_open_and_are_otherwise_rare():
    for times in (hellos(100), hellos(100, hears=lambda now: True)):
        assert len(times) <= 12
        assert max(b - a for a, b in zip(times, [*times[1:], 100], strict=True)) < 10.2
    assert (hellos(100, hears=lambda now: True, sends=True), hellos(100, active=False)) == ([0], [])


def test_a_stream_that_stops_is_asked_after_within_a_second():
    assert 5 < hellos(10, hears=lambda now: now <= 5, sends=True)[1] < 6


def test_a_silent_server_is_tried_every_two_seconds_and_named_once(caplog):
    times = hellos(30, answers=False)
    assert (times[:3], times[-1] - times[-2]) == ([0, 0.25, 0.75], 2)
    assert caplog.text.count("no answer from the server") == 1


def test_new_ports_are_tried_only_in_a_silence_and_ever_more_slowly():
    greeter, moves = Greeter(0.12, None), []
    for now in range(140):
        if now < 20 or 100 <= now < 110:
            greeter.hear(WELCOME, now)
            greeter.heard = now
        moves += [now] * greeter.wants_new_port(now)
        greeter.poll(now, 0, True)
    assert 25 <= moves[0] < 35
    assert [later - earlier for earlier, later in pairwise(moves[:4])] == [11, 21, 21]
    assert 115 <= min(now for now in moves if now > 100) < 125


@pytest.mark.parametrize("key", [None, Key(bytes(32))], ids=["open", "keyed"])
def test_reports_ride_along_and_repair_both_directions_within_the_overhead(key):
    ends = [Duplex(TimedSpec(0.12, key=key), key and Sealer(key, Role.FRAME)) for _ in range(2)]
    opened = Opener(key, Role.FRAME).open if key else bytes
    flight, delivered, bare, spent = defaultdict(list), [[], []], 0, 0
    for step in range(5200):
        now = step / 1000
        for side, end in enumerate(ends):
            outputs = [end.receive([(frame, now, None)]) for frame in flight.pop((step, side), [])]
            if now >= end.due:
                outputs.append(end.tick(now))
            if step < 5000 and step % 2 == 0:
                outputs.append((end.send(b"\0", [(b"%300d" % step, now, None)]), []))
            for wires, packets in outputs:
                frames = [opened(wire) for wire in wires]
                bare += sum(frame[0] == 0x82 for frame in frames)
                spent += sum(len(wire) + 28 for wire in wires)
                delivered[side] += [int(packet.payload[1:]) for packet in packets]
                if not (step > 1000 and step % 1000 < 40):
                    flight[step + 10, 1 - side] += frames
    assert delivered == [list(range(0, 5000, 2))] * 2
    assert bare < sum(end.counts[None, "reports"] for end in ends) / 4
    assert spent <= 1.5 * 5000 * (300 + 28)
