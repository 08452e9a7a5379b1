"""What the name of a column or a JSON field says about it."""

from __future__ import annotations

import re

_SEQUENCE = re.compile(r"(?<!con)(?<!ext)seq(?!uenti)|f ?cnt|^sn$|^(packet|pkt|frame) ?(id|no|num|number)$")
_NOT_SEQUENCE = re.compile(r"\b(down|err(ors?)?|gaps?|len(gth)?|tcp)\b")
_CAPTURE_NUMBER = re.compile(r"no\.|(.*\.)?frame\.number", re.I)
_LOST = re.compile(r"(\w+ )?(lost|loss|drop|dropped|erased|erasure|missing|missed|timeout|timed out)")
_ARRIVED = re.compile(r"(\w+ )?(received|recv|rx|arrived|delivered|success|ok|acked)")
_TIME = re.compile(
    r"\b(\w*time(stamp|s)?|date|epoch|t|[pd]?ts|zeit|utc|elapsed|millis|micros|sec(ond)?s?|ms)\b| at$"
)
_CLOCK = re.compile(  # the whole of a name that can only mean the moment of a packet
    r"((rx|tx|recv|rcv|received?|sen[dt]|arrival|packet|pkt|frame|capture|log|unix|local|date|up|[pd]ts) ?)?"
    r"(time( ?stamp)?|date|epoch|t|[pd]?ts|utc|elapsed)( (relative|epoch|[mnuµμ]?s|secs?|seconds))?"
)
_GAP = re.compile(r"\b(delta|diff|interval|gaps?|iat|dt|inter ?arrival|spacing|prev(ious)?|next)\b")
_DURATION = re.compile(
    r"\b(air|duration|jitter|skew|offset|rtp)\b|\b(air|hold|wait(ing)?|dwell|process(ing)?|(en|de)cod(e|ing)|"
    r"queue(ing)?|service|transit|travel|flight|sleep|idle|busy|cpu|fix|exposure|life) ?time"
)
_DELAY = re.compile(r"\b(rtt|latency|delay|owd|round ?trip|(ping|response|reply) (time|ms))\b|^ping$")
_ARRIVAL_TIME = re.compile(r"\b(rx|recv|rcv|received?|arrival|arrived|reply)\b")
_STREAM = re.compile(
    r"\b(dev ?(eui|addr|id)|ssrc|sys ?id|comp ?id|apid|vcid|(src|dst) ?port|"
    r"(device|node|mote|sensor|sender|source|src|destination|dst|host|target|flow|stream)"
    r"( ?(id|name|addr|address|ip|eui))?)$"
)
_QUALITY = re.compile(r"(?<!\bip)(?<!packet)(?<!message) (source|target)$")
_RECEIVER = re.compile(r"\b(gateway|gw|receiver|antenna|station)")
_OTHER_FLAG = re.compile(r"\b(marker|adr|confirmed|key ?frame|retry|dup(licate)?|port|channel)\b")
_UNITS = {
    r"ns|nsec|nanos(econds)?": 1e-9,
    r"[uµμ]s|usecs?|micros(econds)?": 1e-6,
    r"ms|msecs?|millis(econds)?": 1e-3,
    r"min(ute)?s?": 60.0,
    r"s|secs?|seconds?|time (relative|delta)": 1.0,
}
_SIZE = re.compile(r"(size|len|length|payload)s?\b")
_SIZE_UNIT = re.compile(r"\b(ki|mi|k|m|)(?:ilo|ega)? ?(b|bytes?|octets?|bits?)\b")
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "ki": 2**10, "mi": 2**20}
_RATE = re.compile(r"rate|bps|\bper\b|(bit|byte|b)s? s(ec)?$")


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
    return bool(_TIME.search(_words(name))) and not is_duration(name)


def is_clock(name: str) -> bool:
    """A time that cannot be a duration, as `hold_time` could."""
    return bool(_CLOCK.fullmatch(_words(name.rpartition(".")[2])))


def is_duration(name: str) -> bool:
    return any(kind.search(_words(name)) for kind in (_GAP, _DURATION, _DELAY))


def is_gap(name: str) -> bool:
    return bool(_GAP.search(_words(name)))


def is_rate(name: str) -> bool:
    return bool(_RATE.search(_words(name)))


def needs_arrival(name: str) -> bool:
    """Whether only a packet that arrived can have a value here."""
    words = _words(name)
    return bool(_DELAY.search(words) or (is_time(name) and _ARRIVAL_TIME.search(words)))


def is_stream(name: str, surely: bool = False) -> bool:
    """The source of something, such as a position or the power, is not `surely` that of the packets."""
    words = _words(name)
    return bool(_STREAM.search(words)) and not (is_receiver(name) or (surely and _QUALITY.search(words)))


def is_receiver(name: str) -> bool:
    return bool(_RECEIVER.search(_words(name)))


def is_other_flag(name: str) -> bool:
    return bool(_OTHER_FLAG.search(_words(name)))


def seconds_per_unit(name: str) -> float | None:
    words = _words(name)
    return next((size for unit, size in _UNITS.items() if re.search(rf"\b({unit})\b", words)), None)


def bytes_per_unit(name: str) -> float | None:
    """None unless it names a size. Only `Kb` and `Mb` are short for bits."""
    unit = _SIZE_UNIT.search(words := _words(name))
    if is_rate(name) or not ((unit and unit[0].strip() != "b") or _SIZE.search(words)):
        return None
    bits = unit and ("bit" in unit[2] or re.search(r"(?<![A-Za-z])[KM]b\b", name))
    return _MULTIPLES[unit[1] if unit else ""] / (8 if bits else 1)
