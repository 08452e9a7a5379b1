"""The inner code, in NumPy: interleaved Reed-Solomon codewords within one frame.

Of `c` codewords, number `i` is bytes `i`, `i + c`, `i + 2c` and so on. Its first byte is the highest power of
x, and the generator's roots are alpha^0 to alpha^(checks - 1), with alpha = 2.
"""

from functools import cache
from itertools import accumulate

import numpy as np

from gr_streamfec.kernel.records import CODEWORD
from gr_streamfec.kernel.reference.block import INVERSE, PRODUCT, Bytes, dot
from gr_streamfec.kernel.reference.wire import crc32c

_ALPHA = np.array(list(accumulate(range(254), lambda x, _: int(PRODUCT[x, 2]), initial=1)), dtype=np.uint8)
_POWERS: Bytes = _ALPHA[np.outer(np.arange(255), np.arange(255)) % 255]  # [i, j] is alpha^(i * j)


def inner_encode(frame: bytes, checks: int, size: int) -> bytes:
    """`frame` and then its check bytes, which must come to `size` bytes."""
    codewords = -(-size // CODEWORD)
    if size < 1 or len(frame) != size - codewords * checks:
        raise ValueError("argument out of range")
    wire = np.frombuffer(frame.ljust(size, b"\0"), np.uint8).copy()
    for first in range(codewords):
        codeword = wire[first::codewords]
        message = codeword[:-checks][::-1]
        codeword[-checks:] = dot(message, _remainders(checks)[: len(message)])
    return wire.tobytes()


def inner_decode(wire: bytes, checks: int) -> tuple[bytes, int]:
    """The frame, corrected in each codeword that can be, and how many of its bytes that changed.

    A frame that ends in its own CRC is taken as it came, whatever became of the check bytes.
    """
    codewords = -(-len(wire) // CODEWORD)
    frame = wire[: max(0, len(wire) - codewords * checks)]
    if not frame or (len(frame) > 4 and crc32c(frame[:-4]) == int.from_bytes(frame[-4:], "big")):
        return frame, 0
    received = np.frombuffer(wire, np.uint8)
    errors = np.zeros_like(received)
    for first in range(codewords):
        errors[first::codewords] = _errors(received[first::codewords][::-1], checks)[::-1]
    return (received ^ errors)[: len(frame)].tobytes(), int(np.count_nonzero(errors[: len(frame)]))


@cache
def _remainders(checks: int) -> Bytes:
    """Row i is x^(checks + i) modulo the generator, highest power first."""
    generator = np.zeros(checks + 1, np.uint8)
    generator[0] = 1
    for root in _ALPHA[:checks]:
        generator[1:] ^= PRODUCT[root, generator[:-1]]
    rows = [generator[1:]]
    while len(rows) < CODEWORD - checks:
        rows.append(np.append(rows[-1][1:], np.uint8(0)) ^ PRODUCT[rows[-1][0], rows[0]])
    return np.array(rows)


def _errors(codeword: Bytes, checks: int) -> Bytes:
    """What was added to a codeword, lowest power first; zeros if that is more than can be corrected."""
    errors = np.zeros_like(codeword)
    syndromes = dot(codeword, _POWERS[: len(codeword), :checks])
    if not syndromes.any():
        return errors
    locator = _locator(syndromes)
    count = len(locator) - 1
    places = np.flatnonzero(dot(locator[::-1], _POWERS[: count + 1, : len(codeword)]) == 0)  # Chien's search
    if 2 * count > checks or len(places) != count:
        return errors
    evaluator = np.array([_product_term(syndromes, locator, power) for power in range(count)], np.uint8)
    powers = _POWERS[: count + 1, -places % 255]
    above, below = dot(evaluator, powers[:-1]), dot(locator[1::2], powers[1::2])  # Forney's formula
    errors[places] = PRODUCT[above, INVERSE[below]]
    return errors


def _product_term(syndromes: Bytes, locator: Bytes, power: int) -> int:
    return int(np.bitwise_xor.reduce(PRODUCT[locator[: power + 1], syndromes[power::-1]]))


def _locator(syndromes: Bytes) -> Bytes:
    """Berlekamp-Massey: the error locator, lowest power first, with a term for each error and one more."""
    locator = np.zeros(len(syndromes) + 1, np.uint8)
    locator[0] = 1
    previous, count = locator, 0
    for step in range(len(syndromes)):
        previous = np.append(np.uint8(0), previous[:-1])
        discrepancy = _product_term(syndromes, locator, step)
        improved = locator ^ PRODUCT[discrepancy, previous]
        if discrepancy and 2 * count <= step:
            previous, count = PRODUCT[INVERSE[discrepancy], locator], step + 1 - count
        locator = improved
    return locator[: count + 1]
