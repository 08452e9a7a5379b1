"""What the name of a column or a JSON field says about it."""

from __future__ import annotations

import re

_SEQUENCE = re.compile(r"(?<!con)(?<!ext)seq(?!uenti)|f ?cnt|^sn$|^(packet|pkt|frame) ?(id|no|num|number)$")
_NOT_SEQUENCE = re.compile(r"\b(down|err(ors?)?|gaps?|len(gth)?|tcp)\b")
_CAPTURE_NUMBER = re.compile(r"no\.|(.*\.)?frame\.number", re.I)
_LOST = re.compile(r"(\w+ )?(lost|loss|drop|dropped|erased|erasure|missing|missed|timeout|timed out)")
_ARRIVED = re.compile(r"(\w+ )?(received|recv|rx|arrived|delivered|success|ok|acked)")
_TIME = re.compile(
    r"\b(\w*time(stamp|s)?|date|epoch|t|ts|zeit|utc|elapsed|millis|micros|sec(ond)?s?|ms)\b| at$"
)
_DURATION = re.compile(r"\b(delta|diff|airtime|air|duration|interval|jitter|skew|offset|gap|rtp)\b")
_DELAY = re.compile(r"\b(rtt|latency|delay|owd|round ?trip|(ping|response|reply) (time|ms))\b|^ping$")
_ARRIVAL_TIME = re.compile(r"\b(rx|recv|rcv|received?|arrival|arrived|reply)\b")
_STREAM = re.compile(
    r"\b(dev ?(eui|addr|id)|ssrc|sys ?id|comp ?id|apid|vcid|(src|dst) ?port|"
    r"(device|node|mote|sensor|sender|source|src|destination|dst|host|target|flow|stream)"
    r"( ?(id|name|addr|address|ip|eui))?)$"
)
_RECEIVER = re.compile(r"\b(gateway|gw|receiver|antenna|station)")
_OTHER_FLAG = re.compile(r"\b(marker|adr|confirmed|key ?frame|retry|dup(licate)?|port|channel)\b")
_UNITS = {
    r"ns|nsec|nanos(econds)?": 1e-9,
    r"us|µs|usec|micros(econds)?": 1e-6,
    r"ms|msec|millis(econds)?": 1e-3,
    r"s|secs?|seconds|time relative": 1.0,
}


def _words(name: str) -> str:
    """`deviceInfo.devEui` as `device info dev eui`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[-200:]))).lower()


def is_sequence(name: str) -> bool:
    words = _words(name)
    return bool(_SEQUENCE.search(words)) and not (_NOT_SEQUENCE.search(words) or never_counts(name))


def is_counter(name: str) -> bool:
    """A counter may count packets, or anything else."""
    return "counter" in _words(name) and not never_counts(name)


def never_counts(name: str) -> bool:
    """Times, and Wireshark's numbers for the frames of a capture, rise without counting packets sent."""
    return bool(_CAPTURE_NUMBER.fullmatch(name) or _TIME.search(_words(name.rpartition(".")[2])))


def loss_mark(name: str) -> int | None:
    """The value that marks a loss in a column of 0 and 1, if its name says."""
    words = _words(name.rpartition(".")[2])
    return 1 if _LOST.fullmatch(words) else 0 if _ARRIVED.fullmatch(words) else None


def is_known(name: str) -> bool:
    return is_sequence(name) or is_counter(name) or loss_mark(name) is not None


def is_time(name: str) -> bool:
    words = _words(name)
    return bool(_TIME.search(words)) and not (_DURATION.search(words) or _DELAY.search(words))


def needs_arrival(name: str) -> bool:
    """Whether only a packet that arrived can have a value here."""
    words = _words(name)
    return bool(_DELAY.search(words) or (is_time(name) and _ARRIVAL_TIME.search(words)))


def is_stream(name: str) -> bool:
    return bool(_STREAM.search(_words(name))) and not is_receiver(name)


def is_receiver(name: str) -> bool:
    return bool(_RECEIVER.search(_words(name)))


def is_other_flag(name: str) -> bool:
    return bool(_OTHER_FLAG.search(_words(name)))


def seconds_per_unit(name: str) -> float | None:
    words = _words(name)
    return next((size for unit, size in _UNITS.items() if re.search(rf"\b({unit})$", words)), None)
