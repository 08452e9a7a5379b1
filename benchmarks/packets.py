"""Time per packet through Python, for our codes and for the peers at rate 2/3.

Our times include the header and both checks. The peers get no header and no check, a whole block in each
call, and no call to decode a block whose source packets all arrived. All of that favours them.
"""

from __future__ import annotations

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
import raptorq
import zfec

from gr_streamfec import Code, Decoder, Encoder

SOURCES, LENGTH = 8, 12


@dataclass(frozen=True)
class Times:
    """Seconds for each source packet, and for the slowest single call."""

    encode: float
    decode: float
    worst: float


Trial = Callable[[], Times]


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    gc.disable()
    start = time.thread_time()
    yield lambda: time.thread_time() - start
    gc.enable()


def payloads(size: int, packets: int) -> list[bytes]:
    random = Random(size)
    return [random.randbytes(size) for _ in range(64)] * (packets // 64)


def _arrivals(loss: float, count: int) -> list[bool]:
    random = Random(1)
    return [random.random() >= loss for _ in range(count)]


class _Slowest:
    """Each call's least time over the rounds, so that an interrupt is not taken for a slow frame."""

    def __init__(self) -> None:
        self._least = np.array([np.inf])

    def add(self, call: Callable[..., object], arguments: list[tuple[object, ...]]) -> float:
        stamps = [time.perf_counter()]
        for each in arguments:
            call(*each)
            stamps.append(time.perf_counter())
        self._least = np.minimum(self._least, np.diff(stamps))
        return float(self._least.max(initial=0))


def ours(
    code: Code,
    size: int,
    loss: float,
    packets: int,
    *,
    method: str = "encode",
    buffer: Callable[[bytes], Any] = bytes,
    **options: int,
) -> Trial:
    """`method` and `options` are the encoder's, and the decoder is given each frame as a `buffer`."""
    sent = payloads(size, packets)
    sender, slowest = Encoder(code), (_Slowest(), _Slowest())
    frames = [sender.encode(payload) for payload in sent]
    frames = [
        buffer(frame) for frame, arrives in zip(frames, _arrivals(loss, len(frames)), strict=True) if arrives
    ]

    def trial() -> Times:
        encode, decode = getattr(Encoder(code, **options), method), Decoder(code).decode
        with stopwatch() as elapsed:
            for payload in sent:
                encode(payload)
            encoding = elapsed()
            for frame in frames:
                decode(frame)
            decoding = elapsed() - encoding
            worst = max(
                slowest[0].add(getattr(Encoder(code, **options), method), [(each,) for each in sent]),
                slowest[1].add(Decoder(code).decode, [(each,) for each in frames]),
            )
        return Times(encoding / len(sent), decoding / len(sent), worst)

    return trial


def _blocks(
    encode: Callable[[list[bytes]], list[bytes]],
    decode: Callable[[list[bytes], list[int]], object],
    size: int,
    loss: float,
    packets: int,
) -> Trial:
    sent = payloads(size, packets)
    blocks = [sent[start : start + SOURCES] for start in range(0, len(sent), SOURCES)]
    arrivals, slowest = iter(_arrivals(loss, LENGTH * len(blocks))), (_Slowest(), _Slowest())
    damaged = []
    for block in blocks:
        shares, numbers = encode(block), [number for number in range(LENGTH) if next(arrivals)][:SOURCES]
        if len(numbers) == SOURCES and numbers[-1] >= SOURCES:
            damaged.append(([shares[number] for number in numbers], numbers))

    def trial() -> Times:
        with stopwatch() as elapsed:
            for block in blocks:
                encode(block)
            encoding = elapsed()
            for shares, numbers in damaged:
                decode(shares, numbers)
            decoding = elapsed() - encoding
            worst = max(
                slowest[0].add(encode, [(each,) for each in blocks]), slowest[1].add(decode, [*damaged])
            )
        return Times(encoding / len(sent), decoding / len(sent), worst)

    return trial


def with_zfec(size: int, loss: float, packets: int) -> Trial:
    decoder = zfec.Decoder(SOURCES, LENGTH)

    def decode(shares: list[bytes], numbers: list[int]) -> object:
        return decoder.decode(tuple(shares), tuple(numbers))

    return _blocks(zfec.Encoder(SOURCES, LENGTH).encode, decode, size, loss, packets)


def with_raptorq(size: int, loss: float, packets: int) -> Trial:
    width = -(-size // 8) * 8  # it rounds a symbol down to a multiple of 8

    def encode(block: list[bytes]) -> list[bytes]:
        encoder = raptorq.Encoder.with_defaults(b"".join(block), width)
        return list(encoder.get_encoded_packets(LENGTH - SOURCES))

    def decode(shares: list[bytes], numbers: list[int]) -> object:
        decoder = raptorq.Decoder.with_defaults(SOURCES * width, width)
        return [decoder.decode(share) for share in shares]

    return _blocks(encode, decode, width, loss, packets)


def best_of(trials: dict[str, Trial], rounds: int) -> dict[str, Times]:
    """The trials take turns, so that a slow spell of the machine falls on all alike."""
    results = [{name: trial() for name, trial in trials.items()} for _ in range(rounds)]
    return {
        name: Times(
            min(each[name].encode for each in results),
            min(each[name].decode for each in results),
            results[-1][name].worst,
        )
        for name in trials
    }
